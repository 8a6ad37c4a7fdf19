"""Rows for designs that make requests: processors that run a program from the answering memory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from . import cocotb_baseline, harness
from .designs import THIRD_PARTY, third_party
from .measure import Contestant, Sample, race, timed
from .table import Figures, Row, at_most, both_times
from .verilators import FindVerilator, Verilator, default_verilator, verilator_5052
from .workspace import BENCHES, ROOT, SCRATCH, Command, Workspace, cached, require

SOURCES = (ROOT / "examples" / "firmware" / "start.S", BENCHES / "firmware" / "sweep.c")
LINKER_SCRIPT = ROOT / "examples" / "firmware" / "link.ld"
RESULT_ADDRESS = 0x8000_0000
# The two ends of a run may differ by this many cycles. One more cycle for each request would be thousands.
CYCLE_SLACK = 20


@dataclass(frozen=True)
class Processor:
    file: str
    top: str
    data_port: str
    result_on_bus: int
    rounds: int
    """Of a run that is timed."""

    def verilog(self, workspace: Workspace) -> Path:
        return third_party(workspace, THIRD_PARTY / f"{self.file}.v")


PICORV32 = Processor("picorv32", "picorv32_axi", "mem_axi", RESULT_ADDRESS, rounds=100)
VEXRISCV = Processor("VexRiscv", "VexRiscv", "dBusWishbone", RESULT_ADDRESS // 4, rounds=200)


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
    processor: Processor

    def drive_command(self, program: Program, most_cycles: int = 10**12) -> Command:
        trace = SCRATCH / f"{self.processor.file}-{program.result}.tx"
        result, port = list(program.result.to_bytes(4, "little")), self.processor.data_port
        ending = f"until {port}.write({self.processor.result_on_bus}, _);\nsync;\n"
        trace.write_text(f"{ending}{port}.peek({RESULT_ADDRESS}, {result});\n")
        design: Command = ["--verilator", self.processor.verilog(self.workspace), "--top", self.processor.top]
        run: Command = ["--load", program.folder / "fw.elf", "-t", trace, "--max-cycles", str(most_cycles)]
        return [self.workspace.protolang, "drive", *design, *run]

    def harness_command(self, program: Program) -> Command:
        verilog, main = self.processor.verilog(self.workspace), harness.SOURCES / f"{self.processor.file.lower()}.cpp"
        built = harness.build(self.workspace, self.verilator, verilog, main, flags=["--top-module", self.processor.top])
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


def speed(workspace: Workspace, find: FindVerilator, processor: Processor) -> Figures:
    setup = Setup(workspace, find(workspace), processor)
    program = Program.sweep(workspace, words=workspace.scaled(1000), rounds=processor.rounds)
    ours, theirs = race(workspace.repeats, [setup.protolang(program), setup.harness(program)])
    return both_times(ours, theirs, "C++ memory", judges_cpu=True)


def against_cocotb(workspace: Workspace) -> Figures:
    setup = Setup(workspace, verilator_5052(workspace), VEXRISCV)
    words = workspace.scaled(1000)
    long, short = (Program.sweep(workspace, words=words, rounds=VEXRISCV.rounds // part) for part in (1, 20))
    command = cocotb_baseline.simulation(workspace, setup.verilator, VEXRISCV.verilog(workspace))
    cocotb = cocotb_baseline.contestant(workspace, command, short.folder / "fw.bin", short.result)
    ours, theirs = race(workspace.repeats, [setup.protolang(long), cocotb])
    our_cycles, their_cycles = (int(workspace.run(setup.harness_command(program))) for program in (long, short))
    return Figures(our_cycles / ours.seconds, their_cycles / theirs.seconds, "cycles/s", "cocotb")


def peaks(workspace: Workspace, *programs: Program) -> list[float]:
    """Peak memory hardly varies, so one run of each is enough."""
    setup = Setup(workspace, default_verilator(workspace), PICORV32)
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
        for processor, bound in (PICORV32, 1.5), (VEXRISCV, 1.15):
            name = f"answer speed: {processor.file}, {label}"
            yield Row(name, at_most(bound), partial(speed, workspace, find, processor))
    yield Row("answer against cocotb: VexRiscv, Verilator 5.052", None, partial(against_cocotb, workspace))
    yield Row("answer memory: picorv32", at_most(1.5), partial(flat_memory, workspace))
    yield Row("answer memory growth: picorv32", at_most(1.5), partial(growth, workspace))
