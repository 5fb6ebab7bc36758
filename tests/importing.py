"""Small timetables in other programs' formats, and the command that imports them."""

import json
import zipfile
from pathlib import Path

from typer.testing import CliRunner

from peregon.config.file.problems import InputError
from peregon.orchestration.plan.loader import load
from peregon.orchestration.ui.cli import app


def imported(*arguments, out="line.toml"):
    """The plan of the written file, and what was printed."""
    result = CliRunner().invoke(app, ["import", *map(str, arguments), "--out", out], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return load(out), result.output


def refusal(*arguments, out="line.toml"):
    before = sorted(Path().iterdir())
    error = CliRunner().invoke(app, ["import", *map(str, arguments), "--out", out]).exception
    assert isinstance(error, InputError), repr(error)
    assert sorted(Path().iterdir()) == before
    return str(error)


def timetable(plan):
    """Each train as "A 06:00, B 06:05-06:07, C |06:10, D 06:15", where | marks a pass."""
    time = plan.section.clock.brief

    def call(each):
        times = "-".join(time(t) for t in (each.arrive, each.depart) if t is not None)
        return f"{each.at} {times if each.passes is None else '|' + time(each.passes)}".strip()

    return {
        each.number: ", ".join(
            [f"{each.origin} {time(each.depart)}", *map(call, each.calls), f"{each.destination} {time(each.arrive)}"]
        )
        for each in plan.section.trains
    }


def _calls(text):
    for call in text.split(", "):
        name, times = call.rsplit(" ", 1)
        arrive, _, depart = times.partition("-")
        yield name, *(each + ":00" * (len(each) == 5) for each in (arrive, depart or arrive))


def graph(stations, trains, name="line.pyetgr", encoding="utf-8"):
    """`stations` gives each one's km, or its km and direction. A train is "A 06:00, B 06:05-06:07"."""
    points = [(each, *(at if isinstance(at, tuple) else (at, 3))) for each, at in stations.items()]
    data = {
        "line": {"name": "Test", "stations": [{"zhanming": n, "licheng": km, "direction": d} for n, km, d in points]},
        "trains": [
            {
                "checi": [number, "", ""],
                "timetable": [{"zhanming": n, "ddsj": a, "cfsj": d} for n, a, d in _calls(text)],
            }
            for number, text in trains.items()
        ],
    }
    Path(name).write_text(json.dumps(data, ensure_ascii=False), encoding)
    return name


def feed(stops, trips, name="feed.zip", **files):
    """`stops` gives each one's km north, or north and east. A trip's id may end in "/SERVICE" or "/SERVICE/ROUTE"."""
    spots = {each: at if isinstance(at, tuple) else (at, 0) for each, at in stops.items()}
    keys = {key: [*key.split("/"), *["daily", "rail"][key.count("/") :]] for key in trips}
    tables = {
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"]
        + [f"{n},{n},{1 + north / 111.195},{1 + east / 111.195}" for n, (north, east) in spots.items()],
        "routes": ["route_id,route_type", "rail,2", "express,102", "bus,200"],
        "trips": ["trip_id,service_id,route_id", *map(",".join, keys.values())],
        "stop_times": ["trip_id,stop_sequence,stop_id,arrival_time,departure_time"]
        + [
            ",".join([keys[key][0], str(n), *call]).replace("?", "")
            for key, text in trips.items()
            for n, call in enumerate(_calls(text))
        ],
        "calendar": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "daily,1,1,1,1,1,1,1,20260101,20261231",
            "tuesdays,0,1,0,0,0,0,0,20260101,20261231",
            "wednesdays,0,0,1,0,0,0,0,20260101,20261231",
            "summer,1,1,1,1,1,1,1,20260601,20260831",
        ],
    } | files
    texts = {f"{table}.txt": "\r\n".join(rows) for table, rows in tables.items() if rows is not None}
    if name.endswith(".zip"):
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, text in texts.items():
                archive.writestr(f"feed/{member}", text)
    else:
        Path(name).mkdir(exist_ok=True)
        for member, text in texts.items():
            Path(name, member).write_text(text, "utf-8-sig")
    return name
