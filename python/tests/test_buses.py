"""Bytes and callbacks on each bus, through wires from a driven port to an answered one."""

import random

import protolang
import pytest

BUSES = ["axi", "axil", "apb", "ahb", "wb", "avalon"]


def ends(wires, bus):
    return wires.ports[f"s_{bus}"], wires.ports[f"m_{bus}"]


@pytest.mark.parametrize("bus", BUSES)
def test_bytes_of_any_length_and_alignment_arrive_and_touch_no_others(wires, bus):
    (ours, theirs), rng, model = ends(wires, bus), random.Random(1), bytearray(0x2100)
    grain = 4 if bus == "apb" else 1
    for _ in range(60):
        address, data = rng.randrange(0xFE0, 0x1010, grain), rng.randbytes(rng.randrange(0, 40, grain))
        ours.write_bytes(address, data)
        model[address : address + len(data)] = data
        assert theirs.memory[0 : len(model)] == model
        address, length = rng.randrange(0xFE0, 0x1010), rng.randrange(40)
        assert ours.read_bytes(address, length) == model[address : address + length]


def test_bursts_are_as_long_as_the_rules_allow(wires):
    heard, data = [], random.Random(1).randbytes(5000)
    wires.m_axi.listen(heard.append)
    wires.s_axi.write_bytes(0xFE3, data)
    assert [(call.addr, len(call.data)) for call in heard] == [(0xFE0, 2), (0x1000, 256), (0x2000, 55)]
    assert b"".join(map(bytes, heard)) == data == wires.s_axi.read_bytes(0xFE3, len(data))


def test_part_of_a_word_needs_strobes_or_a_size(wires):
    with pytest.raises(protolang.InputError, match="just 1 of the 4 bytes"):
        wires.s_apb.write_bytes(0, b"12345")
    assert wires.m_apb.memory[0:8] == bytes(8)
    with pytest.raises(protolang.InputError, match="end at 0xffff"):
        wires.s_apb.read_bytes(0xFFFE, 3)


@pytest.mark.parametrize("bus", BUSES)
def test_callbacks_get_each_request_once(wires, bus):
    (ours, theirs), reads, writes = ends(wires, bus), [], []
    theirs.on_read = lambda call: reads.append(call.addr) or call.addr + len(reads)
    theirs.on_write = lambda call: writes.append((call.addr, bytes(call)[0]))
    addresses, listed = range(0x40, 0x140, 0x10), (lambda it: [it]) if bus == "axi" else (lambda it: it)
    pending = [(ours.start.write(it, listed(it // 2)), ours.start.read(it)) for it in addresses]
    assert [read.result().data for _, read in pending] == [listed(it + n) for n, it in enumerate(addresses, 1)]
    wires.sync()
    assert reads == list(addresses)
    assert writes == [(it, it // 2) for it in addresses]
    assert theirs.memory[0:0x1000] == bytes(0x1000)


@pytest.mark.parametrize("bus", BUSES)
def test_callbacks_can_refuse(wires, bus):
    (ours, theirs), code = ends(wires, bus), 2 if bus in ("axi", "axil", "avalon") else 1
    theirs.on_write = lambda call: code
    theirs.on_read = lambda call: (0, code)
    assert ours.write(0, [1] if bus == "axi" else 1).resp == code
    assert ours.read(0).resp in (code, [code])
    with pytest.raises(protolang.Failure):
        ours.read_bytes(0, 1)


def test_a_model_of_single_calls_gets_each_beat_of_a_read_burst_and_misses_no_write(wires):
    wires.m_wb.on_read = lambda call: 10 * call.addr
    assert wires.s_wb.read_burst(8, [None] * 3).data == [80, 90, 100]
    wires.m_wb.on_write = lambda call: None
    with pytest.raises(protolang.InputError, match="cannot take the write burst"):
        wires.s_wb.write_burst(8, [10, 20, 30])


def test_lanes_that_are_off_read_as_zero(wires):
    heard = []
    wires.m_axil.on_write = heard.append
    wires.s_axil.write(0, 0x11223344, strb=0b0101)
    assert (heard[0].data & 0x00FF00FF, bytes(heard[0])) == (0x00220044, b"\x44\x22")
