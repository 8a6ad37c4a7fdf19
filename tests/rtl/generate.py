"""Generates designs that other people wrote, so that the built-in buses are tested against more than our own reading.

Usage: generate.py FOLDER

LiteX gives memories of 4 KiB and two FIFOs, each in NAME.v. PeakRDL gives files of sixteen registers, each in
NAME_pkg.sv and NAME.sv. NAME is 32 bits wide, and NAME_64 is the same design with 64 bits of data.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import migen
import systemrdl
from litex.gen import LiteXContext
from litex.gen.fhdl import verilog
from litex.soc.interconnect import ahb, axi, stream, wishbone
from peakrdl_regblock import RegblockExporter
from peakrdl_regblock.cpuif.apb4 import APB4_Cpuif_flattened
from peakrdl_regblock.cpuif.avalon import Avalon_Cpuif_flattened
from peakrdl_regblock.cpuif.axi4lite import AXI4Lite_Cpuif_flattened
from peakrdl_regblock.udps import ALL_UDPS

ADDRESS_BITS = 12
MEMORY_BYTES = 1 << ADDRESS_BITS
REGISTERS = 16


@dataclass
class Design:
    """LiteX cores, and their signals that are to be ports, by port name."""

    cores: list[Any]
    inputs: dict[str, Any] = field(default_factory=dict)
    outputs: dict[str, Any] = field(default_factory=dict)

    def expose(self, prefix: str, record: Any, inputs: str, outputs: str) -> "Design":
        for ports, names in (self.inputs, inputs), (self.outputs, outputs):
            ports.update({prefix + name: getattr(record, name) for name in names.split()})
        return self

    def receives(self, prefix: str, endpoint: Any, payload: str) -> "Design":
        return self.expose(prefix, endpoint, inputs=f"valid {payload}", outputs="ready")

    def sends(self, prefix: str, endpoint: Any, payload: str) -> "Design":
        return self.expose(prefix, endpoint, inputs="ready", outputs=f"valid {payload}")

    def to_verilog(self, name: str) -> str:
        module = migen.Module()
        module.submodules += self.cores
        # LiteX names signals after Python variables, so each port is a wire with a name that we choose.
        wires = {
            port: migen.Signal(len(signal), name_override=port) for port, signal in (self.inputs | self.outputs).items()
        }
        module.comb += [signal.eq(wires[port]) for port, signal in self.inputs.items()]
        module.comb += [wires[port].eq(signal) for port, signal in self.outputs.items()]
        domain = migen.ClockDomain("sys")
        domain.clk.name_override = "clk"
        domain.rst.name_override = "rst"
        module.clock_domains += domain
        LiteXContext.top = module
        ports = {domain.clk, domain.rst, *wires.values()}
        board = SimpleNamespace(device="simulation")
        return str(verilog.convert(module, ports, name=name, platform=board, regular_comb=True).main_source)


def wb_sram(width: int) -> Design:
    words = MEMORY_BYTES * 8 // width
    bus = wishbone.Interface(data_width=width, adr_width=(words - 1).bit_length(), bursting=True)
    design = Design([wishbone.SRAM(MEMORY_BYTES, bus=bus, name="memory")])
    return design.expose("wb_", bus, inputs="cyc stb we adr sel cti bte dat_w", outputs="ack err dat_r")


def axil_sram(width: int) -> Design:
    bus = axi.AXILiteInterface(data_width=width, address_width=ADDRESS_BITS)
    return (
        Design([axi.AXILiteSRAM(MEMORY_BYTES, bus=bus, name="memory")])
        .receives("s_axil_aw", bus.aw, "addr")
        .receives("s_axil_w", bus.w, "data strb")
        .sends("s_axil_b", bus.b, "resp")
        .receives("s_axil_ar", bus.ar, "addr")
        .sends("s_axil_r", bus.r, "data resp")
    )


def axi_sram(width: int) -> Design:
    bus = axi.AXIInterface(data_width=width, address_width=ADDRESS_BITS, id_width=4)
    behind = axi.AXILiteInterface(data_width=width, address_width=ADDRESS_BITS)
    return (
        Design([axi.AXI2AXILite(bus, behind), axi.AXILiteSRAM(MEMORY_BYTES, bus=behind, name="memory")])
        .receives("s_axi_aw", bus.aw, "addr len size burst id")
        .receives("s_axi_w", bus.w, "data strb last")
        .sends("s_axi_b", bus.b, "resp id")
        .receives("s_axi_ar", bus.ar, "addr len size burst id")
        .sends("s_axi_r", bus.r, "data resp last id")
    )


def ahb_sram(width: int) -> Design:
    bus = ahb.AHBInterface(data_width=width)
    behind = wishbone.Interface(data_width=width, address_width=32)
    design = Design([ahb.AHB2Wishbone(bus, behind), wishbone.SRAM(MEMORY_BYTES, bus=behind, name="memory")])
    return design.expose("h", bus, inputs="sel trans write addr size burst wdata", outputs="readyout resp rdata")


def axis_fifo(width: int) -> Design:
    fifo = stream.SyncFIFO([("data", width), ("keep", width // 8)], depth=16)
    payload = "data keep last"
    return Design([fifo]).receives("s_axis_t", fifo.sink, payload).sends("m_axis_t", fifo.source, payload)


def axis_async_fifo(width: int) -> Design:
    fifo = stream.AsyncFIFO([("data", width), ("keep", width // 8)], depth=16)
    far = fifo.clock_domains.cd_far = migen.ClockDomain("far")
    core = migen.ClockDomainsRenamer({"write": "sys", "read": "far"})(fifo)
    payload = "data keep last"
    design = Design([core], inputs={"m_clk": far.clk, "m_rst": far.rst})
    return design.receives("s_axis_t", fifo.sink, payload).sends("m_axis_t", fifo.source, payload)


LITEX_WIDTHS: dict[Callable[[int], Design], list[int]] = {
    wb_sram: [8, 32, 256],
    axil_sram: [8, 32, 256],
    axi_sram: [32, 128],
    ahb_sram: [32, 64],
    axis_fifo: [8, 32, 256],
    axis_async_fifo: [32],
}

# Wider registers give structs for which Verilator 5.006 writes C++ that does not compile.
PEAKRDL_WIDTHS: dict[str, tuple[Any, list[int]]] = {
    "apb_regs": (APB4_Cpuif_flattened, [8, 32]),
    "axil_regs": (AXI4Lite_Cpuif_flattened, [32, 64]),
    "avalon_regs": (Avalon_Cpuif_flattened, [16, 32, 64]),
}


def module_name(design: str, width: int) -> str:
    return design if width == 32 else f"{design}_{width}"


def register_map(width: int) -> Any:
    # Registers are named one by one because an array gives structs that Verilator 5.006 rejects.
    instances = ", ".join(f"word{index}" for index in range(REGISTERS))
    text = f"""
        reg word {{ regwidth = {width}; field {{ sw = rw; hw = na; reset = 0; }} value[{width}]; }};
        addrmap regs {{ word {instances}; }};
    """
    compiler = systemrdl.RDLCompiler()
    for user_property in ALL_UDPS:
        compiler.register_udp(user_property)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "regs.rdl")
        path.write_text(text)
        compiler.compile_file(str(path))
        return compiler.elaborate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for build, widths in LITEX_WIDTHS.items():
        for width in widths:
            name = module_name(build.__name__, width)
            (folder / f"{name}.v").write_text(build(width).to_verilog(name))
    for design, (bus, widths) in PEAKRDL_WIDTHS.items():
        for width in widths:
            name = module_name(design, width)
            RegblockExporter().export(
                register_map(width), str(folder), cpuif_cls=bus, module_name=name, package_name=f"{name}_pkg"
            )


if __name__ == "__main__":
    main()
