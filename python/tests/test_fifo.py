"""A FIFO with parameters: streams as bytes, and several designs at once."""

import random

import protolang
import pytest
from designs import FIFO

SHAPES = [{"WIDTH": 8, "DEPTH": 4}, {"WIDTH": 128, "DEPTH": 16}]


@pytest.fixture(params=SHAPES, ids=str)
def shape(request):
    return request.param


@pytest.mark.parametrize("stall", [0, 60])
def test_frames_come_out_as_they_went_in(shape, stall):
    rng = random.Random(stall)
    frames = [rng.randbytes(rng.randint(1, 300)) for _ in range(20)]
    with protolang.Design([FIFO], parameters=shape, stall=stall) as dut:
        for frame in frames:
            dut.s_axis.start.frame(frame)
        assert [bytes(dut.m_axis.frame()) for _ in frames] == frames


def test_it_holds_as_much_as_its_depth(shape):
    with protolang.Design(FIFO, parameters=shape) as dut:
        for number in range(shape["DEPTH"]):
            dut.s_axis.frame([number])
        extra = dut.s_axis.start.frame([99])
        dut.step(50)
        assert (dut.pins.level, extra.done()) == (shape["DEPTH"], False)
        assert [dut.m_axis.frame().data for _ in range(shape["DEPTH"] + 1)][-2:] == [[shape["DEPTH"] - 1], [99]]


@pytest.mark.parametrize("expected", [b"hellp", b"hell", b"hello\0", [int.from_bytes(b"hello", "little")]])
def test_expected_bytes_are_checked_with_their_length(expected):
    with protolang.Design(FIFO, parameters=SHAPES[1]) as dut:
        for _ in range(2):
            dut.s_axis.frame(b"hello")
        dut.m_axis.frame(b"hello")
        with pytest.raises(protolang.Failure):
            dut.m_axis.frame(expected)


def test_several_designs_run_side_by_side():
    first, second, wide = (protolang.Design(FIFO, parameters=SHAPES[index]) for index in (0, 0, 1))
    with first, second, wide:
        first.s_axis.frame(b"abc")
        assert (first.pins.level, second.pins.level) == (3, 0)
        wide.s_axis.frame(bytes(first.m_axis.frame()))
        second.s_axis.frame(bytes(wide.m_axis.frame()))
        second.m_axis.frame(b"abc")


def test_stress_takes_a_built_in_model():
    assert "s_axis" in protolang.stress([FIFO], parameters=SHAPES[0], model="fifo", count=200)
