"""The baseline of `make mutants`: a random bench from cocotbext-axi's bus models, run on each mutant of a design.

Usage: cocotb_random.py build FOLDER VERILOG, then cocotb_random.py run FOLDER PLAN, whose last line lists the kills.
The bench goes in rounds, each with stalls of its own, and some are cut off by a reset. Its time begins once the
simulator is up, and the round in which the time ends is finished, both of which favour cocotb.
"""
# cocotb is installed only in the benchmark's own environment.
# mypy: disable-error-code="import-not-found, import-untyped"

import json
import os
import random
import sys
import time
from collections.abc import Coroutine, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, with_timeout
from cocotb_tools.runner import get_runner
from cocotbext import axi

MEMORY_BYTES = 128
WORKERS = 2
PERIOD_NS = 10
MOST_CYCLES_A_ROUND = 1500

Work = list[Coroutine[Any, Any, None]]


def pauses(share: float) -> Iterator[bool]:
    while True:
        yield random.random() < share


class MemoryBench:
    """Each worker writes and reads its own part. Behind a bridge, a memory must hold exactly what was written."""

    def __init__(self, dut: Any, design: str, clock: Any, reset: Any) -> None:
        self.has_bursts, self.ram = hasattr(dut, f"{design}_s_axi_awlen"), None
        if self.has_bursts:
            self.manager = axi.AxiMaster(axi.AxiBus.from_prefix(dut, f"{design}_s_axi"), clock, reset)
        else:
            self.manager = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, f"{design}_s_axil"), clock, reset)
        if hasattr(dut, f"{design}_m_axil_awvalid"):
            bus = axi.AxiLiteBus.from_prefix(dut, f"{design}_m_axil")
            self.ram = axi.AxiLiteRam(bus, clock, reset, size=MEMORY_BYTES)
            self.ram.write(0, random.randbytes(MEMORY_BYTES))
        ends = [self.manager, *([self.ram] if self.ram else [])]
        self.channels = [getattr(end.write_if, f"{name}_channel") for end in ends for name in ("aw", "w", "b")]
        self.channels += [getattr(end.read_if, f"{name}_channel") for end in ends for name in ("ar", "r")]
        self.forget()

    def forget(self) -> None:
        self.known = dict(enumerate(self.ram.read(0, MEMORY_BYTES))) if self.ram else {}

    def draw(self, part: range) -> tuple[list[int], dict[str, Any]]:
        """The address of each byte of an access, and its options."""
        burst = random.choice(["INCR", "INCR", "FIXED", "WRAP"]) if self.has_bursts else "INCR"
        if burst == "INCR":
            first = random.choice(part)
            addresses = list(range(first, min(part.stop, first + random.choice([1, 2, 4, 4, 8, 16, 32]))))
            return addresses, {"size": random.randrange(3)} if self.has_bursts else {}
        span = 4 * random.choice([2, 4, 8])
        # The bus model refuses a burst that would leave the memory if it were INCR.
        first = min(random.choice(part) // 4 * 4, MEMORY_BYTES - span)
        block = 4 if burst == "FIXED" else span
        addresses = [first - first % block + (first + offset) % block for offset in range(span)]
        return addresses, {"burst": axi.AxiBurstType[burst]}

    async def work(self, part: range) -> None:
        for _ in range(3):
            addresses, options = self.draw(part)
            data = random.randbytes(len(addresses))
            assert (await self.manager.write(addresses[0], data, **options)).resp == axi.AxiResp.OKAY
            self.known.update(zip(addresses, data, strict=True))
            addresses, options = (addresses, options) if random.random() < 0.6 else self.draw(part)
            answer = await self.manager.read(addresses[0], len(addresses), **options)
            assert answer.resp == axi.AxiResp.OKAY
            assert all(self.known.get(at, byte) == byte for at, byte in zip(addresses, answer.data, strict=True))

    def round(self) -> Work:
        size = MEMORY_BYTES // WORKERS
        return [self.work(range(first, first + size)) for first in range(0, MEMORY_BYTES, size)]

    def check_at_rest(self) -> None:
        assert not self.ram or dict(enumerate(self.ram.read(0, MEMORY_BYTES))) == self.known


class StreamBench:
    """Frames come out as they went in, and nothing else does."""

    def __init__(self, dut: Any, design: str, clock: Any, reset: Any) -> None:
        self.source = axi.AxiStreamSource(axi.AxiStreamBus.from_prefix(dut, f"{design}_s_axis"), clock, reset)
        self.sink = axi.AxiStreamSink(axi.AxiStreamBus.from_prefix(dut, f"{design}_m_axis"), clock, reset)
        self.channels = [self.source, self.sink]
        self.step = 1 if hasattr(dut, f"{design}_s_axis_tkeep") else 4

    def forget(self) -> None:
        self.source.clear()
        self.sink.clear()

    async def work(self) -> None:
        longest = 128 if self.step == 1 else 24
        frames = [random.randbytes(random.randrange(self.step, longest, self.step)) for _ in range(3)]
        for frame in frames:
            self.source.send_nowait(frame)
        for frame in frames:
            assert (await self.sink.recv()).tdata == frame

    def round(self) -> Work:
        return [self.work()]

    def check_at_rest(self) -> None:
        assert self.sink.empty()


async def random_rounds(dut: Any, mutant: int) -> None:
    design = PLAN["design"]
    clock, reset, select = (getattr(dut, f"{design}_{name}") for name in ("clk", "rst", "mutant"))
    Clock(clock, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    # The design as it was clears what the mutant before has left.
    reset.value, select.value = 1, 0
    await ClockCycles(clock, 2)
    is_stream = hasattr(dut, f"{design}_s_axis_tvalid")
    bench = (StreamBench if is_stream else MemoryBench)(dut, design, clock, reset)
    select.value = mutant
    await ClockCycles(clock, 2)
    reset.value = 0

    end = time.perf_counter() + PLAN["seconds"]
    while time.perf_counter() < end:
        for channel in bench.channels:
            channel.set_pause_generator(pauses(random.choice([0, 0, 0.3, 0.7])))
        tasks = [cocotb.start_soon(work) for work in bench.round()]
        if random.random() < 0.25:
            await ClockCycles(clock, random.randrange(1, 24))
            for task in tasks:
                task.cancel()
            reset.value = 1
            await ClockCycles(clock, 4)
            bench.forget()
            reset.value = 0
            continue
        for task in tasks:
            await with_timeout(task, MOST_CYCLES_A_ROUND * PERIOD_NS, "ns")
        await ClockCycles(clock, 4)
        bench.check_at_rest()


def main(action: str, folder: str, argument: str) -> None:
    runner = get_runner("verilator")
    if action == "build":
        flags = ["-O3", "-Wno-fatal", "-Wno-lint", "-Wno-style"]
        runner.build(
            sources=[Path(argument)],
            hdl_toplevel="designs",
            build_dir=folder,
            build_args=flags,
            timescale=("1ns", "1ps"),
        )
        return
    results = runner.test(
        test_module=Path(__file__).stem,
        hdl_toplevel="designs",
        hdl_toplevel_lang="verilog",
        build_dir=folder,
        seed=1,
        extra_env={"BENCH_PLAN": argument, "COCOTB_LOG_LEVEL": "ERROR"},
    )
    cases = list(ElementTree.parse(results).iter("testcase"))
    assert len(cases) == json.loads(argument)["mutants"] + 1
    failed = [case for case in cases if case.find("failure") is not None]
    print([int(case.attrib["name"].rpartition("=")[2]) for case in failed])


if __name__ == "__main__":
    main(*sys.argv[1:])
else:
    PLAN = json.loads(os.environ["BENCH_PLAN"])
    test = cocotb.test()(cocotb.parametrize(mutant=range(PLAN["mutants"] + 1))(random_rounds))
