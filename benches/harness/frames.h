// The two ends of a stream FIFO: s_axis.frame([..]) is sent, and m_axis.frame([..]) is expected.
#pragma once

#include <deque>

#include "harness.h"

class Frames {
 public:
  explicit Frames(Harness& harness) : harness_(harness) {
    dut_.s_axis_tkeep = 0xf;
    dut_.m_axis_tready = 1;
  }

  // Reads one frame. False at the end of the trace.
  bool read() {
    if (!harness_.trace.next(call_)) return false;
    bool is_sent = call_.name == "s_axis.frame";
    if ((!is_sent && call_.name != "m_axis.frame") || call_.numbers.empty()) refuse("expected a frame");
    std::deque<Beat>& beats = is_sent ? to_send_ : to_receive_;
    for (uint32_t data : call_.numbers) beats.push_back({data, false});
    beats.back().is_last = true;
    return true;
  }

  // Reads until both ends have work. False if neither has any.
  bool refill() {
    while ((to_send_.empty() || to_receive_.empty()) && read()) {}
    return is_busy();
  }

  bool is_busy() const { return !to_send_.empty() || expects(); }
  bool expects() const { return !to_receive_.empty(); }

  void offer() {
    dut_.s_axis_tvalid = !to_send_.empty();
    if (!dut_.s_axis_tvalid) return;
    dut_.s_axis_tdata = to_send_.front().data;
    dut_.s_axis_tlast = to_send_.front().is_last;
  }

  void check_sent() {
    if (dut_.s_axis_tvalid && dut_.s_axis_tready) to_send_.pop_front();
  }

  void check_received() {
    if (!dut_.m_axis_tvalid || !dut_.m_axis_tready) return;
    harness_.expect("m_axis_tvalid", 1, expects());
    harness_.expect("m_axis_tdata", dut_.m_axis_tdata, to_receive_.front().data);
    harness_.expect("m_axis_tkeep", dut_.m_axis_tkeep, 0xf);
    harness_.expect("m_axis_tlast", dut_.m_axis_tlast, to_receive_.front().is_last);
    to_receive_.pop_front();
  }

  // One cycle of a FIFO that has one clock.
  void cycle() {
    offer();
    harness_.settle();
    check_sent();
    check_received();
    harness_.rise();
  }

 private:
  struct Beat {
    uint32_t data;
    bool is_last;
  };

  Harness& harness_;
  Vdut& dut_ = harness_.dut;
  Call call_;
  std::deque<Beat> to_send_, to_receive_;
};
