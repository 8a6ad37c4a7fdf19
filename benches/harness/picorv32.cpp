// A sparse AXI-Lite memory for picorv32_axi. It is always ready, and answers in the cycle after a request.
// Usage: HARNESS IMAGE RESULT. Prints the cycles that it ran; exits with 1 if the program gives another result.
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

int main(int argc, char** argv) {
  if (argc != 3) refuse("expected an image and a result");
  memory.load(argv[1]);
  VerilatedContext context;
  context.threads(1);
  Vdut dut{&context};
  auto set_clock = [&](bool level) {
    dut.clk = level;
    dut.eval();
  };
  dut.resetn = 0;
  for (int cycle = 0; cycle < kResetCycles; ++cycle) set_clock(0), set_clock(1);
  dut.resetn = dut.mem_axi_awready = dut.mem_axi_wready = dut.mem_axi_arready = 1;

  uint64_t cycles = kResetCycles;
  uint32_t address = 0, data = 0, strobes = 0;
  for (bool has_address = false, has_data = false, is_done = false; !is_done; ++cycles) {
    set_clock(0);
    if (dut.trap) refuse("the processor trapped");
    bool is_reading = dut.mem_axi_arvalid, read_ends = dut.mem_axi_rready, write_ends = dut.mem_axi_bready;
    uint32_t read_address = dut.mem_axi_araddr;
    is_done = dut.mem_axi_bvalid && write_ends && address == kResultAddress;
    if (dut.mem_axi_awvalid) has_address = true, address = dut.mem_axi_awaddr;
    if (dut.mem_axi_wvalid) has_data = true, data = dut.mem_axi_wdata, strobes = dut.mem_axi_wstrb;
    set_clock(1);
    if (read_ends) dut.mem_axi_rvalid = 0;
    if (write_ends) dut.mem_axi_bvalid = 0;
    if (is_reading) dut.mem_axi_rvalid = 1, dut.mem_axi_rdata = memory.read(read_address);
    if (has_address && has_data) {
      memory.write(address, data, strobes);
      dut.mem_axi_bvalid = 1;
      has_address = has_data = false;
    }
  }
  dut.final();
  std::printf("%" PRIu64 "\n", cycles);
  return memory.read(kResultAddress) != std::strtoul(argv[2], nullptr, 0);
}
