"""Prints a Markdown table, and the mutants that `stress` misses. The exit status is 1 if it misses a target."""

import argparse
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from suite.cli import machine
from suite.workspace import ROOT, BenchError, Workspace, progress, require

from . import contestants, proof
from .subjects import MODELS, SELECT_BITS, Subject, mutated

LEAST_SHARE = 0.95
# Of the mutants that `stress` kills, this many go to the prover too, which must prove none.
CONTROLS = 3
HEADER = "| design | mutants | proved equivalent | `stress` kills | cocotb kills | seconds each |\n|" + " --- |" * 6


@dataclass(frozen=True)
class Score:
    name: str
    mutants: int
    equivalent: int
    ours: int
    theirs: int

    def share(self, kills: int) -> float:
        return kills / (self.mutants - self.equivalent)

    def markdown(self, seconds: str) -> str:
        ours, theirs = (f"{kills} ({self.share(kills):.1%})" for kills in (self.ours, self.theirs))
        return f"| {self.name} | {self.mutants} | {self.equivalent} | {ours} | {theirs} | {seconds} |"


def contest(workspace: Workspace, subject: Subject, model: Path) -> tuple[Score, float, list[str]]:
    """Also gives the seconds for each mutant, and two lines about each that `stress` misses."""
    progress(f"{subject.name}: stress")
    ours, seconds = contestants.stress(workspace, subject)
    progress(f"{subject.name}: cocotb")
    theirs = contestants.cocotb(workspace, model, subject, seconds)
    progress(f"{subject.name}: proofs")
    alive = set(range(1, len(subject.mutations) + 1)) - ours
    tried = alive | set(sorted(ours)[:CONTROLS])
    equivalent = {mutant for mutant in tried if proof.is_equivalent(workspace, subject, mutant)}
    doubtful = equivalent & (ours | theirs)
    require(not doubtful, f"mutants {sorted(doubtful)} of {subject.name} were both killed and proved equivalent")
    missed = [
        f"{subject.name} {mutant}{', which cocotb kills' * (mutant in theirs)}: {subject.mutations[mutant - 1]}\n"
        f"  {shlex.join(map(str, contestants.stress_command(workspace, subject, mutant)))}"
        for mutant in sorted(alive - equivalent)
    ]
    return Score(subject.name, len(subject.mutations), len(equivalent), len(ours), len(theirs)), seconds, missed


def report(workspace: Workspace, subjects: list[Subject], chosen: list[str]) -> bool:
    model = contestants.build_cocotb(workspace, subjects)
    results = [contest(workspace, subject, model) for subject in subjects if subject.name in chosen]
    scores = [score for score, _, _ in results]
    columns = zip(*((it.mutants, it.equivalent, it.ours, it.theirs) for it in scores), strict=True)
    total = Score("all", *map(sum, columns))
    rows = [score.markdown(f"{seconds:.2f}") for score, seconds, _ in results]
    print(HEADER, *rows, total.markdown(""), "", machine(workspace).partition(";")[0], "", sep="\n")
    print("Missed by stress:", *(line for _, _, missed in results for line in missed), sep="\n")
    return total.share(total.ours) >= LEAST_SHARE and all(score.ours >= score.theirs for score in scores)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m mutation", description=__doc__)
    parser.add_argument("--only", choices=MODELS, action="append", help="one design; repeatable")
    parser.add_argument("--mutants", metavar="N", type=int, default=80, help="for each design (default: 80)")
    parser.add_argument("--seed", metavar="N", type=int, default=1, help="picks the mutants (default: 1)")
    parser.add_argument("--protolang", metavar="PATH", type=Path, help="the binary (default: a release build)")
    options = parser.parse_args()
    if not 0 < options.mutants < 1 << SELECT_BITS:
        parser.error(f"--mutants must be from 1 to {(1 << SELECT_BITS) - 1}")
    protolang = (options.protolang or ROOT / "target" / "release" / "protolang").absolute()
    workspace = Workspace(protolang, scale=1, repeats=1, shows_commands=False)
    try:
        if not options.protolang:
            progress("building protolang")
            workspace.run(["cargo", "build", "--release", "--target-dir", ROOT / "target"])
        subjects = [mutated(workspace, name, options.mutants, options.seed) for name in MODELS]
        return 0 if report(workspace, subjects, options.only or list(MODELS)) else 1
    except (BenchError, OSError) as error:
        progress(f"error: {error}")
        return 2


sys.exit(main())
