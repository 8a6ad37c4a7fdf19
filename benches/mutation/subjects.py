"""The designs, each built once with all its mutants behind the input `mutant`. 0 is the design as it was."""

import re
from dataclasses import dataclass
from pathlib import Path

from suite.workspace import BENCHES, ROOT, Workspace, cached, require

MODELS = {
    "memory": "memory",
    "burst_memory": "memory",
    "bridge": "memory",
    "fifo": "stream",
    "width_converter": "stream",
}
SELECT_BITS = 12
GENERATOR = BENCHES / "tools" / "mutant_designs.py"
# A parallel multiplexer has no meaning once a mutant selects two of its inputs, and simulators and proofs would differ.
ELABORATE = "read_verilog {source}; prep -top {top}; pmuxtree; setundef -zero -init -params; opt -full -nosdff -nodffe"


@dataclass(frozen=True)
class Port:
    name: str
    width: int
    is_input: bool


@dataclass(frozen=True)
class Subject:
    name: str
    verilog: Path
    mutations: list[str]
    """Yosys's command for each mutant, from number 1 on."""

    @property
    def ports(self) -> list[Port]:
        found = re.findall(r"^ *(input|output) (?:\[(\d+):0\] )?(\w+);", self.verilog.read_text(), re.MULTILINE)
        return [Port(name, int(top or 0) + 1, way == "input") for way, top, name in found]


def sources(workspace: Workspace) -> Path:
    def generate(folder: Path) -> None:
        workspace.run([ROOT / ".venv/bin/python", "-B", GENERATOR, folder], {"PYTHONPATH": str(ROOT / "tests/rtl")})

    return cached("mutants/designs", [GENERATOR, ROOT / "requirements.txt"], generate)


def yosys(workspace: Workspace, folder: Path, commands: list[str]) -> None:
    """Runs in `folder`, since Yosys cannot quote every path."""
    (folder / "script.ys").write_text("\n".join(commands))
    workspace.run(["yosys", "-q", "script.ys"], launcher=["env", "-C", folder])


def mutated(workspace: Workspace, name: str, count: int, seed: int) -> Subject:
    source = sources(workspace) / f"{name}.v"

    def build(folder: Path) -> None:
        (folder / "source.v").write_bytes(source.read_bytes())
        elaborate = ELABORATE.format(source="source.v", top=name)
        yosys(workspace, folder, [elaborate, f"mutate -list {2 * count} -seed {seed} -o drawn.ys"])
        drawn = (folder / "drawn.ys").read_text().splitlines()
        # A clock that is stuck or inverted is no fault of logic.
        drawn = [line for line in drawn if not re.search(r"-port \w*CLK", line)]
        require(len(drawn) >= count, f"Yosys found only {len(drawn)} mutations of {name}")
        (folder / "mutations.ys").write_text("\n".join(drawn[:count]))
        selected = [f"{line} -ctrl mutant {SELECT_BITS} {number}" for number, line in enumerate(drawn[:count], 1)]
        yosys(workspace, folder, [elaborate, *selected, "opt_clean -purge", f"write_verilog -noattr {name}.v"])

    # The generator writes the date into a comment.
    text = re.sub(r"//.*", "", source.read_text())
    folder = cached(f"mutants/{name}", [text, Path(__file__), f"{count} {seed}"], build)
    return Subject(name, folder / f"{name}.v", (folder / "mutations.ys").read_text().splitlines())
