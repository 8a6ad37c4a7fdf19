"""Rows for `drive`: speed, waveforms, memory, start-up and the first build."""

import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from . import cocotb_baseline, harness, wellen_baseline
from .designs import (
    ADDER,
    AXI_LITE_SRAM,
    AXI_SRAM,
    CROSSING,
    LITEX_DESIGNS,
    OVERLAPPED_AXI_LITE_SRAM,
    SHORT_TRACE_CALLS,
    STALLED_AXI_SRAM,
    STREAM_FIFO,
    STREAM_FIFO_IN_TURN,
    WISHBONE_SRAM,
    Design,
    Trace,
)
from .measure import Contestant, Sample, race, timed
from .table import Figures, Row, at_least, at_most, both_times
from .verilators import MAKE_SETTINGS, QUIET, FindVerilator, Verilator, default_verilator, verilator_5052
from .workspace import SCRATCH, Command, Workspace, emptied, require

PROTOLANG_FST = SCRATCH / "protolang.fst"
HARNESS_FST = SCRATCH / "harness.fst"
# The two sides draw their stalls apart, so their cycles may differ by this share.
CYCLE_SLACK = 0.05


@dataclass(frozen=True)
class Setup:
    """What both sides of a ratio share. Each contestant must first catch a wrong expected value."""

    workspace: Workspace
    verilator: Verilator
    design: Design
    writes_fst: bool = False

    def trace(self, divisor: int = 1) -> Trace:
        return self.design.trace(self.workspace.scaled(self.design.full_calls // divisor))

    def drive_command(self, trace: Trace) -> Command:
        design: Command = ["--verilator", self.design.verilog(self.workspace)]
        spec: Command = ["-p", self.design.spec] if self.design.spec else []
        fst: Command = ["--fst", PROTOLANG_FST] if self.writes_fst else []
        return [self.workspace.protolang, "drive", *design, *spec, *self.design.flags, "-t", trace.path, *fst]

    def protolang(self, trace: Trace) -> Contestant:
        env = self.verilator.protolang_env()
        # This also fills the cache of models.
        self.workspace.run(self.drive_command(self.design.spoiled_trace()), env, status=1)

        def run() -> Sample:
            sample = timed(self.workspace, self.drive_command(trace), env)
            require(not sample.ran_other_programs, "a cached drive ran Verilator or some other program")
            return sample

        return run

    def harness(self, trace: Trace) -> Contestant:
        verilog, main = self.design.verilog(self.workspace), harness.source(self.design)
        program = harness.build(self.workspace, self.verilator, verilog, main, writes_fst=self.writes_fst)
        fst = [HARNESS_FST] if self.writes_fst else []
        self.workspace.run([program, self.design.spoiled_trace().path, *fst], status=1)
        self.require_like_cycles(program, fst)

        def run() -> Sample:
            sample = timed(self.workspace, [program, trace.path, *fst])
            calls = int(sample.stdout.split()[0])
            require(calls == trace.calls, f"the harness ran {calls} of {trace.calls} calls")
            return sample

        return run

    def require_like_cycles(self, program: Path, fst: Command) -> None:
        trace = self.design.trace(10_000)
        cycles = int(self.workspace.run([program, trace.path, *fst]).split()[1])
        for share, status in (1 + CYCLE_SLACK, 0), (1 - CYCLE_SLACK, 1):
            limit = ["--max-cycles", str(round(cycles * share))]
            self.workspace.run([*self.drive_command(trace), *limit], self.verilator.protolang_env(), status)


def speed(workspace: Workspace, find: FindVerilator, design: Design) -> Figures:
    setup = Setup(workspace, find(workspace), design)
    trace = setup.trace()
    # The harness is done so soon that one busy moment of the machine spoils a run.
    ours, theirs = race(workspace.repeats * 3, [setup.protolang(trace), setup.harness(trace)])
    return both_times(ours, theirs, "C++ harness", judges_cpu=True)


def against_cocotb(workspace: Workspace, design: Design) -> Figures:
    setup = Setup(workspace, verilator_5052(workspace), design)
    long, short = setup.trace(), setup.trace(divisor=200)
    cocotb = cocotb_baseline.of_trace(workspace, setup.verilator, design, short)
    ours, theirs = race(workspace.repeats, [setup.protolang(long), cocotb])
    return Figures(long.calls / ours.seconds, short.calls / theirs.seconds, "calls/s", "cocotb")


def speed_with_fst(workspace: Workspace, find: FindVerilator, design: Design) -> Figures:
    setup = Setup(workspace, find(workspace), design, writes_fst=True)
    trace = setup.trace(divisor=4)
    ours, theirs = race(workspace.repeats, [setup.protolang(trace), setup.harness(trace)])
    require_like_dumps(workspace, harness.ports(design.source))
    return both_times(ours, theirs, "harness with Verilator's FST", judges_cpu=False)


def require_like_dumps(workspace: Workspace, ports: list[str]) -> None:
    """Both hold every port, the harness's holds nothing else, and they are as long, resets aside."""
    ours, theirs = (wellen_baseline.count(workspace, dump, ["clk"]) for dump in (PROTOLANG_FST, HARNESS_FST))
    require(theirs.signals_in_file == len(ports), f"the harness dumped {theirs.signals_in_file} signals")
    require(ours.signals_in_file >= len(ports), f"drive dumped only {ours.signals_in_file} signals")
    complaint = f"drive dumped {ours.changes} clock edges, and the harness {theirs.changes}"
    require(abs(ours.changes - theirs.changes) <= 100, complaint)


def flat_memory(workspace: Workspace, design: Design, *, writes_fst: bool) -> Figures:
    setup = Setup(workspace, default_verilator(workspace), design, writes_fst)
    long = setup.trace()
    contestants = [setup.protolang(long), setup.protolang(design.trace(long.calls // 10))]
    full, tenth = race(workspace.repeats, contestants)
    return Figures(full.peak_mib, tenth.peak_mib, "MiB", "a tenth of the calls")


def start_up(workspace: Workspace) -> Figures:
    setup = Setup(workspace, default_verilator(workspace), AXI_LITE_SRAM)
    trace = setup.design.trace(SHORT_TRACE_CALLS)
    # Runs this short are noisy, and cheap to repeat.
    ours, theirs = race(workspace.repeats * 10, [setup.protolang(trace), setup.harness(trace)])
    return Figures(ours.seconds * 1000, theirs.seconds * 1000, "ms", "C++ harness")


def first_build(workspace: Workspace) -> Figures:
    setup = Setup(workspace, default_verilator(workspace), AXI_LITE_SRAM)
    verilog, trace = setup.design.verilog(workspace), setup.design.trace(SHORT_TRACE_CALLS)
    setup.protolang(trace)  # Caches the runtime.

    def drive_new_design() -> Sample:
        # A comment would not do, as a cache may look at the generated C++.
        copy = emptied(SCRATCH / "new_design") / verilog.name
        renamed = f"module design_{uuid.uuid4().hex}"
        copy.write_text(verilog.read_text().replace(f"module {verilog.stem}", renamed))
        command = replace(setup, design=replace(setup.design, source=copy)).drive_command(trace)
        sample = timed(workspace, command, setup.verilator.protolang_env())
        require(sample.ran_other_programs, "drive did not build a design that it had never seen")
        return sample

    def verilator_build() -> Sample:
        folder = emptied(SCRATCH / "verilator_build")
        flags = ["--cc", "--exe", "--build", "-j", "0", "--prefix", "Vdut", "--Mdir", str(folder), *QUIET]
        command: Command = [setup.verilator.path, *flags, verilog, harness.source(setup.design)]
        sample = timed(workspace, command, {"MAKEFLAGS": MAKE_SETTINGS})
        workspace.run([folder / "Vdut", trace.path])
        return sample

    ours, theirs = race(workspace.repeats, [drive_new_design, verilator_build])
    return Figures(ours.seconds, theirs.seconds, "s", "`verilator --build -j 0`")


def rows(workspace: Workspace) -> Iterator[Row]:
    verilators = {"default Verilator": default_verilator, "Verilator 5.052": verilator_5052}
    for label, find in verilators.items():
        targets = {
            ADDER: None,
            WISHBONE_SRAM: None,
            AXI_LITE_SRAM: at_most(1.75),
            OVERLAPPED_AXI_LITE_SRAM: at_most(1.75),
            AXI_SRAM: None,
            STALLED_AXI_SRAM: at_most(1.75),
            STREAM_FIFO: at_most(1.75),
            STREAM_FIFO_IN_TURN: at_most(1.75),
            CROSSING: at_most(2),
        }
        for design, target in targets.items():
            yield Row(f"drive speed: {design.name}, {label}", target, partial(speed, workspace, find, design))
    for design in (AXI_LITE_SRAM, STREAM_FIFO):
        name = f"drive against cocotb: {design.name}, Verilator 5.052"
        yield Row(name, at_least(100), partial(against_cocotb, workspace, design))
    for label, find in verilators.items():
        for design in LITEX_DESIGNS:
            name = f"drive with FST: {design.name}, {label}"
            yield Row(name, at_most(1.25), partial(speed_with_fst, workspace, find, design))
    for design, writes_fst in ((AXI_LITE_SRAM, False), (STREAM_FIFO, False), (AXI_LITE_SRAM, True)):
        name = f"drive memory: {design.name}{', with FST' if writes_fst else ''}"
        yield Row(name, at_most(1.5), partial(flat_memory, workspace, design, writes_fst=writes_fst))
    yield Row("drive start-up: axil_sram, cached", at_most(20), partial(start_up, workspace))
    yield Row("drive first build: axil_sram, runtime cached", at_most(0.5), partial(first_build, workspace))
