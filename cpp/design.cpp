// The C ABI over one design. Verilator's output is compiled in this translation unit, so that its
// evaluation inlines into `settle`.
#include "runtime.h"

// Includes every generated source, and defines PROTOLANG_PORTS.
#include "generated.h"

namespace protolang {
namespace {

Vdut& top_of(protolang_model* model) { return *static_cast<Vdut*>(model->top.get()); }

void construct(protolang_model& model) {
    // With an empty name, %m and signal paths start at the top module.
    model.top = std::make_shared<Vdut>(&model.context, "");
    Vdut___024root& root = *top_of(&model).rootp;
#define PROTOLANG_PORT(index, member, width, is_input) model.add_port(&root.member, sizeof root.member);
    PROTOLANG_PORTS
#undef PROTOLANG_PORT
}

protolang_model* create_design(uint64_t seed, const char* plusargs, protolang_print print, void* user) {
    return create(seed, plusargs, print, user, construct);
}

// Verilator relies on the bits above a port's width being 0.
template <int Width, typename Port>
void put(Port& port, const uint64_t* words) {
    if constexpr (Width <= 64) {
        port = *words & ~0ULL >> (64 - Width);
    } else {
        for (int half = 0; half < VL_WORDS_I(Width); ++half) port[half] = words[half / 2] >> half % 2 * 32;
        port[VL_WORDS_I(Width) - 1] &= VL_MASK_E(Width);
    }
}

template <int Width, typename Port>
void get(const Port& port, uint64_t* words) {
    if constexpr (Width <= 64) {
        *words = port;
    } else {
        for (int half = 0; half < VL_WORDS_I(Width); half += 2) {
            words[half / 2] = port[half] | (half + 1 < VL_WORDS_I(Width) ? uint64_t{port[half + 1]} << 32 : 0);
        }
    }
}

// The ports move in straight-line code, which costs a third of what a loop over their addresses does.
template <bool TakesInputs>
bool settle(protolang_model* model, uint64_t picoseconds, uint64_t* words,
            const uint32_t* __restrict places) noexcept {
    Vdut& top = top_of(model);
    Vdut___024root& root = *top.rootp;
#define PROTOLANG_PORT(index, member, width, is_input) \
    if constexpr (TakesInputs && is_input) put<width>(root.member, words + places[index]);
    PROTOLANG_PORTS
#undef PROTOLANG_PORT
    model->picoseconds = picoseconds;
    const bool runs = !model->stopped && model->run([&top] { top.eval_step(); });
#define PROTOLANG_PORT(index, member, width, is_input) \
    if constexpr (!is_input) get<width>(root.member, words + places[index]);
    PROTOLANG_PORTS
    return runs;
}

bool finish(protolang_model* model, uint64_t picoseconds) noexcept {
    if (model->finished) return true;
    model->finished = true;
    model->picoseconds = picoseconds;
    return model->run([model] { top_of(model).final(); });
}

bool write_coverage([[maybe_unused]] protolang_model* model, [[maybe_unused]] const char* path) noexcept {
#ifdef PROTOLANG_COVERAGE
    return model->run([=] { model->context.coveragep()->write(path); });
#else
    return false;
#endif
}

}  // namespace
}  // namespace protolang

const protolang_api* protolang_design() {
    using namespace protolang;
    static const protolang_api api{
        create_design, variables, settle<true>, settle<false>, finish, write_coverage, stop, destroy};
    return &api;
}
