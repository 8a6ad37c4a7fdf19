"""Registers and their fields by name: `dut.cfg.regs.CTRL.enable = 1`."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .errors import InputError

Json = dict[str, Any]

# The bit whose write changes nothing, for the fields that have one.
_NEUTRAL = {
    "one-clears": 0,
    "one-sets": 0,
    "one-toggles": 0,
    "zero-clears": 1,
    "zero-sets": 1,
    "zero-toggles": 1,
}


@dataclass(frozen=True)
class _Bus:
    read: Callable[[int, int], bytes]
    write: Callable[[int, bytes], object]
    word_bytes: int


def _unknown(name: str, owner: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(name, known) or known[:8]
    return f"{owner} has nothing called `{name}`; it has " + ", ".join(f"`{it}`" for it in nearest)


def _ones(field: Json) -> int:
    return (1 << int(field["width"])) - 1


def _mirrored(field: Json, value: int) -> int:
    """Turns a field's value into its bits in the register's order, and back."""
    return int(f"{value:0{field['width']}b}"[::-1], 2) if field["is_reversed"] else value


class Register:
    """One register. Reading an attribute reads that field from the design, and assigning to one writes it.

    `register["name"]` does the same, also for a field called `read` or `write`. Unless a field has that name,
    `address` is the register's first byte on the port.
    """

    _bus: _Bus
    _register: Json
    _fields: dict[str, Json]
    _written: int
    _address: int

    def __init__(self, bus: _Bus, register: Json, address: int) -> None:
        fields = {field["name"]: field for field in register["fields"]}
        vars(self).update(_bus=bus, _register=register, _fields=fields, _address=address)
        self._forget_writes()

    def _forget_writes(self) -> None:
        ones = (field["low"] + bit for field in self._fields.values() for bit, it in enumerate(field["reset"]) if it)
        vars(self)["_written"] = sum(1 << bit for bit in ones)

    def read(self) -> int:
        """Reads the whole register."""
        return int.from_bytes(self._in_order(self._bus.read(self._address, self._bytes())), "little")

    def write(self, value: int | None = None, /, **fields: int) -> None:
        """Writes the whole register once: `value` if it is given, with `fields` put in.

        Without `value`, the other fields are left as they are. Plain ones are read first, and those such as
        write-one-to-clear get the bits that do nothing. Where a read cannot show a field or would change one, the
        field gets what this object last wrote to it, or else its reset value.
        """
        name = self._register["name"]
        if value is None and not fields:
            raise InputError(f"a write to {name} needs a value or a field")
        if value is not None and not 0 <= value < 1 << self._register["width"]:
            raise InputError(f"{value:#x} does not fit the {self._register['width']} bits of {name}")
        for own, part in fields.items():
            field = self._field(own)
            if not field["is_writable"]:
                raise InputError(f"{name}.{own} is read-only")
            if not 0 <= part <= _ones(field):
                raise InputError(f"{part:#x} does not fit the {field['width']} bits of {name}.{own}")
        whole = self._unchanged(set(fields)) if value is None else value
        for own, part in fields.items():
            field = self._fields[own]
            whole = whole & ~(_ones(field) << field["low"]) | _mirrored(field, part) << field["low"]
        self._bus.write(self._address, self._in_order(whole.to_bytes(self._bytes(), "little")))
        vars(self)["_written"] = whole

    def _unchanged(self, replaced: set[str]) -> int:
        others = [field for name, field in self._fields.items() if field["is_writable"] and name not in replaced]
        can_read = all(field["on_read"] == "keep" for field in self._fields.values())
        shown = [field for field in others if can_read and field["is_readable"] and field["on_write"] not in _NEUTRAL]
        reserved = (1 << int(self._register["width"])) - 1
        for field in self._fields.values():
            reserved &= ~(_ones(field) << field["low"])
        shows_reserved = reserved and can_read and any(field["is_readable"] for field in self._fields.values())
        present = self.read() if shown or shows_reserved else 0
        whole = present & reserved
        for field in others:
            if field["on_write"] in _NEUTRAL:
                source = -_NEUTRAL[field["on_write"]]
            else:
                source = present if field in shown else self._written
            whole |= source & _ones(field) << field["low"]
        return whole

    def _bytes(self) -> int:
        return (int(self._register["width"]) + 7) // 8

    def _in_order(self, data: bytes) -> bytes:
        size = self._bus.word_bytes
        if not self._register["is_big_endian"] or len(data) % size:
            return data
        return b"".join(data[start : start + size] for start in reversed(range(0, len(data), size)))

    def _field(self, name: str, error: Callable[[str], Exception] = InputError) -> Json:
        if name not in self._fields:
            raise error(_unknown(name, self._register["name"], list(self._fields)))
        return self._fields[name]

    def __getitem__(self, name: str) -> int:
        field = self._field(name, KeyError)
        if not field["is_readable"]:
            raise InputError(f"{self._register['name']}.{name} is write-only")
        return _mirrored(field, self.read() >> field["low"] & _ones(field))

    def __setitem__(self, name: str, value: int) -> None:
        self._field(name, KeyError)
        self.write(**{name: value})

    def __getattr__(self, name: str) -> int:
        # `copy` and `pickle` ask an object that has no attributes yet.
        if "_fields" not in vars(self):
            raise AttributeError(name)
        if name == "address" and name not in self._fields:
            return self._address
        self._field(name, AttributeError)
        return self[name]

    def __setattr__(self, name: str, value: int) -> None:
        self._field(name, AttributeError)
        self[name] = value

    def __eq__(self, other: object) -> bool:
        # Otherwise `assert regs.STATUS != 0` would pass whatever the design holds.
        if isinstance(other, int):
            raise TypeError(f"compare a field of {self._register['name']}, or what its read() gives")
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __bool__(self) -> bool:
        raise TypeError(f"test a field of {self._register['name']}, or what its read() gives")

    def __dir__(self) -> list[str]:
        return ["address", "read", "write", *self._fields]

    def __repr__(self) -> str:
        return f"<register {self._register['name']} at {self._address:#x}>"


class Group:
    """Registers and further groups, by attribute or by index. Assigning a number to a register writes all of it."""

    _name: str
    _members: dict[str | int, Group | Register]

    def __init__(self, name: str) -> None:
        vars(self).update(_name=name, _members={})

    def _member(self, key: str | int, error: Callable[[str], Exception]) -> Any:
        if key not in self._members:
            raise error(_unknown(str(key), self._name, [str(it) for it in self._members]))
        return self._members[key]

    def _assign(self, member: Group | Register, value: int) -> None:
        if isinstance(member, Group):
            raise InputError(f"{member._name} is a group of registers, and takes no value")
        member.write(value)

    def _forget_writes(self) -> None:
        for member in self:
            member._forget_writes()

    def __getitem__(self, key: str | int) -> Any:
        return self._member(key, IndexError if isinstance(key, int) else KeyError)

    def __setitem__(self, key: str | int, value: int) -> None:
        self._assign(self[key], value)

    def __getattr__(self, name: str) -> Any:
        if "_members" not in vars(self):
            raise AttributeError(name)
        return self._member(name, AttributeError)

    def __setattr__(self, name: str, value: int) -> None:
        self._assign(self._member(name, AttributeError), value)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int):
            raise TypeError(f"{self._name} is a group of registers; compare what one of them holds")
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._members.values())

    def __len__(self) -> int:
        return len(self._members)

    def __dir__(self) -> list[str]:
        return [key for key in self._members if isinstance(key, str)]

    def __repr__(self) -> str:
        return f"<{self._name}: {', '.join(map(str, self._members))}>"


class Registers(Group):
    """A register map on a port. Without `base`, the map's own address loses the bits that the port lacks."""

    def __init__(
        self,
        map_json: str,
        *,
        read: Callable[[int, int], bytes],
        write: Callable[[int, bytes], object],
        address_bits: int,
        word_bytes: int,
        base: int | None = None,
    ) -> None:
        super().__init__("the register map")
        described, bus, size = json.loads(map_json), _Bus(read, write, word_bytes), 1 << address_bits
        start = described["base"] if base is None else base
        start -= (start + described["registers"][0]["offset"]) // size * size
        for register in described["registers"]:
            name, address = register["name"], start + register["offset"]
            if 8 * address + register["width"] > 8 * size:
                raise InputError(
                    f"{name} is at byte {address:#x}, but the port's addresses end below {size:#x}; "
                    "`peripheral` picks a part of the map, and `registers_base` moves it"
                )
            self._add(name, Register(bus, register, address))

    def _add(self, name: str, register: Register) -> None:
        group: Group | Register = self
        for part in re.finditer(r"\[(\d+)\]|\[?(\w+)\]?", name):
            key = int(part[1]) if part[1] else part[2]
            if isinstance(group, Register):
                break
            group = group._members.setdefault(key, register if part.end() == len(name) else Group(name[: part.end()]))
        if group is not register:
            raise InputError(f"{name} has the name of both a register and a group")
