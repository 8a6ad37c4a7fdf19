"""The `protolang` command."""

import sys
from pathlib import Path

from . import _native
from ._commands import name_program


def main() -> None:
    script = Path(sys.argv[0])
    if script.name == "protolang":
        _native.set_program(script.absolute())
    else:
        name_program()
    sys.exit(_native.main(["protolang", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
