"""Reads the train graphs of qETRC and pyETRC, which are JSON with keys in pinyin."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from peregon.config.file.clock import DAY_S, Clock, clock_time
from peregon.config.file.problems import InputError, place
from peregon.config.file.text_encoding import decode_text
from peregon.config.timetables.names import distinct, listed, plain
from peregon.config.timetables.runs import one_way_runs, shifted, span_s
from peregon.config.timetables.source import Place, Service, SourceTimetable, Timing

LARGEST_GRAPH_BYTES = 20_000_000
MOST_POINTS = 2000
NOT_IN_USE, BOTH_WAYS = 0, 3
PRIORITIES = ((r"[GDC]\d", 1), (r"[ZTK]\d", 2), (r"[SLY]?\d{1,4}(?!\d)", 3))
"""By a train's number: high-speed trains, expresses, and other passenger trains."""
LAST_PRIORITY = 4


def _seconds(value: object) -> float:
    if (given := clock_time(value)) is None:
        raise ValueError('it is not a time such as "06:35:00"')
    return given.time_s % DAY_S


_Time = Annotated[float, BeforeValidator(_seconds)]


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)


class _Station(_Part):
    name: str = Field(alias="zhanming")
    km: float = Field(alias="licheng", ge=-20000, le=20000)
    direction: int = BOTH_WAYS


class _Line(_Part):
    name: str | None = None
    stations: list[_Station] = Field(max_length=MOST_POINTS)


class _Row(_Part):
    station: str = Field(alias="zhanming")
    arrive_s: _Time = Field(alias="ddsj")
    depart_s: _Time = Field(alias="cfsj")


class _Train(_Part):
    numbers: list[str] = Field(alias="checi", min_length=1)
    """The whole number, and then the one for each direction."""
    timetable: list[_Row]


class _Graph(_Part):
    line: _Line
    lines: list[object] = []
    """The graph's other lines."""
    trains: list[_Train]


def read_qetrc(path: Path) -> SourceTimetable:
    notes: list[str] = []
    graph = _read(path, notes)
    stations = [station for station in graph.line.stations if station.direction != NOT_IN_USE]
    if unused := [plain(station.name) for station in graph.line.stations if station.direction == NOT_IN_USE]:
        notes.append(f"Left out, because the graph marks them as not in use: {listed(unused)}.")
    if graph.lines:
        notes.append(f"The graph has {len(graph.lines) + 1} lines, and only the first was read.")
    places = [Place(name, each.km) for name, each in zip(distinct(s.name for s in stations), stations, strict=True)]
    # "A::B" is yard B of station A. A row goes to the very yard if the line has it, and otherwise to the station.
    indexes = {name: n for n, each in reversed(list(enumerate(stations))) for name in [each.name.partition("::")[0]]}
    indexes |= {each.name: n for n, each in reversed(list(enumerate(stations)))}
    order, services, backwards, elsewhere = {each.name: n for n, each in enumerate(places)}, [], [], []
    for train in graph.trains:
        number = next(filter(None, map(plain, train.numbers)), "")
        priority = next((rank for pattern, rank in PRIORITIES if re.match(pattern, number)), LAST_PRIORITY)
        visits = [_dated(visit) for visit in _visits(train, stations, places, indexes)]
        runs = [run for visit in visits if visit for run in one_way_runs(visit, order)]
        services += [Service(number, run, priority) for run in runs]
        backwards += [number] * (None in visits)
        elsewhere += [number] * (not runs and None not in visits)
    if backwards:
        notes.append(f"Trains left out, because their times run backwards: {listed(backwards)}.")
    if elsewhere:
        notes.append(f"Trains left out, because they run on no stretch of this line: {listed(elsewhere)}.")
    notes.append("Priorities go by the train's number: G, D and C first, then Z, T and K, then other passenger trains.")
    return SourceTimetable(
        plain(graph.line.name or "") or plain(path.stem), places, _as_one_day(services, notes), notes
    )


