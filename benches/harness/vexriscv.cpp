// A sparse memory on both Wishbone ports of VexRiscv. It answers in the cycle of a request.
#include "processor.h"

int main(int argc, char** argv) {
  Processor processor(argc, argv);
  Vdut& dut = processor.dut;
  processor.reset(dut.reset, true);
  for (bool is_done = false; !is_done; processor.rise()) {
    dut.iBusWishbone_ACK = dut.iBusWishbone_CYC && dut.iBusWishbone_STB;
    if (dut.iBusWishbone_ACK) dut.iBusWishbone_DAT_MISO = memory.read(dut.iBusWishbone_ADR * 4);
    uint32_t address = dut.dBusWishbone_ADR * 4;
    dut.dBusWishbone_ACK = dut.dBusWishbone_CYC && dut.dBusWishbone_STB;
    if (dut.dBusWishbone_ACK && dut.dBusWishbone_WE) {
      memory.write(address, dut.dBusWishbone_DAT_MOSI, dut.dBusWishbone_SEL);
      is_done = address == kResultAddress;
    } else if (dut.dBusWishbone_ACK) {
      dut.dBusWishbone_DAT_MISO = memory.read(address);
    }
    processor.settle();
  }
  return processor.finish();
}
