"""What goes wrong. The text of an error is all that the command would print."""


class Error(Exception):
    """A `Failure` or an `InputError`."""

    code: str
    """The `CODE` of `error[CODE]`, such as `no-match`."""

    def __init__(self, message: str, code: str = "bad-trace") -> None:
        super().__init__(message)
        self.code = code


class Failure(Error, AssertionError):
    """The design or the waveform broke the spec. The command would exit with 1."""


class InputError(Error, ValueError):
    """An argument, a flag or a file is bad, or a tool is missing. The command would exit with 2."""


class RunWarning(UserWarning):
    """What the command would print as a warning."""
