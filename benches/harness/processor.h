// What the processors' harnesses share: the model, its clock, and a sparse memory that holds the program.
// Usage: HARNESS IMAGE RESULT. Prints the cycles that it ran; exits with 1 if the program gives another result.
#pragma once

#include <cinttypes>
#include <memory>

#include "Vdut.h"
#include "trace.h"
#include "verilated.h"

static constexpr uint32_t kResultAddress = 0x80000000;
static constexpr int kResetCycles = 8;

class Memory {
 public:
  uint32_t read(uint32_t address) const {
    const auto& page = pages_[address >> 16];
    return page ? page[address % 0x10000 / 4] : 0;
  }

  void write(uint32_t address, uint32_t data, uint32_t strobes) {
    auto& page = pages_[address >> 16];
    if (!page) page = std::make_unique<uint32_t[]>(0x10000 / 4);
    uint32_t mask = 0;
    for (int lane = 0; lane < 4; ++lane) mask |= (strobes >> lane & 1) * 0xff << 8 * lane;
    uint32_t& word = page[address % 0x10000 / 4];
    word = (word & ~mask) | (data & mask);
  }

  void load(const char* path) {
    std::FILE* file = std::fopen(path, "rb");
    if (!file) refuse("cannot open the image");
    for (uint32_t address = 0, word = 0; std::fread(&word, 1, 4, file); address += 4) write(address, word, 0xf);
    std::fclose(file);
  }

 private:
  std::unique_ptr<uint32_t[]> pages_[0x10000];
};

static Memory memory;

class Processor {
  struct SingleThreadContext : VerilatedContext {
    SingleThreadContext() { threads(1); }
  } context_;

 public:
  Vdut dut{&context_};

  Processor(int argc, char** argv) {
    if (argc != 3) refuse("expected an image and a result");
    memory.load(argv[1]);
    result_ = std::strtoul(argv[2], nullptr, 0);
  }

  void settle() {
    dut.clk = 0;
    dut.eval();
  }

  void rise() {
    dut.clk = 1;
    dut.eval();
    ++cycles_;
  }

  void reset(CData& pin, bool level) {
    pin = level;
    for (int cycle = 0; cycle < kResetCycles; ++cycle) settle(), rise();
    pin = !level;
  }

  int finish() {
    dut.final();
    std::printf("%" PRIu64 "\n", cycles_);
    return memory.read(kResultAddress) != result_;
  }

 private:
  uint64_t cycles_ = 0;
  uint32_t result_;
};
