"""Rows for `stress`: its cycles a second against those of `drive`, and its memory."""

import re
from collections.abc import Iterator
from functools import partial

from .designs import AXI_LITE_SRAM, AXI_SRAM, STREAM_FIFO, WISHBONE_SRAM, Design
from .drive_rows import Setup
from .measure import Contestant, Sample, race, timed
from .table import Figures, Row, at_least, at_most
from .verilators import default_verilator
from .workspace import SCRATCH, Command, Workspace, require

# Episodes reach their full length, which decides the memory, well within a tenth of this.
MEMORY_CALLS = 2_000_000


def stress(workspace: Workspace, design: Design, calls: int) -> Contestant:
    flags: Command = ["--model", "auto", "--count", str(calls), "--output", SCRATCH / "failure.tx"]
    command: Command = [workspace.protolang, "stress", "--verilator", design.verilog(workspace), *flags]
    env = default_verilator(workspace).protolang_env()

    def run() -> Sample:
        sample = timed(workspace, command, env)
        require(sample.stdout.startswith(f"{calls} calls") and " bytes " in sample.stdout, "stress checked no data")
        return sample

    return run


def cycles_in(summary: str) -> int:
    return int(re.findall(r"(\d+) cycles", summary)[0])


def speed(workspace: Workspace, design: Design, calls: int) -> Figures:
    """`drive` has the trace of its own row. The time is CPU time, since it reads that on a second thread."""
    setup = Setup(workspace, default_verilator(workspace), design)
    trace = setup.trace()
    drive = setup.protolang(trace)
    with_notes: Command = ["sh", "-c", '"$@" 2>&1', "sh"]
    driven = cycles_in(workspace.run(setup.drive_command(trace), setup.verilator.protolang_env(), launcher=with_notes))
    ours, theirs = race(workspace.repeats, [stress(workspace, design, workspace.scaled(calls)), drive])
    return Figures(cycles_in(ours.stdout) / ours.cpu_seconds, driven / theirs.cpu_seconds, "cycles/s", "`drive`")


def flat_memory(workspace: Workspace, design: Design) -> Figures:
    """Peak memory hardly varies, so one run of each is enough."""
    setup = Setup(workspace, default_verilator(workspace), design)
    setup.protolang(setup.design.trace(20))  # Fills the cache of models.
    calls = workspace.scaled(MEMORY_CALLS)
    full, tenth = (stress(workspace, design, count)() for count in (calls, calls // 10))
    return Figures(full.peak_mib, tenth.peak_mib, "MiB", "a tenth of the calls")


def rows(workspace: Workspace) -> Iterator[Row]:
    for design, calls in (WISHBONE_SRAM, 200_000), (AXI_LITE_SRAM, 400_000), (AXI_SRAM, 50_000), (STREAM_FIFO, 100_000):
        yield Row(f"stress speed: {design.name}", at_least(0.5), partial(speed, workspace, design, calls))
    yield Row("stress memory: axil_sram", at_most(1.5), partial(flat_memory, workspace, AXI_LITE_SRAM))
