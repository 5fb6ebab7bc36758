"""Makes trains of a table's times: which way each runs, where it stops, and when it crosses midnight."""

from dataclasses import dataclass
from itertools import pairwise

from peregon.config.file.clock import DAY_S, Clock
from peregon.config.timetables.source import Place, Service, Timing
from peregon.config.timetables.table_blocks import Contents, Entry
from peregon.config.timetables.table_sheets import quoted
from peregon.config.timetables.table_times import Times
from peregon.config.timetables.table_words import Heading

LONGEST_STEP_S = DAY_S // 2
"""A time that falls is on the next day only if that makes it less than this much later. Otherwise it is a slip."""


@dataclass(frozen=True)
class _Time:
    time_s: int
    side: Heading | None
    entry: Entry


_Call = list[_Time]
"""One time, or the arrival and then the departure."""


def services_of(contents: Contents, places: list[Place]) -> list[Service]:
    trains = _calls(contents)
    position = {place.name: n for n, place in enumerate(places)}
    between = [call for calls in trains.values() for call in sorted(calls, key=lambda c: position[_at(c)])[1:-1]]
    shows_stops = any(len(call) == 2 for call in between)
    if any(len(call) == 1 for call in between):
        meaning = "to pass, since other calls have two" if shows_stops else "to stop briefly, and to leave at that time"
        contents.notes.append(f"Where a train has one time at a station on its way, it is taken {meaning}.")
    services = []
    for number, calls in trains.items():
        if len(calls) < 2:
            contents.notes.append(f"Train {quoted(number)} has times at fewer than two stations, and is left out.")
            continue
        along = sorted(calls, key=lambda call: position[_at(call)])
        listed = calls if number in contents.in_running_order else None
        running = max(along, along[::-1], key=lambda way: (_likelihood(way) + (way == listed), way == listed))
        services.append(Service(number, _timings(running, shows_stops), contents.priorities.get(number)))
    return services


def _at(call: _Call) -> str:
    return call[0].entry.station


def _calls(contents: Contents) -> dict[str, list[_Call]]:
    times = Times((entry.row[entry.column] for entry in contents.entries), contents.notes)
    trains: dict[str, dict[str, _Call]] = {}
    for entry in contents.entries:
        try:
            found = times.read(entry.row[entry.column])
        except ValueError as error:
            raise entry.row.error(str(error), entry.column) from None
        calls = trains.setdefault(entry.train, {})
        # Two times in a cell are in either order, since a train that runs up the page is read from below.
        for time_s in (each for each in found if each is not None):
            call = calls.setdefault(entry.station, [])
            time = _Time(time_s, entry.side if len(found) == 1 else None, entry)
            if call and not _make_one_call(call, time, next(reversed(calls))):
                raise entry.row.error(
                    f"train {quoted(entry.train)} already has a time at {quoted(entry.station)}, in row "
                    f"{call[0].entry.row.number}. If this is another station or another run, give it its own name "
                    "or number.",
                    entry.column,
                )
            call.append(time)
    return {number: [_in_order(call) for call in calls.values()] for number, calls in trains.items()}


def _make_one_call(call: _Call, time: _Time, latest_station: str) -> bool:
    first = call[0]
    same_side = first.side is not None and first.side is time.side
    return (
        len(call) == 1
        and not same_side
        and latest_station == _at(call)
        and first.entry.row.sheet == time.entry.row.sheet
    )


def _in_order(call: _Call) -> _Call:
    first, last = call[0], call[-1]
    if first.side or last.side:
        return call[::-1] if first.side is Heading.DEPARTURE or last.side is Heading.ARRIVAL else call
    return call if _follows(first, last) else call[::-1]


def _follows(earlier: _Time, later: _Time) -> bool:
    return (later.time_s - earlier.time_s) % DAY_S < LONGEST_STEP_S


def _likelihood(calls: list[_Call]) -> int:
    """How much speaks for this direction. A slip in one time is outvoted, so that its own row can be named."""
    ends = [[time.side for time in calls[0]] == [Heading.DEPARTURE], calls[-1][-1].side is Heading.ARRIVAL]
    steps = sum(_follows(call[-1], later[0]) for call, later in pairwise(calls))
    return sum(ends) + steps + len(calls) * _runs_into_a_marked_day(calls)


def _runs_into_a_marked_day(calls: list[_Call]) -> bool:
    """Such times are right as they are written, however long the steps between them."""
    times_s = [time.time_s for call in calls for time in call]
    return times_s == sorted(times_s) and times_s[0] // DAY_S < times_s[-1] // DAY_S


def _timings(calls: list[_Call], shows_stops: bool) -> list[Timing]:
    timings, before, now_s = [], calls[0][0], calls[0][0].time_s
    for call in calls:
        times_s = []
        for time in call:
            if not _follows(before, time) and not DAY_S <= time.time_s >= now_s:
                raise _falls(before, time)
            now_s = max(now_s + (time.time_s - before.time_s) % DAY_S, time.time_s)
            before = time
            times_s.append(float(now_s))
        first, last, lone = call is calls[0], call is calls[-1], len(call) == 1
        stops = first or last or times_s[0] != times_s[-1] or not shows_stops
        timings.append(
            Timing(_at(call), None if first and lone else times_s[0], None if last and lone else times_s[-1], stops)
        )
    return timings


def _falls(before: _Time, time: _Time) -> Exception:
    entry, clock = time.entry, Clock(0)
    return entry.row.error(
        f"train {quoted(entry.train)} has {clock.brief(time.time_s)} at {quoted(entry.station)} after "
        f"{clock.brief(before.time_s)} at {quoted(before.entry.station)} (row {before.entry.row.number}), which is "
        'either backwards or 12 hours or more later. Correct one of them, or add "+1" to a time on the next day.',
        entry.column,
    )
