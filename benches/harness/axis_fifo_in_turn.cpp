// A `sync` follows each frame, so the ports take turns.
#include "frames.h"

int main(int argc, char** argv) {
  Harness harness(argc, argv);
  harness.reset(harness.dut.rst);
  for (Frames frames(harness); frames.read(); harness.trace.skip("sync;")) {
    harness.dut.m_axis_tready = frames.expects();
    while (frames.is_busy()) frames.cycle();
  }
  return harness.finish();
}
