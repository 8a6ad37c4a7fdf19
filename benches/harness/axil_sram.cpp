// write(addr, data) and read(addr, data) on AXI-Lite, each after the response to the one before.
#include "harness.h"

static void run_write(Harness& harness, uint32_t address, uint32_t data) {
  Vdut& dut = harness.dut;
  dut.s_axil_awvalid = dut.s_axil_wvalid = 1;
  dut.s_axil_awaddr = address;
  dut.s_axil_wdata = data;
  dut.s_axil_wstrb = 0xf;
  while (dut.s_axil_awvalid || dut.s_axil_wvalid) {
    harness.settle();
    bool takes_address = dut.s_axil_awready, takes_data = dut.s_axil_wready;
    harness.rise();
    if (takes_address) dut.s_axil_awvalid = 0;
    if (takes_data) dut.s_axil_wvalid = 0;
  }
  for (harness.settle(); !dut.s_axil_bvalid; harness.settle()) harness.rise();
  harness.expect("s_axil_bresp", dut.s_axil_bresp, 0);
  harness.rise();
}

static void run_read(Harness& harness, uint32_t address, uint32_t expected) {
  Vdut& dut = harness.dut;
  dut.s_axil_arvalid = 1;
  dut.s_axil_araddr = address;
  for (harness.settle(); !dut.s_axil_arready; harness.settle()) harness.rise();
  harness.rise();
  dut.s_axil_arvalid = 0;
  for (harness.settle(); !dut.s_axil_rvalid; harness.settle()) harness.rise();
  harness.expect("s_axil_rresp", dut.s_axil_rresp, 0);
  harness.expect("s_axil_rdata", dut.s_axil_rdata, expected);
  harness.rise();
}

int main(int argc, char** argv) {
  Harness harness(argc, argv);
  harness.reset(harness.dut.rst);
  harness.dut.s_axil_bready = harness.dut.s_axil_rready = 1;
  for (Call call; harness.trace.next(call);) {
    bool is_write = call.name == "write";
    if ((!is_write && call.name != "read") || call.numbers.size() != 2) refuse("expected write or read");
    (is_write ? run_write : run_read)(harness, call.numbers[0] & 0xfff, call.numbers[1]);
  }
  return harness.finish();
}
