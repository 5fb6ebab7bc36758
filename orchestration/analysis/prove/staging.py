"""Makes the section in which a story is played: the same railway, with the story's trains and no dispatcher."""

from dataclasses import dataclass, field

from peregon.bus.plan import Plan
from peregon.config.railway.layout import TRACK_MARGIN_M
from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import Heading
from peregon.config.schema.fields import as_data
from peregon.orchestration.analysis.prove.lengths import stoppings
from peregon.orchestration.analysis.prove.search import Beat
from peregon.orchestration.analysis.prove.views import View
from peregon.orchestration.analysis.prove.world import World
from peregon.orchestration.plan.loader import revise

KEPT_FIGURES = ("speed_kmh", "acceleration_ms2", "braking_ms2", "emergency_ms2")


@dataclass
class Part:
    """One train of a story."""

    number: str
    heading: Heading
    end: int
    origin: str
    track: int
    destination: str
    starts_here: bool
    """It comes out of the yard of a station in the view, and not from the next one."""
    circuits: tuple[str, ...]
    beats: list[int] = field(default_factory=list)
    """Those in which it moves."""
    is_light: bool = False
    """At some time it is wholly within a throat."""


def cast(plan: Plan, view: View, beats: list[Beat]) -> list[Part]:
    parts: list[Part] = []
    throats = {(end.throat.circuit.name,) for end in view.ends}
    for number, (event, _, _) in enumerate(beats):
        if event is None or (train := event.train) is None:
            continue
        if event.kind == "come":
            site, throat = view.ends[event.end][:2]
            origin, track = site, train.track
            if not track:
                origin, far = plan.layout.end_of(throat.stretch, throat.side)
                track = next((each for each in far.tracks if each in plan.working_tracks[origin.name]), far.tracks[0])
            last = site if not train.track else _next(plan, site, train.heading, track)
            onward = (end for end in view.ends if end.site is site and end.throat.side is train.heading.ahead)
            if end := next((each for each in onward if not all(route.entry for route in each.routes)), None):
                last = _next(plan, site, train.heading, end.tracks[0])
            name = str(len(parts) + 1)
            parts.append(
                Part(name, train.heading, event.end, origin.name, track, last.name, origin is site, train.circuits)
            )
        part = next(each for each in parts if (each.heading, each.circuits) == (train.heading, train.circuits))
        after = {"head": (*train.circuits, event.place), "tail": train.circuits[1:], "go": ()}
        part.circuits = after.get(event.kind, train.circuits)
        part.is_light |= part.circuits in throats
        part.beats.append(number)
    return parts


def _next(plan: Plan, site: StationSite, heading: Heading, track: int) -> StationSite:
    throat = site.throat(heading.ahead, track)
    return plan.layout.stations[throat.stretch.ends[heading.ahead]] if throat else site


def stage(plan: Plan, view: View, start: World, parts: list[Part]) -> Plan:
    """The trains brake like the one that takes longest to stop. The tracks keep the lengths that they had."""
    data, throat_m = as_data(plan.section), plan.section.interlocking.throat_m
    stations = [
        row | {"track_m": site.tracks[1].length_m}
        for row, site in zip(data["station"], plan.layout.stations, strict=True)
    ]
    for end, direction in zip(view.ends, start.directions, strict=True):
        if len(end.throat.stretch.headings) > 1:
            stations[end.throat.stretch.owner]["direction"] = direction.value
    longest_m = min(3 * throat_m, *(row["track_m"] - TRACK_MARGIN_M for row in stations))
    trains = []
    for part in parts:
        model = max(stoppings(plan, view.ends[part.end].site), key=lambda each: each.time_s).train
        trains.append(
            {"number": part.number, "from": part.origin, "to": part.destination}
            | {"length_m": min(throat_m / 2, longest_m) if part.is_light else longest_m}
            | {key: getattr(model, key) for key in KEPT_FIGURES}
        )
    quiet = {"dispatch": data["dispatch"] | {"automatic": False}, "traffic": data["traffic"] | {"repeat": False}}
    return revise(plan, station=stations, train=trains, fault=[], order=[], expect=[], node=[], **quiet)
