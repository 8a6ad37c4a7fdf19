"""Has PeakRDL generate the block of peripheral.rdl for three buses, and the same map as IP-XACT.

Usage: registers.py FOLDER
"""

import argparse
from pathlib import Path

import systemrdl
from peakrdl_ipxact import IPXACTExporter
from peakrdl_regblock import RegblockExporter
from peakrdl_regblock.cpuif.apb4 import APB4_Cpuif_flattened
from peakrdl_regblock.cpuif.avalon import Avalon_Cpuif_flattened
from peakrdl_regblock.cpuif.axi4lite import AXI4Lite_Cpuif_flattened
from peakrdl_regblock.udps import ALL_UDPS

BUSES = {
    "apb_peripheral": APB4_Cpuif_flattened,
    "axil_peripheral": AXI4Lite_Cpuif_flattened,
    "avalon_peripheral": Avalon_Cpuif_flattened,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    compiler = systemrdl.RDLCompiler()
    for user_property in ALL_UDPS:
        compiler.register_udp(user_property)
    compiler.compile_file(str(Path(__file__).with_name("peripheral.rdl")))
    root = compiler.elaborate()
    for name, bus in BUSES.items():
        RegblockExporter().export(
            root, str(folder), cpuif_cls=bus, module_name=name, package_name=f"{name}_pkg", err_if_bad_rw=True
        )
    IPXACTExporter().export(root.top, str(folder / "peripheral.xml"))


if __name__ == "__main__":
    main()
