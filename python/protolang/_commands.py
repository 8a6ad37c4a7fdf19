"""`reconstruct` and `stress`."""

import os
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from . import _native
from ._flags import File, Files, design_words, words_of
from ._native import Transaction
from .errors import InputError

__tracebackhide__ = True

Predict = Callable[[Transaction], object]


def name_program() -> None:
    """Tells the native module where the `protolang` command is, for the work that it does in another process."""
    from importlib import metadata

    for file in metadata.files("protolang") or ():
        if file.parts[-2:] == ("bin", "protolang"):
            _native.set_program(Path(file.locate()).resolve())


def reconstruct(waveform: File, **flags: object) -> Iterator[Transaction]:
    """The transactions of an FST, VCD or GHW file, as they are found, in order of start within each port.

    Keywords are the long flags of `protolang reconstruct`, with `from_` for `--from`. A breach raises `Failure` once
    the transactions before it have been given. With `expect`, the whole file is checked before this returns.
    """
    if "reader" in flags:
        name_program()
    calls = _native.Reconstruction(["reconstruct", *words_of("reconstruct", flags), "--", os.fspath(waveform)])
    # A test that only compares has no reason to iterate.
    return iter(list(calls)) if flags.get("expect") else calls


def stress(files: Files = (), *, model: str | type | Predict | None = None, **flags: object) -> str:
    """Drives seeded random calls, and returns the summary that `protolang stress` prints.

    Keywords are that command's long flags. A failure is shrunk, written as a trace with its waveform, and raised as
    `Failure`.

    `model` is the name of a built-in model, or a reference model: a function, or a class of which each run on a fresh
    design gets a fresh object. That gets every call in order of start, in the method `PORT_CALL`, `CALL` or `__call__`.
    It returns what the design should have given, as a callback returns an answer, or checks the call with `assert`.
    """
    if model is None or isinstance(model, str):
        flags, reference = {**flags, "model": model}, None
    elif isinstance(model, type):
        reference = lambda: _judge(_dispatch(model()))  # noqa: E731
    elif callable(model):
        reference = lambda: _judge(model)  # noqa: E731
    else:
        raise InputError(f"`model` takes a name, a class or a function, not {model!r}", "bad-binding")
    return _native.stress(["stress", *design_words(files), *words_of("stress", flags)], reference)


def _dispatch(model: Any) -> Predict:
    def predict(call: Transaction) -> object:
        names = (f"{call.port}_{call.name}", call.name, "__call__")
        for name in names:
            if callable(method := getattr(model, name, None)):
                return method(call)
        raise InputError(f"{type(model).__name__} has no method `{names[0]}` or `{names[1]}`, so {call} is not checked")

    return predict


def _judge(predict: Predict) -> Callable[[Transaction], tuple[object, str | None]]:
    """A failed `assert` is an objection, which is shrunk as a wrong prediction is."""

    def judge(call: Transaction) -> tuple[object, str | None]:
        try:
            return predict(call), None
        except AssertionError as objection:
            place = traceback.extract_tb(objection.__traceback__)[-1]
            return None, f"{place.filename}:{place.lineno}: {str(objection) or place.line}"

    return judge
