"""Puts a table's stations on one line of kilometres."""

import re
import unicodedata
from itertools import pairwise

from peregon.config.file.units import parse_km
from peregon.config.timetables.names import listed
from peregon.config.timetables.source import Place
from peregon.config.timetables.table_blocks import Mention
from peregon.config.timetables.table_sheets import quoted
from peregon.config.timetables.table_words import names_a_halt

ROUNDING_KM = 1.0
"""How far apart two trains' own distances to a station may be, since each is rounded to a whole kilometre."""
Marks = dict[str, tuple[float, Mention]]


def line_of(scales: list[list[Mention]], notes: list[str]) -> list[Place]:
    """In the direction in which the table first lists them."""
    every = [marks for scale in scales if (marks := _marks(scale))]
    line: Marks = {}
    waiting = sorted(every, key=len, reverse=True)
    while waiting:
        # One that shares two stations with the line shows where it counts from, so those go first.
        index = next((n for n, marks in enumerate(waiting) if len(marks.keys() & line.keys()) > 1), 0)
        line = _aligned(waiting.pop(index), line, notes) | line
    for mention in (mention for scale in scales for mention in scale if mention.station not in line):
        raise mention.row.error(f"{quoted(mention.station)} has no km in any row. Fill it in.", mention.km_column)
    ordered = sorted(line.values(), key=lambda mark: (mark[0], mark[1].row.number))
    for (km, first), (next_km, second) in pairwise(ordered):
        if km == next_km:
            raise second.row.error(
                f"{quoted(second.station)} and {quoted(first.station)} (row {first.row.number}) are both at km {km:g}. "
                "Spell them alike if they are one station, or correct the km."
            )
    kms = [line[mention.station][0] for mention in scales[0]]
    falling = bool(kms) and kms[0] > kms[-1]
    places = [Place(each.station, km, not names_a_halt(each.station)) for km, each in ordered]
    if halts := [place.name for place in places if not place.is_station]:
        notes.append(f"These are taken for halts, by their names: {listed(halts)}.")
    return places[::-1] if falling else places


def check_order(scale: list[Mention]) -> None:
    """A grid's rows follow the line, so a km that is out of order is a slip."""
    marks = list(_marks(scale).values())
    for (before, _), (km, mention) in pairwise(marks):
        if (km - before) * (marks[-1][0] - marks[0][0]) < 0:
            raise mention.row.error(
                f"km {km:g} of {quoted(mention.station)} is out of order after km {before:g}. Give each station's "
                "position along the line, and not its distance from the one before.",
                mention.km_column,
            )


def _marks(scale: list[Mention]) -> Marks:
    marks: Marks = {}
    for mention in scale:
        if (km := _km(mention)) is not None and marks.setdefault(mention.station, (km, mention))[0] != km:
            raise _two_kms(km, mention, *marks[mention.station])
    return marks


def _km(mention: Mention) -> float | None:
    cell = mention.row[mention.km_column]
    text = re.sub(r"(?i) ?(km|км|公里)\.?$", "", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    if re.fullmatch("[-–—]*", text):
        return None
    try:
        post = parse_km(text.replace(",", "."))
    except ValueError as error:
        cause, _, remedy = str(error).rpartition("; ")
        raise mention.row.error(f"{cause}. {remedy.capitalize()}.", mention.km_column) from None
    if isinstance(post, float):
        return post
    if number := re.fullmatch(r"(?i)k?(-?(?:\d{1,5}|\d\d? \d{3})(?:[.,]\d+)?|-?\d\d?,\d{3}\.\d+)", text):
        return float(re.sub(" |,(?=.*\\.)", "", number[1]).replace(",", "."))
    date = " A spreadsheet makes a date of 12.3 where it expects 12,3." if re.match(r"\d{4}-\d\d-", text) else ""
    raise mention.row.error(f"{quoted(cell)} is not a kilometre.{date} Write 12.3, 12,3 or 12+300.", mention.km_column)


def _aligned(marks: Marks, line: Marks, notes: list[str]) -> Marks:
    """A passenger timetable counts each train's distance from where that train begins."""
    shared = [(km, line[name][0], mention) for name, (km, mention) in marks.items() if name in line]
    wrong = next(((km, mention) for km, on_line, mention in shared if abs(km - on_line) > 0.0005), None)
    if wrong is None:
        return marks
    (first_km, first_on_line, _), (last_km, last_on_line, _) = shared[0], shared[-1]
    sign = 1 if (last_km - first_km) * (last_on_line - first_on_line) > 0 else -1
    offset_km = first_on_line - sign * first_km
    counts_from_its_start = next(iter(marks.values()))[0] == 0 and (sign < 0 or offset_km != 0)
    fits = len(shared) > 1 and all(abs(offset_km + sign * km - on_line) <= ROUNDING_KM for km, on_line, _ in shared)
    if not (counts_from_its_start and fits):
        raise _two_kms(*wrong, *line[wrong[1].station])
    notes.append("Some kilometres are counted from where a train begins. They are converted to those of the longest.")
    return {name: (round(offset_km + sign * km, 6), mention) for name, (km, mention) in marks.items()}


def _two_kms(km: float, mention: Mention, other_km: float, other: Mention) -> Exception:
    return mention.row.error(
        f"{quoted(mention.station)} is at km {km:g} here, and at km {other_km:g} in row {other.row.number}. "
        "Give it one km, or give the two places different names.",
        mention.km_column,
    )
