"""The first draft of a section: the timetable's places and times, with no equipment chosen yet."""

import math
from itertools import pairwise

from peregon.config.file.clock import DAY_S, Clock
from peregon.config.railway.layout import SHORTEST_BLOCK_M, TRACK_MARGIN_M
from peregon.config.schema.equipment import Dispatch, Interlocking
from peregon.config.schema.model import Call, Halt, Section, Station, Train
from peregon.config.timetables.runs import span_s
from peregon.config.timetables.source import Place, Service, SourceTimetable, Timing

TRAIN_M = 200.0
"""No format gives a train's length."""
LEAD_S = 180.0
"""A run starts this long before its first train, which has to be called out and given its route."""
HALT_CLEAR_M = 60.0
"""The least distance from a halt to an entry signal."""


def draft_section(source: SourceTimetable, system: str, *, double: bool) -> Section:
    first_s = min(span_s(service)[0] for service in source.services)
    start_s = min(max(60 * math.floor((first_s - LEAD_S) / 60), 0), DAY_S - 60)
    tracks_m = _tracks_m(source.places)
    services = sorted(source.services, key=span_s)
    return Section.model_validate(
        {
            "name": source.title[:200].strip() or "Imported line",
            "start": Clock(start_s).brief(0),
            "dispatch": Dispatch.model_validate({"system": system, "work_round_failures": True}),
            "station": _stations(source.places, tracks_m, double),
            "halt": [Halt(name=place.name, km=place.km) for place in source.places if not place.is_station],
            "train": [_train(service, start_s, tracks_m) for service in services],
        }
    )


def _stations(places: list[Place], tracks_m: dict[str, float], double: bool) -> list[Station]:
    usual_m = Interlocking().track_m
    return [
        Station(
            name=place.name,
            km=place.km,
            track_m=tracks_m[place.name] if tracks_m[place.name] < usual_m else None,
            double=double and n > 0,
        )
        for n, place in enumerate(place for place in places if place.is_station)
    ]


def _tracks_m(places: list[Place]) -> dict[str, float]:
    """Tracks are shorter than usual where a halt or the next station is near."""
    figures, stations = Interlocking(), [place for place in places if place.is_station]
    tracks_m = dict.fromkeys((place.name for place in stations), figures.track_m)
    for pair in (*pairwise(stations), *pairwise(places)):
        apart_m = abs(pair[0].km - pair[1].km) * 1000
        if all(place.is_station for place in pair):  # the stretch keeps a good share, to stop in
            room_m = min(apart_m - 2 * figures.throat_m - SHORTEST_BLOCK_M, max(apart_m / 3, TRAIN_M + TRACK_MARGIN_M))
        else:
            room_m = 2 * (apart_m - figures.throat_m - HALT_CLEAR_M)
        for name in (place.name for place in pair if place.is_station):
            tracks_m[name] = min(tracks_m[name], 10.0 * math.floor(room_m / 10 + 1e-9))
    return tracks_m


def _train(service: Service, start_s: float, tracks_m: dict[str, float]) -> Train:
    (first, *between, last), (from_s, to_s), names = service.timings, span_s(service), list(tracks_m)
    low, high = sorted(names.index(each.place) for each in (first, last))
    return Train.model_validate(
        {
            "number": service.number,
            "from": first.place,
            "to": last.place,
            "depart": float(round(from_s - start_s)),
            "arrive": float(round(to_s - start_s)),
            "priority": service.priority,
            "length_m": min(TRAIN_M, *(tracks_m[name] - TRACK_MARGIN_M for name in names[low : high + 1])),
            "calls": [call for timing in between if (call := _call(timing, start_s))],
        }
    )


def _call(timing: Timing, start_s: float) -> Call | None:
    arrive, depart = (
        None if at_s is None else float(round(at_s - start_s)) for at_s in (timing.arrive_s, timing.depart_s)
    )
    if timing.stops:  # equal times would make it a pass
        return Call(at=timing.place, arrive=None if arrive == depart else arrive, depart=depart)
    passes = arrive if depart is None else depart
    return None if passes is None else Call.model_validate({"at": timing.place, "pass": passes})
