// The C ABI over one design. Verilator's output is compiled in this translation unit, so that its
// evaluation inlines into `eval`.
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
#define PROTOLANG_PORT(member) model.add_port(&root.member, sizeof root.member);
    PROTOLANG_PORTS
}

protolang_model* create_design(uint64_t seed, protolang_print print, void* user) {
    return create(seed, print, user, construct);
}

bool eval(protolang_model* model, uint64_t picoseconds) noexcept {
    model->picoseconds = picoseconds;
    return !model->stopped && model->run([model] { top_of(model).eval_step(); });
}

bool finish(protolang_model* model, uint64_t picoseconds) noexcept {
    if (model->finished) return true;
    model->finished = true;
    model->picoseconds = picoseconds;
    return model->run([model] { top_of(model).final(); });
}

}  // namespace
}  // namespace protolang

const protolang_api* protolang_design() {
    using namespace protolang;
    static const protolang_api api{create_design, variables, eval, finish, stop, destroy};
    return &api;
}
