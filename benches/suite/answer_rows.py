"""Rows for a design that makes requests: PicoRV32, running a program from the answering memory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from . import harness
from .designs import THIRD_PARTY, third_party
from .measure import Contestant, Sample, race, timed
from .table import Figures, Row, at_most, both_times
from .verilators import FindVerilator, Verilator, default_verilator, verilator_5052
from .workspace import BENCHES, ROOT, SCRATCH, Command, Workspace, cached, require

TOP = "picorv32_axi"
SOURCES = (ROOT / "examples" / "firmware" / "start.S", BENCHES / "firmware" / "sweep.c")
LINKER_SCRIPT = ROOT / "examples" / "firmware" / "link.ld"
RESULT_ADDRESS = 0x8000_0000
# The two ends of a run may differ by this many cycles. One more cycle for each request would be thousands.
CYCLE_SLACK = 20


@dataclass(frozen=True)
class Program:
    folder: Path
    result: int

    @staticmethod
    def sweep(workspace: Workspace, *, words: int, rounds: int) -> "Program":
        def build(folder: Path) -> None:
            flags = ["-march=rv32i", "-mabi=ilp32", "-O2", "-nostdlib", "-ffreestanding"]
            flags += [f"-DWORDS={words}", f"-DROUNDS={rounds}"]
            workspace.run(["riscv64-unknown-elf-gcc", *flags, "-T", LINKER_SCRIPT, *SOURCES, "-o", folder / "fw.elf"])
            workspace.run(["riscv64-unknown-elf-objcopy", "-O", "binary", folder / "fw.elf", folder / "fw.bin"])

        area, total = [0] * words, 0
        for _ in range(rounds):
            for index in range(words):
                area[index] = total = (total + area[index] + index) % 2**32
        return Program(cached(f"firmware/{words}-{rounds}", [*SOURCES, LINKER_SCRIPT, Path(__file__)], build), total)

    def spoiled(self) -> "Program":
        return replace(self, result=self.result ^ 1)


@dataclass(frozen=True)
class Setup:
    workspace: Workspace
    verilator: Verilator

    def drive_command(self, program: Program, most_cycles: int = 10**12) -> Command:
        trace = SCRATCH / f"done-{program.result}.tx"
        result = list(program.result.to_bytes(4, "little"))
        trace.write_text(f"until write({RESULT_ADDRESS}, _);\nsync;\npeek({RESULT_ADDRESS}, {result});\n")
        design: Command = ["--verilator", third_party(self.workspace, THIRD_PARTY / "picorv32.v"), "--top", TOP]
        run: Command = ["--load", program.folder / "fw.elf", "-t", trace, "--max-cycles", str(most_cycles)]
        return [self.workspace.protolang, "drive", *design, *run]

    def harness_command(self, program: Program) -> Command:
        verilog, main = third_party(self.workspace, THIRD_PARTY / "picorv32.v"), harness.SOURCES / "picorv32.cpp"
        built = harness.build(self.workspace, self.verilator, verilog, main, flags=["--top-module", TOP])
        return [built, program.folder / "fw.bin", str(program.result)]

    def drive(self, program: Program, most_cycles: int = 10**12, status: int = 0) -> None:
        self.workspace.run(self.drive_command(program, most_cycles), self.verilator.protolang_env(), status)

    def protolang(self, program: Program) -> Contestant:
        # This also fills the cache of models.
        self.drive(short_program(self.workspace).spoiled(), status=1)
        command = self.drive_command(program)

        def run() -> Sample:
            sample = timed(self.workspace, command, self.verilator.protolang_env())
            require(not sample.ran_other_programs, "a cached drive ran Verilator or some other program")
            return sample

        return run

    def harness(self, program: Program) -> Contestant:
        """Checks that the harness catches a wrong result, and that it takes as many cycles as `drive`."""
        short = short_program(self.workspace)
        cycles = int(self.workspace.run(self.harness_command(short.spoiled()), status=1))
        self.drive(short, cycles + CYCLE_SLACK)
        self.drive(short, cycles - CYCLE_SLACK, status=1)
        return partial(timed, self.workspace, self.harness_command(program))


def short_program(workspace: Workspace) -> Program:
    return Program.sweep(workspace, words=100, rounds=2)


def speed(workspace: Workspace, find: FindVerilator) -> Figures:
    setup = Setup(workspace, find(workspace))
    program = Program.sweep(workspace, words=workspace.scaled(1000), rounds=100)
    ours, theirs = race(workspace.repeats, [setup.protolang(program), setup.harness(program)])
    return both_times(ours, theirs, "C++ memory", judges_cpu=True)


def peaks(workspace: Workspace, *programs: Program) -> list[float]:
    """Peak memory hardly varies, so one run of each is enough."""
    setup = Setup(workspace, default_verilator(workspace))
    return [setup.protolang(program)().peak_mib for program in programs]


def flat_memory(workspace: Workspace) -> Figures:
    words = workspace.scaled(1000)
    full, tenth = peaks(workspace, *(Program.sweep(workspace, words=words, rounds=rounds) for rounds in (100, 10)))
    return Figures(full, tenth, "MiB", "a tenth of the cycles")


def growth(workspace: Workspace) -> Figures:
    """Two runs of the same length: one writes new words all the time, and the other the same twenty."""
    words = workspace.scaled(1 << 19)
    spread = Program.sweep(workspace, words=words, rounds=1)
    wide, narrow = peaks(workspace, spread, Program.sweep(workspace, words=20, rounds=words // 20))
    return Figures(wide - narrow, 4 * words / 2**20, "MiB", "the bytes written")


def rows(workspace: Workspace) -> Iterator[Row]:
    for label, find in {"default Verilator": default_verilator, "Verilator 5.052": verilator_5052}.items():
        yield Row(f"answer speed: picorv32, {label}", at_most(2.5), partial(speed, workspace, find))
    yield Row("answer memory: picorv32", at_most(1.5), partial(flat_memory, workspace))
    yield Row("answer memory growth: picorv32", at_most(1.5), partial(growth, workspace))
