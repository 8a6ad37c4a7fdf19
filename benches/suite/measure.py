"""Time and peak memory of whole processes, as the best of several interleaved rounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .workspace import SCRATCH, Command, Workspace


@dataclass(frozen=True)
class Sample:
    seconds: float
    cpu_seconds: float
    """User and system time, over all threads."""
    peak_mib: float
    ran_other_programs: bool
    stdout: str


Contestant = Callable[[], Sample]
"""Runs once, checks its own work, and says what that cost."""


def timed(workspace: Workspace, command: Command, env: Mapping[str, str] | None = None) -> Sample:
    report = SCRATCH / "stopwatch.txt"
    stdout = workspace.run(command, env, launcher=[workspace.tool("stopwatch"), report])
    seconds, cpu_seconds, peak_kib, ran_other_programs = report.read_text().split()
    return Sample(float(seconds), float(cpu_seconds), int(peak_kib) / 1024, ran_other_programs == "1", stdout)


def processor_ticks() -> tuple[int, int]:
    """How long this machine has run so far, and how long it was ready to while its host ran others."""
    user, nice, system, _, _, _, _, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system, stolen


def best(runs: Sequence[Sample]) -> Sample:
    """The fastest run, with the least CPU time of any."""
    return replace(min(runs, key=lambda run: run.seconds), cpu_seconds=min(run.cpu_seconds for run in runs))


def race(rounds: int, contestants: Sequence[Contestant]) -> list[Sample]:
    """Each contestant's best run. They take turns, so that a busy spell slows them all."""
    samples = [[contestant() for contestant in contestants] for _ in range(rounds)]
    return [best(runs) for runs in zip(*samples, strict=True)]
