"""The timetable as `check` prints it: sheets with a row for each place and a column for each train."""

import shutil
from collections.abc import Iterator

from rich.cells import cell_len

from peregon.bus.plan import Plan
from peregon.config.file.clock import Clock
from peregon.config.railway.meets import planned_meets
from peregon.config.railway.terms import Heading
from peregon.config.railway.timetable import Schedule, TimingPoint
from peregon.orchestration.ui.cli.options import print_table

PIPED_WIDTH = 120
"""Of a sheet that is not printed on a terminal."""
_Row = tuple[str, str]
"""A place, and "arr" or "dep"."""


def print_timetable(plan: Plan) -> None:
    clock, width = plan.section.clock, shutil.get_terminal_size((PIPED_WIDTH, 0)).columns
    print("\nTimetable. A time after ~ is worked out, not given, and | marks a place that the train runs through.")
    for heading in Heading:
        schedules = sorted((s for s in plan.schedules.values() if s.heading is heading), key=lambda s: s.train.depart)
        for sheet in _sheets(schedules, clock, width):
            print()
            print_table((f"{heading.upper()} TRAINS", "", *(each.train.number for each in sheet)), _rows(sheet, clock))
    if meets := planned_meets(plan.schedules):
        print()
        print_table(
            ("TIME", "STATION", "TRAIN", "WAITS TO", "TRAIN"),
            (
                (clock.brief(at_s), station, waiting, "be overtaken by" if overtakes else "meet", other)
                for at_s, station, waiting, other, overtakes in meets
            ),
        )
    print()


def _sheets(schedules: list[Schedule], clock: Clock, width: int) -> Iterator[list[Schedule]]:
    """As many trains to each as fit the width."""
    names = ["EVEN TRAINS", *(point.name for each in schedules for point in each.points)]
    margin = max(map(cell_len, names)) + len("  arr")
    sheet, used = list[Schedule](), margin
    for schedule in schedules:
        cells = 2 + max(map(cell_len, [schedule.train.number, *_column(schedule, clock).values()]))
        if sheet and used + cells > width:
            yield sheet
            sheet, used = [], margin
        sheet.append(schedule)
        used += cells
    if sheet:
        yield sheet


def _rows(sheet: list[Schedule], clock: Clock) -> Iterator[list[str]]:
    columns = [_column(schedule, clock) for schedule in sheet]
    places = {point.name: point.km * sheet[0].heading.sign for schedule in sheet for point in schedule.points}
    for name in sorted(places, key=places.__getitem__):
        kinds = [kind for kind in ("arr", "dep") if any((name, kind) in column for column in columns)]
        for kind in kinds:
            yield [name if kind == kinds[0] else "", kind, *(column.get((name, kind), "") for column in columns)]
    for label, values in _footnotes(sheet):
        if any(values):
            yield [label, "", *values]


def _footnotes(sheet: list[Schedule]) -> Iterator[tuple[str, list[str]]]:
    trains = [schedule.train for schedule in sheet]
    yield "(priority)", ["" if train.priority is None else str(train.priority) for train in trains]
    yield "(late, s)", [f"{train.late:.0f}" if train.late else "" for train in trains]


def _column(schedule: Schedule, clock: Clock) -> dict[_Row, str]:
    def shown(time_s: float, booked_s: float | None) -> str:
        return f"~{clock.brief(round(time_s))}" if booked_s is None else clock.brief(time_s)

    def cells(point: TimingPoint) -> Iterator[tuple[str, str]]:
        if point.stops and point is not schedule.points[0]:
            yield "arr", shown(point.arrive_s, point.booked_arrive_s)
        if point is not schedule.points[-1]:
            yield "dep", "|" * (not point.stops) + shown(point.depart_s, point.booked_depart_s)

    return {(point.name, kind): text for point in schedule.points for kind, text in cells(point)}
