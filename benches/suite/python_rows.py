"""Blocking calls from Python, against cocotbext-axi's."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from . import cocotb_baseline
from .designs import AXI_LITE_SRAM
from .measure import Sample, race, timed
from .table import Figures, Row, at_least
from .verilators import verilator_5052
from .workspace import BENCHES, ROOT, SCRATCH, Command, Workspace, cached, emptied, progress, require

SCRIPT = BENCHES / "tools" / "python_bench.py"
REQUIREMENTS = ROOT / "python" / "requirements.txt"


def python(workspace: Workspace) -> Path:
    """An interpreter that has the package as it is now. Beside a debug build of the command, that is a debug build."""

    def install(folder: Path) -> None:
        workspace.run([sys.executable, "-m", "venv", folder])
        workspace.run([folder / "bin" / "pip", "install", "--quiet", "--constraint", REQUIREMENTS, "maturin"])

    tools = cached("python/venv", [REQUIREMENTS, sys.version], install) / "bin"
    wheels, profile = emptied(SCRATCH / "wheel"), "dev" if workspace.protolang.parent.name == "debug" else "release"
    progress("  building the wheel")
    workspace.run(
        [tools / "maturin", "build", "--profile", profile, "--interpreter", tools / "python", "--out", wheels]
    )
    workspace.run([tools / "pip", "install", "--quiet", "--force-reinstall", *wheels.glob("*.whl")])
    return tools / "python"


def against_cocotb(workspace: Workspace) -> Figures:
    design, verilator = AXI_LITE_SRAM, verilator_5052(workspace)
    long, short = (design.trace(workspace.scaled(design.full_calls // divisor)) for divisor in (4, 200))
    command: Command = [python(workspace), SCRIPT, design.verilog(workspace)]
    env = verilator.protolang_env()
    workspace.run([*command, design.spoiled_trace().path], env, status=1)

    def run() -> Sample:
        sample = timed(workspace, [*command, long.path], env)
        calls, seconds = sample.stdout.split()
        require(int(calls) == long.calls, f"Python ran {calls} of {long.calls} calls")
        return replace(sample, seconds=float(seconds))

    ours, theirs = race(workspace.repeats, [run, cocotb_baseline.of_trace(workspace, verilator, design, short)])
    return Figures(long.calls / ours.seconds, short.calls / theirs.seconds, "calls/s", "cocotb")


def rows(workspace: Workspace) -> Iterator[Row]:
    name = f"Python against cocotb: blocking calls, {AXI_LITE_SRAM.name}, Verilator 5.052"
    yield Row(name, at_least(50), partial(against_cocotb, workspace))
