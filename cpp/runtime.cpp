// Verilator's runtime with our hooks. It is compiled once, and linked into every design.
#include "runtime.h"

// An edited copy of verilated_imp.h (see src/model/verilate/runtime.rs). Its include guard keeps
// the original out.
#define VERILATOR_VERILATED_CPP_
#include "verilated_imp_edited.h"

#include "verilated.cpp"
#include "verilated_dpi.cpp"
#include "verilated_threads.cpp"

#include <cstdarg>
#include <cstring>
#include <stdexcept>

namespace {

thread_local protolang_model* t_running = nullptr;

// Unwinds out of the design: the code after a fatal error assumes that it is never reached.
struct Stop {
    std::string file;
    int line;
    std::string cause;
};

void emit(std::string text) {
    protolang_model* const model = t_running;
    if (!model) return;
    model->print(model->user, text.data(), text.size());
    // The callback may have run another model.
    model->activate();
    model->last_printed = std::move(text);
}

// Verilator takes an int, and reads 0 as "seed from the system".
int narrow_seed(uint64_t seed) {
    return static_cast<int>((seed * 0x9e3779b97f4a7c15ULL >> 32) % 0x7fffffff) + 1;
}

void add_internals(protolang_model& model) {
    for (const auto& [scope_name, scope] : *model.context.scopeNameMap()) {
        if (!scope->varsp()) continue;
        for (const auto& [name, variable] : *scope->varsp()) {
            const bool is_bits = variable.vltype() >= VLVT_UINT8 && variable.vltype() <= VLVT_WDATA;
            if (!is_bits || variable.isParam()) continue;
            model.names.push_back(std::string{scope_name} + "." + name);
            model.variables.push_back(
                {model.names.back().c_str(), static_cast<uint8_t*>(variable.datap()), variable.totalSize()});
        }
    }
}

}  // namespace

void vl_fatal(const char* file, int line, const char*, const char* message) {
    throw Stop{file ? file : "", line, message};
}

void vl_finish(const char* file, int line, const char* scope) {
    vl_fatal(file, line, scope, "the design ran $finish");
}

// $error, $fatal and a failed assertion print their message and then run $stop.
void vl_stop(const char* file, int line, const char* scope) {
    const std::string& printed = t_running->last_printed;
    // src/model/verilate/severity.rs writes this where it knows the task.
    const size_t task = printed.find("the design ran $");
    if (task != std::string::npos) vl_fatal(file, line, scope, printed.substr(task).c_str());
    const size_t start = printed.find("Assertion failed in ");
    if (start == std::string::npos) vl_fatal(file, line, scope, "the design ran $stop");
    vl_fatal(file, line, scope, ("a" + printed.substr(start + 1)).c_str());
}

void vl_warn(const char* file, int line, const char*, const char* message) {
    std::string place = file ? file : "";
    if (line > 0) place += ":" + std::to_string(line);
    emit("warning: " + (place.empty() ? "" : place + ": ") + message + "\n");
}

uint64_t vl_time_stamp64() {
    if (!t_running) return 0;
    uint64_t ticks = t_running->picoseconds;
    // Verilator counts in the design's precision, a power of ten of seconds.
    const int precision = t_running->context.timeprecision();
    for (int power = -12; power < precision; ++power) ticks /= 10;
    for (int power = -12; power > precision; --power) ticks *= 10;
    return ticks;
}

void protolang_model::activate() noexcept {
    *running = this;
    Verilated::threadContextp(&context);
}

void protolang_model::record_stop() noexcept {
    stopped = true;
    stop_file.clear();
    stop_line = 0;
    last_printed.clear();
    try {
        throw;
    } catch (const Stop& stop) {
        stop_file = stop.file;
        stop_line = stop.line;
        stop_cause = stop.cause;
    } catch (const std::exception& exception) {
        stop_cause = std::string{"the design threw a C++ exception: "} + exception.what();
    } catch (...) {
        stop_cause = "the design threw a C++ exception";
    }
}

void protolang_model::add_port(void* data, size_t size) {
    variables.push_back({"", static_cast<uint8_t*>(data), size});
}

namespace protolang {

int print_formatted(const char* format, ...) {
    va_list arguments, again;
    va_start(arguments, format);
    va_copy(again, arguments);
    const int length = std::max(0, std::vsnprintf(nullptr, 0, format, arguments));
    std::string text(length, '\0');
    std::vsnprintf(text.data(), text.size() + 1, format, again);
    va_end(again);
    va_end(arguments);
    // Verilator's own advice is a flag that has no effect here.
    const size_t advice = text.find("$dumpvar ignored");
    if (advice != std::string::npos && text.rfind("-Info: ", 0) == 0) {
        text = "note: " + text.substr(7, advice - 7) + "$dumpvars is ignored; --fst FILE writes a waveform\n";
    }
    emit(std::move(text));
    return length;
}

size_t write_file(const void* data, size_t size, size_t count, FILE* file) {
    if (file != stdout && file != stderr) return std::fwrite(data, size, count, file);
    emit({static_cast<const char*>(data), size * count});
    return count;
}

protolang_model* create(uint64_t seed, const char* plusargs, protolang_print print, void* user,
                        void (*construct)(protolang_model&)) {
    protolang_model* const model = new (std::nothrow) protolang_model;
    if (!model) return nullptr;
    model->running = &t_running;
    model->print = print;
    model->user = user;
    const bool constructed = model->run([&] {
        // Otherwise each model starts a thread pool.
        model->context.threads(1);
        // This affects only a design that was Verilated for random initial values.
        model->context.randReset(2);
        model->context.randSeed(narrow_seed(seed));
        std::vector<const char*> arguments;
        for (const char* next = plusargs; *next; next += std::strlen(next) + 1) arguments.push_back(next);
        model->context.commandArgs(static_cast<int>(arguments.size()), arguments.data());
        construct(*model);
        add_internals(*model);
    });
    if (constructed) return model;
    destroy(model);
    return nullptr;
}

const protolang_variable* variables(const protolang_model* model, size_t* count) {
    *count = model->variables.size();
    return model->variables.data();
}

protolang_stop stop(const protolang_model* model) {
    return {model->stop_file.c_str(), model->stop_line, model->stop_cause.c_str()};
}

void destroy(protolang_model* model) {
    model->activate();
    delete model;
    t_running = nullptr;
}

}  // namespace protolang
