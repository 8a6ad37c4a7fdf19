"""Turns SystemRDL or IP-XACT into the JSON of map.rs. The binary holds this file, and compiler.rs runs it.

Usage: compiler.py REPLY FILE FORMAT MOST_REGISTERS [PERIPHERAL]
"""

from __future__ import annotations

import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

Json = dict[str, Any]

ON_WRITE = {
    "woclr": "one-clears",
    "woset": "one-sets",
    "wot": "one-toggles",
    "wzc": "zero-clears",
    "wzs": "zero-sets",
    "wzt": "zero-toggles",
    "wclr": "clear",
    "wset": "set",
    "wuser": "unknown",
}
ON_READ = {"rclr": "clear", "rset": "set", "ruser": "unknown"}
MOST_ERRORS = 5


class Refusal(Exception):
    """The file compiles, but does not give a map."""


class Messages:
    """Stands in for the compiler's printer."""

    def __init__(self) -> None:
        self.errors: list[Json] = []
        self.warnings: list[Json] = []

    def print_message(self, severity: Any, text: str, source: Any) -> None:
        message = {"text": text, "path": getattr(source, "path", None), "line": getattr(source, "line", None)}
        if message["line"] is not None:
            message["column"] = source.line_selection[0] + 1
        if severity.name == "WARNING":
            self.warnings.append(message)
        # After errors, a fatal one only says that there were some.
        elif severity.name == "ERROR" or (severity.name == "FATAL" and not self.errors):
            self.errors.append(message)


def import_ipxact(compiler: Any, path: str) -> None:
    from peakrdl_ipxact import IPXACTImporter
    from systemrdl.rdltypes import AccessType

    class Importer(IPXACTImporter):
        def parse_field(self, name: str, field: Any, *rest: Any, **named: Any) -> Any:
            # The importer takes every read-only field for volatile. Only the file's own word is to count.
            parsed = super().parse_field(name, field, *rest, **named)
            if parsed is not None and not self.flatten_element_values(field).get("volatile"):
                is_readable = parsed.properties["sw"] not in (AccessType.w, AccessType.w1)
                if is_readable:
                    self.assign_property(parsed, "hw", AccessType.r)
                if "reset" not in parsed.properties and parsed.properties["sw"] == AccessType.r:
                    # SystemRDL refuses a constant that has no value.
                    self.assign_property(parsed, "hw", AccessType.w)
            return parsed

    Importer(compiler).import_file(path)


def reset_signal(field: Any) -> str | None:
    signal = field.get_property("resetsignal")
    return signal and signal.get_path()


def hardware(field: Any, main_reset: str | None) -> Json:
    """Whether the field's bits may rise, and whether they may fall, with no access."""
    has = field.get_property
    is_buffered = any(field.parent.get_property(name, default=False) for name in buffers(field))
    # Where hardware wins, the bits of a write that comes in the same cycle are lost.
    loses_ones = has("precedence").name == "hw" and getattr(has("onwrite"), "name", "") not in ("woclr", "wzc", "wclr")
    only_sets = (has("stickybit") or has("sticky")) and not loses_ones
    is_free = (
        has("counter")
        or has("dontcompare")
        or is_buffered
        or reset_signal(field) != main_reset
        or (field.is_hw_writable and not only_sets)
    )
    return {
        "sets": bool(is_free or field.is_hw_writable or has("hwset")),
        "clears": bool(is_free or has("hwclr") or has("singlepulse")),
    }


def buffers(field: Any) -> list[str]:
    """PeakRDL's properties that delay an access, as far as the file declares them."""
    return [name for name in ("buffer_reads", "buffer_writes") if name in field.parent.list_properties()]


def describe_field(field: Any, is_ipxact: bool, main_reset: str | None) -> Json:
    has = field.get_property
    primary = field.alias_primary if field.is_alias else field
    reset, is_reversed = primary.get_property("reset"), field.msb < field.lsb
    bits = [bool(reset >> bit & 1) if isinstance(reset, int) else None for bit in range(field.width)]
    is_skipped, node = False, field
    while node.parent is not None:
        is_skipped, node = is_skipped or bool(node.get_property("donttest", default=False)), node.parent
    return {
        "name": field.inst_name,
        "low": field.low,
        "width": field.width,
        "is_reversed": is_reversed,
        "is_readable": field.is_sw_readable,
        "is_writable": field.is_sw_writable,
        "is_write_once": has("sw").name in ("w1", "rw1"),
        "is_lockable": bool(has("swwe") or has("swwel")),
        "is_testable": not is_skipped,
        "on_write": ON_WRITE[has("onwrite").name] if has("onwrite") else "store",
        "on_read": ON_READ[has("onread").name] if has("onread") else "keep",
        "reset": bits[::-1] if is_reversed else bits,
        # Few IP-XACT files mark all that is volatile, so the lack of the mark says nothing.
        "hardware": None if is_ipxact and not field.is_hw_writable else hardware(primary, main_reset),
    }


