"""Where an outside tool may play samples in, and at what rate."""

import re
from typing import NamedTuple

from peregon.bus.media.loops import spans_between
from peregon.bus.plan import Plan
from peregon.bus.wire.protocol import Refusal
from peregon.config.file.problems import suggest
from peregon.config.file.units import LINE_RATE_HZ, TRACK_RATE_HZ
from peregon.config.railway.wiring import LINE_PORT, indication_port


class Inlet(NamedTuple):
    ports: list[str]
    """Samples for several are interleaved."""
    rate_hz: int


def check_place(plan: Plan, target: str, position: float, port: str) -> Inlet:
    places = [*plan.layout.taps, *plan.layout.targets["span"], *plan.layout.circuits]
    if target not in places:
        raise Refusal("unknown", f'nothing can be injected at "{target[:200]}". {suggest(target[:200], places)}')
    if not 0 <= position <= 1:
        raise Refusal("invalid", "the position must be between 0 and 1")
    is_rails = target in plan.layout.circuits
    if (is_rails or plan.code.tones) and port in (LINE_PORT, indication_port(plan.section)):
        return Inlet([port], TRACK_RATE_HZ if is_rails else LINE_RATE_HZ)
    lines = {} if is_rails else _direct_lines(plan, target)
    if port == LINE_PORT and len(lines) == 1:
        return Inlet(lines.popitem()[1], TRACK_RATE_HZ)
    if circuits := lines.get(port) or [each for line in lines.values() for each in line if each == port]:
        return Inlet(circuits, TRACK_RATE_HZ)
    if lines:
        raise Refusal("unknown", f"name the direct-current line at {target}. {suggest(port[:200], lines)}")
    raise Refusal("unknown", 'the port must be "line", or "return" on a four-wire line')


def _direct_lines(plan: Plan, target: str) -> dict[str, list[str]]:
    """Those that reach a node or run along a span, each with its circuits, which are numbered if there are two."""
    lines: dict[str, list[str]] = {}
    for loop in plan.code.loops:
        spans = (spans_between(plan.layout, loop.battery, node) for node in loop.others)
        if target in (loop.battery, *loop.others) or any(target in each for each in spans):
            lines.setdefault(re.sub(r" \d$", "", loop.port), []).append(loop.port)
    return lines
