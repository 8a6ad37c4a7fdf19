"""A bound port, whose calls come from its spec, and the memory behind it."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, NoReturn, SupportsIndex, TypeVar, overload

from . import _native
from ._native import Pending, Transaction
from .errors import InputError

if TYPE_CHECKING:
    from .registers import Registers

__tracebackhide__ = True

Result = TypeVar("Result")
Bytes = bytes | bytearray | memoryview | Iterable[int]


class RegisterMap(NamedTuple):
    json: str
    base: int | None


def unsigned(number: SupportsIndex, what: str) -> int:
    if not hasattr(number, "__index__") or not 0 <= operator.index(number) < 1 << 64:
        raise InputError(f"{number!r} is no {what}")
    return operator.index(number)


def _bytes(data: Bytes) -> bytes:
    try:
        return bytes(data if isinstance(data, bytes | bytearray | memoryview) else iter(data))
    except (TypeError, ValueError):
        raise InputError(f"expected bytes or integers below 256, not {data!r:.60}") from None


def no_attribute(owner: str, name: str, known: Iterable[str]) -> NoReturn:
    raise AttributeError(f"{owner} has no `{name}`; it has {', '.join(known) or 'none'}")


class Calls(Generic[Result]):
    """One way to make a port's calls, which are its attributes."""

    def __init__(self, owner: str, calls: Mapping[str, Callable[..., Result]]) -> None:
        vars(self).update(calls)
        self._owner, self._names = owner, list(calls)

    def __getattr__(self, name: str) -> Callable[..., Result]:
        no_attribute(vars(self).get("_owner", "it"), name, vars(self).get("_names", ()))


class Memory:
    """The bytes behind an answered port. Indexes and slices are byte addresses, and using them takes no time."""

    def __init__(self, simulation: _native.Simulation, port: str) -> None:
        self._simulation, self._port = simulation, port

    @overload
    def __getitem__(self, where: int) -> int: ...
    @overload
    def __getitem__(self, where: slice) -> bytes: ...
    def __getitem__(self, where: int | slice) -> int | bytes:
        if isinstance(where, slice):
            return self._simulation.peek(self._port, *self._span(where, None))
        return self._simulation.peek(self._port, unsigned(where, "address"), 1)[0]

    def __setitem__(self, where: int | slice, value: int | Bytes) -> None:
        """A slice with no end takes as many bytes as there are."""
        if not isinstance(where, slice):
            where = slice(where, unsigned(where, "address") + 1)
            value = [value] if isinstance(value, int) else value
        if isinstance(value, int):
            raise InputError(f"a slice of a memory takes bytes, not {value}")
        data = _bytes(value)
        address, length = self._span(where, len(data))
        if length != len(data):
            raise InputError(f"the slice has {length} bytes, and the data {len(data)}")
        self._simulation.poke(self._port, address, data)

    def __iter__(self) -> NoReturn:
        raise TypeError("a memory is as large as its bus can address: take a slice of it")

    @staticmethod
    def _span(where: slice, length: int | None) -> tuple[int, int]:
        start = unsigned(where.start or 0, "address")
        if where.stop is not None:
            length = operator.index(where.stop) - start
        if length is None or not 0 <= length < 1 << 63 or where.step not in (None, 1):
            raise InputError(f"expected a slice such as [0x100:0x140], not {where}")
        return start, length


class Port:
    """A bound port. Each call of its spec is a method, which runs it to its end and returns its `Transaction`.

    Arguments are integers, lists, bytes, or None for `_`. What the design gives is checked if it is among them, and is
    captured if it is left out. On an answered port, a call is the one that the design must make next.

    `on_CALL = function` answers the design's requests of that name in place of the memory, until it is set to None.
    The function gets the request. It returns the first of the answers, such as `data`, a tuple of them, or a dict.
    """

    name: str
    interface: str
    role: str
    """`driven`, `answered` or `watched`."""
    start: Calls[Pending]
    """Makes a call and returns at once, so that it overlaps what follows."""
    until: Calls[Transaction]
    """Lets the design's calls pass until one has the given arguments."""
    memory: Memory
    """Only an answered port with reads or writes has one."""
    _simulation: _native.Simulation
    _name: str
    _starts: Calls[Pending]
    _calls: dict[str, list[str]]
    _space: tuple[int, int] | None
    _map: RegisterMap | None

    def __init__(self, simulation: _native.Simulation, info: "_native.PortInfo", registers: RegisterMap | None) -> None:
        name, interface, role, calls, space, has_memory = info

        def methods(method: Callable[[str, str], Callable[..., Result]]) -> dict[str, Callable[..., Result]]:
            made = {call: method(name, call) for call, _ in calls}
            for call, params in calls:
                made[call].__doc__ = f"{call}({', '.join(params)})"
            return dict(made)

        own = vars(self)
        own.update(name=name, interface=interface, role=role, _simulation=simulation, _calls=dict(calls), _space=space)
        # A partial has no Python frame, which would cost as much as the call.
        starts = Calls(name, methods(lambda *names: functools.partial(simulation.start, *names)))
        untils = Calls(name, methods(lambda *names: functools.partial(simulation.until, *names)))
        own.update(start=starts, _starts=starts, until=untils)
        own.update({"memory": Memory(simulation, name)} if has_memory else {}, _name=name, _map=registers)
        # The spec's own names win.
        own.update(methods(simulation.method))

    @functools.cached_property
    def regs(self) -> "Registers":
        """The design's register map on this port, as in `regs.CTRL.enable = 1`."""
        from .registers import Registers

        if self._map is None:
            raise InputError("the design has no register map: give it one with `registers=FILE`")
        if self._space is None:
            raise InputError(f"{self._name} has no reads or writes, so it has no registers")
        word_bytes, last_byte = self._space
        bus = {"address_bits": last_byte.bit_length(), "word_bytes": word_bytes}
        return Registers(self._map.json, read=self.read_bytes, write=self.write_bytes, base=self._map.base, **bus)

    def read_bytes(self, address: int, length: int) -> bytes:
        """Reads at a byte address, in as many calls as the spec's rules ask for. An error response is a `Failure`."""
        return self._simulation.read_bytes(self._name, unsigned(address, "address"), unsigned(length, "length"))

    def write_bytes(self, address: int, data: Bytes) -> None:
        """Writes at a byte address, in as many calls as the spec's rules ask for. An error response is a `Failure`."""
        self._simulation.write_bytes(self._name, unsigned(address, "address"), _bytes(data))

    def listen(self, callback: Callable[[Transaction], object]) -> None:
        """From now on, `callback` gets each call that ends here, whoever has made it."""
        self._simulation.listen(self._name, callback)

    def __getattr__(self, name: str) -> Any:
        calls = vars(self).get("_calls", ())
        if name.startswith("on_") and name[3:] in calls:
            return None
        no_attribute(repr(self) if calls else "the port", name, calls)

    def __setattr__(self, name: str, callback: Callable[[Transaction], object] | None) -> None:
        if not name.startswith("on_") or name[3:] not in self._calls:
            no_attribute(repr(self), name, (f"on_{call}" for call in self._calls))
        if callback is not None and not callable(callback):
            raise InputError(f"`{name}` takes a function or None, not {callback!r}")
        self._simulation.answer(self._name, name[3:], callback)
        vars(self)[name] = callback

    def __repr__(self) -> str:
        return f"<{self.role} {self.interface} port {self._name}>"
