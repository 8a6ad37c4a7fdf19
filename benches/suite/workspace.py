"""Options of one run, the commands that it starts, and the cache of what they build."""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

BENCHES = Path(__file__).resolve().parent.parent
ROOT = BENCHES.parent
FOLDER = ROOT / "target" / "bench"
SCRATCH = FOLDER / "scratch"
COMPILER = os.environ.get("CXX", "g++")

Command = Sequence[str | Path]


class BenchError(Exception):
    """A contestant failed, did other work than it should, or could not be built."""


def require(holds: bool, complaint: str) -> None:
    if not holds:
        raise BenchError(complaint)


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Workspace:
    protolang: Path
    scale: float
    repeats: int
    shows_commands: bool

    def scaled(self, count: int) -> int:
        """A multiple of 20, so that a tenth of it is still a whole number of pairs of calls."""
        return max(1, round(count * self.scale / 20)) * 20

    def run(
        self, command: Command, env: Mapping[str, str] | None = None, status: int = 0, launcher: Command = ()
    ) -> str:
        """Return the command's stdout, if it exits with `status`."""
        env = env or {}
        settings = [f"{name}={shlex.quote(value)}" for name, value in env.items()]
        shown = " ".join([*settings, shlex.join(map(str, command))])
        if self.shows_commands:
            progress(f"$ {shown}")
        ended = subprocess.run(
            [*launcher, *command],
            env={**os.environ, **env},
            cwd=ROOT,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        last_words = "\n".join([*ended.stdout.splitlines()[-15:], *ended.stderr.splitlines()[-25:]])
        complaint = f"exit status {ended.returncode}, expected {status}: {shown}\n{last_words}"
        require(ended.returncode == status, complaint)
        return ended.stdout

    def tool(self, name: str) -> Path:
        """Compile one of the programs in `benches/tools`."""
        source = BENCHES / "tools" / f"{name}.cpp"

        def build(folder: Path) -> None:
            self.run([COMPILER, "-std=c++17", "-O2", "-Wl,--as-needed", source, "-o", folder / name])

        return cached(name, [source, *sorted(source.parent.glob("*.h"))], build) / name


def cached(name: str, inputs: Sequence[str | Path], build: Callable[[Path], None]) -> Path:
    """The folder `name`, built again only when an input, a string or a file's contents, has changed."""
    contents = [item.read_bytes() if isinstance(item, Path) else item for item in inputs]
    key = hashlib.sha256(repr(contents).encode()).hexdigest()
    folder = FOLDER / name
    stamp = folder / "inputs.sha256"
    if not stamp.exists() or stamp.read_text() != key:
        progress(f"  making {name}")
        build(emptied(folder))
        stamp.write_text(key)
    return folder


def emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder
