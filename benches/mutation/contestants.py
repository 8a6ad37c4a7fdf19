"""`stress` and the cocotb bench. Each must pass the design as it was, and gives the mutants that it kills."""

import json
import os
import subprocess
import time
from pathlib import Path

from suite import cocotb_baseline
from suite.verilators import MAKE_SETTINGS, verilator_5052
from suite.workspace import BENCHES, FOLDER, Command, Workspace, cached, emptied, require

from .subjects import MODELS, Subject

BENCH = BENCHES / "tools" / "cocotb_random.py"
SCRATCH = FOLDER / "mutants" / "scratch"


def stress_command(workspace: Workspace, subject: Subject, mutant: int) -> Command:
    flags = ["--model", MODELS[subject.name], "--resets", "--strict", "--tie", f"mutant={mutant}"]
    return [workspace.protolang, "stress", "--verilator", subject.verilog, *flags]


def stress(workspace: Workspace, subject: Subject) -> tuple[set[int], float]:
    """Also gives the seconds of a run that passes, which is the longest that a search can take."""
    env = verilator_5052(workspace).protolang_env()
    outputs: Command = ["--output", emptied(SCRATCH) / "failure.tx"]
    times = []
    for _ in range(3):
        start = time.perf_counter()
        workspace.run([*stress_command(workspace, subject, 0), *outputs], env)
        times.append(time.perf_counter() - start)

    def is_killed(mutant: int) -> bool:
        command = [*stress_command(workspace, subject, mutant), *outputs]
        ended = subprocess.run(command, env={**os.environ, **env}, capture_output=True, text=True, check=False)
        require(ended.returncode in (0, 1), f"mutant {mutant} of {subject.name} gave no verdict:\n{ended.stderr}")
        return ended.returncode == 1

    return set(filter(is_killed, range(1, len(subject.mutations) + 1))), min(times)


def side_by_side(subjects: list[Subject]) -> str:
    """One top for all designs, since each build compiles Verilator's runtime. Only one clock runs at a time."""
    ports, instances = [], []
    for subject in subjects:
        for port in subject.ports:
            ports.append(f"{'input' if port.is_input else 'output'} [{port.width - 1}:0] {subject.name}_{port.name}")
        pins = ", ".join(f".{port.name}({subject.name}_{port.name})" for port in subject.ports)
        instances.append(f"{subject.name} the_{subject.name}({pins});")
    top = "\n".join([f"module designs({', '.join(ports).replace('[0:0] ', '')});", *instances, "endmodule\n"])
    return "".join(subject.verilog.read_text() for subject in subjects) + top


def build_cocotb(workspace: Workspace, subjects: list[Subject]) -> Path:
    verilator, text = verilator_5052(workspace), side_by_side(subjects)

    def build(folder: Path) -> None:
        (folder / "designs.v").write_text(text)
        # cocotb takes the Verilator on PATH. Its own folder may hold other tools, so link to just the one.
        (folder / "bin").mkdir()
        (folder / "bin" / "verilator").symlink_to(verilator.path)
        env = {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}", "MAKEFLAGS": MAKE_SETTINGS}
        workspace.run([cocotb_baseline.python(workspace), BENCH, "build", folder / "model", folder / "designs.v"], env)

    return cached("mutants/cocotb", [text, cocotb_baseline.REQUIREMENTS, verilator.version], build) / "model"


def cocotb(workspace: Workspace, model: Path, subject: Subject, seconds: float) -> set[int]:
    plan = {"design": subject.name, "mutants": len(subject.mutations), "seconds": seconds}
    killed = workspace.run([cocotb_baseline.python(workspace), BENCH, "run", model, json.dumps(plan)]).splitlines()[-1]
    require(0 not in json.loads(killed), f"the cocotb bench fails {subject.name} as it was")
    return set(json.loads(killed))
