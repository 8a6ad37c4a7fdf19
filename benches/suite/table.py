"""Rows of the result: what is compared, the target, and how they print as Markdown."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from .measure import Sample

HEADER = "| measure | protolang | against | ratio | target | result |\n|" + " --- |" * 6


@dataclass(frozen=True)
class Figures:
    ours: float
    baseline: float
    unit: str
    baseline_name: str
    aside: "Figures | None" = None
    """Shown in brackets, and not judged."""

    @property
    def ratio(self) -> float:
        return self.ours / self.baseline

    def cells(self) -> list[str]:
        """Our figure, the baseline's, and their ratio."""
        ours, baseline = (f"{rounded(figure)} {self.unit}" for figure in (self.ours, self.baseline))
        cells = [ours, baseline, rounded(self.ratio)]
        if not self.aside:
            return cells
        return [f"{cell} ({other})" for cell, other in zip(cells, self.aside.cells(), strict=True)]


def both_times(ours: Sample, baseline: Sample, baseline_name: str, *, judges_cpu: bool) -> Figures:
    cpu = Figures(ours.cpu_seconds, baseline.cpu_seconds, "s CPU", baseline_name)
    wall = Figures(ours.seconds, baseline.seconds, "s wall", baseline_name)
    return replace(cpu, aside=wall) if judges_cpu else replace(wall, aside=cpu)


@dataclass(frozen=True)
class Target:
    bound: float
    is_ceiling: bool

    def is_met(self, ratio: float) -> bool:
        return ratio <= self.bound if self.is_ceiling else ratio >= self.bound

    def __str__(self) -> str:
        return f"at {'most' if self.is_ceiling else 'least'} {self.bound:g}"


def at_most(bound: float) -> Target:
    return Target(bound, is_ceiling=True)


def at_least(bound: float) -> Target:
    return Target(bound, is_ceiling=False)


@dataclass(frozen=True)
class Row:
    name: str
    target: Target | None
    measure: Callable[[], Figures]

    def markdown(self, figures: Figures | None) -> str:
        """The row's line; without figures, that of a row that failed."""
        target = str(self.target or "none")
        if figures is None:
            return f"| {self.name} | | | | {target} | **failed** |"
        result = "" if not self.target else "met" if self.target.is_met(figures.ratio) else "**missed**"
        ours, baseline, ratio = figures.cells()
        return f"| {self.name} | {ours} | {baseline}, {figures.baseline_name} | {ratio} | {target} | {result} |"


def rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 99.95 else f"{number:#.3g}"
