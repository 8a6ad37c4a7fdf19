"""The cocotb baseline: cocotbext-axi's bus models run a trace, and report their calls and seconds.
For a processor, a memory runs a program's image, and reports its result and seconds.

Usage: cocotb_bench.py build FOLDER VERILOG, then cocotb_bench.py run FOLDER DESIGN WORK REPORT.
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
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from cocotbext import axi

Call = tuple[str, list[int]]
RESULT_WORD = 0x8000_0000 // 4


def read_trace() -> list[Call]:
    lines = (line.split("(") for line in Path(os.environ["BENCH_WORK"]).read_text().splitlines())
    return [(name, [int(number, 0) for number in re.findall(r"\w+", rest)]) for name, rest in lines]


def as_bytes(words: list[int]) -> bytes:
    return b"".join(word.to_bytes(4, "little") for word in words)


async def reset(dut: Any, pin: Any) -> None:
    pin.value = 1
    Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.clk, 4)
    pin.value = 0


def report(outcome: int, start: float) -> None:
    Path(os.environ["BENCH_REPORT"]).write_text(f"{outcome} {time.perf_counter() - start}\n")


async def axil_sram(dut: Any) -> None:
    calls = [(name, address, as_bytes(data)) for name, (address, *data) in read_trace()]
    manager = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
    await reset(dut, dut.rst)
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
    await reset(dut, dut.rst)
    start = time.perf_counter()
    for name, data in calls:
        if name == "s_axis.frame":
            source.send_nowait(data)
    for name, data in calls:
        if name == "m_axis.frame":
            assert (await sink.recv()).tdata == data
    report(len(calls), start)


async def serve_wishbone(dut: Any, prefix: str, words: dict[int, int]) -> None:
    """Answers in the cycle of a request, and sleeps while there is none. It returns once the result is written."""
    names = ("STB", "WE", "ADR", "SEL", "DAT_MOSI", "DAT_MISO", "ACK")
    strobe, writes, address, select, written, read, acknowledge = (dut[f"{prefix}_{name}"] for name in names)
    middle = FallingEdge(dut.clk)
    while RESULT_WORD not in words:
        await middle
        acknowledge.value = asks = int(strobe.value)
        word = int(address.value)
        if not asks:
            await RisingEdge(strobe)
        elif writes.value:
            lanes = int(select.value)
            mask = sum(0xFF << 8 * lane for lane in range(4) if lanes >> lane & 1)
            words[word] = words.get(word, 0) & ~mask | int(written.value) & mask
        else:
            read.value = words.get(word, 0)


async def vexriscv(dut: Any) -> None:
    image = Path(os.environ["BENCH_WORK"]).read_bytes()
    words = {at // 4: int.from_bytes(image[at : at + 4], "little") for at in range(0, len(image), 4)}
    await reset(dut, dut.reset)
    start = time.perf_counter()
    cocotb.start_soon(serve_wishbone(dut, "iBusWishbone", words))
    await serve_wishbone(dut, "dBusWishbone", words)
    report(words[RESULT_WORD], start)


TESTS = {"axil_sram": axil_sram, "axis_fifo": axis_fifo, "VexRiscv": vexriscv}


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
    design, work, report_path = arguments
    results = runner.test(
        test_module=Path(__file__).stem,
        hdl_toplevel=design,
        hdl_toplevel_lang="verilog",
        build_dir=folder,
        extra_env={"BENCH_WORK": work, "BENCH_REPORT": report_path, "COCOTB_LOG_LEVEL": "WARNING"},
    )
    tests, failures = get_results(results)
    return 0 if (tests, failures) == (1, 0) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
else:
    test = cocotb.test()(TESTS[os.environ["COCOTB_TOPLEVEL"]])