def elaborate(compiler: Any, peripheral: str | None, is_ipxact: bool) -> Any:
    """The address map that was asked for: a definition at the top of the file, or an instance in the last one."""
    from systemrdl.component import Addrmap
    from systemrdl.node import AddrmapNode, RegfileNode

    definitions = [name for name, it in compiler.root.comp_defs.items() if isinstance(it, Addrmap)]
    top = compiler.elaborate().top
    if peripheral is None:
        # IP-XACT wraps even a single block in a memory map.
        blocks = list(top.children())
        return blocks[0] if is_ipxact and len(blocks) == 1 else top
    try:
        found = top.find_by_path(peripheral)
    except (ValueError, IndexError):
        found = None
    if isinstance(found, (AddrmapNode, RegfileNode)):
        if found.is_array and found.current_idx is None:
            raise Refusal(f"`{peripheral}` is an array: name one element, such as `{peripheral}[0]`")
        return found
    for name in definitions:
        if peripheral in (name, name.partition("__")[2]):
            return compiler.elaborate(name).top
    inner = [it.inst_name for it in top.children() if isinstance(it, (AddrmapNode, RegfileNode))]
    known = ", ".join(f"`{name}`" for name in inner + definitions)
    raise Refusal(f"it has no address map called `{peripheral}`, only {known}")


def describe(top: Any, is_ipxact: bool, most: int) -> Json:
    from systemrdl.node import MemNode, RegNode

    registers, memories = [], []

    def visit(node: Any) -> None:
        for child in node.children(unroll=True):
            if isinstance(child, RegNode):
                registers.append(child)
            elif isinstance(child, MemNode):
                memories.append(child.get_rel_path(top))
            else:
                visit(child)
            if len(registers) + len(memories) > most:
                raise Refusal(f"the map has more than {most} registers")

    visit(top)
    # A field on another reset than most may be held in it, or never get it.
    resets = Counter(reset_signal(field) for register in registers for field in register.fields())
    main_reset = resets.most_common(1)[0][0] if resets else None
    described = [
        {
            "name": register.get_rel_path(top),
            "offset": register.absolute_address - top.absolute_address,
            "width": register.get_property("regwidth"),
            "is_big_endian": bool((register.owning_addrmap or top).get_property("bigendian")),
            "alias_of": register.alias_primary.get_rel_path(top) if register.is_alias else None,
            "fields": [describe_field(field, is_ipxact, main_reset) for field in register.fields()],
        }
        for register in registers
    ]
    return {"base": top.absolute_address, "registers": described, "memories": memories}


def reply_to(path: str, format_name: str, most: str, peripheral: str | None = None) -> Json:
    try:
        import systemrdl
    except ImportError:
        return {"missing": "systemrdl-compiler"}
    messages, is_ipxact = Messages(), format_name == "IP-XACT"
    compiler = systemrdl.RDLCompiler(message_printer=messages)
    try:
        if is_ipxact:
            import_ipxact(compiler, path)
        else:
            compiler.compile_file(path)
        described = describe(elaborate(compiler, peripheral, is_ipxact), is_ipxact, int(most))
    except ImportError:
        return {"missing": "peakrdl-ipxact"}
    except systemrdl.RDLCompileError as error:
        return {"errors": messages.errors[:MOST_ERRORS] or [{"text": str(error)}]}
    except ParseError as error:
        line, column = error.position
        return {"errors": [{"text": f"this is not valid XML: {error}", "line": line, "column": column + 1}]}
    except Refusal as error:
        return {"errors": [{"text": str(error)}]}
    return {"map": {"map": described, "warnings": messages.warnings}}


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(reply_to(*sys.argv[2:])))
