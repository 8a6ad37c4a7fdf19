"""The two Verilators: the default one, and the one that cocotb needs."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .workspace import COMPILER, FOLDER, ROOT, Workspace

QUIET = ("-Wno-fatal", "-Wno-lint", "-Wno-style")
# A packaged Verilator may name a compiler of its own, and a compiler cache would hide the cost of a build.
MAKE_SETTINGS = f"CXX={COMPILER} LINK={COMPILER} AR=ar OBJCACHE="


@dataclass(frozen=True)
class Verilator:
    path: Path
    version: str
    include: Path

    def protolang_env(self) -> dict[str, str]:
        return {"VERILATOR": str(self.path), "PROTOLANG_CACHE": str(FOLDER / "models"), "CXX": COMPILER}


FindVerilator = Callable[[Workspace], Verilator]


def describe(workspace: Workspace, program: str) -> Verilator:
    path = Path(shutil.which(program) or program).absolute()
    version = workspace.run([path, "--version"]).split()[1]
    root = workspace.run([path, "--getenv", "VERILATOR_ROOT"]).strip()
    return Verilator(path, version, Path(root) / "include")


@cache
def default_verilator(workspace: Workspace) -> Verilator:
    return describe(workspace, os.environ.get("VERILATOR", "verilator"))


@cache
def verilator_5052(workspace: Workspace) -> Verilator:
    program = os.environ.get("VERILATOR_5052") or workspace.run([ROOT / "scripts" / "verilator-5.052"])
    return describe(workspace, program.strip())
