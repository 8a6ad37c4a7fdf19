"""The Python in the manual. tests/manual.rs checks that each of its blocks stands here, line for line."""

from pathlib import Path
from types import SimpleNamespace

import protolang
import pytest
from cocotb_tools.runner import get_results, get_runner
from designs import DMA, FIFO, RTL, WIRES, copy, start_copy


@pytest.fixture(autouse=True)
def with_the_manuals_files(in_empty_folder):
    Path("ram.v").symlink_to(WIRES)
    for source in RTL.iterdir():
        Path(source.name).symlink_to(source)


def test_the_readme():
    with protolang.Design(["ram.v"]) as dut:
        dut.s_axil.write(0x10, 0xCAFE)
        assert dut.s_axil.read(0x10).data == 0xCAFE


def test_the_copy_in_cocotb():
    runner = get_runner("icarus")
    runner.build(sources=[DMA], hdl_toplevel="dma", timescale=("1ns", "1ps"))
    assert get_results(runner.test(hdl_toplevel="dma", test_module="cocotb_copy")) == (1, 0)


def test_copy():
    with protolang.Design(["dma.v"], stall=20) as dut:
        ram = dut.m_axi.memory
        ram[0x100:] = b"0123456789abcdef"
        dut.cfg.write(0x0, 0x100)
        dut.cfg.write(0x4, 0x200)
        dut.cfg.write(0x8, 4)
        while not dut.cfg.read(0xC).data & 1:
            dut.step(10)
        assert ram[0x200:0x210] == b"0123456789abcdef"
        assert dut.pins.irq == 1


def test_calls(dma, wires):
    with protolang.Design(FIFO) as fifo:
        dut = SimpleNamespace(cfg=dma.cfg, s_axi=wires.s_axi, s_axis=fifo.s_axis, m_axis=fifo.m_axis)
        dut.cfg.write(0x4, 0x200)
        word = dut.cfg.read(0x4).data               # what the design gives is captured if it is left out,
        dut.cfg.read(0x4, 0x200, resp=0)            # and checked if it is given
        burst = dut.s_axi.read(0x40, [None] * 4)    # four beats
        pending = dut.s_axis.start.frame(b"hello")  # starts now, and overlaps what follows
        assert bytes(dut.m_axis.frame()) == b"hello"
        pending.done(), pending.result()
        assert (word, burst.data) == (0x200, [0] * 4)


def test_bytes(wires):
    dut = wires
    dut.m_axi.memory[0xFE2:] = b"abc"
    dut.s_axi.write_bytes(0xFE3, bytes(5000))
    dut.s_axi.read_bytes(0xFE3, 5000)
    assert dut.m_axi.memory[0xFE2:0xFE5] == b"a\0\0"


def test_the_designs_own_calls(dma):
    dut, seen = dma, []
    dut.pins.pause = 1
    start_copy(dut, 0x40, 0x200, 1)
    dut.pins.pause = 0
    dut.m_axi.memory[0x100:0x105] = b"hello"    # the back door; also memory[0x100:] and memory[0x100]
    dut.m_axi.start.read(0x40, [0x77])          # a read that it must make, and the answer; as in a `par`
    dut.m_axi.until.write(0x200)                # let calls pass until one matches; on a watched port too
    dut.m_axi.listen(seen.append)               # hear each call that ends; on any port
    dut.m_axi.on_read = lambda call: [call.addr + 4 * beat for beat in range(len(call.data))]
    dut.m_axi.on_write = lambda call: {"resp": 2}
    assert dut.m_axi.memory[0x200] == 0x77
    copy(dut, 0x80, 0x300, 2)
    assert [(call.data, call.resp) for call in seen if call.name == "write"] == [([0x80, 0x84], 2)]


def test_waveforms(capsys):
    with protolang.Design(DMA, fst="run.fst") as dut:
        dut.cfg.write(0, 5)
    for call in protolang.reconstruct("run.fst", port="cfg"):
        print(call.port, call.name, call.start, call.args)
    assert capsys.readouterr().out.startswith("cfg write ")


def test_stress_with_a_reference_model():
    class Mac:
        total = 0

        def add(self, call):
            self.total = (self.total + call.a * call.b) % 2**192
            return {"product": call.a * call.b, "total": self.total}

    protolang.stress(["mac.v"], protocol="mac.prot", model=Mac, count=1000)


def test_registers():
    with protolang.Design(["timer.v"], registers="chip.svd", peripheral="TIMER") as dut:
        regs = dut.timer.regs
        regs.CTRL.enable = 1                # reads CTRL, and writes it back with this field changed
        regs.CTRL.write(enable=1, mode=5)   # several fields in one write
        regs.COMPARE[1] = 1000              # the whole register
        assert regs.CTRL.mode == 5 and regs.COMPARE[1].read() == 1000
