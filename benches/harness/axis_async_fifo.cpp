// Frames go in on a clock of 10 ns, and come out on one of 7 ns. Each rising edge takes two evaluations.
#include "frames.h"

int main(int argc, char** argv) {
  constexpr uint64_t kSendPeriod = 10000, kReceivePeriod = 7000;
  Harness harness(argc, argv);
  Vdut& dut = harness.dut;
  dut.rst = dut.m_rst = 1;
  for (int cycle = 0; cycle < 4; ++cycle) {
    dut.m_clk = 0, harness.settle();
    dut.m_clk = 1, harness.rise();
  }
  dut.rst = dut.m_rst = 0;

  Frames frames(harness);
  for (uint64_t send_at = kSendPeriod / 2, receive_at = kReceivePeriod / 2; frames.refill();) {
    bool sends = send_at <= receive_at, receives = receive_at <= send_at;
    if (sends) frames.offer();
    dut.m_clk = 0, harness.settle();
    if (sends) frames.check_sent(), send_at += kSendPeriod;
    if (receives) frames.check_received(), receive_at += kReceivePeriod;
    dut.m_clk = receives;
    sends ? harness.rise() : dut.eval();
  }
  return harness.finish();
}
