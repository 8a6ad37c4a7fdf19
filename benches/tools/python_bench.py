"""Runs a trace of the AXI-Lite SRAM as blocking calls from Python, and prints their number and seconds.

Usage: python_bench.py VERILOG TRACE. It does what cocotb_bench.py does, and starts its clock at the same point.
"""

import re
import sys
import time
from pathlib import Path

import protolang


def main(verilog: str, trace: str) -> None:
    lines = (line.split("(") for line in Path(trace).read_text().splitlines())
    calls = [(name, *(int(number, 0) for number in re.findall(r"\w+", rest))) for name, rest in lines]
    with protolang.Design(verilog) as dut:
        start = time.perf_counter()
        for name, address, data in calls:
            if name == "write":
                response = dut.s_axil.write(address, data)
            else:
                response = dut.s_axil.read(address)
                assert response.data == data
            assert response.resp == 0
        print(len(calls), time.perf_counter() - start)


if __name__ == "__main__":
    main(*sys.argv[1:])
