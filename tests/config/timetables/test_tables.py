"""Timetables in CSV and XLSX tables, as people save them."""

import csv
import datetime
import io
import random
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest

from peregon.config import InputError
from peregon.config.file.clock import Clock
from peregon.config.timetables import table_sheets
from peregon.config.timetables.source import Place, Service, Timing
from peregon.config.timetables.tables import read_table
from peregon.orchestration.plan.importing.importer import import_timetable

CALLS = """\
train,station,km,arrival,departure
2001,Alder,0,,06:35
2001,Birch,12.3,06:48,06:55
2001,Cedar,25,07:10,
2002,Cedar,25,,23:40
2002,Birch,12.3,23:58,00:02
2002,Alder,0,00:20,
"""
LINE = [Place("Alder", 0), Place("Birch", 12.3), Place("Cedar", 25)]
TRAINS = {
    "2001": "Alder -/06:35, Birch 06:48/06:55, Cedar 07:10/-",
    "2002": "Cedar -/23:40, Birch 23:58/00:02+1, Alder 00:20+1/-",
}
GRID = """\
station,km,2001,2002
Alder,0,06:35,00:20
Birch,12.3,06:48/06:55,23:58/00:02
Cedar,25,07:10,23:40
"""


def table(text, encoding="utf-8"):
    Path("t.csv").write_bytes(text.encode(encoding))
    return read_table(Path("t.csv"))


