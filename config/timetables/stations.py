"""Decides which places are stations, where a format does not say, and leaves out those that have no room."""

from dataclasses import replace
from itertools import pairwise

from peregon.config.timetables.meets import find_meets
from peregon.config.timetables.names import listed
from peregon.config.timetables.runs import kept_to
from peregon.config.timetables.source import Place, SourceTimetable

CLOSEST_STATIONS_KM = 0.45
CLOSEST_HALT_KM = 0.24
"""From a station. Both leave room for tracks of 150 m and their throats."""
CLOSEST_HALTS_KM = 0.01


def settle_stations(source: SourceTimetable, *, double: bool) -> SourceTimetable:
    """Afterwards every place is a station or a halt with room of its own, and every train runs between stations."""
    places, notes = source.places, list(source.notes)
    ends = {each.timings[-1].place for each in source.services}
    ends |= {each.timings[0].place for each in source.services if not each.under_way}
    ends |= {places[0].name, places[-1].name}
    stations = {n for n, place in enumerate(places) if place.is_station or place.name in ends}
    if promoted := [place.name for place in places if place.is_station is False and place.name in ends]:
        notes.append(f"Halts that became stations, because trains start or end there: {listed(promoted)}.")
    services = source.services
    if any(place.is_station is None for place in places):
        services, stations, stands = find_meets(services, places, stations, double=double)
        notes.append(
            "The file does not tell stations from halts. Stations are the line's ends and the places where trains "
            "join it, leave it, meet or overtake. The other stops are halts."
        )
        if stands:
            notes.append(f"Trains given a stand for a meet, which the file implies but omits: {listed(stands)}.")
    called = {timing.place for each in services for timing in each.timings if timing.stops}
    settled = [
        replace(place, is_station=n in stations)
        for n, place in enumerate(places)
        if n in stations or place.name in called or place.is_station is False
    ]
    roomy = _with_room(settled)
    kept, starts = {place.name for place in roomy}, {place.name for place in roomy if place.is_station}
    if lost := [place.name for place in settled if place.name not in kept]:
        notes.append(f"Left out with their calls, as too close to another place or out of order by km: {listed(lost)}.")
    cut = [(each, kept_to(each, places, kept, starts)) for each in services]
    whole = [(old, new) for old, new in cut if not old.under_way]  # the reader has told of the others
    if shortened := [old.number for old, new in whole if new and not {old.timings[n].place for n in (0, -1)} <= starts]:
        notes.append(f"Trains cut back to the nearest station on their way: {listed(shortened)}.")
    if dropped := [old.number for old, new in whole if new is None]:
        notes.append(f"Trains left out, because they do not run from one station to another: {listed(dropped)}.")
    return SourceTimetable(source.title, roomy, [new for _, new in cut if new], notes)


def _with_room(places: list[Place]) -> list[Place]:
    sign = 1 if places[-1].km >= places[0].km else -1

    def apart(first: Place, second: Place, least_km: float) -> bool:
        return (second.km - first.km) * sign >= least_km

    stations = places[:1]
    for place in places[1:-1]:
        if place.is_station and all(
            apart(*pair, CLOSEST_STATIONS_KM) for pair in pairwise([stations[-1], place, places[-1]])
        ):
            stations.append(place)
    stations += places[-1:] * apart(places[0], places[-1], CLOSEST_STATIONS_KM)
    kept, passed = places[:1], 1
    for place in places[1:]:
        if passed == len(stations):
            break
        if place is stations[passed]:
            kept.append(place)
            passed += 1
        elif (
            not place.is_station
            and apart(kept[-1], place, CLOSEST_HALT_KM if kept[-1].is_station else CLOSEST_HALTS_KM)
            and apart(place, stations[passed], CLOSEST_HALT_KM)
        ):
            kept.append(place)
    return kept
