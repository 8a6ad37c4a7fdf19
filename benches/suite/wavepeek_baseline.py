"""Installs and runs `wavepeek`, which lists the handshakes of each channel, and neither joins nor checks them."""

from pathlib import Path

from .measure import Contestant, Sample, timed
from .waves import Wave
from .workspace import SCRATCH, Command, Workspace, cached, require

VERSION = "3.2.0"


def program(workspace: Workspace) -> Path:
    def install(folder: Path) -> None:
        workspace.run(["cargo", "install", "--locked", "--root", folder, f"wavepeek@{VERSION}"])

    return cached("wavepeek", [VERSION], install) / "bin" / "wavepeek"


def extractor(workspace: Workspace, wave: Wave) -> Contestant:
    output = SCRATCH / "handshakes.txt"
    to_file: Command = ["sh", "-c", 'exec "$@" >"$0"', output]
    bus = ["--scope", "tb", "--profile", "axi4", "--map", "aclk=clk", "--include", "axi_", "--max", "unlimited"]
    command: Command = [*to_file, program(workspace), "extract", "axi", "--waves", wave.path, *bus]

    def run() -> Sample:
        sample = timed(workspace, command)
        with output.open("rb") as file:
            lines = sum(1 for _ in file)
        output.unlink()
        require(lines >= 2 * sum(wave.calls.values()), f"wavepeek listed only {lines} handshakes in {wave.path}")
        return sample

    return run
