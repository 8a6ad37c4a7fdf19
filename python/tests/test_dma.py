"""A DMA engine: polling, memories, pins, resets and callbacks."""

import random

import protolang
import pytest
from designs import DESTINATION, DMA, DONE, ERROR, SOURCE, STATUS, WORDS, copy, start_copy


@pytest.mark.parametrize("words", [1, 4, 37])
def test_a_copy_arrives(dma, words):
    data = random.Random(words).randbytes(4 * words)
    dma.m_axi.memory[0x100:] = data
    assert copy(dma, 0x100, 0x8000, words) == DONE
    assert dma.m_axi.memory[0x8000 : 0x8000 + len(data) + 4] == data + bytes(4)
    assert dma.pins.irq == 1


def test_keywords_are_the_flags_of_drive(tmp_path):
    (tmp_path / "image.bin").write_bytes(b"abcdefgh")
    flags = {"load": {"m_axi": "image.bin@0x40"}, "latency": (20, 20), "error_range": {"m_axi": range(0x300, 0x304)}}
    with protolang.Design(DMA, top="dma", seed=3, **flags) as dut:
        assert copy(dut, 0x40, 0x200, 2) == DONE
        assert dut.cycle > 40
        assert copy(dut, 0x40, 0x300, 1) == DONE | ERROR
        assert copy(dut, 0x40, 0x304, 1) == DONE
    assert dut.m_axi.memory[0x200:0x208] == b"abcdefgh"
    assert (dut.m_axi.memory[0x201], dut.pins.irq) == (ord("b"), 1)


def test_started_calls_overlap_what_follows():
    with protolang.Design(DMA) as dut:
        dut.cfg.write(DESTINATION, 7)
        pending = dut.cfg.start.read(DESTINATION)
        assert not pending.done()
        written = dut.cfg.write(SOURCE, 5)
        assert pending.done()
        assert (pending.result().data, pending.result().resp, pending.result().start) == (7, 0, written.start)


def test_what_is_left_out_is_captured_and_what_is_given_is_checked(dma):
    assert dma.cfg.read(0x40).resp == 2
    dma.cfg.write(0x40, 1, resp=2)
    dma.cfg.write(SOURCE, 0x1234)
    assert dma.cfg.read(SOURCE, "0x12xx").data == 0x1234
    with pytest.raises(protolang.Failure, match="0x1234"):
        dma.cfg.read(SOURCE, "0x13xx")


def test_an_error_response_that_nothing_looks_at_is_a_warning():
    with pytest.warns(protolang.RunWarning, match=r"cfg.write\(addr=0x40.*1 in all"), protolang.Design(DMA) as dut:
        dut.cfg.write(0x40, 1)
        assert dut.cfg.write(0x44, 1).resp == 2


def test_so_is_that_of_a_call_that_was_only_started():
    with pytest.warns(protolang.RunWarning, match="301 in all"), protolang.Design(DMA) as dut:
        for _ in range(300):
            dut.cfg.start.write(0x40, 1)
            dut.step(10)
        dut.cfg.write(0x40, 1, resp=None)
        assert dut.cfg.start.write(0x44, 1).result().resp == 2


def test_closing_waits_for_started_calls():
    dut = protolang.Design(DMA)
    dut.cfg.start.read(SOURCE, 1)
    with pytest.raises(protolang.Failure):
        dut.close()


def test_the_designs_calls_can_be_expected_awaited_and_heard(dma):
    heard = []
    dma.m_axi.listen(heard.append)
    first = dma.m_axi.start.read(0x100, [1, 2, 3, 4])
    start_copy(dma, 0x100, 0x200, 9)
    assert dma.m_axi.until.write(0x220).data == [0]
    assert first.result().data == [1, 2, 3, 4]
    assert dma.m_axi.memory[0x200:0x208] == bytes([1, 0, 0, 0, 2, 0, 0, 0])
    assert [call.addr for call in heard] == [0x100, 0x200, 0x110, 0x210, 0x120, 0x220]


def test_a_call_of_the_designs_that_differs_fails(dma):
    dma.m_axi.start.read(0x104)
    with pytest.raises(protolang.Failure, match="0x104"):
        copy(dma, 0x100, 0x200, 1)


def test_pins_that_nothing_binds_can_be_set(dma):
    dma.pins.pause = 1
    assert dma.pins.is_paused == 1
    start_copy(dma, 0, 0x40, 1)
    before = dma.cycle
    dma.step(200)
    assert (dma.cycle, dma.pins["irq"]) == (before + 200, 0)
    dma.pins.pause = False
    dma.step(200)
    assert dma.pins.irq == 1


def test_a_reset_waits_for_calls_or_cuts_them_off(dma):
    dma.m_axi.memory[0] = 9
    pending = dma.cfg.start.write(SOURCE, 5)
    dma.reset()
    assert pending.result().resp == 0
    assert (dma.cfg.read(SOURCE).data, dma.m_axi.memory[0]) == (0, 9)

    start_copy(dma, 0, 0x1000, 100)
    dma.step(30)
    pending = dma.cfg.start.read(WORDS)
    dma.step()
    dma.reset("rst", sync=False)
    with pytest.raises(protolang.InputError, match="cut off"):
        pending.result()
    assert dma.cfg.read(WORDS).data == 0
    assert copy(dma, 0, 0x2000, 1) == DONE


def test_callbacks_stand_in_for_the_memory(dma):
    written = {}
    dma.m_axi.on_read = lambda call: [call.addr + beat for beat in range(len(call.data))]
    dma.m_axi.on_write = lambda call: written.update({call.addr: call.data})
    assert copy(dma, 0x100, 0x200, 6) == DONE
    assert written == {0x200: [0x100, 0x101, 0x102, 0x103], 0x210: [0x110, 0x111]}
    assert dma.m_axi.memory[0x200:0x204] == bytes(4)

    dma.m_axi.memory[0x100:] = b"data"
    dma.m_axi.on_read, dma.m_axi.on_write = lambda call: {"resp": 2}, None
    assert copy(dma, 0x100, 0x200, 1) == DONE | ERROR
    assert dma.m_axi.memory[0x200:0x204] == b"data"


def test_what_the_design_prints_goes_to_pythons_stderr(dma, capsys):
    copy(dma, 0, 0x40, 1)
    assert capsys.readouterr().err.endswith("copied\n")


def test_the_waveform_has_the_same_calls(dma):
    heard = []
    dma.cfg.listen(heard.append)
    copy(dma, 0x100, 0x200, 5)
    dma.close()
    assert [call for call in protolang.reconstruct("run.fst") if call.port == "cfg"] == heard
    assert heard[-1].args == {"addr": STATUS, "data": DONE, "resp": 0, "prot": 0}
