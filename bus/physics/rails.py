"""Rails as a leaky line at the carrier's frequency, with feeds, receivers, trains and breaks."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from peregon.config.schema.equipment import Track
from peregon.config.schema.model import Section

BALLAST_OHM_KM = {"wet": 1.0, "damp": 1.5, "dry": 2.5, "frozen": 10.0}
RAIL_IMPEDANCE = {25: (0.5, 52.0), 50: (0.8, 65.0), 75: (1.07, 68.0)}
"""Ohms a km and degrees, by carrier."""
BREAK_OHM = 1000.0
_MOST_NEPERS = 20.0  # nothing measurable passes more, and the sums stay finite

Probe = tuple[str, str]
_RECEIVER, _CAB = ("design", "receiver"), ("design", "cab")


class Element(NamedTuple):
    """One step along the rails: a length of leaky line, then a shunt, then a series resistance."""

    length_km: float = 0.0
    leak_s_per_km: float = 0.0
    shunt_s: float = 0.0
    series_ohm: float = 0.0
    probe: Probe | None = None
    """If set, the volts and the rail current just before the shunt are reported under this key."""


Step = tuple[float, float, float, float, Probe | None]
"""An `Element`, or a plain tuple of its fields, which is quicker to make."""


def ballast_ohm_km(section: Section) -> float:
    return section.track.ballast_ohm_km or BALLAST_OHM_KM[section.line.weather]


def rail_impedance(track: Track) -> complex:
    ohm, degrees = RAIL_IMPEDANCE[track.carrier_hz]
    degrees = degrees if track.rail_angle_deg is None else track.rail_angle_deg
    return cmath.rect(track.rail_ohm_per_km or ohm, math.radians(degrees))


def look_into(rail: complex, elements: Iterable[Step]) -> tuple[complex, dict[Probe, tuple[complex, complex]]]:
    """The admittance of a ladder given from its far end back, and each probe's volts and amps for a volt applied."""
    volts, amps = 1 + 0j, 0j
    probes: dict[Probe, tuple[complex, complex]] = {}
    for length_km, leak, shunt_s, series_ohm, probe in elements:
        volts += amps * series_ohm
        amps += volts * shunt_s
        if probe is not None:
            probes[probe] = volts, amps
        if length_km:
            per_km = cmath.sqrt(rail * leak)
            nepers = per_km * length_km
            if nepers.real > _MOST_NEPERS:
                nepers *= _MOST_NEPERS / nepers.real
            cosh, sinh, ohm = cmath.cosh(nepers), cmath.sinh(nepers), rail / per_km
            volts, amps = volts * cosh + amps * ohm * sinh, amps * cosh + volts / ohm * sinh
            if abs(volts) > 1e100:
                probes = {key: (v / volts, i / volts) for key, (v, i) in probes.items()}
                volts, amps = 1, amps / volts
    return amps / volts, {key: (v / volts, i / volts) for key, (v, i) in probes.items()}


@dataclass(frozen=True)
class CircuitDesign:
    """A track circuit's feed, and its currents (rms) in each design case."""

    feed_volts: float
    clear_amps: float
    """At the receiver, in the worst ballast."""
    clear_now_amps: float
    """At the receiver, in the section's own ballast."""
    shunted_amps: float
    """At the receiver, in the best ballast, with one axle where it does least."""
    cab_amps: float
    """Under a train that enters, in the worst ballast."""
    cab_now_amps: float


def design_circuit(section: Section, length_m: float, feed_volts: float | None = None) -> CircuitDesign:
    track, rail, km = section.track, rail_impedance(section.track), length_m / 1000
    end_s = 1 / track.end_ohm

    def amps_per_volt(ballast: float, axle_at: float | None = None) -> tuple[float, float]:
        """In the receiver, and ahead of an axle that stands this share of the way from the feed."""
        share, axle_s = (1.0, 0.0) if axle_at is None else (axle_at, 1 / track.shunt_ohm)
        ladder = [
            Element((1 - share) * km, 1 / ballast, end_s, probe=_RECEIVER),
            Element(share * km, 1 / ballast, axle_s, probe=_CAB),
        ]
        admittance, probes = look_into(rail, ladder)
        fed = end_s / (end_s + admittance)
        return abs(fed * probes[_RECEIVER][0] * end_s), abs(fed * probes[_CAB][1])

    worst, now = track.worst_ballast_ohm_km, ballast_ohm_km(section)
    clear, cab = amps_per_volt(worst)[0], amps_per_volt(worst, 1)[1]
    volts = feed_volts or round(track.feed_reserve * max(track.pick_up_amps / clear, track.cab_entry_amps / cab), 2)
    shunted = max(amps_per_volt(track.best_ballast_ohm_km, step / 10)[0] for step in range(11))
    per_volt = (clear, amps_per_volt(now)[0], shunted, cab, amps_per_volt(now, 1)[1])
    return CircuitDesign(volts, *(volts * each for each in per_volt))
