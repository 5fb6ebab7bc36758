"""Reads a timetable from a CSV or XLSX table, with a row for each call or as a grid."""

from pathlib import Path

from peregon.config.file.problems import InputError
from peregon.config.file.text_encoding import as_printable
from peregon.config.timetables.source import SourceTimetable
from peregon.config.timetables.table_blocks import Block, Contents, blocks
from peregon.config.timetables.table_calls import has_a_row_for_each_call, read_calls
from peregon.config.timetables.table_grid import read_grid
from peregon.config.timetables.table_places import check_order, line_of
from peregon.config.timetables.table_sheets import read_sheets
from peregon.config.timetables.table_trains import services_of

MOST_NOTES = 20
MOST_NAMES = 2000
"""Of trains, and of stations. It is more than a section takes, since --from and --to may choose a part."""


def read_table(path: Path) -> SourceTimetable:
    """Raises `InputError`, which names the row and the cause, for a table that is wrong or can be read in two ways."""
    contents = Contents()
    found: list[Block] = []
    for rows in filter(None, read_sheets(path, contents.notes)):
        on_sheet = list(blocks(rows))
        if not on_sheet:
            contents.notes.append(f"{rows[0].sheet} has no header of a timetable, and is left out.")
        found += on_sheet
    if not found:
        raise InputError(
            f"{path}: no row is the header of a timetable. Head the columns train, station, km, arrival and departure "
            "(поезд, станция, км, прибытие, отправление; 车次, 站名, 里程, 到达, 出发), "
            "or station, km and each train's number."
        )
    for block in found:
        if has_a_row_for_each_call(block):
            read_calls(block, contents)
        else:
            read_grid(block, contents)
            check_order(contents.scales[-1])
    _check_counts(contents, path)
    places = line_of(contents.scales, contents.notes) if contents.scales else []
    services = services_of(contents, places)
    if not services:
        raise found[0].header[-1].error("no train under this header has times at two stations. Fill in the table.")
    notes = list(dict.fromkeys(contents.notes))
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"There are {len(notes) - MOST_NOTES} more notes on what was assumed or left out."]
    return SourceTimetable(_title(found[0]) or path.stem, places, services, notes)


def _check_counts(contents: Contents, path: Path) -> None:
    counts = {
        "trains": len({entry.train for entry in contents.entries}),
        "stations": len({mention.station for scale in contents.scales for mention in scale}),
    }
    for what, count in counts.items():
        if count > MOST_NAMES:
            raise InputError(f"{path}: has {count:,} {what}, and the limit is {MOST_NAMES:,}. Keep those of one line.")


def _title(block: Block) -> str:
    lines = (" ".join(filter(None, row.cells)) for row in block.above)
    return as_printable(next((line for line in lines if not line.startswith("sep=")), ""))
