"""Proves with ABC that no legal traffic tells a mutant from its design.

Both get the same inputs, which are free but for the bus rules below. They are equivalent if, in every cycle after a
reset, each valid agrees, and so do the ready and the payload of a channel while it is valid. A mutant that is only
slower, or that serves requests in another order, is therefore not equivalent.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from suite.workspace import Workspace, cached

from .subjects import SELECT_BITS, Port, Subject, yosys

MOST_SECONDS = 4
# For each channel of answers, the channels of the requests that must have been taken.
REQUESTS = {"b": ("aw", "w"), "r": ("ar",)}
# For each payload, the pin that says which of its bytes count.
LANES = {"wdata": "wstrb", "tdata": "tkeep"}


def declare(kind: str, port: Port, prefix: str = "") -> str:
    return f"{kind} [{port.width - 1}:0] {prefix}{port.name}"


def legal_value(channel: str, port: Port) -> str:
    """What is offered on a pin. Each rule here is one that every manager keeps."""
    free, bus = f"free_{port.name}", channel.removesuffix("w")
    if port.name.endswith("burst"):
        return f"{free} == 3 ? 1 : {free}"
    if port.name.endswith("size"):
        return f"{free} > 2 ? 2 : {free}"
    if port.name.endswith("wlast"):
        return f"{bus}open_bursts == 1 ? {bus}beats_left == 0 : {free}"
    return free


def offer(channel: str, payload: list[Port]) -> Iterator[str]:
    """A channel into the design: what is offered stays until it is taken, and an answer follows its request."""
    bus, _, name = channel.rpartition("_")
    owed = [f"{bus}_{request}" for request in REQUESTS.get(name, ())]
    for request in owed:
        # A count that reaches its top stays there, and then allows anything.
        change = f"{request}_owed + {request}_moves - {channel}_moves"
        yield f"reg [2:0] {request}_owed = 0;"
        yield f"always @(posedge clk) {request}_owed <= rst ? 0 : &{request}_owed ? 7 : {change};"
    begins = " && ".join([f"free_{channel}valid", *(f"{request}_owed != 0" for request in owed)])
    yield f"reg {channel}_waits = 0;"
    yield f"assign {channel}valid = !rst && ({channel}_waits || {begins});"
    yield f"always @(posedge clk) {channel}_waits <= {channel}valid && !{channel}ready;"
    for port in payload:
        yield f"{declare('reg', port, 'last_')} = 0; always @(posedge clk) last_{port.name} <= {port.name};"
        held = "0" if port.name.endswith("wlast") else f"{channel}_waits"
        yield f"assign {port.name} = {held} ? last_{port.name} : {legal_value(channel, port)};"
    if any(port.name.endswith("wlast") for port in payload):
        yield from count_beats(f"{bus}_")


def count_beats(bus: str) -> Iterator[str]:
    """The beats that a write has left are known while it is the only one that is open."""
    ends = f"{bus}w_moves && {bus}wlast"
    is_lost = f"{bus}open_bursts > 1 || {bus}w_moves && ({bus}open_bursts == 0 || {bus}aw_moves)"
    yield f"reg [1:0] {bus}open_bursts = 0; reg [7:0] {bus}beats_left = 0;"
    yield "always @(posedge clk) begin"
    yield f"  {bus}open_bursts <= rst ? 0 : {is_lost} ? 2 : {bus}open_bursts + {bus}aw_moves - ({ends});"
    yield f"  {bus}beats_left <= {bus}aw_moves ? {bus}awlen : {bus}beats_left - {bus}w_moves;"
    yield "end"


def differences(channel: str, payload: list[Port]) -> Iterator[str]:
    """Of a channel out of the design."""
    yield f"{channel}valid != mutated_{channel}valid"
    for port in payload:
        lanes = port.name[:-5] + LANES.get(port.name[-5:], "?")
        if any(other.name == lanes for other in payload):
            for lane in range(port.width // 8):
                byte = f"{port.name}[{8 * lane} +: 8]"
                yield f"{channel}valid && {lanes}[{lane}] && {byte} != mutated_{byte}"
        else:
            yield f"{channel}valid && {port.name} != mutated_{port.name}"


def miter(subject: Subject) -> str:
    ports = [port for port in subject.ports if port.name not in ("clk", "rst", "mutant")]
    channels = {port.name.removesuffix("valid"): port.is_input for port in ports if port.name.endswith("valid")}
    free = ", ".join(declare("input", port, "free_") for port in ports if port.is_input)
    lines = [f"module miter(input clk, free_rst, input [{SELECT_BITS - 1}:0] mutant, {free}, output differs);"]
    lines += ["reg has_begun = 0; always @(posedge clk) has_begun <= 1;", "wire rst = free_rst || !has_begun;"]
    lines += [f"{declare('wire', port)}, mutated_{port.name};" for port in ports]
    lines += [f"wire {channel}_moves = {channel}valid && {channel}ready;" for channel in channels]
    terms = []
    for channel, goes_in in channels.items():
        own = [port for port in ports if port.name.startswith(channel) and port.is_input == goes_in]
        payload = [port for port in own if port.name != f"{channel}valid"]
        if goes_in:
            lines += offer(channel, payload)
            terms.append(f"{channel}valid && {channel}ready != mutated_{channel}ready")
        else:
            lines.append(f"assign {channel}ready = free_{channel}ready;")
            terms += differences(channel, payload)
    for instance, select, prefix in ("original", "0", ""), ("changed", "mutant", "mutated_"):
        pins = ", ".join(f".{port.name}({'' if port.is_input else prefix}{port.name})" for port in ports)
        lines.append(f"{subject.name} {instance}(.clk(clk), .rst(rst), .mutant({select}), {pins});")
    return "\n".join([*lines, f"assign differs = !rst && ({' || '.join(terms)});", "endmodule"])


def is_equivalent(workspace: Workspace, subject: Subject, mutant: int) -> bool:
    """False also if the proof takes too long."""

    def lower(folder: Path) -> None:
        (folder / "miter.v").write_text(subject.verilog.read_text() + miter(subject))
        gates = "memory_map; setundef -zero -init; opt -fast -nosdff -nodffe; techmap; dffunmap; aigmap; opt_clean"
        yosys(workspace, folder, ["read_verilog miter.v", "prep -flatten -top miter", gates, "write_blif miter.blif"])

    folder = cached(f"mutants/{subject.name}-proofs", [subject.verilog, Path(__file__)], lower)
    verdict = folder / f"{mutant}.txt"
    if not verdict.exists():
        select = "".join(f".names mutant[{bit}]\n" + "1\n" * (mutant >> bit & 1) for bit in range(SELECT_BITS))
        model, inputs, rest = re.split(r"(\.inputs .*)", (folder / "miter.blif").read_text(), maxsplit=1)
        inputs = re.sub(r" mutant\[\d+\]", "", inputs)
        (folder / "one.blif").write_text(model + inputs + rest.replace(".end", f"{select}.end"))
        script = f"read_blif one.blif; strash; scleanup; lcorr; scorr; pdr -T {MOST_SECONDS}"
        verdict.write_text(workspace.run(["yosys-abc", "-c", script], launcher=["env", "-C", folder]))
    return "Property proved" in verdict.read_text()
