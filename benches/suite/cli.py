"""The command line: picks rows, measures them one by one, and prints the table."""

import argparse
import fcntl
import os
import platform
import re
from pathlib import Path

from . import answer_rows, drive_rows, python_rows, reconstruct_rows, regression_rows, serial_rows, stress_rows
from .measure import processor_ticks
from .table import HEADER, Figures, Row
from .verilators import default_verilator
from .workspace import COMPILER, FOLDER, ROOT, SCRATCH, BenchError, Workspace, emptied, progress

DESCRIPTION = """Measure protolang against its baselines and print a Markdown table. Inputs and baselines are
kept in target/bench. The exit status is 1 if a contestant failed; a missed target is only reported."""

# A virtual machine that waits for its cores slows a program with threads far more than one without.
MOST_STOLEN = 0.1
LEAST_TICKS = 10


def parser() -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(prog="benches/run", description=DESCRIPTION)
    add = options.add_argument
    add("--only", metavar="TEXT", action="append", help="rows whose name has every word of TEXT; repeatable")
    add("--list", action="store_true", help="name the rows and stop")
    add("--scale", metavar="F", type=float, default=1.0, help="multiply the length of every input")
    add("--repeats", metavar="N", type=int, default=3, help="take the best of N runs (default: 3)")
    add("--protolang", metavar="PATH", type=Path, help="the binary to measure (default: a release build)")
    add("--show-commands", action="store_true", help="print each command on stderr")
    return options


def is_chosen(row: Row, filters: list[str] | None) -> bool:
    name = row.name.lower()
    return not filters or any(all(word in name for word in text.lower().split()) for text in filters)


def machine(workspace: Workspace) -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cpu = f"{models[0] if models else platform.machine()}, {len(os.sched_getaffinity(0))} cores"
    compiler = workspace.run([COMPILER, "--version"]).splitlines()[0]
    try:
        verilator = f"default Verilator {default_verilator(workspace).version}"
    except (BenchError, OSError):
        verilator = "no Verilator"
    return f"{cpu}; {verilator}; {compiler}. Best of {workspace.repeats}, at scale {workspace.scale:g}."


def measured(row: Row) -> Figures | None:
    try:
        return row.measure()
    # A contestant's garbled report is a ValueError, or from the XML parser a SyntaxError.
    except (BenchError, OSError, ValueError, SyntaxError) as error:
        progress(f"error: {row.name}: {error}")
        return None


def print_table(workspace: Workspace, rows: list[Row]) -> bool:
    """True if no row failed. The table comes last, so that progress and errors do not break it up."""
    results, warnings = [], []
    for index, row in enumerate(rows, 1):
        progress(f"[{index}/{len(rows)}] {row.name}")
        before = processor_ticks()
        results.append(measured(row))
        ran, stolen = (now - then for now, then in zip(processor_ticks(), before, strict=True))
        if stolen > max(MOST_STOLEN * ran, LEAST_TICKS):
            warnings.append(f"The host withheld {stolen / (ran + stolen):.0%} of the time in: {row.name}")
    lines = [row.markdown(figures) for row, figures in zip(rows, results, strict=True)]
    print(HEADER, *lines, "", machine(workspace), *warnings, sep="\n")
    return None not in results


def main() -> int:
    options = parser().parse_args()
    if options.scale <= 0 or options.repeats < 1:
        parser().error("--scale and --repeats must be positive")
    protolang = (options.protolang or ROOT / "target" / "release" / "protolang").absolute()
    workspace = Workspace(protolang, options.scale, options.repeats, options.show_commands)

    every_row = [*drive_rows.rows(workspace), *answer_rows.rows(workspace), *reconstruct_rows.rows(workspace)]
    every_row += serial_rows.rows(workspace)
    every_row += [*stress_rows.rows(workspace), *regression_rows.rows(workspace), *python_rows.rows(workspace)]
    rows = [row for row in every_row if is_chosen(row, options.only)]
    if not rows:
        parser().error("--only matches no row; --list names them")
    if options.list:
        print(*(row.name for row in rows), sep="\n")
        return 0

    FOLDER.mkdir(parents=True, exist_ok=True)
    with (FOLDER / "lock").open("w") as lock:
        # Two runs at once would spoil each other's files and timings.
        fcntl.flock(lock, fcntl.LOCK_EX)
        emptied(SCRATCH)
        try:
            if not options.protolang:
                progress("building protolang")
                workspace.run(["cargo", "build", "--release", "--target-dir", ROOT / "target"])
            return 0 if print_table(workspace, rows) else 1
        except (BenchError, OSError) as error:
            progress(f"error: {error}")
            return 2
