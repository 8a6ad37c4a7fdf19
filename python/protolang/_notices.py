"""Where the native module's notices go."""

import logging
import sys
import warnings
from pathlib import Path
from types import FrameType

from .errors import RunWarning

PACKAGE = str(Path(__file__).parent)


def note(text: str) -> None:
    logging.getLogger("protolang").info(text)


def warn(text: str) -> None:
    """Blames the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and str(Path(frame.f_code.co_filename).parent) == PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, RunWarning, stacklevel=level)


def design_prints(text: str) -> None:
    sys.stderr.write(text)


def result(text: str) -> None:
    sys.stdout.write(text)