def book_of(*sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save("t.xlsx")
    return read_table(Path("t.xlsx"))


def cells(text):
    return [[cell or None for cell in row] for row in csv.reader(io.StringIO(text))]


def trains(timetable):
    def call(timing):
        times = ("-" if each is None else Clock(0).brief(each) for each in (timing.arrive_s, timing.depart_s))
        return f"{timing.place} {'/'.join(times)}" + ("" if timing.stops else " passes")

    return {each.number: ", ".join(map(call, each.timings)) for each in timetable.services}


SAME = {
    "calls": CALLS,
    "grid": GRID,
    "semicolons and decimal commas": CALLS.replace(",", ";").replace(".", ","),
    "tabs and old line ends": CALLS.replace(",", "\t").replace("\n", "\r"),
    "a title and empty rows": "sep=,\nSummer, 2026; the branch\n,,,,\n" + CALLS.replace("\n", "\n\n") + "Made by A.\n",
    "dotted times": CALLS.replace(":", "."),
    "dotted times that lost their zeros": re.sub(r"0?(\d+):(\d\d)", lambda m: str(float(f"{m[1]}.{m[2]}")), CALLS),
    "four digits": CALLS.replace(":", ""),
    "day fractions": re.sub(r"(\d\d):(\d\d)", lambda m: f"{(int(m[1]) * 60 + int(m[2])) / 1440:.4f}", CALLS),
    "twelve hours": CALLS.replace("06:35", "6:35 AM").replace("23:40", "11:40:00 PM").replace("00:20", "12:20 am"),
    "named days": CALLS.replace("00:02", "24:02").replace("00:20", "00:20+1"),
    "dates": re.sub(r"(\d\d):", lambda m: f"2026-03-0{5 if m[1] == '00' else 4} {m[0]}", CALLS),
    "posts": CALLS.replace("12.3", "K12+300").replace(",25,", ",25 km,"),
    "dashes and spaces": CALLS.replace(",,", ",—,").replace(",\n", ",--\n").replace(",", " ,\xa0"),
    "numbers with a point": CALLS.replace("2001", "2001.0").replace("2002", "№ 2002"),
    "numbers and km given once": re.sub(r"(?m)^200\d(?=,Birch|.*,$)", "", CALLS).replace("12.3,23", ",23"),
    "sorted by station": "".join(CALLS.splitlines(True)[n] for n in (0, 1, 6, 2, 5, 3, 4)),
    "km from where each train begins": CALLS.replace("25,,", "0,,")
    .replace("12.3,23", "13,23")
    .replace("0,00", "25,00"),
    "a header on two rows": "№ поезда,Станция,Км,Время,\n,,,прибытия,отправления\n" + CALLS.partition("\n")[2],
    "other headers": "车次,站名,里程（km）,到达时间,出发时间\n" + CALLS.partition("\n")[2],
    "a repeated header": CALLS.replace("2002,Cedar", "Train No.,Stop,KM,Arr.,Dep.\n2002,Cedar"),
    "two times on two lines of a cell": GRID.replace("06:48/06:55", '"06:48\n06:55"').replace("/", "-"),
    "numbers in groups of three": CALLS.replace("2001", "2 001").replace("2002", '"2,002.00"'),
    "exponents": CALLS.replace("12.3", "1.23E+01").replace("00:20", "1.3889E-02"),
    "a row of totals": GRID + "Итого:,37.3,0:35,0:40\n",
    "a corner left empty": GRID.replace("station", ""),
    "numbers under a heading": GRID.replace("2001,2002", "Номер поезда,\n,,2001,2002\n,,ежедн.,по пт."),
    "a column of running times": GRID.replace("km,", "km,Время хода,")
    .replace(",0,", ",0,,")
    .replace("3,", "3,0:13,")
    .replace("25,", "25,0:15,"),
    "two columns": """Станция,км,2001,,2002,\n,,приб.,отпр.,отпр.,приб.
        Alder,0,-,06:35,,00:20\nBirch,12.3,06:48,06:55,00:02,23:58\nCedar,25,07:10,-,23:40,""",
    "two columns under the numbers": """,,2001,,2002,\nstation,km,arr,dep,arr,dep
        Alder,0,,06:35,00:20,\nBirch,12.3,06:48,06:55,23:58,00:02\nCedar,25,07:10,,,23:40""",
    "two columns with one header each": """station,km,2001 arr,2001 dep,2002到,2002发
        Alder,0,,06:35,00:20,\nBirch,12.3,06:48,06:55,23:58,00:02\nCedar,25,07:10,,,23:40""",
    "two rows": """station,km,,2001,2002\nAlder,0,arr,,00:20\n,,dep,06:35,
        Birch,12.3,arr,06:48,23:58\n,,dep,06:55,00:02\nCedar,25,arr,07:10,\n,,dep,,23:40""",
    "two rows in running order, with the stations in the middle": """2001,km,站名,2002
        06:35,0,Alder,00:20\n06:48,12.3,Birch,00:02\n06:55,,,23:58\n07:10,25,Cedar,23:40""",
    "two rows with the word after the name": """station,km,2001,2002
        Alder,0,06:35,00:20\nBirch arr.,12.3,06:48,23:58\nBirch (dep),12.3,06:55,00:02\nCedar,25,07:10,23:40""",
    "a grid for each direction": """station,km,2001\nAlder,0,06:35\nBirch,12.3,06:48 06:55\nCedar,25,07:10\n\nBack
        station,km,2002\nCedar,0,23:40\nBirch,12.7,23:58 00:02\nAlder,25,00:20""",
}


@pytest.mark.parametrize("form", SAME)
def test_one_timetable_reads_the_same_in_every_form(form):
    for timetable in (table(SAME[form]), *([saved(book_of(cells(SAME[form])))] if "km," in SAME[form] else [])):
        assert (timetable.places, trains(timetable)) == (LINE, TRAINS)


@pytest.mark.parametrize(
    ("header", "names", "encoding"),
    [
        *(
            ("поезд;станция;км;прибытие;отправление", "Ольха Берёзки Кедр", e)
            for e in ("cp1251", "utf-8-sig", "utf-16")
        ),
        *(
            ("车次;站名;里程;到达;出发", "遂宁 星光 大英", each)
            for each in ("gb18030", "utf-8", "utf-16-le", "utf-16-be")
        ),
    ],
)
def test_russian_and_chinese_tables_open_in_their_encodings(header, names, encoding):
    text = header + "\r\n" + CALLS.partition("\n")[2].replace(",", ";")
    for place, name in zip(LINE, names.split(), strict=True):
        text = text.replace(place.name, name)
    timetable = table(text, encoding)
    assert [place.name for place in timetable.places] == names.split()
    assert any("is read as" in note for note in timetable.notes) == ("utf" not in encoding)


def test_a_workbook_has_typed_and_merged_cells_and_several_sheets():
    time, after = datetime.time, datetime.timedelta
    down = [["Branch line"], [], ["station", "km", 2001.0, None], ["Alder", 0, None, time(6, 35)]]
    down += [["Birch", 12.3, time(6, 47, 59, 999900), 415 / 1440], ["Cedar", 25, time(7, 10)]]
    up = [["train", "station", "km", "arrival", "departure"], [2002, "Cedar", 25, None, after(hours=23, minutes=40)]]
    up += [[None, "Birch", "12+300", "23:58", after(hours=24, minutes=2)]]
    up += [[None, "Alder", 0, datetime.datetime(1900, 1, 1, 0, 20)]]
    book = book_of(down, up, [["Remarks"]], cells(CALLS))
    book.worksheets[0].merge_cells("A1:D1")
    book.worksheets[0].merge_cells("C3:D3")
    book.worksheets[1].merge_cells("A2:A4")
    book.worksheets[3].sheet_state = "hidden"
    timetable = saved(book)
    assert (timetable.title, timetable.places, trains(timetable)) == ("Branch line", LINE, TRAINS)
    assert [note for note in timetable.notes if "Sheet2" in note or "Sheet3" in note] == timetable.notes != []


def test_one_time_is_a_pass_where_the_table_shows_its_stops_and_a_stop_where_it_does_not():
    passing = table(GRID.replace("06:48/", "…/"))
    assert "Birch 06:55/06:55 passes" in trains(passing)["2001"]
    assert "to pass" in passing.notes[0]
    stopping = table(GRID.replace("06:48/", "").replace("23:58/", ""))
    assert "Birch 06:55/06:55," in trains(stopping)["2001"]
    assert "to stop" in stopping.notes[0]


@pytest.mark.parametrize(
    ("times", "way"),
    [
        (("19:00", "08:00+1", ""), "AB"),
        (("08:00+1", "19:00", ""), "BA"),
        (("19:00", "08:00+1", "21:00+1"), "ABC"),
        (("21:00+1", "08:00+1", "19:00"), "CBA"),
        (("00:20+1", "00:40", "00:55"), "ABC"),
    ],
)
def test_a_marked_day_settles_a_trains_direction_however_long_its_steps(times, way):
    rows = (f"{name},{10 * km},{time}" for km, (name, time) in enumerate(zip("ABC", times, strict=True)))
    (service,) = table("\n".join(["station,km,1", *rows])).services
    assert "".join(timing.place for timing in service.timings) == way


def test_what_is_left_out_is_noted_and_halts_priorities_and_falling_km_are_kept():
    timetable = table(
        "поезд;станция;км;отправление;приоритет;путь\n1;Б;9;6:00;2;1\n1;о.п. 5 км;5;6:05\n1;А;0;6:10\n3;А;0;7:00\n"
    )
    assert timetable.places == [Place("Б", 9), Place("о.п. 5 км", 5, False), Place("А", 0)]
    assert [(each.number, each.priority) for each in timetable.services] == [("1", 2)]
    assert re.search('not read: "путь".*Train "3" has times at fewer than two', " ".join(timetable.notes))


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (CALLS, "06:55", "06:65", 'row 3, column E: "06:65" is not a time'),
        (CALLS, "06:55", "06:40", 'row 3, column E: train "2001" has 06:40 at "Birch" after 06:48'),
        (CALLS, "07:10", "06:10", 'row 4, column D: train "2001" has 06:10 at "Cedar" after 06:55'),
        (CALLS, "06:55", "0.25", 'row 3, column E: "0.25" may be 00:25, or 06:00 as a fraction of a day'),
        (CALLS, "06:55", "6.9", '"6.9" is not a time'),
        (CALLS, "06:55", "55", '"55" is not a time'),
        (CALLS, "06:55", "2026-12-06 00:00:00", "row 3, column E: .* is a date"),
        (CALLS, "12.3,06", "12,3,06", "row 3: it has more cells than the header, so 12,3 may be one number"),
        (CALLS, "12.3,23", "13.2,23", 'row 6, column C: "Birch" is at km 13.2 here, and at km 12.3 in row 3'),
        (CALLS, "2002,Birch", "2002,Brich", 'row 6: "Brich" and "Birch" .row 3. are both at km 12.3'),
        (CALLS, "12.3", "", 'row 3, column C: "Birch" has no km'),
        (CALLS, "12.3", "12+30", "row 3, column C: .*three digits"),
        (CALLS, "12.3", "nan", "row 3, column C: .*not a kilometre"),
        (CALLS, "2002", "2001", 'row 6, column D: train "2001" already has a time at "Birch"'),
        (CALLS, "2001,Birch", "2001,", "row 3, column B: the station is missing"),
        (CALLS, "2001,Birch", '2001,"Birch', "row 3: cannot be read as CSV"),
        (CALLS, "km", "miles", "row 1: no column gives the km"),
        (CALLS, "km", "distance (m)", "row 1: no column gives the km"),
        (CALLS, "arrival", "in", "row 1: no column gives the arrival"),
        (CALLS, "arrival", "dep", "row 1: columns D and E both give the departure|row 1: no column gives the arr"),
        (CALLS, "train", "what", "row 1: no column gives the train"),
        (CALLS, CALLS.partition("\n")[0], "", "no row is the header"),
        (CALLS, CALLS.partition("\n")[2], "", "row 1: no train under this header"),
        (GRID, "06:48/06:55", "06:48/06:55/06:58", "row 3, column C: .* is not a time"),
        (GRID, "12.3", "32.3", 'row 4, column B: km 25 of "Cedar" is out of order'),
        (GRID, "2001,2002", ",2002", "row 1, column C: these times have no train number"),
        (GRID, "2002", "2001", 'train "2001" already has a time'),
        (GRID, "07:10", "06:10", 'train "2001" has'),
    ],
)
def test_a_slip_or_an_ambiguity_is_named_with_its_row(text, old, new, message):
    with pytest.raises(InputError, match=rf"^t\.csv: .*(?:{message})"):
        table(text.replace(old, new))


