// What the harnesses share: the model, a clock at two evaluations a cycle, and checks.
// Usage: HARNESS TRACE [FST]. Prints the calls and the cycles that it ran; exits with 1 on a wrong value.
#pragma once

#include <cinttypes>

#include "Vdut.h"
#include "trace.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_fst_c.h"
#endif

class Harness {
  // Without this, each model starts a thread pool.
  struct SingleThreadContext : VerilatedContext {
    SingleThreadContext() {
      threads(1);
      traceEverOn(VM_TRACE);
    }
  } context_;

 public:
  Vdut dut{&context_};
  Trace trace;

  Harness(int argc, char** argv) : trace(argc == 2 + VM_TRACE ? argv[1] : "") {
#if VM_TRACE
    dut.trace(&fst_, 1);
    fst_.open(argv[2]);
#endif
  }

  uint64_t cycles() const { return cycles_; }

  // Lowers the clock and lets the outputs follow the inputs.
  void settle() {
    dut.clk = 0;
    evaluate();
  }

  void rise() {
    dut.clk = 1;
    evaluate();
    if (++cycles_ > trace.calls() * kMostCyclesPerCall + kMostCyclesPerCall) fail("the design hangs");
  }

  void reset(CData& pin) {
    pin = 1;
    for (int cycle = 0; cycle < 4; ++cycle) {
      settle();
      rise();
    }
    pin = 0;
  }

  void expect(const char* pin, uint32_t seen, uint32_t expected) {
    if (seen == expected) return;
    std::fprintf(stderr, "%s is 0x%x, expected 0x%x\n", pin, seen, expected);
    fail("wrong value");
  }

  int finish() {
    dut.final();
#if VM_TRACE
    fst_.close();
#endif
    std::printf("%" PRIu64 " %" PRIu64 "\n", trace.calls(), cycles_);
    return 0;
  }

 private:
  static constexpr uint64_t kMostCyclesPerCall = 1000;

  void evaluate() {
    dut.eval();
#if VM_TRACE
    fst_.dump(cycles_ * 10 + dut.clk * 5);
#endif
  }

  [[noreturn]] void fail(const char* reason) {
    std::fprintf(stderr, "error: cycle %" PRIu64 ": %s\n", cycles_, reason);
    std::exit(1);
  }

  uint64_t cycles_ = 0;
#if VM_TRACE
  VerilatedFstC fst_;
#endif
};
