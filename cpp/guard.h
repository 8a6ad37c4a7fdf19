// Gets control back from a design's C code that exits or crashes.
//
// The way back is a long jump. An exception cannot leave a faulting instruction, nor a call of `exit`, which
// is declared not to throw, and an unwinder is lost on a stack that the code has overwritten.
#pragma once

#include <csetjmp>

// The compiler's own jump saves three words, where the C library's is a call that saves all it can.
#if defined(__clang__) && !defined(__x86_64__)
#define PROTOLANG_MARK(place) _setjmp(place)
#define PROTOLANG_JUMP(place) _longjmp(place, 1)
#else
#define PROTOLANG_MARK(place) __builtin_setjmp(reinterpret_cast<void**>(place))
#define PROTOLANG_JUMP(place) __builtin_longjmp(reinterpret_cast<void**>(place), 1)
#endif

namespace protolang {

// While one exists, the process may not end with status 0 by a call of `exit`.
class Guard {
public:
    // The guard of the design code that this thread is running, if it is running any.
    static inline thread_local Guard* running = nullptr;

    Guard();
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;
    ~Guard();

    // What `action` gives, or false if it exited or crashed.
    template <typename Action>
    bool run(Action action) noexcept {
        if (PROTOLANG_MARK(place_)) return land();
        running = this;
        const bool result = action();
        running = nullptr;
        return result;
    }

    // Null unless the code has exited or crashed.
    const char* cause() const { return cause_[0] ? cause_ : nullptr; }

    // Makes `run` return. The arguments are those of printf, and give the cause.
    [[noreturn]] void escape(const char* format, ...) noexcept __attribute__((format(printf, 2, 3)));

private:
    bool land() noexcept;

    char cause_[128] = "";
    std::jmp_buf place_;
};

}  // namespace protolang
