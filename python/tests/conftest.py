import protolang
import pytest
from designs import DMA, WIRES


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def dma():
    with protolang.Design([DMA], stall=20, fst="run.fst", max_cycles=100_000) as dut:
        yield dut


@pytest.fixture
def wires():
    with protolang.Design(WIRES, stall=20, max_cycles=100_000) as dut:
        yield dut
