// A sparse AXI-Lite memory for picorv32_axi. It is always ready, and answers in the cycle after a request.
#include "processor.h"

int main(int argc, char** argv) {
  Processor processor(argc, argv);
  Vdut& dut = processor.dut;
  processor.reset(dut.resetn, false);
  dut.mem_axi_awready = dut.mem_axi_wready = dut.mem_axi_arready = 1;

  uint32_t address = 0, data = 0, strobes = 0;
  for (bool has_address = false, has_data = false, is_done = false; !is_done;) {
    processor.settle();
    if (dut.trap) refuse("the processor trapped");
    bool is_reading = dut.mem_axi_arvalid, read_ends = dut.mem_axi_rready, write_ends = dut.mem_axi_bready;
    uint32_t read_address = dut.mem_axi_araddr;
    is_done = dut.mem_axi_bvalid && write_ends && address == kResultAddress;
    if (dut.mem_axi_awvalid) has_address = true, address = dut.mem_axi_awaddr;
    if (dut.mem_axi_wvalid) has_data = true, data = dut.mem_axi_wdata, strobes = dut.mem_axi_wstrb;
    processor.rise();
    if (read_ends) dut.mem_axi_rvalid = 0;
    if (write_ends) dut.mem_axi_bvalid = 0;
    if (is_reading) dut.mem_axi_rvalid = 1, dut.mem_axi_rdata = memory.read(read_address);
    if (has_address && has_data) {
      memory.write(address, data, strobes);
      dut.mem_axi_bvalid = 1;
      has_address = has_data = false;
    }
  }
  return processor.finish();
}
