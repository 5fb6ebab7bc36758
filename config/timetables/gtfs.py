"""Takes one line's trains on one day from a GTFS feed."""

import datetime
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from peregon.config.file.clock import DAY_S
from peregon.config.file.problems import InputError
from peregon.config.schema.model import MOST_TRAINS
from peregon.config.timetables.gtfs_feed import Feed, Trip, times_s
from peregon.config.timetables.gtfs_files import FeedFiles
from peregon.config.timetables.names import distinct, find_name, listed
from peregon.config.timetables.portions import uncoupled
from peregon.config.timetables.rail_network import RailNetwork
from peregon.config.timetables.runs import as_an_end, at_every_place, first_s, last_s, one_way_runs, shifted, span_s
from peregon.config.timetables.source import Place, Service, SourceTimetable, Timing

MOST_DAYS_UNDER_WAY = 14


def read_gtfs(path: Path, origin: str | None, destination: str | None, date: datetime.date | None) -> SourceTimetable:
    files = FeedFiles(path)
    if origin is None or destination is None:
        raise InputError(
            f"{path}: a GTFS feed holds many lines. Choose one with --from and --to, and a day with --date."
        )
    feed = Feed(files)
    if date is None:
        raise InputError(f"{path}: choose a day with --date YYYY-MM-DD. {feed.calendar.covers()}")
    names = _names(feed)
    first, last = (
        list(names)[find_name(option, given, list(names.values()), str(path))]
        for option, given in (("--from", origin), ("--to", destination))
    )
    if first == last:
        raise InputError(f"--from and --to: the line would start and end at {names[first]}. Give two stations.")
    if unplaced := [names[stop] for stop in (first, last) if feed.stops[stop].spot is None]:
        raise InputError(f"{path}/stops.txt: {unplaced[0]} has no coordinates. Add them, or choose another station.")
    trips = [
        replace(trip, timings=[each for each in trip.timings if feed.stops[each.place].spot]) for trip in feed.trips
    ]
    network = _network(feed, trips)
    if (line := network.line(Counter(map(_pattern, trips)), first, last)) is None:
        raise InputError(f"{path}: no trains join {names[first]} to {names[last]}. Choose two stations of one line.")
    places = [Place(names[stop], km, None) for stop, km in line.items()]
    notes = [
        f"These are the trains of {date:%A} {date}. Their priorities go by route_type, long-distance trains first.",
        "Kilometres are straight lines from stop to stop, so they are a little short of the real ones.",
    ]
    services = _services(feed, trips, network, line, date, notes)
    if not services:
        raise InputError(
            f"{path}: no train runs between {names[first]} and {names[last]} on {date}. {feed.calendar.covers()} "
            "Give another --date."
        )
    notes += _left_out(feed, set(line), date, names)
    named = [replace(each, timings=[replace(t, place=names[t.place]) for t in each.timings]) for each in services]
    return SourceTimetable(f"{names[first]} – {names[last]}, {date}", places, named, notes)


def _names(feed: Feed) -> dict[str, str]:
    """Places that share a name are told apart by their ids."""
    counts = Counter(stop.name for stop in feed.stops.values())
    names = (stop.name if counts[stop.name] == 1 else f"{stop.name} ({key})" for key, stop in feed.stops.items())
    return dict(zip(feed.stops, distinct(names), strict=True))


def _network(feed: Feed, trips: Sequence[Trip]) -> RailNetwork:
    quickest_s: dict[tuple[str, str], float] = {}
    for start, end in (pair for trip in trips for pair in pairwise(trip.timings)):
        from_s, to_s, hop = last_s(start), first_s(end), (min(start.place, end.place), max(start.place, end.place))
        if from_s is not None and to_s is not None and from_s < to_s:
            quickest_s[hop] = min(quickest_s.get(hop, math.inf), to_s - from_s)
    spots = {key: stop.spot for key, stop in feed.stops.items() if stop.spot}
    return RailNetwork(spots, dict.fromkeys(map(_pattern, trips)), quickest_s)


def _pattern(trip: Trip) -> tuple[str, ...]:
    return tuple(timing.place for timing in trip.timings)


