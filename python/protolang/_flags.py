"""Keywords as the words of a command line, which the command's own parser then reads."""

import difflib
import functools
import os
from collections.abc import Iterable, Mapping

from . import _native
from .errors import InputError

__tracebackhide__ = True

File = str | os.PathLike[str]
Files = File | Iterable[File]


@functools.cache
def _forms(command: str) -> dict[str, str | None]:
    return dict(_native.flags_of(command))


def words_of(command: str, keywords: Mapping[str, object]) -> list[str]:
    forms, words = _forms(command), []
    for keyword, value in keywords.items():
        flag = _flag(command, keyword)
        form = forms[flag]
        if value is None or value is False:
            continue
        if (form is None) != (value is True):
            raise InputError(f"`{keyword}` takes {form or 'True or False'}, not {value!r}", "bad-binding")
        words += [f"--{flag}"] if form is None else [f"--{flag}={text}" for text in _texts(value, form)]
    return words


def design_words(files: Files) -> list[str]:
    return [f"--verilator={text}" for text in _texts(files, "FILE")]


def _flag(command: str, keyword: str) -> str:
    """A flag that can be repeated may be named in the plural, as `parameters` is."""
    forms, name = _forms(command), keyword.rstrip("_").replace("_", "-")
    for flag in (name, name.removesuffix("s")):
        if flag in forms:
            return flag
    nearest = [f"`{flag.replace('-', '_')}`" for flag in difflib.get_close_matches(name, forms)]
    hint = f"; nearest: {', '.join(nearest)}" if nearest else ""
    raise InputError(
        f"there is no keyword `{keyword}`, since `protolang {command}` has no such flag{hint}", "bad-binding"
    )


def _texts(value: object, form: str) -> list[str]:
    """One for each time that the flag is given."""
    if isinstance(value, Mapping):
        joint = ": " if form.endswith("EXPR") else "="
        return [str(key) if item is None else f"{key}{joint}{_text(item, form)}" for key, item in value.items()]
    if not isinstance(value, Iterable) or isinstance(value, str | bytes) or _is_range(value, form):
        return [_text(value, form)]
    texts = [_text(item, form) for item in value]
    return [",".join(texts)] if "," in form and texts and not any("," in text for text in texts) else texts


def _is_range(value: object, form: str) -> bool:
    is_pair = isinstance(value, tuple | list) and len(value) == 2 and all(isinstance(end, int) for end in value)
    return "LO..HI" in form and (is_pair or isinstance(value, range))


def _text(value: object, form: str) -> str:
    if isinstance(value, range) and _is_range(value, form):
        if value.step != 1:
            raise InputError(f"{value} has gaps, which LO..HI cannot say", "bad-binding")
        return f"{value.start}..={value.stop - 1}"
    if isinstance(value, tuple | list):
        return (".." if _is_range(value, form) else ",").join(map(str, value))
    if isinstance(value, bytes | os.PathLike):
        return os.fsdecode(value)
    return str(int(value) if isinstance(value, int) else value)
