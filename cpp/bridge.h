// The C++ half of the cxx bridge in src/model/ffi.rs: an owner for one model of the C ABI.
#pragma once

#include <memory>
#include <utility>

#include "model.h"
#include "rust/cxx.h"

namespace protolang {

struct Output;
void print(Output& output, rust::Slice<const uint8_t> text) noexcept;

class Instance {
public:
    Instance(const protolang_api& api, uint64_t seed, Output& output)
        : api_{api}, model_{api.create(seed, forward, &output)} {}
    Instance(const Instance&) = delete;
    Instance& operator=(const Instance&) = delete;
    ~Instance() {
        if (model_) api_.destroy(model_);
    }

    bool created() const { return model_ != nullptr; }
    protolang_model* model() const { return model_; }
    bool finish(uint64_t picoseconds) noexcept { return api_.finish(model_, picoseconds); }
    protolang_stop stop() const { return api_.stop(model_); }

    rust::Slice<const protolang_variable> variables() const {
        size_t count = 0;
        const protolang_variable* first = api_.variables(model_, &count);
        return {first, count};
    }

private:
    static void forward(void* output, const char* text, size_t length) {
        print(*static_cast<Output*>(output), {reinterpret_cast<const uint8_t*>(text), length});
    }

    const protolang_api api_;
    protolang_model* const model_;
};

inline std::unique_ptr<Instance> create(const protolang_api& api, uint64_t seed, Output* output) {
    auto instance = std::make_unique<Instance>(api, seed, *output);
    return instance->created() ? std::move(instance) : nullptr;
}

}  // namespace protolang
