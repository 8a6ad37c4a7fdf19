"""Seeded waveforms of bus traffic: VCD from `make_wave`, and FST from that through GTKWave's `vcd2fst`."""

import json
from dataclasses import dataclass
from pathlib import Path

from .workspace import Workspace, cached


@dataclass(frozen=True)
class Wave:
    path: Path
    signals: list[str]
    calls: dict[str, int]


@dataclass(frozen=True)
class Traffic:
    name: str
    bus: str
    full_cycles: int
    other_signals: int = 0
    repeats_factor: int = 1
    """Short runs scatter more, and are cheap to repeat."""

    def wave(self, workspace: Workspace, cycles: int, file_format: str) -> Wave:
        generator = workspace.tool("make_wave")
        name = f"waves/{self.bus}-{cycles}-{self.other_signals}"

        def generate(folder: Path) -> None:
            command = [str(generator), self.bus, str(cycles), str(self.other_signals)]
            (folder / "contents.json").write_text(workspace.run([*command, folder / "wave.vcd"]))

        def convert(folder: Path) -> None:
            workspace.run(["vcd2fst", vcd, folder / "wave.fst"])

        vcd = cached(f"{name}-vcd", [generator], generate) / "wave.vcd"
        contents = json.loads(vcd.with_name("contents.json").read_text())
        path = vcd if file_format == "VCD" else cached(f"{name}-fst", [generator], convert) / "wave.fst"
        return Wave(path, contents["signals"], contents["calls"])


READY_VALID = Traffic("ready/valid", "ready_valid", 10_000_000)
# Its VCD has over 1 GB.
AXI = Traffic("AXI4", "axi", 11_000_000)
CROWDED_AXI = Traffic("AXI4 among 10,000 other signals", "axi", 200_000, other_signals=10_000, repeats_factor=5)
