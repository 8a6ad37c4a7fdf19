"""Gathers designs that make requests and that other people wrote, so that our answers are tested against them.

Usage: managers.py FOLDER

LiteX gives bridges, converters, an arbiter and a DMA engine, each in NAME.v. An `s_` port takes requests, and an `m_`
port makes them. The processors are copied as they are.
"""

import argparse
import shutil
from pathlib import Path
from typing import Any

import pythondata_cpu_picorv32
import pythondata_cpu_vexriscv
from generate import ADDRESS_BITS, Design
from litex.soc.cores import dma
from litex.soc.interconnect import axi, wishbone

LITE_CHANNELS = {"aw": "addr", "w": "data strb", "b": "resp", "ar": "addr", "r": "data resp"}
BURST = "addr len size burst id"
FULL_CHANNELS = {"aw": BURST, "w": "data strb last", "b": "resp id", "ar": BURST, "r": "data resp last id"}


def with_port(design: Design, name: str, bus: Any) -> Design:
    channels = FULL_CHANNELS if isinstance(bus, axi.AXIInterface) else LITE_CHANNELS
    for channel, payload in channels.items():
        is_answer = channel in ("b", "r")
        expose = design.sends if is_answer == name.startswith("s") else design.receives
        expose(f"{name}_{channel}", getattr(bus, channel), payload)
    return design


def between(core: Any, **ports: Any) -> Design:
    design = Design([core])
    for name, bus in ports.items():
        with_port(design, name, bus)
    return design


def lite(width: int = 32) -> Any:
    return axi.AXILiteInterface(data_width=width, address_width=ADDRESS_BITS)


def full(width: int = 32) -> Any:
    return axi.AXIInterface(data_width=width, address_width=ADDRESS_BITS, id_width=2)


def words() -> Any:
    return wishbone.Interface(data_width=32, adr_width=ADDRESS_BITS - 2)


def wishbone_to_axi() -> Design:
    front, back = words(), full()
    design = between(axi.Wishbone2AXI(front, back), m_axi=back)
    return design.expose("s_wb_", front, inputs="cyc stb we adr sel dat_w", outputs="ack dat_r")


def axil_halver() -> Design:
    front, back = lite(64), lite()
    return between(axi.AXILiteDownConverter(front, back), s_axil=front, m_axil=back)


def axi_halver() -> Design:
    """It passes `rid` and `rresp` on a cycle late, whether or not `rvalid` is high, so they are no ports here."""
    front, back = full(64), full()
    design = between(axi.AXIDownConverter(front, back), s_axi=front, m_axi=back)
    del design.inputs["m_axi_rid"], design.inputs["m_axi_rresp"], design.outputs["m_axi_arid"]
    return design


def axi_arbiter() -> Design:
    """Passes IDs on, and lets the port that holds the bus have many requests outstanding."""
    first, second, back = full(), full(), full()
    return between(axi.AXIArbiter([first, second], back), s0_axi=first, s1_axi=second, m_axi=back)


def axil_copier() -> Design:
    """After the reset, copies the 256 bytes at 0x100 to 0x800, reading and writing at the same time."""
    reader, writer = dma.WishboneDMAReader(words()), dma.WishboneDMAWriter(words())
    reader.add_ctrl(default_base=0x100, default_length=256, default_enable=1)
    writer.add_ctrl(default_base=0x800, default_length=256, default_enable=1, ready_on_idle=0)
    writer.comb += reader.source.connect(writer.sink)
    reads, writes, back = lite(), lite(), lite()
    design = between(axi.AXILiteArbiter([reads, writes], back), m_axil=back)
    design.cores += [reader, writer, axi.Wishbone2AXILite(reader.bus, reads), axi.Wishbone2AXILite(writer.bus, writes)]
    return design


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for build in wishbone_to_axi, axil_halver, axi_halver, axi_arbiter, axil_copier:
        (folder / f"{build.__name__}.v").write_text(build().to_verilog(build.__name__))
    for package, name in (pythondata_cpu_picorv32, "picorv32.v"), (pythondata_cpu_vexriscv, "VexRiscv.v"):
        shutil.copyfile(package.data_file(name), folder / name)


if __name__ == "__main__":
    main()
