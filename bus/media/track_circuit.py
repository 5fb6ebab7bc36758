"""The present state of a track circuit, and the gain from a feed to everything that listens on it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from peregon.bus.physics.rails import BREAK_OHM, Element, look_into
from peregon.config.railway.places import Circuit
from peregon.config.railway.terms import Heading, Side

Listener = tuple[str, str]
"""A node and its port."""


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
    found: dict[Listener, tuple[complex, complex]] = {}
    for flow in Heading:
        if ladder := _ladder(circuit.joined, source_m, flow, rails):
            seen, probes = look_into(rails.ohm_per_km, ladder)
            admittance += seen
            found |= probes
    receivers = [listener for each in circuit.joined for listener in each.receivers.values()]
    return {
        listener: (volts / rails.end_ohm if listener in receivers else amps) / admittance
        for listener, (volts, amps) in found.items()
    }


def _ladder(circuits: list[TrackCircuit], source_m: float, flow: Heading, rails: RailConstants) -> list[Element]:
    """Everything on one side of a source, from the far end back. What is exactly at the source counts as odd."""
    odd, end_s = flow is Heading.ODD, 1 / rails.end_ohm
    ladder = []
    for circuit in reversed(circuits) if odd else circuits:
        place, axle_s = circuit.place, 1 / circuit.axle_ohm
        marks: list[tuple[float, float, float, Listener | None]] = [
            (place.end_m(flow.ahead), end_s, 0.0, circuit.receivers.get(flow.ahead))
        ]
        for low_m, high_m, heading, coils in circuit.trains:
            near_m, far_m = (low_m, high_m) if odd else (high_m, low_m)
            marks += [(far_m, 0.0, 0.0, None), (near_m, axle_s, 0.0, None if heading is flow else coils)]
        marks += [(at_m, 0.0, BREAK_OHM, None) for at_m in circuit.breaks_m]
        marks.append((place.end_m(flow.behind), end_s, 0.0, circuit.receivers.get(flow.behind)))
        marks = [mark for mark in marks if (mark[0] >= source_m) == odd]
        marks.sort(key=lambda mark: -mark[0] * flow.sign)
        for index, (at_m, shunt_s, series_ohm, listener) in enumerate(marks):
            before_m = marks[index + 1][0] if index + 1 < len(marks) else min(max(source_m, place.low_m), place.high_m)
            middle_m, leak = (at_m + before_m) / 2, 1 / circuit.ballast_ohm_km
            if any(train.low_m < middle_m < train.high_m for train in circuit.trains):
                leak += axle_s * 1000 / rails.axle_spacing_m
            ladder.append(Element(abs(at_m - before_m) / 1000, leak, shunt_s, series_ohm, listener))
    return ladder