def _services(
    feed: Feed,
    trips: Sequence[Trip],
    network: RailNetwork,
    line: Mapping[str, float],
    date: datetime.date,
    notes: list[str],
) -> list[Service]:
    """A train belongs to the day on which it is on the line, which may be later than the day on which it set out."""
    backwards, cut, later = [], [], []
    days = range(min(MOST_DAYS_UNDER_WAY, date.toordinal()))
    running = [feed.calendar.services_on(date - datetime.timedelta(days=ago)) for ago in days]
    services = []
    for trip in trips:
        times, agos = list(times_s(trip)), [ago for ago in days if trip.service in running[ago]]
        runs = list(_runs(trip, network, line)) if agos and times else []
        if runs and times != sorted(times):
            backwards += [trip.number] * (0 in agos)
            continue
        for run in runs:
            for start_s, ago in ((start_s, ago) for start_s in trip.starts_s or times[:1] for ago in agos):
                number = trip.number + f" {start_s // 3600:02.0f}{start_s // 60 % 60:02.0f}" * bool(trip.starts_s)
                by_s = start_s - times[0] - ago * DAY_S
                from_s, to_s = (time_s + by_s for time_s in span_s(Service(number, run)))
                later += [number] * (from_s >= DAY_S and not ago)
                if to_s > 0 and from_s < DAY_S:
                    cut += [number] * (from_s < 0)
                    services.append(_from_midnight(shifted(Service(number, run, trip.priority), by_s)))
    services = [each for each in services if len(each.timings) > 1]
    if len(services) <= 2 * MOST_TRAINS:  # more are refused later
        services, coupled = uncoupled(services, line)
        if coupled:
            notes.append(f"Trains left out where they have another's times, as portions of it: {listed(coupled)}.")
    if backwards:
        notes.append(f"Trains left out, because their times run backwards: {listed(backwards)}.")
    if later:
        notes.append(f"Trains left to the next day, because they come to the line after midnight: {listed(later)}.")
    if cut:
        notes.append(
            f"Trains that are on the line as the day begins start at their next station, if any: {listed(cut)}."
        )
    if guessed := [each.number for each in services if each.timings[0].estimated or each.timings[-1].estimated]:
        notes.append(
            f"Trains that join or leave the line without stopping have estimated times there: {listed(guessed)}."
        )
    return services


def _runs(trip: Trip, network: RailNetwork, line: Mapping[str, float]) -> Iterator[list[Timing]]:
    """Each part of its journey that is along the line, with a time at every place."""
    stops, given = [trip.timings[0].place], {0: trip.timings[0]}
    for start, end in pairwise(trip.timings):
        stops += [*network.passed(start.place, end.place), end.place]
        given[len(stops) - 1] = end
    if sum(stop in line for stop in stops) < 2:
        return
    # A train may come to a stop twice, so its own way is laid out by position.
    places = [Place(str(n), km) for n, km in enumerate(network.kms(stops))]
    journey = Service(trip.number, [replace(timing, place=str(n)) for n, timing in given.items()])
    visit: list[Timing] = []
    for timing in at_every_place(journey, places):
        stop = stops[int(timing.place)]
        if visit and not network.is_along(line, [visit[-1].place, stop]):
            yield from one_way_runs(visit, line)
            visit = []
        if stop in line:
            visit.append(replace(timing, place=stop))
    yield from one_way_runs(visit, line)


def _from_midnight(service: Service) -> Service:
    """It keeps estimated times only at its ends, where it must have one."""
    timings = [each for each in service.timings if (last_s(each) or 0.0) >= 0]
    if len(timings) < 2:
        return replace(service, timings=[])
    (first, *between, last), served = timings, {each.place for each in timings if each.stops or not each.estimated}
    calls = [
        Timing(each.place, None, None, True) if each.estimated else each for each in between if each.place in served
    ]
    timings = [as_an_end(first, served, -1), *calls, as_an_end(last, served, 1)]
    return replace(service, timings=timings, under_way=span_s(service)[0] < 0)


def _left_out(feed: Feed, line: set[str], date: datetime.date, names: Mapping[str, str]) -> Iterator[str]:
    running = feed.calendar.services_on(date)
    if others := sum(service in running and len(stops & line) > 1 for service, stops in feed.others.values()):
        yield f"Trips left out, because buses or other vehicles make them: {others}."
    if feed.unknown:
        yield f"Trips left out of the whole feed, because trips.txt does not list them: {listed(feed.unknown)}."
    unplaced = [
        names[timing.place]
        for trip in feed.trips
        if trip.service in running
        for before, timing, after in zip(trip.timings, trip.timings[1:], trip.timings[2:], strict=False)
        if feed.stops[timing.place].spot is None and (before.place in line or after.place in line)
    ]
    if unplaced:
        yield f"Stops left out, because they have no coordinates: {listed(unplaced)}."
