"""What a GTFS feed says about its trains: their stops, their times and the days on which they run."""

import datetime
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from peregon.config.file.problems import InputError
from peregon.config.timetables.gtfs_files import FeedFiles
from peregon.config.timetables.names import plain
from peregon.config.timetables.rail_network import Spot, distance_km
from peregon.config.timetables.source import Timing

RAIL_TYPES = {2, *range(100, 118), 300}
PRIORITIES = {101: 1, 102: 1, 103: 2, 104: 2, 105: 2}
"""By route_type: high-speed and long-distance trains, then inter-regional, car and sleeper trains."""
LAST_PRIORITY = 3
SAME_STOP_KM = 0.5
"""Stops of one name that are this close are platforms of one place."""
SHORTEST_HEADWAY_S = 60
MOST_RUNS = 200_000
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TIME = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")


class Stop(NamedTuple):
    name: str
    spot: Spot | None


@dataclass
class Trip:
    number: str
    service: str
    priority: int
    timings: list[Timing] = field(default_factory=list)
    """Their places are the ids of stops."""
    starts_s: list[float] = field(default_factory=list)
    """When it leaves, if it runs at a frequency."""


class Calendar:
    def __init__(self, files: FeedFiles) -> None:
        if not files.has("calendar") and not files.has("calendar_dates"):
            raise InputError(f"{files.path}: has no calendar.txt or calendar_dates.txt. Give a whole GTFS feed.")
        self._weeks = [
            (service, _date(files, first), _date(files, last), [day == "1" for day in days])
            for service, first, last, *days in files.rows(
                "calendar", ("service_id", "start_date", "end_date", *WEEKDAYS)
            )
        ]
        self._exceptions: dict[datetime.date, dict[str, bool]] = {}
        for service, date, kind in files.rows("calendar_dates", ("service_id", "date", "exception_type")):
            if kind not in ("1", "2"):
                raise files.error(f'exception_type is "{kind[:20]}". Write 1 for a day added, or 2 for one removed.')
            self._exceptions.setdefault(_date(files, date), {})[service] = kind == "1"

    def services_on(self, date: datetime.date) -> set[str]:
        running = {
            each: True for each, first, last, days in self._weeks if first <= date <= last and days[date.weekday()]
        }
        return {each for each, runs in (running | self._exceptions.get(date, {})).items() if runs}

    def covers(self) -> str:
        dates = [date for _, first, last, _ in self._weeks for date in (first, last)]
        dates += [date for date, changes in self._exceptions.items() if any(changes.values())]
        return f"The feed runs from {min(dates)} to {max(dates)}." if dates else "The feed's calendar is empty."


