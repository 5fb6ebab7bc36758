"""Chooses a code line that reaches every station, or the parts into which a line has to be divided."""

from collections.abc import Sequence
from itertools import pairwise

from peregon.bus.physics.levels import advise_repeaters
from peregon.config.schema.equipment import Dispatch, Line
from peregon.config.schema.model import Section, Station
from peregon.orchestration.plan.assembly import make_plan

LINES = (Line(), Line(wires=4), Line(wire="copper-4mm"), Line(wire="copper-4mm", wires=4))
"""In order of preference."""


def with_code_line(section: Section) -> Section | None:
    """None if the system cannot carry these stations on any line."""
    if (found := _code_line(section.dispatch, section.stations)) is None:
        return None
    return section.model_copy(update={"line": found[0], "stations": found[1]})


def with_tracks_carried(section: Section) -> Section:
    """A station has no more tracks than its line point can report."""
    stations = list(section.stations)
    for n, station in enumerate(stations):
        for tracks in range(station.tracks, 2, -1):
            stations[n] = station.model_copy(update={"tracks": tracks})
            around = [each.model_copy(update={"tracks": 2}) for each in section.stations]
            plan = make_plan(
                _bare(section.dispatch, [*around[max(n - 1, 0) : n], stations[n], *around[n + 1 : n + 2]], LINES[1])
            )
            if not any(problem.path[:2] == ("station", min(n, 1)) for problem in plan.problems):
                break
            stations[n] = station.model_copy(update={"tracks": tracks - 1})
    return section.model_copy(update={"stations": stations})


def parts_of(dispatch: Dispatch, stations: Sequence[Station]) -> list[tuple[str, str]] | None:
    """The ends of as few parts as the system carries, equal if they can be. None if two neighbours are too much."""

    def carried(first: int, last: int) -> bool:
        return _code_line(dispatch, stations[first : last + 1]) is not None

    cuts, end = [0], len(stations) - 1
    while (first := cuts[-1]) < end:
        low, high = first, end
        while low < high:
            middle = min((low + high + 1) // 2, low + 16)
            low, high = (middle, high) if carried(first, middle) else (low, middle - 1)
        if low == first:
            return None
        cuts.append(low)
    equal = [round(end * n / (len(cuts) - 1)) for n in range(len(cuts))]
    cuts = equal if all(carried(*pair) for pair in pairwise(equal)) else cuts
    return [(stations[first].name, stations[last].name) for first, last in pairwise(cuts)]


def _bare(dispatch: Dispatch, stations: Sequence[Station], line: Line) -> Section:
    first = stations[0].model_copy(update={"blocks": None, "speed_kmh": None, "double": False})
    return Section.model_validate({"dispatch": dispatch, "line": line, "station": [first, *stations[1:]]})


def _code_line(dispatch: Dispatch, stations: Sequence[Station]) -> tuple[Line, list[Station]] | None:
    for line in LINES:
        plan = make_plan(section := _bare(dispatch, stations, line))
        if plan.problems:
            continue
        repeaters = advise_repeaters(section, plan.code) if plan.code.tones else []
        if repeaters is not None:
            return line, [each.model_copy(update={"repeater": each.name in repeaters}) for each in stations]
    return None
