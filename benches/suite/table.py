"""Rows of the result: what is compared, the target, and how they print as Markdown."""

from collections.abc import Callable
from dataclasses import dataclass

HEADER = "| measure | protolang | against | ratio | target | result |\n|" + " --- |" * 6


@dataclass(frozen=True)
class Figures:
    ours: float
    baseline: float
    unit: str
    baseline_name: str

    @property
    def ratio(self) -> float:
        return self.ours / self.baseline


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
        ours = f"{rounded(figures.ours)} {figures.unit}"
        baseline = f"{rounded(figures.baseline)} {figures.unit}, {figures.baseline_name}"
        return f"| {self.name} | {ours} | {baseline} | {rounded(figures.ratio)} | {target} | {result} |"


def rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 99.95 else f"{number:#.3g}"
