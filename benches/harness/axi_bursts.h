// write(addr, [..]) and read(addr, [..]) as AXI4 INCR bursts, each after the response to the one before.
#include "harness.h"

static void run_write(Harness& harness, uint32_t address, const uint32_t* data, size_t beats) {
  Vdut& dut = harness.dut;
  dut.s_axi_awvalid = dut.s_axi_wvalid = 1;
  dut.s_axi_awaddr = address;
  dut.s_axi_awlen = beats - 1;
  for (size_t sent = 0; dut.s_axi_awvalid || dut.s_axi_wvalid;) {
    if (dut.s_axi_wvalid) {
      dut.s_axi_wdata = data[sent];
      dut.s_axi_wlast = sent + 1 == beats;
    }
    harness.settle();
    bool takes_address = dut.s_axi_awready;
    sent += dut.s_axi_wvalid & dut.s_axi_wready;
    harness.rise();
    if (takes_address) dut.s_axi_awvalid = 0;
    dut.s_axi_wvalid = sent < beats;
  }
  for (harness.settle(); !dut.s_axi_bvalid; harness.settle()) harness.rise();
  harness.expect("s_axi_bid", dut.s_axi_bid, 0);
  harness.expect("s_axi_bresp", dut.s_axi_bresp, 0);
  harness.rise();
}

static void run_read(Harness& harness, uint32_t address, const uint32_t* expected, size_t beats) {
  Vdut& dut = harness.dut;
  dut.s_axi_arvalid = 1;
  dut.s_axi_araddr = address;
  dut.s_axi_arlen = beats - 1;
  for (harness.settle(); !dut.s_axi_arready; harness.settle()) harness.rise();
  harness.rise();
  dut.s_axi_arvalid = 0;
  for (size_t beat = 0; beat < beats; ++beat) {
    for (harness.settle(); !dut.s_axi_rvalid; harness.settle()) harness.rise();
    harness.expect("s_axi_rid", dut.s_axi_rid, 0);
    harness.expect("s_axi_rresp", dut.s_axi_rresp, 0);
    harness.expect("s_axi_rdata", dut.s_axi_rdata, expected[beat]);
    harness.expect("s_axi_rlast", dut.s_axi_rlast, beat + 1 == beats);
    harness.rise();
  }
}

int main(int argc, char** argv) {
  Harness harness(argc, argv);
  Vdut& dut = harness.dut;
  harness.reset(dut.rst);
  dut.s_axi_bready = dut.s_axi_rready = 1;
  dut.s_axi_awburst = dut.s_axi_arburst = 1;
  dut.s_axi_awsize = dut.s_axi_arsize = 2;
  dut.s_axi_wstrb = 0xf;
  for (Call call; harness.trace.next(call);) {
    bool is_write = call.name == "write";
    if ((!is_write && call.name != "read") || call.numbers.size() < 2) refuse("expected write or read");
    (is_write ? run_write : run_read)(harness, call.numbers[0] & 0xfff, &call.numbers[1], call.numbers.size() - 1);
  }
  return harness.finish();
}
