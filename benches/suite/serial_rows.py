"""Rows for serial captures: against sigrok's decoders, and against the same edges with long silences between."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .measure import Contestant, Sample, race, timed
from .table import Figures, Row, at_most, both_times
from .workspace import Command, Workspace, cached, require

BYTES = 50_000
BYTES_IN_A_CALL = 4
# A unit of time is 1 us. Four samples for each level are about the fewest that sigrok's decoders need.
SAMPLES = 4
A_MINUTE = 60_000_000

Levels = Iterator[str]
"""The level of each line, for `SAMPLES` units at a time."""


def uart(data: bytes) -> Levels:
    for byte in data:
        yield from "0" + f"{byte:08b}"[::-1] + "1"


def spi(data: bytes) -> Levels:
    for byte in data:
        for bit in f"{byte:08b}":
            yield from (f"00{bit}{bit}", f"10{bit}{bit}")
    yield "0000"


def i2c(data: bytes) -> Levels:
    yield "10"
    for byte in b"\xa0" + data:
        for bit in f"{byte:08b}0":
            yield from (f"0{bit}", f"1{bit}")
    yield from ("00", "10")


@dataclass(frozen=True)
class Bus:
    interface: str
    lines: str
    rest: str
    call: Callable[[bytes], Levels]
    settings: tuple[str, ...]
    decoder: str
    annotation: str

    def capture(self, count: int, silence: int) -> tuple[Path, bytes]:
        data = random.Random(1).randbytes(count)

        def write(folder: Path) -> None:
            with (folder / "capture.vcd").open("w") as file:
                file.write("$timescale 1 us $end\n$scope module probe $end\n")
                for index, line in enumerate(self.lines.split()):
                    file.write(f"$var wire 1 {chr(33 + index)} {line} $end\n")
                file.write("$upscope $end\n$enddefinitions $end\n")
                time, shown = 0, " " * len(self.rest)
                for start in range(0, count + 1, BYTES_IN_A_CALL):
                    call = self.call(data[start : start + BYTES_IN_A_CALL]) if start < count else ()
                    for place, levels in enumerate([self.rest] * 3 + [*call]):
                        pairs = enumerate(zip(levels, shown, strict=True))
                        if changes := [f"{new}{chr(33 + index)}" for index, (new, old) in pairs if new != old]:
                            file.write(f"#{time} {' '.join(changes)}\n")
                        time, shown = time + SAMPLES + (silence if place == 0 else 0), levels
                file.write(f"#{time}\n")

        return cached(f"waves/{self.interface}-{count}-{silence}", [Path(__file__)], write) / "capture.vcd", data


BUSES = (
    Bus("Uart", "tx", "1", uart, ("--set", "BAUD=250000"), "uart:rx=tx:baudrate=250000", "uart=rx-data"),
    Bus("Spi", "sck cs mosi miso", "0100", spi, (), "spi:clk=sck:cs=cs:mosi=mosi:miso=miso", "spi=mosi-data"),
    Bus("I2c", "scl sda", "11", i2c, (), "i2c:scl=scl:sda=sda", "i2c=data-write"),
)


def ours(workspace: Workspace, bus: Bus, silence: int = 0) -> Contestant:
    path, data = bus.capture(workspace.scaled(BYTES), silence)
    command: Command = [workspace.protolang, "reconstruct", path, "--bind", f"probe:{bus.interface}", *bus.settings]

    def run() -> Sample:
        sample = timed(workspace, command)
        # The bytes are a call's first list, or else its one argument.
        calls = (line.split("[" if "[" in line else "(")[1] for line in sample.stdout.splitlines())
        found = bytes(int(word, 16) for call in calls for word in call.replace(")", "]").split("]")[0].split(","))
        require(found == data, f"reconstruct misread {path}")
        return sample

    return run


def sigrok(workspace: Workspace, bus: Bus) -> Contestant:
    path, data = bus.capture(workspace.scaled(BYTES), 0)
    command: Command = ["sigrok-cli", "-I", "vcd", "-i", path, "-P", bus.decoder, "-A", bus.annotation]

    def run() -> Sample:
        sample = timed(workspace, command)
        require(bytes(int(line[-2:], 16) for line in sample.stdout.splitlines()) == data, f"sigrok-cli misread {path}")
        return sample

    return run


def speed(workspace: Workspace, bus: Bus) -> Figures:
    own, theirs = race(workspace.repeats, [ours(workspace, bus), sigrok(workspace, bus)])
    return both_times(own, theirs, "sigrok-cli", judges_cpu=False)


def with_silences(workspace: Workspace, bus: Bus) -> Figures:
    sparse, dense = race(workspace.repeats, [ours(workspace, bus, A_MINUTE), ours(workspace, bus)])
    return both_times(sparse, dense, "no silences", judges_cpu=False)


def rows(workspace: Workspace) -> Iterator[Row]:
    size = f"{workspace.scaled(BYTES):,} bytes"
    for bus in BUSES:
        yield Row(f"serial speed: {bus.interface}, {size}", at_most(0.2), partial(speed, workspace, bus))
    name = f"serial time: Uart, {size}, a minute's silence after every {BYTES_IN_A_CALL}"
    yield Row(name, at_most(1.5), partial(with_silences, workspace, BUSES[0]))
