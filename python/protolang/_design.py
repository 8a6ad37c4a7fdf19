"""A running design."""

import atexit
import collections
import os
import sys
import weakref
from pathlib import Path
from types import TracebackType
from typing import Any

from . import _native
from ._flags import File, Files, design_words, words_of
from ._native import Pending
from ._port import Calls, Port, RegisterMap, no_attribute, unsigned
from .errors import Error, InputError

__tracebackhide__ = True

_simulations: "weakref.WeakSet[_native.Simulation]" = weakref.WeakSet()


@atexit.register
def _finish_waveforms() -> None:
    for simulation in list(_simulations):
        if count := simulation.count_unfinished():
            print(f"warning: a design was not closed, so {count} of its calls were never checked", file=sys.stderr)
        simulation.abandon()


class Pins:
    """The top module's ports as integers, by attribute or, for a name such as `req.valid`, by index.

    They show the time just after the latest clock edge. An input that nothing binds can be set, and keeps its value.
    """

    _simulation: _native.Simulation
    _names: list[str]

    def __init__(self, simulation: _native.Simulation, names: list[str]) -> None:
        vars(self).update(_simulation=simulation, _names=names)

    def __getitem__(self, name: str) -> int:
        return self._simulation.pin(name)

    def __setitem__(self, name: str, value: int) -> None:
        self._simulation.set_pin(name, value)

    def __getattr__(self, name: str) -> int:
        if name not in vars(self).get("_names", ()):
            no_attribute("the design", name, vars(self).get("_names", ()))
        return self[name]

    def __setattr__(self, name: str, value: int) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return self._names


class Design:
    """Builds a design with Verilator, binds its ports, and holds it in reset until the first cycle is run.

    Keywords are the long flags of `protolang drive`, with `_` for `-`. A list repeats a flag, and a dict gives it as
    `NAME=VALUE`. Each port is an attribute, and so is each call that only one port has.

    Time passes only within its methods and those of its ports. A `Failure`, Ctrl-C or an exception in a callback ends
    the run and finishes the waveform. Use it in a `with`, or `close` it.
    """

    top: str
    ports: dict[str, Port]
    pins: Pins
    start: Calls[Pending]
    """As `Port.start`, for the calls that only one port has."""
    fst: Path | None
    """Where the waveform goes."""

    def __init__(
        self,
        files: Files = (),
        *,
        registers: File | None = None,
        peripheral: str | None = None,
        registers_base: int | None = None,
        **flags: object,
    ) -> None:
        if registers is None and (peripheral, registers_base) != (None, None):
            raise InputError("`peripheral` and `registers_base` need `registers`", "bad-binding")
        if "registers_port" in flags:
            raise InputError("a Design takes no `registers_port`: each port has its own `regs`", "bad-binding")
        base = None if registers_base is None else unsigned(registers_base, "address")
        mapped = None if registers is None else RegisterMap(_native.register_map(registers, peripheral), base)
        self._simulation = simulation = _native.Simulation([*design_words(files), *words_of("drive", flags)])
        _simulations.add(simulation)
        self.top, self.fst, pins, infos = simulation.describe()
        self.ports, self.pins = {info[0]: Port(simulation, info, mapped) for info in infos}, Pins(simulation, pins)

        owners = collections.defaultdict(list)
        for name, _, _, calls, _, _ in infos:
            for call, _ in calls:
                owners[call].append(self.ports[name])
        lone = {call: ports[0] for call, ports in owners.items() if len(ports) == 1}
        self.start = Calls(self.top, {call: getattr(port._starts, call) for call, port in lone.items()})
        for name, member in [*self.ports.items(), *((call, getattr(port, call)) for call, port in lone.items())]:
            # A spec that has its own `reset` drives the reset pin itself.
            if name not in vars(self) and (name == "reset" or not hasattr(Design, name)):
                vars(self)[name] = member
        if self.fst and "PYTEST_CURRENT_TEST" in os.environ:
            # A fixture does not see the failure of its test, but pytest then shows what it has printed.
            print(f"the waveform of {self.top} goes to {self.fst}", file=sys.stderr)

    @property
    def cycle(self) -> int:
        """How many cycles of the slowest clock have passed."""
        return self._simulation.cycle()

    def step(self, cycles: int = 1) -> None:
        """Runs for some cycles of the slowest clock. Calls that were started go on meanwhile."""
        self._simulation.step(unsigned(cycles, "number of cycles"))

    def sync(self) -> None:
        """Runs until every call that was started has ended."""
        self._simulation.sync()

    def reset(self, name: str | None = None, *, sync: bool = True) -> None:
        """Asserts one reset or all, as at power-on. With `sync=False`, that cuts off the calls that are under way."""
        if sync:
            self._simulation.sync()
        self._simulation.reset(name)
        for port in self.ports.values():
            if name is None and "regs" in vars(port):
                port.regs._forget_writes()

    def close(self) -> None:
        """Waits for the calls that were started, runs the design's `final` blocks, and finishes the waveform.

        Pins and memories can still be read afterwards.
        """
        self._simulation.close()

    def __enter__(self) -> "Design":
        return self

    def __exit__(self, kind: object, raised: BaseException | None, traceback: TracebackType | None) -> None:
        if raised is None:
            return self._simulation.close()
        self._simulation.abandon()
        if self.fst and sys.version_info >= (3, 11) and not isinstance(raised, Error):
            raised.add_note(f"{self.top} stopped in cycle {self.cycle}; the waveform is in {self.fst}")

    def __setattr__(self, name: str, value: object) -> None:
        # The design would never see such a value.
        if "start" in vars(self) and (name in self.pins._names or name in self.ports or name.startswith("on_")):
            raise AttributeError(f"`{name}` cannot be set on the design; set `pins.NAME` or `PORT.on_CALL`")
        vars(self)[name] = value

    def __getattr__(self, name: str) -> Any:
        no_attribute(
            vars(self).get("top", "the design"), name, (f"the port {it}" for it in vars(self).get("ports", ()))
        )

    def __repr__(self) -> str:
        return f"<Design {self.top} with {', '.join(self.ports) or 'no ports'}>"
