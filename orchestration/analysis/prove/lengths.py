"""What the search takes on trust about times and distances, checked by arithmetic."""

from collections.abc import Iterator
from typing import NamedTuple

from peregon.bus.plan import Plan
from peregon.config.file.units import TRACK_FRAME_TICKS, seconds
from peregon.config.railway.control_table import Timer
from peregon.config.railway.places import StationSite, Stretch, ThroatSite
from peregon.config.railway.terms import Coding
from peregon.config.schema.model import Train

WIRE_S = 3 * seconds(TRACK_FRAME_TICKS)
"""A contact closes in one frame, works a relay in the next, and is read in the third."""


class Stopping(NamedTuple):
    """From a signal's return to stop until a train at full speed stands, under its emergency brake."""

    train: Train
    speed_mps: float
    time_s: float
    distance_m: float


def stoppings(plan: Plan, site: StationSite) -> list[Stopping]:
    """For the trains that come to a station. If none does, for all of them, or else for a train of default figures."""
    section, layout = plan.section, plan.layout
    ways = ((train, layout.way(train.number, layout.heading_of(train))) for train in section.trains)
    trains = [train for train, way in ways if any(stop.site is site for stop in way.stops)] or section.trains
    line_kmh = max(throat.stretch.speed_kmh or float("inf") for throat in site.throats.values())
    found = []
    for train in trains or [Train.model_validate({"number": "1", "from": site.name, "to": site.name})]:
        speed_mps, unbraked_s = min(train.speed_kmh, line_kmh) / 3.6, section.monitor.reaction_s
        braking_m = speed_mps**2 / (2 * train.emergency_ms2)
        if braking_m + speed_mps * unbraked_s > section.traffic.sighting_m:  # only the cab can tell the driver
            unbraked_s += section.monitor.cab_release_s
        time_s = unbraked_s + speed_mps / train.emergency_ms2
        found.append(Stopping(train, speed_mps, time_s, braking_m + speed_mps * unbraked_s))
    return found


def fall_s(plan: Plan, stretch: Stretch) -> float:
    """From a train's entering a block until the stations know of it."""
    return WIRE_S + (plan.section.track.release_s if stretch.coding is Coding.CONTINUOUS else 0.0)


def too_short(plan: Plan) -> Iterator[tuple[str, str]]:
    """Each figure that is too small, with the reason, for every throat at which it is."""
    for site in plan.layout.stations:
        trains = stoppings(plan, site)
        for throat in site.throats.values():
            yield from _timers(plan, site, throat, max(trains, key=lambda each: each.time_s))
            yield from _approach(plan, site, throat, trains)


def _timers(plan: Plan, site: StationSite, throat: ThroatSite, slowest: Stopping) -> Iterator[tuple[str, str]]:
    falls = fall_s(plan, throat.stretch), "a block's relay takes to fall"
    needs = {
        Timer.APPROACH_CANCEL: ("approach_cancel_s", slowest.time_s, f"train {slowest.train.number} takes to stop"),
        Timer.HAND_RELEASE: ("hand_release_s", slowest.time_s, f"train {slowest.train.number} takes to stop"),
        Timer.RELEASE: ("release_s", *falls),
        Timer.REVERSAL: ("reversal_s", *falls),
        Timer.LOCK: ("lock_s", WIRE_S, "the far station takes to lose its consent"),
        Timer.THROW: ("setting_limit_s", plan.section.interlocking.switch_throw_s + WIRE_S, "a switch takes to throw"),
    }
    timers_s = plan.control_tables[site.name].throats[throat.name].timers_s
    for timer, (key, least_s, what) in needs.items():
        if timers_s[timer] < least_s and (timer is not Timer.REVERSAL or len(throat.stretch.headings) > 1):
            place = f"the {timer} timer of {site.name}'s {throat.name} throat"
            yield key, f"{place} runs for {timers_s[timer]:g} s, less than the {least_s:.1f} s that {what}"


def _approach(plan: Plan, site: StationSite, throat: ThroatSite, trains: list[Stopping]) -> Iterator[tuple[str, str]]:
    """The station must know of a train before it is too near to stop."""
    late_s = fall_s(plan, throat.stretch)
    needed_m, number = max((each.distance_m + each.speed_mps * late_s, each.train.number) for each in trains)
    for route, row in plan.control_tables[site.name].routes.items():
        if route.entry and row.throat.name == throat.name:
            watched_m = 0.0
            for block in throat.stretch.blocks[:: throat.side.outbound.sign]:
                if block.name not in row.approach:
                    break
                watched_m += block.length_m
            if watched_m < needed_m:
                place = f"the approach locking of {route.name} at {site.name}"
                needs = f"the {needed_m:.0f} m that train {number} needs to be detected and to stop"
                yield "approach", f"{place} covers {watched_m:.0f} m, less than {needs}"
