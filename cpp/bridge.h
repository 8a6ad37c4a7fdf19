// The C++ half of the cxx bridge in src/model/ffi.rs: an owner for one model of the C ABI.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "guard.h"
#include "model.h"
#include "rust/cxx.h"

namespace protolang {

struct Output;
void print(Output& output, rust::Slice<const uint8_t> text) noexcept;

class Instance {
public:
    Instance(const protolang_api& api, uint64_t seed, const char* plusargs, Output& output, bool has_c_code)
        : api_{api}, model_{api.create(seed, plusargs, forward, &output)} {
        if (has_c_code) guard_.emplace();
    }
    Instance(const Instance&) = delete;
    Instance& operator=(const Instance&) = delete;
    ~Instance() {
        const auto destroy = [this] { return api_.destroy(model_), true; };
        if (model_) guard_ ? guard_->run(destroy) : destroy();
    }

    bool created() const { return model_ != nullptr; }

    // Its `settle` and `react` take `handle()`. Without C code they are the design's own, so the guard is free.
    protolang_api evaluators() const {
        protolang_api api = api_;
        if (guard_) api.settle = guarded<&protolang_api::settle>, api.react = guarded<&protolang_api::react>;
        return api;
    }
    protolang_model* handle() const {
        return guard_ ? reinterpret_cast<protolang_model*>(const_cast<Instance*>(this)) : model_;
    }

    // Code that has exited or crashed is in no state for the final blocks.
    bool finish(uint64_t picoseconds) noexcept {
        const auto finish = [&] { return api_.finish(model_, picoseconds); };
        return guard_ ? guard_->cause() || guard_->run(finish) : finish();
    }

    bool write_coverage(const char* path) noexcept { return api_.write_coverage(model_, path); }

    protolang_stop stop() const {
        return guard_ && guard_->cause() ? protolang_stop{"", 0, guard_->cause()} : api_.stop(model_);
    }

    rust::Slice<const protolang_variable> variables() const {
        size_t count = 0;
        const protolang_variable* first = api_.variables(model_, &count);
        return {first, count};
    }

private:
    template <protolang_settle protolang_api::*Evaluate>
    static bool guarded(protolang_model* handle, uint64_t picoseconds, uint64_t* words, const uint32_t* places) {
        Instance& self = *reinterpret_cast<Instance*>(handle);
        const auto evaluate = [=, &self] { return (self.api_.*Evaluate)(self.model_, picoseconds, words, places); };
        return !self.guard_->cause() && self.guard_->run(evaluate);
    }

    static void forward(void* output, const char* text, size_t length) {
        // A crash in the callback is not the design's.
        Guard* const guard = std::exchange(Guard::running, nullptr);
        print(*static_cast<Output*>(output), {reinterpret_cast<const uint8_t*>(text), length});
        Guard::running = guard;
    }

    const protolang_api api_;
    protolang_model* const model_;
    std::optional<Guard> guard_;
};

inline std::unique_ptr<Instance> create(const protolang_api& api, uint64_t seed, const char* plusargs,
                                        Output* output, bool has_c_code) {
    auto instance = std::make_unique<Instance>(api, seed, plusargs, *output, has_c_code);
    return instance->created() ? std::move(instance) : nullptr;
}

inline std::unique_ptr<Guard> guard() { return std::make_unique<Guard>(); }

}  // namespace protolang
