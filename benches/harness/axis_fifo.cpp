// s_axis.frame([..]) is sent and m_axis.frame([..]) is expected; the two ports run side by side.
#include <deque>

#include "harness.h"

struct Beat {
  uint32_t data;
  bool is_last;
};

int main(int argc, char** argv) {
  Harness harness(argc, argv);
  Vdut& dut = harness.dut;
  harness.reset(dut.rst);
  dut.s_axis_tkeep = 0xf;
  dut.m_axis_tready = 1;

  std::deque<Beat> to_send, to_receive;
  for (Call call;;) {
    while ((to_send.empty() || to_receive.empty()) && harness.trace.next(call)) {
      bool is_sent = call.name == "s_axis.frame";
      if ((!is_sent && call.name != "m_axis.frame") || call.numbers.empty()) refuse("expected a frame");
      std::deque<Beat>& beats = is_sent ? to_send : to_receive;
      for (uint32_t data : call.numbers) beats.push_back({data, false});
      beats.back().is_last = true;
    }
    if (to_send.empty() && to_receive.empty()) return harness.finish();

    dut.s_axis_tvalid = !to_send.empty();
    if (dut.s_axis_tvalid) {
      dut.s_axis_tdata = to_send.front().data;
      dut.s_axis_tlast = to_send.front().is_last;
    }
    harness.settle();
    if (dut.s_axis_tvalid && dut.s_axis_tready) to_send.pop_front();
    if (dut.m_axis_tvalid) {
      harness.expect("m_axis_tvalid", 1, !to_receive.empty());
      harness.expect("m_axis_tdata", dut.m_axis_tdata, to_receive.front().data);
      harness.expect("m_axis_tkeep", dut.m_axis_tkeep, 0xf);
      harness.expect("m_axis_tlast", dut.m_axis_tlast, to_receive.front().is_last);
      to_receive.pop_front();
    }
    harness.rise();
  }
}
