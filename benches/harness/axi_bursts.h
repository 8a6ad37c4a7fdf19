// write(addr, [..]) and read(addr, [..]) as AXI4 INCR bursts, each after the response to the one before.
// If the traffic `IsMixed`, each call ends with its ID, and every channel stalls as under `--stall 20`.
#pragma once

#include "harness.h"

// Stalls come cycle by cycle, but one window of 64 cycles in four is wholly stalled or wholly free.
inline bool is_stalled(uint64_t cycle, uint64_t channel) {
  auto mix = [](uint64_t a, uint64_t b) {
    __uint128_t product = __uint128_t{a ^ 0x9e3779b97f4a7c15} * (b * 0xbf58476d1ce4e5b9 ^ 0x94d049bb133111eb);
    return uint64_t(product >> 64) ^ uint64_t(product);
  };
  uint64_t window = mix(~channel, cycle >> 6);
  return (window >> 62 == 0 ? window : mix(channel, cycle)) % 100 < 20;
}

template <bool IsMixed>
class Bursts {
 public:
  Bursts(int argc, char** argv) : harness_(argc, argv) {}

  int run() {
    harness_.reset(dut_.rst);
    dut_.s_axi_bready = dut_.s_axi_rready = 1;
    dut_.s_axi_awburst = dut_.s_axi_arburst = 1;
    dut_.s_axi_awsize = dut_.s_axi_arsize = 2;
    dut_.s_axi_wstrb = 0xf;
    for (Call call; harness_.trace.next(call);) {
      bool is_write = call.name == "write";
      if ((!is_write && call.name != "read") || call.numbers.size() < 2 + IsMixed) refuse("expected write or read");
      Burst burst{call.numbers[0] & 0xfff, IsMixed ? call.numbers.back() & 0xf : 0, &call.numbers[1],
                  call.numbers.size() - 1 - IsMixed};
      is_write ? write(burst) : read(burst);
    }
    return harness_.finish();
  }

 private:
  enum Channel { kAw, kW, kB, kAr, kR };

  struct Burst {
    uint32_t address, id;
    const uint32_t* data;
    size_t beats;
  };

  bool may_go(Channel channel) const { return !IsMixed || !is_stalled(harness_.cycles(), channel); }

  // Runs up to the cycle in which the design's offer is taken, and leaves that settled.
  void accept(Channel channel, const CData& valid, CData& ready) {
    for (;; harness_.rise()) {
      if (IsMixed) ready = may_go(channel);
      harness_.settle();
      if (valid && ready) return;
    }
  }

  void write(const Burst& burst) {
    dut_.s_axi_awaddr = burst.address;
    dut_.s_axi_awlen = burst.beats - 1;
    dut_.s_axi_awid = burst.id;
    bool is_addressed = false;
    for (size_t sent = 0; !is_addressed || sent < burst.beats;) {
      if (!is_addressed && !dut_.s_axi_awvalid) dut_.s_axi_awvalid = may_go(kAw);
      if (sent < burst.beats && !dut_.s_axi_wvalid && may_go(kW)) {
        dut_.s_axi_wvalid = 1;
        dut_.s_axi_wdata = burst.data[sent];
        dut_.s_axi_wlast = sent + 1 == burst.beats;
      }
      harness_.settle();
      bool takes_address = dut_.s_axi_awvalid && dut_.s_axi_awready, takes_data = dut_.s_axi_wvalid && dut_.s_axi_wready;
      harness_.rise();
      if (takes_address) dut_.s_axi_awvalid = 0, is_addressed = true;
      if (takes_data) dut_.s_axi_wvalid = 0, ++sent;
    }
    accept(kB, dut_.s_axi_bvalid, dut_.s_axi_bready);
    harness_.expect("s_axi_bid", dut_.s_axi_bid, burst.id);
    harness_.expect("s_axi_bresp", dut_.s_axi_bresp, 0);
    harness_.rise();
  }

  void read(const Burst& burst) {
    while (!may_go(kAr)) harness_.settle(), harness_.rise();
    dut_.s_axi_arvalid = 1;
    dut_.s_axi_araddr = burst.address;
    dut_.s_axi_arlen = burst.beats - 1;
    dut_.s_axi_arid = burst.id;
    for (harness_.settle(); !dut_.s_axi_arready; harness_.settle()) harness_.rise();
    harness_.rise();
    dut_.s_axi_arvalid = 0;
    for (size_t beat = 0; beat < burst.beats; ++beat) {
      accept(kR, dut_.s_axi_rvalid, dut_.s_axi_rready);
      harness_.expect("s_axi_rid", dut_.s_axi_rid, burst.id);
      harness_.expect("s_axi_rresp", dut_.s_axi_rresp, 0);
      harness_.expect("s_axi_rdata", dut_.s_axi_rdata, burst.data[beat]);
      harness_.expect("s_axi_rlast", dut_.s_axi_rlast, beat + 1 == burst.beats);
      harness_.rise();
    }
  }

  Harness harness_;
  Vdut& dut_ = harness_.dut;
};
