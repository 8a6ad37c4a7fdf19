"""The designs that are driven, and seeded traces for them."""

import itertools
import random
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from .workspace import ROOT, Workspace, cached

THIRD_PARTY = ROOT / "target" / "rtl"
MEMORY_WORDS = 1024
SHORT_TRACE_CALLS = 20


def third_party(workspace: Workspace, source: Path) -> Path:
    if not source.exists():
        workspace.run([ROOT / "scripts" / "setup", "rtl"])
    return source


def additions(chance: random.Random) -> Iterator[str]:
    while True:
        a, b = chance.getrandbits(32), chance.getrandbits(32)
        yield f"add({a:#x}, {b:#x}, {(a + b) % 2**32:#x});\n"


def memory_accesses(address_step: int, chance: random.Random) -> Iterator[str]:
    """A write anywhere, then a read of any word that has been written."""
    contents: dict[int, int] = {}
    written: list[int] = []
    while True:
        address = chance.randrange(MEMORY_WORDS) * address_step
        if address not in contents:
            written.append(address)
        contents[address] = chance.getrandbits(32)
        yield f"write({address:#x}, {contents[address]:#x});\n"
        address = chance.choice(written)
        yield f"read({address:#x}, {contents[address]:#x});\n"


def overlapped_accesses(chance: random.Random) -> Iterator[str]:
    """One `par` fills half of the memory. A second reads that half and writes the other, in any order."""
    kept = [chance.getrandbits(32) for _ in range(MEMORY_WORDS // 2)]
    opening = "par {\n"
    for word, data in enumerate(kept):
        yield f"{opening}write({word * 4:#x}, {data:#x});\n"
        opening = ""
    opening = "}\npar {\n"
    while True:
        word = chance.randrange(len(kept), MEMORY_WORDS)
        yield f"{opening}write({word * 4:#x}, {chance.getrandbits(32):#x});\n"
        opening = ""
        word = chance.randrange(len(kept))
        yield f"read({word * 4:#x}, {kept[word]:#x});\n"


def bursts(chance: random.Random) -> Iterator[str]:
    """A write of 1 to 16 beats anywhere, then a read of the words of any write so far."""
    contents = [0] * MEMORY_WORDS
    written: list[range] = []

    def call(name: str, words: range) -> str:
        return f"{name}({words.start * 4:#x}, [{', '.join(hex(contents[word]) for word in words)}]);\n"

    while True:
        beats = chance.randint(1, 16)
        first = chance.randint(0, MEMORY_WORDS - beats)
        contents[first : first + beats] = [chance.getrandbits(32) for _ in range(beats)]
        written.append(range(first, first + beats))
        yield call("write", written[-1])
        yield call("read", chance.choice(written))


def bursts_with_ids(chance: random.Random) -> Iterator[str]:
    for call in bursts(chance):
        yield call.replace(");", f", id: {chance.randrange(16)});")


def frames(chance: random.Random) -> Iterator[str]:
    while True:
        beats = ", ".join(hex(chance.getrandbits(32)) for _ in range(chance.randint(1, 16)))
        yield f"s_axis.frame([{beats}]);\n"
        yield f"m_axis.frame([{beats}]);\n"


def frames_in_turn(chance: random.Random) -> Iterator[str]:
    for call in frames(chance):
        yield f"{call}sync;\n"


@dataclass(frozen=True)
class Trace:
    path: Path
    calls: int


@dataclass(frozen=True)
class Design:
    source: Path
    spec: Path | None
    draw_calls: Callable[[random.Random], Iterator[str]]
    full_calls: int
    variant: str = ""
    """Tells one design's traces and harnesses apart."""
    flags: tuple[str, ...] = ()
    ending: str = ""

    @property
    def name(self) -> str:
        return self.source.stem + self.variant

    def verilog(self, workspace: Workspace) -> Path:
        return third_party(workspace, self.source) if self.source.parent == THIRD_PARTY else self.source

    def trace(self, calls: int) -> Trace:
        def write(folder: Path) -> None:
            with (folder / "trace.tx").open("w") as file:
                file.writelines(itertools.islice(self.draw_calls(random.Random(1)), calls))
                file.write(self.ending)

        return Trace(cached(f"traces/{self.name}-{calls}", [Path(__file__)], write) / "trace.tx", calls)

    def spoiled_trace(self) -> Trace:
        """A trace whose very last expected value is wrong, which any honest contestant must refuse."""
        good = self.trace(1000)
        text = good.path.read_text()
        last = list(re.finditer(r"0x\w+", text))[-1]
        path = good.path.with_name("spoiled.tx")
        path.write_text(f"{text[: last.start()]}{int(last[0], 16) ^ 1:#x}{text[last.end() :]}")
        return Trace(path, good.calls)


ADDER = Design(
    ROOT / "verilog" / "pipelined_adder.v", ROOT / "protocols" / "pipelined_adder.prot", additions, 2_000_000
)
WISHBONE_SRAM = Design(THIRD_PARTY / "wb_sram.v", None, partial(memory_accesses, 1), 2_000_000)
AXI_LITE_SRAM = Design(THIRD_PARTY / "axil_sram.v", None, partial(memory_accesses, 4), 2_000_000)
OVERLAPPED_AXI_LITE_SRAM = replace(AXI_LITE_SRAM, draw_calls=overlapped_accesses, variant="_overlapped", ending="}\n")
AXI_SRAM = Design(THIRD_PARTY / "axi_sram.v", None, bursts, 250_000)
STALLED_AXI_SRAM = replace(AXI_SRAM, draw_calls=bursts_with_ids, variant="_stalled", flags=("--stall", "20"))
STREAM_FIFO = Design(THIRD_PARTY / "axis_fifo.v", None, frames, 500_000)
STREAM_FIFO_IN_TURN = replace(STREAM_FIFO, draw_calls=frames_in_turn, variant="_in_turn")
CROSSING = Design(
    THIRD_PARTY / "axis_async_fifo.v", None, frames, 500_000, flags=("--clock", "clk=10ns", "--clock", "m_clk=7ns")
)
LITEX_DESIGNS = (WISHBONE_SRAM, AXI_LITE_SRAM, STREAM_FIFO)
