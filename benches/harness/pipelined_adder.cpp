// add(a, b, s): one call a cycle, with the sum checked a cycle later.
#include "harness.h"

int main(int argc, char** argv) {
  Harness harness(argc, argv);
  Vdut& dut = harness.dut;
  for (Call call; harness.trace.next(call);) {
    if (call.name != "add" || call.numbers.size() != 3) refuse("expected add(a, b, s)");
    dut.a = call.numbers[0];
    dut.b = call.numbers[1];
    harness.settle();
    harness.rise();
    harness.expect("s", dut.s, call.numbers[2]);
  }
  return harness.finish();
}
