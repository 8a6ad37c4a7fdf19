"""Builds the hand-written C++ harnesses, with and without Verilator's own FST tracing."""

import re
from collections.abc import Sequence
from pathlib import Path

from .designs import Design
from .verilators import QUIET, Verilator
from .workspace import BENCHES, COMPILER, Command, Workspace, cached

SOURCES = BENCHES / "harness"
FLAGS = ("-std=c++17", "-O2", "-w", "-pthread", "-DVM_SC=0", "-DVM_COVERAGE=0")

# `drive` strips these from Verilator's output too: with one thread they do nothing, at much of a small design's cost.
THREAD_CALLS = ("Verilated::mtaskId(", "Verilated::endOfThreadMTask(", "Verilated::endOfEval(")


def source(design: Design) -> Path:
    return SOURCES / f"{design.name}.cpp"


def ports(verilog: Path) -> list[str]:
    header = re.search(r"^module\b.*?\);", verilog.read_text(), re.DOTALL | re.MULTILINE)
    return re.findall(r"(\w+)\s*[,)]", header[0] if header else "")


def compiler(verilator: Verilator) -> Command:
    return [COMPILER, *FLAGS, f"-I{verilator.include}", f"-I{verilator.include / 'vltstd'}"]


def runtime(workspace: Workspace, verilator: Verilator, name: str) -> Path:
    """One object of Verilator's runtime, which takes far longer to compile than a design."""
    command = [*compiler(verilator), "-c", verilator.include / f"{name}.cpp"]

    def compile_into(folder: Path) -> None:
        workspace.run([*command, "-o", folder / "runtime.o"])

    return cached(f"harness-{verilator.version}/{name}", [str(command)], compile_into) / "runtime.o"


def build(
    workspace: Workspace,
    verilator: Verilator,
    verilog: Path,
    main: Path,
    *,
    flags: Sequence[str] = (),
    writes_fst: bool = False,
) -> Path:
    """`flags` are for Verilator."""

    def build_into(folder: Path) -> None:
        verilate: list[str | Path] = [verilator.path, "--cc", "-O3", "--prefix", "Vdut", "--Mdir", folder]
        parts, libraries = ["verilated", "verilated_threads"], []
        if writes_fst:
            verilate += ["--trace-fst", "--trace-depth", "1", trace_only_ports(verilog, folder)]
            parts.append("verilated_fst_c")
            # Older Verilators bundle their own copy of lz4.
            libraries = ["-lz"] if (verilator.include / "gtkwave" / "lz4.c").exists() else ["-lz", "-llz4"]
        workspace.run([*verilate, *flags, *QUIET, verilog])
        strip_thread_calls(folder / "Vdut.cpp")

        # One unit, so that the compiler can inline the model into the harness.
        files = [*sorted(folder.glob("Vdut*.cpp")), main]
        unit = folder / "unit.cpp"
        unit.write_text("".join(f'#include "{file}"\n' for file in files))
        objects = [runtime(workspace, verilator, part) for part in parts]
        defines = [f"-DVM_TRACE={writes_fst:d}", f"-DVM_TRACE_FST={writes_fst:d}", f"-I{folder}"]
        workspace.run([*compiler(verilator), *defines, unit, *objects, *libraries, "-o", folder / "harness"])

    name = f"harness-{verilator.version}/{main.stem}{'-fst' if writes_fst else ''}"
    inputs: list[str | Path] = [verilog, main, *flags, *sorted(SOURCES.glob("*.h")), Path(__file__)]
    return cached(name, [COMPILER, *inputs], build_into) / "harness"


def strip_thread_calls(path: Path) -> None:
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if not line.strip().startswith(THREAD_CALLS)))


def trace_only_ports(verilog: Path, folder: Path) -> Path:
    """`--trace-depth 1` alone would also dump the top module's inner signals."""
    rules = ["`verilator_config", 'tracing_off -scope "*"']
    rules += [f'tracing_on -scope "{port}"' for port in ports(verilog)]
    config = folder / "ports.vlt"
    config.write_text("\n".join(rules) + "\n")
    return config