def _read(path: Path, notes: list[str]) -> _Graph:
    with path.open("rb") as file:
        raw = file.read(LARGEST_GRAPH_BYTES + 1)
    if len(raw) > LARGEST_GRAPH_BYTES:
        limit = f"{LARGEST_GRAPH_BYTES // 10**6} MB"
        raise InputError(f"{path}: is larger than the limit of {limit} for a train graph. Save one line by itself.")
    remedy = "Give a train graph as qETRC or pyETRC saves it."
    decoded = decode_text(raw, str(path), "JSON")
    notes += decoded.notices
    try:
        data = json.loads(decoded.text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON ({error.msg}). {remedy}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: cannot be read as JSON. {remedy}") from None
    if not isinstance(data, dict) or not {"line", "trains"} <= data.keys():
        raise InputError(f'{path}: is JSON, but has no "line" and "trains". {remedy}')
    try:
        return _Graph.model_validate(data)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        cause = "it should be an object" if first["type"] == "model_type" else first["msg"].partition(";")[0]
        cause = plain(cause.removeprefix("Value error, "))
        raise InputError(
            f"{path}: {place(first['loc'])}: {cause[0].lower()}{cause[1:]}. Correct it, or save the graph again."
        ) from None


def _visits(
    train: _Train, stations: list[_Station], places: list[Place], indexes: Mapping[str, int]
) -> Iterator[list[Timing]]:
    """A train that calls elsewhere while it misses stations of the line has left the line, and may come back."""
    visit: list[Timing] = []
    last, was_away = 0, False
    for row in train.timetable:
        index = indexes.get(row.station, indexes.get(row.station.partition("::")[0]))
        if index is None:
            was_away = True
            continue
        missed = stations[min(last, index) + 1 : max(last, index)]
        if visit and was_away and (index == last or any(each.direction == BOTH_WAYS for each in missed)):
            yield visit
            visit = []
        visit.append(Timing(places[index].name, row.arrive_s, row.depart_s, row.arrive_s != row.depart_s))
        last, was_away = index, False
    yield visit


def _dated(visit: list[Timing]) -> list[Timing] | None:
    """Times carry no day, so each is the next that reads so. None if that is over half a day on, which is a slip."""
    times_s: list[float] = []
    for time_s in (time_s or 0.0 for each in visit for time_s in (each.arrive_s, each.depart_s)):
        gap_s = (time_s - times_s[-1]) % DAY_S if times_s else 0.0
        if gap_s > DAY_S / 2 and 1 < len(times_s) < 2 * len(visit) - 1:
            return None
        times_s.append(times_s[-1] + gap_s if times_s else time_s)
    return [replace(each, arrive_s=times_s[2 * n], depart_s=times_s[2 * n + 1]) for n, each in enumerate(visit)]


def _as_one_day(services: list[Service], notes: list[str]) -> list[Service]:
    """A graph repeats every day. Its day is taken to begin when the line has been empty longest, to lose no meet."""
    services = [shifted(each, -DAY_S * (span_s(each)[0] // DAY_S)) for each in services]
    spans = sorted(span_s(each) for each in services)
    busy_until_s, longest_s, begins_s = max((to_s for _, to_s in spans), default=0.0) - DAY_S, 0.0, 0.0
    for from_s, to_s in spans:
        if from_s - busy_until_s > longest_s:
            longest_s, begins_s = from_s - busy_until_s, from_s
        busy_until_s = max(busy_until_s, to_s)
    if begins_s > DAY_S / 2:  # a day that began in the afternoon would surprise
        return services
    if moved := [each.number for each in services if span_s(each)[0] < begins_s]:
        notes.append(
            f"The day begins at {Clock(0).brief(begins_s)}, after the line's longest pause, so these trains run after "
            f"the next midnight: {listed(moved)}."
        )
    return [shifted(each, DAY_S * (span_s(each)[0] < begins_s)) for each in services]
