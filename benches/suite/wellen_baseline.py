"""Builds and runs `wellen_stream.rs`."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .workspace import BENCHES, ROOT, Command, Workspace, cached, require

SOURCE = BENCHES / "wellen_stream.rs"
WAYS_OF_READING = ("path", "reader")

# A crate of its own: `cargo bench` would also rebuild the protolang that is being measured.
MANIFEST = """\
[package]
name = "wellen_stream"
edition = "2024"

[[bin]]
name = "wellen_stream"
path = "main.rs"

[dependencies]
wellen = "={version}"

[profile.release]
lto = "fat"
codegen-units = 1

[workspace]
"""


@dataclass(frozen=True)
class Counts:
    changes: int
    signals_in_file: int


def program(workspace: Workspace) -> Path:
    versions = re.findall(r'name = "wellen"\nversion = "(.*)"', (ROOT / "Cargo.lock").read_text())
    require(bool(versions), "Cargo.lock names no version of wellen")
    manifest = MANIFEST.format(version=versions[0])

    def build(folder: Path) -> None:
        (folder / "Cargo.toml").write_text(manifest)
        shutil.copy(ROOT / "Cargo.lock", folder)
        shutil.copy(SOURCE, folder / "main.rs")
        paths: Command = ["--manifest-path", folder / "Cargo.toml", "--target-dir", folder / "target"]
        workspace.run(["cargo", "build", "--release", *paths])
        shutil.copy(folder / "target" / "release" / "wellen_stream", folder)
        shutil.rmtree(folder / "target")

    return cached("wellen", [SOURCE, manifest], build) / "wellen_stream"


def count(workspace: Workspace, wave: Path, signals: Sequence[str]) -> Counts:
    changes, signals_in_file = workspace.run([program(workspace), "path", wave, *signals]).split()
    return Counts(int(changes), int(signals_in_file))
