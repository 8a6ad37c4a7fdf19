"""The row for `protolang test`: two jobs against one."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from .designs import AXI_LITE_SRAM, LITEX_DESIGNS, STREAM_FIFO, Design
from .measure import Sample, race, timed
from .table import Figures, Row, at_least
from .verilators import default_verilator
from .workspace import SCRATCH, Command, Workspace, require

TRACES_PER_DESIGN = 4
SEEDS = 4
STRESS_CALLS = 50_000


def manifest_entries(workspace: Workspace) -> Iterator[str]:
    def quoted(path: Path) -> str:
        return json.dumps(str(path), ensure_ascii=False)

    def entry(design: Design, name: str, work: str) -> str:
        verilog = quoted(design.verilog(workspace))
        return f'[[test]]\nname = "{design.name}-{name}"\nverilator = [{verilog}]\n{work}\n'

    for design in LITEX_DESIGNS:
        trace = design.trace(workspace.scaled(design.full_calls // 4))
        for index in range(TRACES_PER_DESIGN):
            yield entry(design, f"trace-{index}", f"trace = {quoted(trace.path)}")
    for design, model in ((AXI_LITE_SRAM, "memory"), (STREAM_FIFO, "fifo")):
        settings = f'model = "{model}", count = {workspace.scaled(STRESS_CALLS)}, seeds = {SEEDS}'
        yield entry(design, "stress", f"stress = {{ {settings} }}")


def two_jobs(workspace: Workspace) -> Figures:
    entries = list(manifest_entries(workspace))
    manifest, junit = SCRATCH / "protolang.toml", SCRATCH / "junit.xml"
    manifest.write_text("\n".join(entries))
    env = default_verilator(workspace).protolang_env()
    test_counts = set()

    def run(jobs: int) -> Sample:
        junit.unlink(missing_ok=True)
        command: Command = [workspace.protolang, "test", manifest, "--jobs", str(jobs), "--junit", junit]
        sample = timed(workspace, command, env)
        test_counts.add(len(ElementTree.parse(junit).findall(".//testcase")))
        is_whole = len(test_counts) == 1 and min(test_counts) >= len(entries)
        require(is_whole, f"{len(entries)} entries gave {sorted(test_counts)} tests")
        return sample

    run(2)  # Fills the cache of models.
    two, one = race(workspace.repeats, [partial(run, 2), partial(run, 1)])
    tests = min(test_counts)
    return Figures(tests / two.seconds, tests / one.seconds, "tests/s", "`--jobs 1`")


def rows(workspace: Workspace) -> Iterator[Row]:
    yield Row("test with 2 jobs: drive and stress tests", at_least(1.7), partial(two_jobs, workspace))
