"""Installs cocotb in an environment of its own, builds its simulations and runs them."""

import os
import sys
from dataclasses import replace
from pathlib import Path

from .designs import Design, Trace
from .measure import Contestant, Sample, timed
from .verilators import MAKE_SETTINGS, Verilator
from .workspace import BENCHES, SCRATCH, Command, Workspace, cached, require

SCRIPT = BENCHES / "tools" / "cocotb_bench.py"
REQUIREMENTS = BENCHES / "requirements.txt"
REPORT = SCRATCH / "cocotb.txt"


def python(workspace: Workspace) -> Path:
    def install(folder: Path) -> None:
        workspace.run([sys.executable, "-m", "venv", folder])
        workspace.run([folder / "bin" / "python", "-m", "pip", "install", "--quiet", "-r", REQUIREMENTS])

    return cached("cocotb/venv", [REQUIREMENTS, sys.version], install) / "bin" / "python"


def simulation(workspace: Workspace, verilator: Verilator, verilog: Path) -> Command:
    """The command that runs the design's bench, but for its input and its report."""
    script = [python(workspace), SCRIPT]

    def build(folder: Path) -> None:
        # cocotb takes the Verilator on PATH. Its own folder may hold other tools, so link to just the one.
        (folder / "bin").mkdir()
        (folder / "bin" / "verilator").symlink_to(verilator.path)
        env = {
            "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "MAKEFLAGS": f"{MAKE_SETTINGS} OPT_FAST=-O2 OPT_GLOBAL=-O2",
        }
        workspace.run([*script, "build", folder / "model", verilog], env)

    folder = cached(f"cocotb/{verilog.stem}", [REQUIREMENTS, verilog, verilator.version, SCRIPT], build)
    return [*script, "run", folder / "model", verilog.stem]


def contestant(workspace: Workspace, command: Command, work: Path, expected: int) -> Contestant:
    """Its seconds are those of the work alone, without the build or the simulator's start."""

    def run() -> Sample:
        REPORT.unlink(missing_ok=True)
        sample = timed(workspace, [*command, work, REPORT])
        outcome, seconds = REPORT.read_text().split()
        require(int(outcome) == expected, f"cocotb reported {outcome} for {work}, expected {expected}")
        return replace(sample, seconds=float(seconds))

    return run


def of_trace(workspace: Workspace, verilator: Verilator, design: Design, trace: Trace) -> Contestant:
    command = simulation(workspace, verilator, design.verilog(workspace))
    workspace.run([*command, design.spoiled_trace().path, REPORT], status=1)
    return contestant(workspace, command, trace.path, trace.calls)