def test_a_formula_that_was_never_calculated_is_not_taken_for_an_empty_cell():
    with pytest.raises(InputError, match="cell E3: its formula has never been calculated"):
        saved(book_of(cells(CALLS.replace("06:55", "=D3+7/1440"))))


@pytest.mark.parametrize(
    ("part", "content", "message"),
    [
        ("xl/media/a.png", b"\0" * 32_000_001, "unpacks to more than the limit of 32 MB"),
        ("xl/worksheets/more.xml", b"<c />" * 500_001, "500,000 cells"),
        ("xl/more.xml", b'<!DOCTYPE a [<!ENTITY b "c">]>', "declares XML entities"),
    ],
    ids=["bytes", "cells", "entities"],
)
def test_a_workbook_past_a_limit_is_refused_before_it_is_parsed(part, content, message, monkeypatch):
    book_of(cells(CALLS)).save("t.xlsx")
    with zipfile.ZipFile("t.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(part, content)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match=message):
        read_table(Path("t.xlsx"))


@pytest.mark.parametrize(
    ("filler", "times", "message"),
    [
        ("x", 8_000_001, "8 MB"),
        (",", 500_001, "500,000 cells"),
        ("\n" * 50_000 + "x", 1, "50,000 rows"),
        ("x,", 5001, "5,000 columns"),
    ],
    ids=["bytes", "cells", "rows", "columns"],
)
def test_a_csv_file_past_a_limit_is_refused(filler, times, message):
    with pytest.raises(InputError, match=message):
        table(CALLS + filler * times)


def test_too_many_trains_are_refused():
    with pytest.raises(InputError, match="has 2,001 trains, and the limit is 2,000"):
        table("train,station,km,departure\n" + "".join(f"{n},A,0,6:00\n" for n in range(2001)))


def test_a_table_becomes_a_section_with_its_calls():
    Path("t.csv").write_text(GRID.replace("Birch", "Берёзки"), "cp1251")
    imported = import_timetable(Path("t.csv"))
    assert [each.name for each in imported.plan.section.stations] == ["Alder", "Берёзки", "Cedar"]
    assert 'at = "Берёзки", arrive = "23:58", depart = "00:02+1"' in imported.text
    assert "is read as Windows-1251" in imported.notes[0]


def test_a_damaged_file_gives_a_message_or_a_timetable_and_never_a_traceback():
    chance, refused = random.Random(1), 0
    book_of(cells(CALLS)).save("t.xlsx")
    whole = Path("t.xlsx").read_bytes()
    files = [whole[:cut] for cut in (0, 4, 999, -1)] + [b"\xd0\xcf\x11\xe0", chance.randbytes(999)]
    for _ in range(300):
        pieces = re.split("([,\n])", chance.choice(list(SAME.values())))
        for _ in range(chance.randint(1, 3)):
            pieces[chance.randrange(len(pieces))] = chance.choice(["", "²", "9" * 400, "-", "/", "km", *pieces])
        files.append("".join(pieces).encode())
    for raw in files:
        Path("t.csv").write_bytes(raw)
        try:
            for service in read_table(Path("t.csv")).services:
                times_s = [t for each in service.timings for t in (each.arrive_s, each.depart_s) if t is not None]
                assert times_s == sorted(times_s)
        except InputError as error:
            assert str(error).startswith("t.csv")
            refused += 1
    assert 50 < refused < 300


@pytest.mark.parametrize("seed", range(20))
def test_any_timetable_comes_back_from_both_layouts(seed):
    chance = random.Random(seed)
    kms = sorted(chance.sample(range(3000), chance.randint(2, 9)))
    places = [Place(f"Station {n}", km / 10) for n, km in enumerate(kms)]
    services = []
    for number in range(1, 7):
        way = sorted(chance.sample(places, chance.randint(2, len(places))), key=places.index, reverse=number % 2 == 0)
        now_s, timings = chance.randrange(86400), []
        for place in way:
            arrive_s = None if place is way[0] else (now_s := now_s + chance.randint(1, 9000))
            depart_s = None if place is way[-1] else (now_s := now_s + chance.randint(1, 900) * bool(timings))
            timings.append(Timing(place.name, arrive_s, depart_s, True))
        services.append(Service(str(number), timings))

    def times(timing):
        return ["" if t is None else Clock(0).text(t % 86400) for t in (timing.arrive_s, timing.depart_s)]

    calls, grid = ["train;station;km;arrival;departure"], ["station;km;1;2;3;4;5;6"]
    for place in places:
        here = {each.number: times(at) for each in services for at in each.timings if at.place == place.name}
        calls += [";".join([number, place.name, str(place.km), *pair]) for number, pair in here.items()]
        grid.append(";".join([place.name, str(place.km), *(" ".join(here.get(e.number, "-")) for e in services)]))
    assert sorted(table("\n".join(calls)).services, key=lambda each: each.number) == services
    from_grid = table("\n".join(grid))
    assert (from_grid.places, from_grid.services) == (places, services)


def test_the_spreadsheet_library_is_loaded_only_for_a_workbook():
    code = f"import sys, {table_sheets.__name__}; sys.exit('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
