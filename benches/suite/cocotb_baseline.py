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


def python(workspace: Workspace) -> Path:
    def install(folder: Path) -> None:
        workspace.run([sys.executable, "-m", "venv", folder])
        workspace.run([folder / "bin" / "python", "-m", "pip", "install", "--quiet", "-r", REQUIREMENTS])

    return cached("cocotb/venv", [REQUIREMENTS, sys.version], install) / "bin" / "python"


def contestant(workspace: Workspace, verilator: Verilator, design: Design, trace: Trace) -> Contestant:
    """Its seconds are those of the calls alone, without the build or the simulator's start."""
    script, verilog = [python(workspace), SCRIPT], design.verilog(workspace)

    def build(folder: Path) -> None:
        # cocotb takes the Verilator on PATH. Its own folder may hold other tools, so link to just the one.
        (folder / "bin").mkdir()
        (folder / "bin" / "verilator").symlink_to(verilator.path)
        env = {
            "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "MAKEFLAGS": f"{MAKE_SETTINGS} OPT_FAST=-O2 OPT_GLOBAL=-O2",
        }
        workspace.run([*script, "build", folder / "model", verilog], env)

    folder = cached(f"cocotb/{design.name}", [REQUIREMENTS, verilog, verilator.version, SCRIPT], build)
    command: Command = [*script, "run", folder / "model", design.name]
    report = SCRATCH / "cocotb.txt"

    def run() -> Sample:
        report.unlink(missing_ok=True)
        sample = timed(workspace, [*command, trace.path, report])
        calls, seconds = report.read_text().split()
        require(int(calls) == trace.calls, f"cocotb ran {calls} of {trace.calls} calls")
        return replace(sample, seconds=float(seconds))

    workspace.run([*command, design.spoiled_trace().path, report], status=1)
    return run
