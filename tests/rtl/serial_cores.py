"""Generates one design of LiteX's serial cores, side by side, so that one build serves the tests of all.

Usage: serial_cores.py FOLDER

| core | its serial port | its other side |
| --- | --- | --- |
| UART, 8N1 at 16 cycles a bit | `uart` | the streams `s_uart` and `m_uart` |
| SPI manager, mode 0 at 8 cycles a bit | `spi` | a byte on `s_spi` is a transfer, and `m_spi` gives its answer |
| SPI subordinate, mode 0 | `echo` | none: it answers 16 bits with the 16 before |
| I2C controller | `i2c` | its two registers, on the Wishbone port `wb` |
"""

import argparse
from pathlib import Path

import migen
from generate import Design
from litex.soc.cores import i2c, spi, uart


def add_uart(design: Design) -> None:
    pads = migen.Record([("tx", 1), ("rx", 1)])
    sender, receiver = uart.RS232PHYTX(pads, 2**28), uart.RS232PHYRX(pads, 2**28)
    design.cores += [sender, receiver]
    design.expose("uart_", pads, inputs="rx", outputs="tx").receives("s_uart_t", sender.sink, "data")
    design.expose("m_uart_t", receiver.source, inputs="", outputs="valid data")


def add_spi_manager(design: Design) -> None:
    core = spi.SPIMaster(None, data_width=8, sys_clk_freq=8, spi_clk_freq=1, with_csr=False)
    is_busy, has_answer, is_valid, is_ready = (migen.Signal(name=f"spi_flag{index}") for index in range(4))
    core.comb += [core.length.eq(8), is_ready.eq(~is_busy), core.start.eq(is_valid & is_ready)]
    core.sync += [is_busy.eq(core.start | is_busy & ~has_answer), has_answer.eq(core.irq)]
    design.cores.append(core)
    design.expose("spi_", core.pads, inputs="miso", outputs="cs_n mosi")
    design.inputs |= {"s_spi_tvalid": is_valid, "s_spi_tdata": core.mosi}
    design.outputs["spi_sck"] = core.pads.clk
    design.outputs |= {"s_spi_tready": is_ready, "m_spi_tvalid": has_answer, "m_spi_tdata": core.miso}


def add_spi_subordinate(design: Design) -> None:
    core = spi.SPISlave(None, data_width=16)
    core.comb += core.miso.eq(core.mosi)
    design.cores.append(core)
    design.expose("echo_", core.pads, inputs="clk cs_n mosi", outputs="miso")


def add_i2c_controller(design: Design) -> None:
    core = i2c.I2CMaster(migen.Record([("scl", 1), ("sda", 1)]))
    # The pads are left outside, as they are in a chip.
    core._fragment.specials -= {core.scl_tristate, core.sda_tristate}
    design.cores.append(core)
    design.expose("wb_", core.bus, inputs="cyc stb we adr dat_w", outputs="ack dat_r")
    design.expose("i2c_scl_", core.scl_t, inputs="i", outputs="oe")
    design.expose("i2c_sda_", core.sda_t, inputs="i", outputs="oe")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    design = Design([])
    for add in add_uart, add_spi_manager, add_spi_subordinate, add_i2c_controller:
        add(design)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "serial_cores.v").write_text(design.to_verilog("serial_cores"))


if __name__ == "__main__":
    main()
