"""The cocotb baseline: cocotbext-axi's bus models run a trace, and report their calls and seconds.

Usage: cocotb_bench.py build FOLDER VERILOG, then cocotb_bench.py run FOLDER DESIGN TRACE REPORT.
The clock starts once the simulator is up and the trace is parsed, which favours cocotb.
"""
# cocotb is installed only in the benchmark's own environment.
# mypy: disable-error-code="import-not-found, import-untyped"

import os
import re
import sys
import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from cocotbext import axi

Call = tuple[str, list[int]]


def read_trace() -> list[Call]:
    lines = (line.split("(") for line in Path(os.environ["BENCH_TRACE"]).read_text().splitlines())
    return [(name, [int(number, 0) for number in re.findall(r"\w+", rest)]) for name, rest in lines]


def as_bytes(words: list[int]) -> bytes:
    return b"".join(word.to_bytes(4, "little") for word in words)


async def reset(dut: Any) -> None:
    dut.rst.value = 1
    Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.clk, 4)
    dut.rst.value = 0


def report(calls: int, start: float) -> None:
    Path(os.environ["BENCH_REPORT"]).write_text(f"{calls} {time.perf_counter() - start}\n")


async def axil_sram(dut: Any) -> None:
    calls = [(name, address, as_bytes(data)) for name, (address, *data) in read_trace()]
    manager = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
    await reset(dut)
    start = time.perf_counter()
    for name, address, data in calls:
        if name == "write":
            response = await manager.write(address, data)
        else:
            response = await manager.read(address, len(data))
            assert response.data == data
        assert response.resp == axi.AxiResp.OKAY
    report(len(calls), start)


async def axis_fifo(dut: Any) -> None:
    calls = [(name, as_bytes(data)) for name, data in read_trace()]
    source = axi.AxiStreamSource(axi.AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
    sink = axi.AxiStreamSink(axi.AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
    await reset(dut)
    start = time.perf_counter()
    for name, data in calls:
        if name == "s_axis.frame":
            source.send_nowait(data)
    for name, data in calls:
        if name == "m_axis.frame":
            assert (await sink.recv()).tdata == data
    report(len(calls), start)


TESTS = {"axil_sram": axil_sram, "axis_fifo": axis_fifo}


def main(action: str, folder: str, *arguments: str) -> int:
    runner = get_runner("verilator")
    if action == "build":
        verilog = Path(arguments[0])
        flags = ["-O3", "-Wno-fatal", "-Wno-lint", "-Wno-style"]
        runner.build(
            sources=[verilog],
            hdl_toplevel=verilog.stem,
            build_dir=folder,
            build_args=flags,
            timescale=("1ns", "1ps"),
        )
        return 0
    design, trace, report_path = arguments
    results = runner.test(
        test_module=Path(__file__).stem,
        hdl_toplevel=design,
        hdl_toplevel_lang="verilog",
        build_dir=folder,
        extra_env={"BENCH_TRACE": trace, "BENCH_REPORT": report_path, "COCOTB_LOG_LEVEL": "WARNING"},
    )
    tests, failures = get_results(results)
    return 0 if (tests, failures) == (1, 0) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
else:
    test = cocotb.test()(TESTS[os.environ["COCOTB_TOPLEVEL"]])
