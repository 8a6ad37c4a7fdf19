"""The designs that the tests share."""

from pathlib import Path

RTL = Path(__file__).parent / "rtl"
DMA, FIFO, MAC, WIRES = (RTL / f"{name}.v" for name in ("dma", "fifo", "mac", "wires"))
MAC_SPEC = RTL / "mac.prot"

SOURCE, DESTINATION, WORDS, STATUS = 0x0, 0x4, 0x8, 0xC
DONE, ERROR = 1, 2


def start_copy(dut, source, destination, words):
    dut.cfg.write(SOURCE, source)
    dut.cfg.write(DESTINATION, destination)
    dut.cfg.write(WORDS, words)


def copy(dut, source, destination, words):
    start_copy(dut, source, destination, words)
    while not (status := dut.cfg.read(STATUS).data) & DONE:
        dut.step(10)
    return status
