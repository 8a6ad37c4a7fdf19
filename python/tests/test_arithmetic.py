"""A user's own spec with wide values, against a model in Python."""

import random
import subprocess

import protolang
import pytest
from designs import MAC, MAC_SPEC

BUGGY = {"drops_carry": 1}


class Mac:
    def __init__(self):
        self.total = 0

    def add(self, call):
        self.total = (self.total + call.a * call.b) % 2**192
        return {"product": call.a * call.b, "total": self.total}


def test_each_result_is_the_models():
    rng, model = random.Random(1), Mac()
    with protolang.Design(MAC, protocol=MAC_SPEC) as dut:
        for _ in range(200):
            call = dut.add(rng.getrandbits(96), b=rng.getrandbits(rng.randint(1, 96)))
            assert {"product": call.product, "total": call.total} == model.add(call)
            dut.step(rng.randint(0, 2))


def test_started_calls_fill_the_pipeline():
    with protolang.Design(MAC, protocol=MAC_SPEC) as dut:
        pending = [dut.start.add(number, 2**95) for number in range(10)]
        assert [(it.result().start, it.result().product) for it in pending] == [(n, n << 95) for n in range(10)]
        assert dut.idle().end == dut.cycle - 1
        assert dut.add(b"\x01" + bytes(10) + b"\x80", 1).product == 2**95 + 1


def test_stress_passes_with_the_model():
    models = []

    class Counted(Mac):
        def __init__(self):
            super().__init__()
            models.append(self)

    summary = protolang.stress(MAC, protocol=MAC_SPEC, model=Counted, count=300)
    assert "add" in summary
    assert sum(model.total != 0 for model in models) > 1


def test_stress_shrinks_what_the_model_refuses_to_a_trace_that_fails(tmp_path):
    with pytest.raises(protolang.Failure, match=r"shrunk from \d+ calls to 2") as caught:
        protolang.stress(MAC, protocol=MAC_SPEC, model=Mac, tie=BUGGY, output="bug.tx")
    assert caught.value.code == "data-mismatch"
    assert len(list(protolang.reconstruct("bug.fst", protocol=MAC_SPEC))) >= 2
    drive = ["protolang", "drive", "--verilator", MAC, "-p", MAC_SPEC, "-t", "bug.tx"]
    assert subprocess.run([*drive, "--tie", "drops_carry=1"], check=False).returncode == 1
    assert subprocess.run(drive, check=False).returncode == 0


def test_a_model_can_be_a_function_that_asserts():
    def model(call):
        assert call.product < 2**190, "too large"

    with pytest.raises(protolang.Failure, match=r"(?s)test_arithmetic.py:\d+: too large.*calls to 1"):
        protolang.stress(MAC, protocol=MAC_SPEC, model=model)


def test_a_models_own_mistakes_are_not_blamed_on_the_design(tmp_path):
    class Misnamed:
        def ad(self, call):
            pass

    with pytest.raises(ZeroDivisionError):
        protolang.stress(MAC, protocol=MAC_SPEC, model=lambda call: 1 // 0)
    with pytest.raises(protolang.InputError, match="no method"):
        protolang.stress(MAC, protocol=MAC_SPEC, model=Misnamed)
    with pytest.raises(protolang.InputError, match="does not fit u192"):
        protolang.stress(MAC, protocol=MAC_SPEC, model=lambda call: 2**192)
    assert not list(tmp_path.iterdir())
