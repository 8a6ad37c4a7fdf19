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
    reg {
        field { sw = w; hw = r; } low[7:0] = 0;
        field { sw = w; hw = r; } high[15:8] = 0;
    } KEY @ 0x14;
    reg { field { sw = rw; hw = r; } address[7:0] = 0; } NEXT @ 0x18;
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


def test_a_field_called_address_is_read_and_its_reserved_neighbours_stay(dut):
    dut.m_axil.memory[0x18:0x1A] = b"\xff\xff"
    dut.s_axil.regs.NEXT.address = 0x77
    assert dut.m_axil.memory[0x18:0x1A] == b"\x77\xff"
    assert (dut.s_axil.regs.NEXT.address, dut.s_axil.regs.CTRL.address) == (0x77, 0x10)


def test_a_reset_forgets_what_was_written(dut):
    dut.s_axil.regs.KEY.low = 0x55
    dut.reset()
    dut.s_axil.regs.KEY.high = 1
    assert dut.m_axil.memory[0x14:0x16] == b"\x00\x01"


def test_what_could_only_pass_is_refused(dut):
    for whole in (dut.s_axil.read(0), dut.s_axil.regs):
        with pytest.raises(TypeError, match="compare"):
            assert whole != 0
    with pytest.raises(AttributeError, match=r"PORT\.on_CALL"):
        dut.on_read = print
    with pytest.raises(protolang.InputError, match="need `registers`"):
        protolang.Design(WIRES, peripheral="TIMER")
    with pytest.raises(protolang.InputError):
        protolang.reconstruct("absent.fst", expect="absent.tx")
