// write(addr, data) and read(addr, data) as classic Wishbone cycles, back to back.
#include "harness.h"

int main(int argc, char** argv) {
  Harness harness(argc, argv);
  Vdut& dut = harness.dut;
  harness.reset(dut.rst);
  for (Call call; harness.trace.next(call);) {
    bool is_write = call.name == "write";
    if ((!is_write && call.name != "read") || call.numbers.size() != 2) refuse("expected write or read");
    dut.wb_cyc = dut.wb_stb = 1;
    dut.wb_sel = 0xf;
    dut.wb_we = is_write;
    dut.wb_adr = call.numbers[0] & 0x3ff;
    if (is_write) dut.wb_dat_w = call.numbers[1];
    for (harness.settle(); !dut.wb_ack && !dut.wb_err; harness.settle()) harness.rise();
    harness.expect("wb_err", dut.wb_err, 0);
    if (!is_write) harness.expect("wb_dat_r", dut.wb_dat_r, call.numbers[1]);
    harness.rise();
  }
  return harness.finish();
}
