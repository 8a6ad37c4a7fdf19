"""`reconstruct`, the command that the wheel holds, and the package's types."""

import subprocess
import sys
from pathlib import Path

import protolang
import pytest
from designs import DMA, FIFO

SPEC = """
interface Link { in valid: u1, in data: u8 }
#[idle] prot idle<L: Link>() { L.valid := 0; step(); }
prot send<L: Link>(data: u8) { L.valid := 1; L.data := data; step(); L.valid := 0; L.data := X; step(); }
"""


def write_link(cycles):
    header = "$timescale 1ns $end $scope module top $end $var wire 1 c clk $end $var wire 1 v valid $end "
    header += "$var wire 8 d data $end $upscope $end $enddefinitions $end\n"
    body = (f"#{10 * n}\n0c\n{valid}v\nb{data} d\n#{10 * n + 5}\n1c\n" for n, (valid, data) in enumerate(cycles))
    Path("link.vcd").write_text(header + "".join(body))
    Path("link.prot").write_text(SPEC)


def run(*words):
    return subprocess.run(words, capture_output=True, text=True, check=False)


def test_reconstruct_gives_the_calls_before_a_breach():
    write_link([(1, "101"), (0, "0"), (1, "0001xxxx"), (0, "0"), (0, "0"), (1, "0"), (1, "0"), (0, "0")])
    calls = protolang.reconstruct("link.vcd", protocol="link.prot")
    first = next(calls)
    assert (first.name, first.start, first.end, first.args) == ("send", 0, 1, {"data": 5})
    assert next(calls).data == "0x1x"
    with pytest.raises(protolang.Failure, match="no-match"):
        list(calls)
    assert list(calls) == []


def test_reconstruct_takes_the_commands_flags():
    write_link([(1, "1"), (0, "0"), (1, "10"), (0, "0"), (1, "11"), (0, "0")])
    assert [call.data for call in protolang.reconstruct("link.vcd", protocol=["link.prot"], from_="20ns")] == [2, 3]
    assert [call.data for call in protolang.reconstruct("link.vcd", protocol="link.prot", reader="wellen")] == [1, 2, 3]
    with pytest.raises(protolang.InputError, match="absent.vcd") as caught:
        list(protolang.reconstruct("absent.vcd"))
    assert caught.value.code == "io"


def test_reconstruct_can_be_left_early():
    write_link([(1, "1"), (0, "0")] * 20_000 + [(1, "0")] * 2)
    for call in protolang.reconstruct("link.vcd", protocol="link.prot"):
        if call.start == 10:
            break
    assert call.end == 11


@pytest.mark.parametrize("command", [["protolang"], [sys.executable, "-m", "protolang"]], ids=["script", "module"])
def test_the_command_is_there_and_can_run_itself(command):
    assert run(*command, "--version").stdout == f"protolang {protolang.__version__}\n"
    assert run(*command, "reconstruct", "absent.vcd").returncode == 2
    assert run(*command, "init", "--verilator", FIFO).returncode == 0
    tested = run(*command, "test", "--filter", "smoke")
    assert tested.returncode == 0, tested.stderr
    assert "1 passed" in tested.stdout + tested.stderr


def test_a_type_checker_can_find_the_types():
    assert {"py.typed", "_native.pyi"} <= {path.name for path in Path(protolang.__file__).parent.iterdir()}
    with protolang.Design(DMA) as dut:
        assert dut.cfg.read.__doc__.startswith("read(addr: u8, data: u32")
        assert [(port.name, port.interface, port.role) for port in dut.ports.values()] == [
            ("cfg", "AxiLite", "driven"),
            ("m_axi", "Axi", "answered"),
        ]
