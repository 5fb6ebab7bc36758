"""The layout with a row for each call."""

import re
from itertools import groupby

from peregon.config.timetables.table_blocks import Block, Contents, Entry, Mention, train_number
from peregon.config.timetables.table_sheets import Row, column_name, quoted
from peregon.config.timetables.table_times import looks_like_a_time
from peregon.config.timetables.table_words import SIDES, Heading

_DITTO = ("", '"', "〃", "»", '-"-', "-//-", "同上")
_HEADERS = {
    Heading.TRAIN: "train, поезд or 车次",
    Heading.STATION: "station, станция or 站名",
    Heading.KM: "km, км or 里程",
    Heading.ARRIVAL: "arrival, прибытие or 到达",
    Heading.DEPARTURE: "departure, отправление or 出发",
}


def has_a_row_for_each_call(block: Block) -> bool:
    """A grid has no column of train numbers, though the word "train" may stand above its times."""
    trains, sides = block.columns(Heading.TRAIN), [n for side in SIDES for n in block.columns(side)]
    if trains and not any(looks_like_a_time(row[trains[0]]) for row in block.body):
        return any(re.search(r"\d", row[trains[0]]) for row in block.body) or 0 < len(sides) <= 2
    return 0 < len(sides) <= 2 and not any(re.search(r"\d", row[n]) for row in block.header for n in sides)


def read_calls(block: Block, contents: Contents) -> None:
    columns = _columns(block, contents.notes)
    header_width = max(len(row.cells) for row in block.header)
    train, mentions = contents.entries[-1].train if contents.entries else "", []
    for row in block.body:
        number, station = row[columns[Heading.TRAIN]], row[columns[Heading.STATION]]
        train = train if number in _DITTO else train_number(number)
        if sum(map(bool, row.cells)) == 1 and not any(row[columns.get(side)] for side in SIDES):
            if not re.fullmatch(r"\S*\d\S*", train_number(number)):
                contents.notes.append(f"Row {row.number}, {quoted(''.join(row.cells))}, is no call and is left out.")
            continue
        if len(row.cells) > header_width:
            _check_width(row, columns[Heading.KM])
        for wanted, given in ((Heading.TRAIN, train), (Heading.STATION, station)):
            if not given:
                raise row.error(f"the {wanted.value} is missing. Fill it in, or delete the row.", columns[wanted])
        mentions.append((train, Mention(station, row, columns[Heading.KM])))
        contents.entries += [Entry(train, station, row, columns[side], side) for side in SIDES if side in columns]
        if row[columns.get(Heading.PRIORITY)]:
            _read_priority(row, columns[Heading.PRIORITY], train, contents.priorities)
    scales: dict[str, list[Mention]] = {}
    for train, run in groupby(mentions, key=lambda each: each[0]):
        (contents.in_running_order.discard if train in scales else contents.in_running_order.add)(train)
        scales.setdefault(train, []).extend(mention for _, mention in run)
    contents.scales += scales.values()


def _read_priority(row: Row, column: int, train: str, priorities: dict[str, int]) -> None:
    cell = row[column]
    if not re.fullmatch(r"\d{1,3}", cell) or priorities.setdefault(train, int(cell)) != int(cell):
        advice = "Give each train one whole number; the lower goes first."
        raise row.error(f"{quoted(cell)} cannot be the priority of train {quoted(train)}. {advice}", column)


def _check_width(row: Row, km_column: int) -> None:
    if row[km_column].isdigit() and row[km_column + 1].isdigit():
        raise row.error(
            f"it has more cells than the header, so {row[km_column]},{row[km_column + 1]} may be one number. "
            "Write a decimal point, or save the table with semicolons."
        )


def _columns(block: Block, notes: list[str]) -> dict[Heading, int]:
    header, columns = block.header[-1], {}
    for wanted in (*_HEADERS, Heading.PRIORITY):
        found = block.columns(wanted)
        if len(found) > 1:
            letters = " and ".join(map(column_name, found[:2]))
            raise header.error(f"columns {letters} both give the {wanted.value}. Delete one, or rename it.")
        if found:
            columns[wanted] = found[0]
    others = [n for n in range(block.width) if n not in columns.values() and any(row[n] for row in block.body)]
    unread_times = any(looks_like_a_time(row[n]) for n in others for row in block.body)
    for wanted, words in _HEADERS.items():
        # A table of departures alone is whole, unless the arrivals are there under a word that is not known.
        if wanted not in columns and (wanted is not Heading.ARRIVAL or unread_times):
            raise header.error(f"no column gives the {wanted.value}. Head one with {words}.")
    if others:
        names = (quoted(header[n]) if header[n] else column_name(n) for n in others[:10])
        notes.append(f"These columns are not read: {', '.join(names)}.")
    return columns
