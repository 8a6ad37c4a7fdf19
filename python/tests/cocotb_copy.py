"""The cocotb test that the manual shows beside its own. test_manual.py runs it."""

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext import axi


@cocotb.test()
async def test_copy(dut):
    Clock(dut.clk, 10, "ns").start()
    cfg = axi.AxiLiteMaster(
        axi.AxiLiteBus.from_prefix(dut, "cfg"),
        dut.clk, dut.rst)
    ram = axi.AxiRam(
        axi.AxiBus.from_prefix(dut, "m_axi"),
        dut.clk, dut.rst, size=2**16)
    dut.pause.value = 0
    dut.rst.value = 1
    await ClockCycles(dut.clk, 8)
    dut.rst.value = 0

    ram.write(0x100, b"0123456789abcdef")
    await cfg.write_dword(0x0, 0x100)
    await cfg.write_dword(0x4, 0x200)
    await cfg.write_dword(0x8, 4)
    while not await cfg.read_dword(0xC) & 1:
        await ClockCycles(dut.clk, 10)
    assert ram.read(0x200, 16) == b"0123456789abcdef"
    assert dut.irq.value == 1
