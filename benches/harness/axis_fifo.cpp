// The two ports run side by side.
#include "frames.h"

int main(int argc, char** argv) {
  Harness harness(argc, argv);
  harness.reset(harness.dut.rst);
  for (Frames frames(harness); frames.refill();) frames.cycle();
  return harness.finish();
}
