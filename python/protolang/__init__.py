"""Drive a Verilog design through Verilator, call by call, and find the transactions in a waveform.

    with protolang.Design(["ram.v"]) as dut:
        dut.s_axil.write(0x10, 0xCAFE)
        assert dut.s_axil.read(0x10).data == 0xCAFE

Keywords are the long flags of the `protolang` command.
"""

import os
import sys

from . import _native
from ._commands import reconstruct, stress
from ._design import Design, Pins
from ._native import Pending, Transaction
from ._port import Memory, Port
from .errors import Error, Failure, InputError, RunWarning

__all__ = [
    "Design",
    "Error",
    "Failure",
    "InputError",
    "Memory",
    "Pending",
    "Pins",
    "Port",
    "RunWarning",
    "Transaction",
    "reconstruct",
    "stress",
]
__version__ = _native.VERSION

# SystemRDL and IP-XACT are read by another process, which needs the packages of this one.
os.environ.setdefault("PROTOLANG_PYTHON", sys.executable)
