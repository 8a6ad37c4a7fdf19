"""What comes out when the design, the input or the test's own code goes wrong."""

import pickle
import signal
import subprocess
import sys
import threading
from pathlib import Path

import protolang
import pytest
from designs import DMA, FIFO, SOURCE, copy


def addresses(waveform):
    return [call.addr for call in protolang.reconstruct(waveform) if call.port == "cfg"]


def test_a_failure_has_the_commands_whole_message(dma, tmp_path):
    dma.cfg.write(SOURCE, 5)
    with pytest.raises(AssertionError) as caught:
        dma.cfg.read(SOURCE, 6)
    failure = pickle.loads(pickle.dumps(caught.value))
    assert (type(failure), failure.code) == (protolang.Failure, "data-mismatch")
    for part in ("error[data-mismatch]", "axi_lite.prot", "cfg.read(0x0, 0x6", "‾", str(tmp_path / "run.fst")):
        assert part in str(failure)
    assert addresses("run.fst") == [SOURCE, SOURCE]
    with pytest.raises(protolang.InputError, match="has ended with an error"):
        dma.step()


def test_pytest_shows_the_message_and_the_waveform(tmp_path):
    Path("test_it.py").write_text(f"""
import protolang

def test_breach():
    with protolang.Design({str(DMA)!r}, fst="breach.fst") as dut:
        dut.cfg.read(0, 6)

def test_own():
    with protolang.Design({str(DMA)!r}, fst="own.fst") as dut:
        assert dut.cfg.read(0).data == 6
""")
    run = subprocess.run([sys.executable, "-m", "pytest"], capture_output=True, text=True, check=False)
    for part in ("2 failed", "error[data-mismatch]", "‾", str(tmp_path / "breach.fst"), str(tmp_path / "own.fst")):
        assert part in run.stdout
    assert addresses("own.fst") == [0]


def test_a_hang_says_what_waits():
    with protolang.Design(FIFO, max_cycles=500) as dut, pytest.raises(protolang.Failure, match="m_axis") as caught:
        dut.m_axis.frame()
    assert caught.value.code == "max-cycles"


def test_an_exception_in_a_callback_comes_out_as_itself_and_leaves_a_waveform():
    dut, mistake = protolang.Design(DMA, fst="run.fst"), KeyError("mine")

    def answer(call):
        raise mistake

    dut.m_axi.on_read = answer
    with pytest.raises(KeyError) as caught:
        copy(dut, 0, 0x40, 1)
    assert caught.value is mistake
    assert caught.traceback[-1].name == "answer"
    assert addresses("run.fst")[:3] == [0, 4, 8]


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (lambda dut: 1 << 32, "does not fit u32"),
        (lambda dut: [1, 2, 3], "3 elements, but the call has 2 beats"),
        (lambda dut: {"addr": 1}, "part of the request"),
        (lambda dut: dut.pins.irq, "cannot use its design"),
    ],
)
def test_a_bad_answer_is_bad_input(dma, answer, complaint):
    dma.m_axi.on_read = lambda call: answer(dma)
    with pytest.raises(protolang.InputError, match=complaint):
        copy(dma, 0, 0x40, 2)


def test_bad_arguments_leave_the_design_running(dma):
    for mistake, complaint in [
        (lambda: dma.cfg.write(0), "`data` is missing"),
        (lambda: dma.cfg.write(0x100, 0), "0x100 does not fit u8"),
        (lambda: dma.cfg.write(0, -1), "negative"),
        (lambda: dma.cfg.write(0, 1.5), "1.5 is no value"),
        (lambda: dma.cfg.write(0, "12"), "is no value"),
        (lambda: dma.cfg.write(0, [1]), "a list where a number belongs"),
        (lambda: dma.cfg.write(0, b"123"), "whole words of 4 bytes"),
        (lambda: dma.cfg.write(0, 1, strb=1), "no `wstrb` pin"),
        (lambda: dma.cfg.write(0, 1, addr=0), "given twice"),
        (lambda: dma.cfg.read(adr=0), "no parameter `adr`"),
        (lambda: dma.cfg.until.read(0), "in a loop"),
        (lambda: dma.m_axi.read_bytes(0, 4), "that we can make"),
        (lambda: dma.m_axi.memory[2**32], "end at 0xffffffff"),
        (lambda: dma.m_axi.memory.__setitem__(slice(0, 2), b"123"), "the slice has 2 bytes"),
        (lambda: dma.step(-1), "no number of cycles"),
        (lambda: dma.reset("rest"), "nearest: `rst`"),
        (lambda: setattr(dma.cfg, "on_read", print), "cfg is not answered"),
        (lambda: setattr(dma.pins, "irq", 1), "an output"),
        (lambda: setattr(dma.pins, "cfg_awvalid", 1), "belongs to the port cfg"),
        (lambda: setattr(dma.pins, "clk", 1), "a clock"),
        (lambda: setattr(dma.pins, "rst", 1), "a reset"),
        (lambda: setattr(dma.pins, "pause", 2), "does not fit u1"),
        (lambda: setattr(dma.pins, "paws", 1), "nearest: `pause`"),
    ]:
        with pytest.raises(protolang.InputError, match=complaint):
            mistake()
    for mistake in (lambda: dma.cfgg, lambda: dma.cfg.rd, lambda: setattr(dma.m_axi, "on_rd", print)):
        with pytest.raises(AttributeError, match="it has"):
            mistake()
    assert dma.cfg.read(SOURCE).data == 0


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({"sead": 1}, "nearest: `seed`"),
        ({"stall": 100}, "0..=99"),
        ({"fst": True}, "takes FILE"),
        ({"drain": "yes"}, "True or False"),
        ({"fst": DMA}, "dma.v"),
        ({"fst": "absent/run.fst"}, "absent"),
        ({"format": "jsonl"}, "prints none"),
        ({"protocol": "absent.prot"}, "cannot read absent.prot"),
    ],
)
def test_bad_keywords_are_bad_input(flags, complaint):
    with pytest.raises(protolang.InputError, match=complaint):
        protolang.Design(DMA, **flags)


def test_a_design_belongs_to_its_thread(dma):
    outcomes = []

    def work():
        with protolang.Design(DMA) as own:
            outcomes.append(own.cfg.read(SOURCE).data)
        with pytest.raises(protolang.InputError, match="thread") as caught:
            dma.step()
        outcomes.append(caught.type)

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert outcomes == [0, protolang.InputError]


OPEN = f"dut = protolang.Design({str(DMA)!r}, fst='run.fst'); dut.cfg.write(4, 1)\n"


@pytest.mark.parametrize(
    "endless",
    [
        OPEN + "for at, word in (0, 0), (8, 1): dut.cfg.start.write(at, word)\ndut.step(10**15)",
        OPEN + f"protolang.stress({str(FIFO)!r}, model='fifo', count=10**15)",
    ],
    ids=["step", "stress"],
)
def test_ctrl_c_ends_a_run_and_leaves_a_waveform(endless):
    # The thread gets its turn only once the run is under way and lets other threads go on.
    opening, last = endless.rsplit("\n", 1)
    timer = "threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()"
    header = "import os, protolang, signal, threading; signal.signal(signal.SIGINT, signal.default_int_handler)"
    script = "\n".join([header, opening, timer, last])
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300, check=False)
    assert run.returncode == -signal.SIGINT
    assert run.stderr.endswith("KeyboardInterrupt\n")
    assert addresses("run.fst")[0] == 4
