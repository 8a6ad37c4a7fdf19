// What every design shares: Verilator's headers, and the state that surrounds a Verilated model.
// This file is precompiled, and comes first in each translation unit.
#ifndef PROTOLANG_RUNTIME_H
#define PROTOLANG_RUNTIME_H

#include <cstdio>

// Left to itself, Verilator's runtime exits the process and prints to stdout.
#define VL_USER_FINISH
#define VL_USER_STOP
#define VL_USER_FATAL
#define VL_USER_WARN
#define VL_PRINTF protolang::print_formatted
// It asks for the time when the design reads it, so setting the time costs one store.
#define VL_TIME_STAMP64

namespace protolang {
int print_formatted(const char* format, ...) __attribute__((format(printf, 1, 2)));
size_t write_file(const void* data, size_t size, size_t count, FILE* file);
}  // namespace protolang

#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "model.h"
#include "verilated.h"
#include "verilated_dpi.h"

struct protolang_model {
    // Points at this thread's record of its running model. In a shared object, reaching a
    // thread-local by name costs a call.
    protolang_model** running = nullptr;
    uint64_t picoseconds = 0;
    bool stopped = false;
    bool finished = false;

    protolang_print print = nullptr;
    void* user = nullptr;
    std::string last_printed;
    std::string stop_file;
    uint32_t stop_line = 0;
    std::string stop_cause;

    std::vector<protolang_variable> variables;
    std::deque<std::string> names;
    VerilatedContext context;
    // A shared_ptr, because that remembers the destructor of the design's own class.
    std::shared_ptr<void> top;

    // Runs design code. False if that stopped the design.
    template <typename Action>
    bool run(Action action) noexcept {
        if (VL_UNLIKELY(*running != this)) activate();
        try {
            action();
            return true;
        } catch (...) {
            record_stop();
            return false;
        }
    }

    void activate() noexcept;
    void record_stop() noexcept;
    void add_port(void* data, size_t size);
};

namespace protolang {
// `construct` fills in `top` and the ports.
protolang_model* create(uint64_t seed, const char* plusargs, protolang_print print, void* user,
                        void (*construct)(protolang_model&));
const protolang_variable* variables(const protolang_model* model, size_t* count);
protolang_stop stop(const protolang_model* model);
void destroy(protolang_model* model);
}  // namespace protolang

#endif
