"""The layout with a row for each station and a column for each train."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from peregon.config.timetables.table_blocks import Block, Contents, Entry, Mention, train_number
from peregon.config.timetables.table_sheets import column_name, quoted
from peregon.config.timetables.table_times import looks_like_a_time
from peregon.config.timetables.table_words import SIDES, Heading, heading, split_side


@dataclass(frozen=True)
class _TrainColumn:
    column: int
    train: str
    side: Heading | None


def read_grid(block: Block, contents: Contents) -> None:
    km_columns = block.columns(Heading.KM)
    if not km_columns:
        raise block.header[0].error("no column gives the km. Head one with km, км or 里程.")
    side_columns = [n for n in range(block.width) if _holds_only_sides(block, n)]
    station_columns = block.columns(Heading.STATION) or [_unheaded_stations(block, km_columns[0], side_columns)]
    trains = list(_train_columns(block, {*km_columns, *side_columns, *station_columns}, contents.notes))
    if len(km_columns) > 1:
        contents.notes.append(f"Of the columns of kilometres, only {column_name(km_columns[0])} is read.")
    nearest = {each: min(side_columns, key=lambda n: abs(n - each.column), default=None) for each in trains}
    scale: list[Mention] = []
    for row in block.body:
        if any(row[n] not in ("", row[station_columns[0]]) for n in station_columns):
            raise row.error("it names two stations. Put tables that stand side by side one under the other.")
        name, side = split_side(row[station_columns[0]])
        has_side = side or any(row[n] for n in side_columns)
        if not (
            has_side or row[km_columns[0]] or any(re.search(r"\d[:.,]\d|^\d", row[each.column]) for each in trains)
        ):
            if text := next((cell for cell in row.cells if re.search(r"\w", cell)), None):
                contents.notes.append(f"Row {row.number}, {quoted(text)}, has no km and no times, and is left out.")
            continue
        if not name and not scale:
            raise row.error("the station is missing. Fill it in, or delete the row.", station_columns[0])
        # A station's second row is empty where its cells are merged with the first.
        scale.append(Mention(name or scale[-1].station, row, km_columns[0]))
        for each in trains:
            if row[each.column] or len(scale) == 1:  # the first row lists every train, in the columns' order
                meant = each.side or side or heading(row[nearest[each]])
                contents.entries.append(Entry(each.train, scale[-1].station, row, each.column, meant))
    contents.scales.append(scale)


def _holds_only_sides(block: Block, column: int) -> bool:
    cells = [row[column] for row in block.body if row[column]]
    return bool(cells) and all(heading(cell) in SIDES for cell in cells)


def _unheaded_stations(block: Block, km_column: int, side_columns: list[int]) -> int:
    for column in (km_column - 1, km_column + 1, km_column - 2):
        if column >= 0 and column not in side_columns and block.body and re.search(r"[^\W\d]", block.body[0][column]):
            return column
    raise block.header[0].error("no column gives the station. Head one with station, станция or 站名.")


def _train_columns(block: Block, taken: set[int], notes: list[str]) -> Iterator[_TrainColumn]:
    # Of the header's rows, the one with the most different numbers names the trains. Others give their kind or days.
    names = max(block.header, key=lambda row: _worth_as_names(row.cells, taken))
    last: _TrainColumn | None = None
    starts: dict[str, int] = {}
    for column in sorted(set(range(block.width)) - taken):
        name = train_number(split_side(names[column])[0])
        side = next(filter(None, (_side(row[column]) for row in block.header)), None)
        cells = [row[column] for row in block.body if row[column]]
        has_times = any(map(looks_like_a_time, cells))
        unused = any(heading(row[column]) is Heading.UNUSED for row in block.header)
        if unused or not (has_times or side or re.search(r"\d", name)):
            if cells:
                notes.append(f"Column {column_name(column)}, {quoted(name or cells[0])}, is no train and is not read.")
            continue
        if not name and last and column == starts[last.train] + 1:
            name = last.train  # its number is in a cell that spans both columns
        if not name:
            raise names.error("these times have no train number above them. Fill it in.", column)
        if column > starts.setdefault(name, column) + 1:
            first = column_name(starts[name])
            raise names.error(f"train {quoted(name)} is in column {first} too. Give each its own number.", column)
        yield (last := _TrainColumn(column, name, side))


def _side(label: str) -> Heading | None:
    return side if (side := heading(label)) in SIDES else split_side(label)[1]


def _worth_as_names(cells: tuple[str, ...], taken: set[int]) -> tuple[int, int]:
    labels = {cell for n, cell in enumerate(cells) if cell and n not in taken and heading(cell) is None}
    return sum(bool(re.search(r"\d", label)) for label in labels), len(labels)
