"""Registers by name. The memory behind the wires shows what reached the bus."""

from pathlib import Path

import protolang
import pytest
from designs import WIRES

MAP = """
addrmap block {
    reg {
        field { sw = rw; hw = r; } enable[0:0] = 0;
        field { sw = rw; hw = r; } mode[6:4] = 0;
        field { sw = rw; hw = na; onwrite = woclr; } done[8:8] = 0;
        field { sw = r; hw = w; } busy[9:9];
    } CTRL @ 0x10;
};
"""


@pytest.fixture
def dut():
    Path("block.rdl").write_text(MAP)
    with protolang.Design(WIRES, registers="block.rdl") as dut:
        yield dut


def test_a_field_is_written_without_disturbing_the_others(dut):
    dut.m_axil.memory[0x10:0x12] = bytes([0x50, 0x01])
    assert (dut.s_axil.regs.CTRL.mode, dut.s_axil.regs.CTRL.done) == (5, 1)
    dut.s_axil.regs.CTRL.enable = 1
    assert dut.m_axil.memory[0x10:0x12] == bytes([0x51, 0x00])


def test_mistakes_are_named(dut):
    with pytest.raises(protolang.InputError, match="read-only"):
        dut.s_axil.regs.CTRL.busy = 1
    with pytest.raises(AttributeError, match="`enable`"):
        dut.s_axil.regs.CTRL.enabel = 1
