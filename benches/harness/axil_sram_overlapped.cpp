// `par` blocks of write(addr, data) and read(addr, data) on AXI-Lite. Each channel goes on as soon as it is free.
#include "harness.h"

// The calls of one direction. Each channel counts those that it has carried.
struct Queue {
  static constexpr uint64_t kSize = 256;
  struct Access {
    uint32_t address, data;
  } accesses[kSize];
  uint64_t read_in = 0, addressed = 0, answered = 0;

  Access& operator[](uint64_t index) { return accesses[index % kSize]; }
  bool is_full() const { return read_in - answered == kSize; }
  bool is_empty() const { return read_in == answered; }
};

static void run_par(Harness& harness) {
  Vdut& dut = harness.dut;
  Queue writes, reads;
  uint64_t data_sent = 0;
  bool is_open = true;
  for (Call call;;) {
    auto starves = [&] {
      return writes.addressed == writes.read_in || data_sent == writes.read_in || reads.addressed == reads.read_in;
    };
    while (is_open && starves() && !writes.is_full() && !reads.is_full() && (is_open = !harness.trace.skip("}"))) {
      if (!harness.trace.next(call)) refuse("a par has no end");
      bool is_write = call.name == "write";
      if ((!is_write && call.name != "read") || call.numbers.size() != 2) refuse("expected write or read");
      Queue& queue = is_write ? writes : reads;
      queue[queue.read_in++] = {call.numbers[0] & 0xfff, call.numbers[1]};
    }
    if (!is_open && writes.is_empty() && reads.is_empty()) return;

    if ((dut.s_axil_awvalid = writes.addressed < writes.read_in)) dut.s_axil_awaddr = writes[writes.addressed].address;
    if ((dut.s_axil_wvalid = data_sent < writes.read_in)) dut.s_axil_wdata = writes[data_sent].data;
    if ((dut.s_axil_arvalid = reads.addressed < reads.read_in)) dut.s_axil_araddr = reads[reads.addressed].address;
    harness.settle();
    if (dut.s_axil_bvalid) {
      harness.expect("s_axil_bvalid", 1, writes.answered < writes.addressed && writes.answered < data_sent);
      harness.expect("s_axil_bresp", dut.s_axil_bresp, 0);
      ++writes.answered;
    }
    if (dut.s_axil_rvalid) {
      harness.expect("s_axil_rvalid", 1, reads.answered < reads.addressed);
      harness.expect("s_axil_rresp", dut.s_axil_rresp, 0);
      harness.expect("s_axil_rdata", dut.s_axil_rdata, reads[reads.answered++].data);
    }
    writes.addressed += dut.s_axil_awvalid & dut.s_axil_awready;
    data_sent += dut.s_axil_wvalid & dut.s_axil_wready;
    reads.addressed += dut.s_axil_arvalid & dut.s_axil_arready;
    harness.rise();
  }
}

int main(int argc, char** argv) {
  Harness harness(argc, argv);
  harness.reset(harness.dut.rst);
  harness.dut.s_axil_bready = harness.dut.s_axil_rready = 1;
  harness.dut.s_axil_wstrb = 0xf;
  while (harness.trace.skip("par {")) run_par(harness);
  return harness.finish();
}
