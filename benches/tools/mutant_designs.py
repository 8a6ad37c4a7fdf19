"""Writes the LiteX designs that `make mutants` mutates. It runs in .venv, with tests/rtl on the path.

Usage: mutant_designs.py FOLDER. Addresses have few bits, so that a proof can hold a whole memory.
"""

import sys
from pathlib import Path
from typing import Any

from generate import Design, axis_fifo
from litex.soc.interconnect import axi, stream, wishbone
from managers import between

ADDRESS_BITS = 7


def lite(width: int = 32) -> Any:
    return axi.AXILiteInterface(data_width=width, address_width=ADDRESS_BITS)


def sram(bus: Any) -> Any:
    return axi.AXILiteSRAM(1 << ADDRESS_BITS, bus=bus, name="words")


def memory() -> Design:
    bus = lite()
    return between(sram(bus), s_axil=bus)


def burst_memory() -> Design:
    front, back = axi.AXIInterface(data_width=32, address_width=ADDRESS_BITS, id_width=2), lite()
    design = between(axi.AXI2AXILite(front, back), s_axi=front)
    design.cores.append(sram(back))
    return design


def bridge() -> Design:
    """To Wishbone and back, since cocotbext-axi has no Wishbone. An error would hang it, so it has no pins for one."""
    front, middle, back = lite(), wishbone.Interface(data_width=32, adr_width=ADDRESS_BITS - 2), lite()
    design = between(axi.AXILite2Wishbone(front, middle), s_axil=front, m_axil=back)
    design.cores.append(axi.Wishbone2AXILite(middle, back))
    del design.inputs["m_axil_bresp"], design.inputs["m_axil_rresp"]
    return design


def fifo() -> Design:
    return axis_fifo(32)


def width_converter() -> Design:
    converter = stream.Converter(32, 8)
    design = Design([converter]).receives("s_axis_t", converter.sink, "data last")
    return design.sends("m_axis_t", converter.source, "data last")


if __name__ == "__main__":
    for build in memory, burst_memory, bridge, fifo, width_converter:
        Path(sys.argv[1], f"{build.__name__}.v").write_text(build().to_verilog(build.__name__))
