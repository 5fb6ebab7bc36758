"""The present state of a track circuit, and the gain from a feed to everything that listens on it."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from peregon.bus.physics.rails import BREAK_OHM, Step, look_into
from peregon.config.railway.places import Circuit
from peregon.config.railway.terms import Heading, Side

Listener = tuple[str, str]
"""A node and its port."""
_FLOWS, _PLACE = tuple(Heading), itemgetter(0)


class Wheels(NamedTuple):
    """The part of a train that is in one circuit."""

    low_m: float
    high_m: float
    heading: Heading
    coils: Listener | None
    """Set if the locomotive is in this circuit."""


@dataclass(eq=False)
class TrackCircuit:
    place: Circuit
    ballast_ohm_km: float
    axle_ohm: float
    receivers: dict[Side, Listener] = field(default_factory=dict)
    breaks_m: list[float] = field(default_factory=list)
    trains: list[Wheels] = field(default_factory=list)
    joined: list["TrackCircuit"] = field(default_factory=list)
    """The run of circuits that shorted joints have made one with this, from the lower km; itself alone if none."""


@dataclass(frozen=True)
class RailConstants:
    ohm_per_km: complex
    end_ohm: float
    axle_spacing_m: float


def gains(circuit: TrackCircuit, source_m: float, rails: RailConstants) -> dict[Listener, complex]:
    """The amperes in each receiver, and ahead of each locomotive, for one ampere fed in at a place."""
    admittance = 0j
    receivers: list[Listener] = []
    found: dict[Listener, tuple[complex, complex]] = {}
    for flow in _FLOWS:
        if ladder := _ladder(circuit.joined, source_m, flow, rails):
            seen, probes = look_into(rails.ohm_per_km, ladder)
            admittance += seen
            found |= probes
    for each in circuit.joined:
        receivers += each.receivers.values()
    return {
        listener: (volts / rails.end_ohm if listener in receivers else amps) / admittance
        for listener, (volts, amps) in found.items()
    }


def _ladder(circuits: list[TrackCircuit], source_m: float, flow: Heading, rails: RailConstants) -> list[Step]:
    """Everything on one side of a source, from the far end back. What is exactly at the source counts as odd.

    Places are measured along the flow. A mark has its place, its shunt, its series resistance, its listener, and the
    change in the number of trains that stand over the rails nearer than it.
    """
    sign, end_s, ladder = flow.sign, 1 / rails.end_ohm, []
    source_m *= sign
    for circuit in circuits[::-sign]:
        place, axle_s = circuit.place, 1 / circuit.axle_ohm
        near_m, far_m = (place.low_m, place.high_m) if sign > 0 else (-place.high_m, -place.low_m)
        first_m = source_m if sign > 0 else math.nextafter(source_m, math.inf)
        if far_m < first_m:
            continue
        marks = [(far_m, end_s, 0.0, circuit.receivers.get(flow.ahead), 0)]
        for low_m, high_m, heading, coils in circuit.trains:
            marks.append((high_m if sign > 0 else -low_m, 0.0, 0.0, None, 1))
            marks.append((low_m if sign > 0 else -high_m, axle_s, 0.0, None if heading is flow else coils, -1))
        for at_m in circuit.breaks_m:
            marks.append((at_m * sign, 0.0, BREAK_OHM, None, 0))
        marks.append((near_m, end_s, 0.0, circuit.receivers.get(flow.behind), 0))
        marks.sort(key=_PLACE, reverse=True)
        marks.append((-math.inf, 0.0, 0.0, None, 0))
        start_m, trains = max(source_m, near_m), 0
        for (at_m, shunt_s, series_ohm, listener, change), nearer in pairwise(marks):
            if at_m < first_m:
                break
            trains += change
            leak = 1 / circuit.ballast_ohm_km + (axle_s * 1000 / rails.axle_spacing_m if trains else 0)
            length_m = at_m - (nearer[0] if nearer[0] > start_m else start_m)
            ladder.append((length_m / 1000, leak, shunt_s, series_ohm, listener))
    return ladder