class Feed:
    """Only its railway: buses, trams and the stops that they alone serve are left out."""

    def __init__(self, files: FeedFiles) -> None:
        self._files = files
        self.calendar = Calendar(files)
        stops, self._places = self._stops()
        self.others: dict[str, tuple[str, set[str]]] = {}
        """The service and the places of each trip that is not a train."""
        self.unknown: dict[str, None] = {}
        """The trips that have times, and are not in trips.txt."""
        trips = self._trips()
        self._read_times(trips)
        self._read_frequencies(trips)
        self.trips = [trip for trip in trips.values() if len(trip.timings) > 1]
        if not self.trips and trips:
            raise InputError(
                f"{files.path}/stop_times.txt: no train has two rows. Check its trip_id against trips.txt."
            )
        if not self.trips:
            raise InputError(f"{files.path}: has no trains (route_type 2, or 100 to 117). Give a railway's feed.")
        self.stops = {timing.place: stops[timing.place] for trip in self.trips for timing in trip.timings}

    def _stops(self) -> tuple[dict[str, Stop], dict[str, str]]:
        """And the place of each: its parent station, or the first stop of its name nearby."""
        stops, parents = {}, {}
        columns = ("stop_id", "stop_name", "stop_lat", "stop_lon")
        for key, name, latitude, longitude, parent in self._files.rows("stops", columns, ["parent_station"]):
            stops[key], parents[key] = Stop(plain(name) or plain(key), self._spot(latitude, longitude)), parent
        places: dict[str, str] = {}
        named: dict[str, list[tuple[str, Spot]]] = {}
        for key, (name, spot) in stops.items():
            namesakes = named.setdefault(name, [])
            near = (other for other, at in namesakes[-100:] if spot and distance_km(spot, at) < SAME_STOP_KM)
            places[key] = next(near, key)
            if spot and places[key] == key:
                namesakes.append((key, spot))
        return stops, {key: places.get(parent, places[key]) for key, parent in parents.items()}

    def _spot(self, latitude: str, longitude: str) -> Spot | None:
        try:
            spot = Spot(float(latitude or 0), float(longitude or 0))
        except ValueError:
            spot = Spot(math.nan, math.nan)
        if not (abs(spot.latitude_deg) <= 90 and abs(spot.longitude_deg) <= 180):
            raise self._files.error(
                f'"{latitude[:20]}" and "{longitude[:20]}" are not coordinates. Write degrees, as in 45.6617.'
            )
        return spot if latitude and longitude and any(spot) else None

    def _trips(self) -> dict[str, Trip]:
        files, kinds, trips = self._files, {}, {}
        for route, kind in files.rows("routes", ("route_id", "route_type")):
            kinds[route] = _whole(files, "route_type", kind)
        for key, route, service, name in files.rows(
            "trips", ("trip_id", "route_id", "service_id"), ["trip_short_name"]
        ):
            if route not in kinds:
                raise files.error(f'routes.txt has no route "{route[:60]}". Add it there, or remove this trip.')
            if kinds[route] in RAIL_TYPES:  # some feeds give a train's class as its short name
                number = name if re.search(r"\d", name) else key
                trips[key] = Trip(plain(number), service, PRIORITIES.get(kinds[route], LAST_PRIORITY))
            else:
                self.others[key] = service, set()
        return trips

    def _read_times(self, trips: dict[str, Trip]) -> None:
        files, rows = self._files, {key: list[tuple[int, Timing]]() for key in trips}
        columns = ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time")
        for key, stop, sequence, arrival, departure, *use in files.rows(
            "stop_times", columns, ("pickup_type", "drop_off_type")
        ):
            if key in trips:
                if stop not in self._places:
                    raise files.error(f'stops.txt has no stop "{stop[:60]}". Add it there, or remove this row.')
                arrive_s, depart_s = _seconds(files, arrival), _seconds(files, departure)
                stops = use != ["1", "1"] or (None not in (arrive_s, depart_s) and arrive_s != depart_s)
                timing = Timing(self._places[stop], arrive_s, depart_s, stops)
                rows[key].append((_whole(files, "stop_sequence", sequence), timing))
            elif key not in self.others:
                self.unknown[plain(key[:60])] = None
            elif stop in self._places:
                self.others[key][1].add(self._places[stop])
        for key, trip in trips.items():
            trip.timings = [timing for _, timing in sorted(rows[key], key=lambda row: row[0])]

    def _read_frequencies(self, trips: dict[str, Trip]) -> None:
        files, runs = self._files, 0
        for key, first, last, every in files.rows("frequencies", ("trip_id", "start_time", "end_time", "headway_secs")):
            if key in trips:
                if (every_s := _whole(files, "headway_secs", every)) < SHORTEST_HEADWAY_S:
                    raise files.error(f"headway_secs is {every_s}. Trains need at least {SHORTEST_HEADWAY_S}.")
                starts_s = range(_seconds(files, first) or 0, _seconds(files, last) or 0, every_s)
                trips[key].starts_s += starts_s
                if (runs := runs + len(starts_s)) > MOST_RUNS:
                    raise files.error(f"the frequencies make over {MOST_RUNS} trains. Cut the feed down to one region.")


def times_s(trip: Trip) -> Iterator[float]:
    return (time_s for each in trip.timings for time_s in (each.arrive_s, each.depart_s) if time_s is not None)


def _seconds(files: FeedFiles, text: str) -> int | None:
    if not text:
        return None
    if (match := _TIME.fullmatch(text)) is None:
        raise files.error(f'"{text[:20]}" is not a time. Write it as 06:35:00, or as 25:10:00 after midnight.')
    return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)


def _whole(files: FeedFiles, column: str, text: str) -> int:
    if not (text.isdecimal() and len(text) < 19):
        raise files.error(f'{column} is "{text[:20]}". Write a whole number.')
    return int(text)


def _date(files: FeedFiles, text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise files.error(f'"{text[:20]}" is not a date. Write year, month and day, as in 20260304.') from None
