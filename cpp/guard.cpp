// The signal handlers, and stand-ins for the functions that end the process. These are part of the program and
// not of a design, because only there do they also catch the calls from a shared library that the design uses.
#include "guard.h"

#include <dlfcn.h>
#include <signal.h>
#include <unistd.h>

#include <atomic>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <mutex>

namespace protolang {
namespace {

struct Crash {
    int signal;
    const char* cause;
    struct sigaction previous;
} g_crashes[] = {
    {SIGSEGV, "SIGSEGV, a bad address or a stack overflow", {}},
    {SIGBUS, "SIGBUS, a bad address", {}},
    {SIGFPE, "SIGFPE, an arithmetic fault such as a division by zero", {}},
    {SIGILL, "SIGILL, an illegal instruction", {}},
    {SIGTRAP, "SIGTRAP, a trap instruction", {}},
    {SIGABRT, "SIGABRT, from abort() or a failed assert()", {}},
};

constexpr unsigned kSecondsForTheHeap = 3;
constexpr size_t kSpareStackBytes = 1 << 16;

std::atomic<int> g_guards{0};
std::atomic<pid_t> g_process{0};

// A child that the design has forked may end as it likes.
bool is_own_process() { return getpid() == g_process; }

// The last resort, where there is no way back. Only the verdict is saved.
[[noreturn]] void give_up(const char* cause) {
    Guard::running = nullptr;
    char text[256];
    const int length = std::snprintf(
        text, sizeof text, "error[design-stopped]: the design's C code %s; the outputs are unfinished\n", cause);
    [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, text, length);
    _exit(1);
}

void on_crash(int signal, siginfo_t* info, void* context) {
    const Crash* crash = g_crashes;
    while (crash->signal != signal) ++crash;
    const bool is_from_outside = info->si_code == SI_USER && info->si_pid != getpid();
    if (Guard::running && is_own_process() && !is_from_outside) {
        Guard::running->escape("the design's C code crashed with %s", crash->cause);
    }
    const struct sigaction& previous = crash->previous;
    if (previous.sa_handler == SIG_DFL || previous.sa_handler == SIG_IGN) {
        sigaction(signal, &previous, nullptr);
        raise(signal);
    } else if (previous.sa_flags & SA_SIGINFO) {
        previous.sa_sigaction(signal, info, context);
    } else {
        previous.sa_handler(signal);
    }
}

void install() {
    g_process = getpid();
    struct sigaction action = {};
    action.sa_sigaction = on_crash;
    // The jump restores no mask, so the signal must not be blocked.
    action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER;
    for (Crash& crash : g_crashes) sigaction(crash.signal, &action, &crash.previous);
    // The C library's own calls of `exit`, as in `errx`, pass by the stand-in.
    std::atexit([] {
        if (Guard::running && is_own_process()) give_up("exited through the C library");
    });
}

// A stack overflow is handled on another stack. Rust's threads have one, but Python's do not.
void give_spare_stack() {
    thread_local struct Spare {
        stack_t own = {};
        Spare() {
            stack_t present;
            if (sigaltstack(nullptr, &present) != 0 || !(present.ss_flags & SS_DISABLE)) return;
            own.ss_size = kSpareStackBytes;
            own.ss_sp = std::malloc(own.ss_size);
            if (own.ss_sp) sigaltstack(&own, nullptr);
        }
        ~Spare() {
            own.ss_flags = SS_DISABLE;
            if (own.ss_sp && sigaltstack(&own, nullptr) == 0) std::free(own.ss_sp);
        }
    } spare;
}

[[noreturn]] void leave(const char* function, int status) {
    if (is_own_process()) {
        if (Guard::running) Guard::running->escape("the design's C code called %s(%d)", function, status);
        if (status == 0 && g_guards > 0) give_up("exited from a thread of its own, or while it was loaded");
    }
    reinterpret_cast<void (*)(int)>(dlsym(RTLD_NEXT, function))(status);
    __builtin_unreachable();
}

}  // namespace

Guard::Guard() {
    static std::once_flag installed;
    std::call_once(installed, install);
    give_spare_stack();
    ++g_guards;
}

Guard::~Guard() { --g_guards; }

void Guard::escape(const char* format, ...) noexcept {
    running = nullptr;
    va_list arguments;
    va_start(arguments, format);
    std::vsnprintf(cause_, sizeof cause_, format, arguments);
    va_end(arguments);
    PROTOLANG_JUMP(place_);
}

// A crash within `malloc` or `free` leaves the heap locked, and the next allocation would wait for ever.
bool Guard::land() noexcept {
    static std::mutex alarm_clock;
    const std::lock_guard<std::mutex> turn{alarm_clock};
    struct sigaction action = {}, previous;
    action.sa_handler = [](int) { give_up("crashed and damaged the heap"); };
    sigaction(SIGALRM, &action, &previous);
    // The program around us may have an alarm of its own, as a test's time limit.
    const unsigned seconds_left = alarm(kSecondsForTheHeap);
    // A small block would come from a cache that needs no lock.
    void* volatile block = std::malloc(1 << 14);
    std::free(block);
    alarm(0);
    sigaction(SIGALRM, &previous, nullptr);
    alarm(seconds_left);
    return false;
}

}  // namespace protolang

// The names are given to the assembler, since each C library declares these functions in its own way.
#define PROTOLANG_STRING(text) #text
#define PROTOLANG_SYMBOL(prefix, function) PROTOLANG_STRING(prefix) #function
#define PROTOLANG_STAND_IN(function) \
    void stand_in_for##function(int) __asm__(PROTOLANG_SYMBOL(__USER_LABEL_PREFIX__, function)); \
    void stand_in_for##function(int status) { protolang::leave(#function, status); }
PROTOLANG_STAND_IN(exit)
PROTOLANG_STAND_IN(_exit)
PROTOLANG_STAND_IN(_Exit)
PROTOLANG_STAND_IN(quick_exit)
