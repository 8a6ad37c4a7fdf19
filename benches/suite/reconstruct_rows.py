"""Rows for `reconstruct`: against a bare stream of the same signals, and against a tenth of the length."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from . import wavepeek_baseline, wellen_baseline
from .measure import Contestant, Sample, race, timed
from .table import Figures, Row, at_most, both_times
from .waves import AXI, CROWDED_AXI, READY_VALID, Traffic, Wave
from .workspace import SCRATCH, Command, Workspace, require


def count_in_file(path: Path, words: Iterable[str]) -> Counter[str]:
    counts = Counter(dict.fromkeys(words, 0))
    with path.open("rb") as file:
        while lines := file.read(1 << 20) + file.readline():
            counts.update({word: lines.count(word.encode()) for word in counts})
    return counts


def reconstructor(workspace: Workspace, wave: Wave, launcher: Command = ()) -> Contestant:
    output = SCRATCH / "reconstructed.tx"
    expected = Counter({"// unfinished": 0, **{f"{name}(": count for name, count in wave.calls.items()}})

    def run() -> Sample:
        sample = timed(workspace, [*launcher, workspace.protolang, "reconstruct", wave.path, "-o", output])
        found = count_in_file(output, expected)
        output.unlink()
        require(found == expected, f"reconstruct found {dict(found)}, expected {dict(expected)}: {wave.path}")
        return sample

    return run


def streamer(workspace: Workspace, wave: Wave, way: str) -> Contestant:
    command: Command = [wellen_baseline.program(workspace), way, wave.path, *wave.signals]

    def run() -> Sample:
        sample = timed(workspace, command)
        changes = int(sample.stdout.split()[0])
        require(changes > sum(wave.calls.values()), f"wellen saw only {changes} changes in {wave.path}")
        return sample

    return run


def faster_way_of_reading(workspace: Workspace, wave: Wave) -> str:
    ways = wellen_baseline.WAYS_OF_READING
    samples = race(workspace.repeats, [streamer(workspace, wave, way) for way in ways])
    return min(zip((sample.seconds for sample in samples), ways, strict=True))[1]


@dataclass(frozen=True)
class Results:
    full: Sample
    on_one_core: Sample
    tenth: Sample
    stream: Sample


@cache
def results(workspace: Workspace, traffic: Traffic, file_format: str) -> Results:
    """One race serves the rows for speed, one core, linear time and flat memory."""
    cycles = workspace.scaled(traffic.full_cycles)
    full, tenth = (traffic.wave(workspace, length, file_format) for length in (cycles, cycles // 10))
    stream = streamer(workspace, full, faster_way_of_reading(workspace, tenth))
    pinned = reconstructor(workspace, full, ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))])
    contestants = [reconstructor(workspace, full), pinned, reconstructor(workspace, tenth), stream]
    return Results(*race(workspace.repeats * traffic.repeats_factor, contestants))


def speed(workspace: Workspace, traffic: Traffic, file_format: str) -> Figures:
    best = results(workspace, traffic, file_format)
    return both_times(best.full, best.stream, "bare wellen stream", judges_cpu=False)


def speed_on_one_core(workspace: Workspace, traffic: Traffic, file_format: str) -> Figures:
    best = results(workspace, traffic, file_format)
    return Figures(best.on_one_core.cpu_seconds, best.stream.cpu_seconds, "s CPU", "bare wellen stream")


def against_wavepeek(workspace: Workspace, file_format: str) -> Figures:
    wave = AXI.wave(workspace, workspace.scaled(AXI.full_cycles // 10), file_format)
    contestants = [reconstructor(workspace, wave), wavepeek_baseline.extractor(workspace, wave)]
    ours, theirs = race(workspace.repeats, contestants)
    memory = Figures(ours.peak_mib, theirs.peak_mib, "MiB", "wavepeek")
    return Figures(ours.cpu_seconds, theirs.cpu_seconds, "s CPU", "`wavepeek extract axi`", aside=memory)


def linear_time(workspace: Workspace, traffic: Traffic, file_format: str) -> Figures:
    best = results(workspace, traffic, file_format)
    return Figures(best.full.seconds, best.tenth.seconds, "s", "a tenth of the cycles")


def flat_memory(workspace: Workspace, traffic: Traffic, file_format: str) -> Figures:
    best = results(workspace, traffic, file_format)
    return Figures(best.full.peak_mib, best.tenth.peak_mib, "MiB", "a tenth of the cycles")


def rows(workspace: Workspace) -> Iterator[Row]:
    measures = (
        ("speed", speed, 1.5, (READY_VALID, AXI, CROWDED_AXI)),
        ("on one core", speed_on_one_core, 1, (READY_VALID, AXI, CROWDED_AXI)),
        ("linear time", linear_time, 12, (READY_VALID, AXI)),
        ("memory", flat_memory, 1.5, (READY_VALID, AXI)),
    )
    for title, measure, bound, traffics in measures:
        for traffic in traffics:
            for file_format in ("FST", "VCD"):
                cycles = workspace.scaled(traffic.full_cycles)
                name = f"reconstruct {title}: {traffic.name}, {file_format}, {cycles:,} cycles"
                yield Row(name, at_most(bound), partial(measure, workspace, traffic, file_format))
    for file_format in ("FST", "VCD"):
        name = f"reconstruct against wavepeek: AXI4, {file_format}, {workspace.scaled(AXI.full_cycles // 10):,} cycles"
        yield Row(name, None, partial(against_wavepeek, workspace, file_format))
