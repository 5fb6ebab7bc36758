"""`peregon import`: train graphs, the equipment that it chooses, and its messages."""

import random
import shlex
from pathlib import Path

import pytest
from importing import graph, imported, refusal, timetable
from support import ROOT

from peregon.config.file.clock import Clock
from peregon.config.timetables import qetrc
from peregon.config.timetables.source import Place, Service, SourceTimetable, Timing
from peregon.orchestration.plan.advice.warnings import warnings_of
from peregon.orchestration.plan.importing.importer import make_section

LINE = {"A": 0, "B": 6, "C": 12}
MEET = {"K1": "A 06:00, B 06:06-06:10, C 06:16", "8002": "C 06:02, B 06:08, A 06:14"}


def through(stations, start_s, step_s):
    return ", ".join(f"{name} {Clock(0).text(start_s + n * step_s)}" for n, name in enumerate(stations))


def test_a_graph_keeps_its_stops_and_passes_and_can_be_kept():
    plan, printed = imported(graph(LINE, MEET))
    assert timetable(plan) == {"K1": "A 06:00, B 06:06-06:10, C 06:16", "8002": "C 06:02, B |06:08, A 06:14"}
    assert [train.priority for train in plan.section.trains] == [2, 3]
    assert plan.section.clock.brief(0) == "05:57"
    assert list(warnings_of(plan)) == []
    assert "- Trains are taken to be 200 m long" in printed
    assert "# - Trains are taken to be 200 m long" in Path("line.toml").read_text()


def test_yards_rows_beyond_the_ends_unused_stations_and_midnight():
    stations = {"甲": 0, "旧": (3, 0), "乙": 6, "丙::东场": 12}
    trains = {
        "1": "外 23:30, 甲::西场 23:50-23:55, 乙::一场 00:01, 乙::二场 00:03, 丙 00:09-00:20, 远 00:40",
        "2": "丙 00:10, 甲 00:25",
        "3": "甲 08:00, 乙 07:58, 丙 08:12",
        "4": "外 09:00, 甲 09:10",
        "5": "甲 10:00, 乙 10:06-10:20, 甲 10:26",
        "6": "甲 18:00, 乙 18:06",
    }
    plan, printed = imported(graph(stations, trains, "graph.json", "gb18030"))
    assert timetable(plan) == {
        "5": "甲 10:00, 乙 10:06",
        "5 (2)": "乙 10:20, 甲 10:26",
        "6": "甲 18:00, 乙 18:06",
        "1": "甲 23:55, 乙 00:01+1-00:03+1, 丙::东场 00:09+1",
        "2": "丙::东场 00:10+1, 甲 00:25+1",
    }
    for told in ("not in use: 旧.", "run backwards: 3.", "no stretch of this line: 4.", "next midnight: 2.", "GB18030"):
        assert told in printed


def test_a_part_is_found_by_a_loose_spelling_and_may_run_backwards():
    stations = {"Braşov": 0, "Râşnov Hm.": 6, "Râşnov h.": 9, "Zărneşti": 12}
    file = graph(stations, {"1": "Braşov 06:00, Zărneşti 06:12", "2": "Râşnov Hm. 07:00, Braşov 07:06"})
    plan, printed = imported(file, "--from", "ZĂRNEȘTI", "--to", "rasnov hm")
    assert [(each.name, each.km) for each in plan.section.stations][::2] == [("Zărneşti", 12), ("Râşnov Hm.", 6)]
    assert timetable(plan) == {"1": "Râşnov Hm. 06:05:15, Zărneşti 06:12"}
    assert "estimated from distance for 1." in printed and "do not use this part of the line: 1." in printed
    assert 'Did you mean "Zărneşti"?' in refusal(file, "--to", "Zernesti", out="b.toml")
    assert '"Râşnov Hm." and "Râşnov h."' in refusal(file, "--to", "rasnov", out="b.toml")


def test_a_station_gets_a_track_for_each_train_that_is_there():
    trains = {"1": "A 06:00, B 06:06-06:40, C 06:46", "3": "A 06:12, B 06:18-06:30, C 06:36"}
    plan, _ = imported(graph(LINE, trains | {"2": "C 06:16, B 06:22, A 06:28"}))
    assert plan.section.stations[1].tracks == 3
    assert list(warnings_of(plan)) == []


def test_trains_that_cross_between_stations_ask_for_double_track():
    trains = {f"{n}": through("ABC"[:: 1 if n % 2 else -1], 3600 * (6 + n // 2) + 300 * (n % 2), 300) for n in range(6)}
    file = graph(LINE, trains)
    _, printed = imported(file)
    assert "3 times, on A-B. The real line is evidently double track" in printed and "--double" in printed
    plan, printed = imported(file, "--double", "--overwrite")
    assert list(warnings_of(plan)) == [] and "--double" not in printed


def test_fast_trains_on_a_long_line_get_brakes_line_speeds_and_repeaters():
    stations = {f"S{n}": 40 * n for n in range(8)} | {"End": 283}
    plan, printed = imported(
        graph(stations, {"G1": through(list(stations)[:-1], 30000, 640) + ", End 09:38"}), "--double"
    )
    (train,) = plan.section.trains
    assert train.speed_kmh > 230 and plan.section.traffic.sighting_m > 3000
    assert [each.name for each in plan.section.stations if each.speed_kmh] == ["End"]
    assert any(each.repeater for each in plan.section.stations) and "repeater" in printed
    assert list(warnings_of(plan)) == []
    assert list(plan.schedules["G1"].shortfalls(plan.schedules["G1"].usual_s)) == []


def test_a_close_follower_gets_more_blocks():
    def blocks(headway_s):
        trains = {"1": through("AB", 30000, 600), "3": through("AB", 30000 + headway_s, 600)}
        return imported(graph({"A": 0, "B": 10}, trains), "--overwrite")[0].section.stations[1].blocks

    assert blocks(180) > blocks(900) == 4


def test_a_place_without_room_is_left_out_and_its_train_cut_back():
    stations = {"A": 0, "B": 6, "Siding": 6.2, "C": 6.8, "D": 12}
    plan, printed = imported(graph(stations, {"1": "A 06:00, B 06:06-06:07, Siding 06:09", "2": "D 07:00, A 07:15"}))
    assert timetable(plan)["1"] == "A 06:00, B 06:06"
    assert "out of order by km: Siding." in printed and "nearest station on their way: 1." in printed


def test_the_commands_for_a_long_lines_parts_work_and_are_the_manuals():
    stations = {f"S{n}": 5 * n for n in range(30)}
    message = refusal(graph(stations, {"1": through(stations, 30000, 300)}, "long.pyetgr"), out="long.toml")
    assert message in (ROOT / "docs/import.md").read_text()

    stations = {f"-it's $(S{n})": 5 * n for n in range(13)}
    file = graph(stations, {"1": through(stations, 30000, 300)}, "my line.json")
    commands = [shlex.split(line) for line in refusal(file, "--system", "DVK").splitlines()[1:]]
    parts = [imported(*words[2:-2], out=words[-1])[0].section for words in commands]
    assert {part.dispatch.system for part in parts} == {"dvk"}
    assert list(dict.fromkeys(each.name for part in parts for each in part.stations)) == list(stations)


def test_names_stay_text():
    first, last = 'A"\\ #\n[[fault]]', "\x1b[2J\u202e" + "B" * 80
    plan, printed = imported(graph({first: 0, "x\ny": (3, 0), last: 6}, {"1\x07'": f"{first} 06:00, {last} 06:06"}))
    assert [each.name for each in plan.section.stations] == ['A"\\ # [[fault]]', "[2J " + "B" * 56]
    assert list(timetable(plan)) == ["1 '"] and not plan.section.faults
    assert printed.replace("\n", "").isprintable() and "in use: x y." in printed


def test_a_table_is_imported_too():
    Path("t.csv").write_text("train,station,km,arrival,departure\n1,A,0,,6:00\n1,B,6,6:06,6:07\n1,C,12,6:13,\n")
    assert timetable(imported("t.csv", "--from", "b")[0]) == {"1": "B 06:07, C 06:13"}


def test_no_file_is_replaced_unasked():
    file = graph(LINE, MEET)
    Path("line.toml").write_text("mine")
    assert "add --overwrite" in refusal(file)
    assert "is the timetable itself" in refusal(file, "--overwrite", out=file)
    assert "no station" in refusal(file, "--overwrite", "--to", "Nowhere")
    assert Path("line.toml").read_text() == "mine"
    assert len(imported(file, "--overwrite")[0].section.trains) == 2
    assert sorted(each.name for each in Path().iterdir()) == [file, "line.toml"]


@pytest.mark.parametrize(
    ("old", "new", "arguments", "told"),
    [
        ('"06:10:00"', '"6 10"', [], "trains 1, timetable 2, cfsj: it is not a time"),
        ('"licheng": 6', '"licheng": NaN', [], "line, stations 2, licheng: input should be a finite number"),
        ('"licheng": 12', '"licheng": 12000', [], "Check that the distances are in kilometres"),
        ('"licheng": 12', '"licheng": 0', [], "are under 0.45 km apart"),
        ('"trains"', '"other"', [], 'has no "line" and "trains"'),
        ('"trains"', '\n"trains",', [], "line.pyetgr:2: not valid JSON"),
        ('"Test"', "[" * 100000, [], "cannot be read as JSON"),
        ('"direction": 3', '"direction": 0', [], "fewer than two stations"),
        ('"direction": 3', '"direction": 0', ["--from", "A"], "fewer than two stations"),
        ('"timetable": [', '"timetable": [], "x": [', [], "no train runs on this line"),
        ("", "", ["--from", "A", "--to", "a"], "start and end at A"),
        ("", "", ["--date", "4.3.2026"], "as in 2026-03-04"),
        ("", "", ["--system", "newa"], 'Did you mean "neva"?'),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_gets_its_place_and_cause(old, new, arguments, told):
    file = Path(graph(LINE, MEET))
    file.write_text(file.read_text().replace(old, new))
    assert told in refusal(file, *arguments)


def test_a_missing_or_large_graph_is_refused(monkeypatch):
    assert "201 stations, and the limit is 200" in refusal(graph({f"S{n}": n for n in range(201)}, {}))
    assert "cannot be read (No such file" in refusal("absent.pyetgr")
    monkeypatch.setattr(qetrc, "LARGEST_GRAPH_BYTES", 100)
    assert "larger than the limit" in refusal(graph(LINE, MEET))


def random_timetable(chance):
    """With places too close or out of order, runs that take no time, untimed stops and trains that clash."""
    kinds, sign, km = chance.choice([[True], [None], [True, False]]), chance.choice([1, -1]), 100.0
    places = []
    for n in range(chance.randint(2, 9)):
        places.append(Place(f"P{n}", km, chance.choice(kinds)))
        km += sign * chance.choice([-0.1, 0, 0.25, 0.45, 0.5, 0.7, 1.1, 3, 3, 8, 30])
    places.append(Place("End", km + sign * 2, chance.choice(kinds)))
    services = []
    for number in range(chance.randint(1, 8)):
        first, last = sorted(chance.sample(range(len(places)), 2)) if number else (0, len(places) - 1)
        way = [
            each
            for n, each in enumerate(places[first : last + 1], first)
            if n in (first, last) or chance.random() < 0.7
        ]
        way, kmh = way[:: chance.choice([1, -1])], chance.choice([20, 60, 120, 300, 1e6])
        time_s, timings = chance.choice([0, 0, 85000]) + chance.randrange(1200), []
        for before, place in zip([way[0], *way], way, strict=False):
            time_s += round(abs(place.km - before.km) / kmh * 3600)
            stand_s = chance.choice([0, 0, 30, 600])
            times_s = [(time_s, time_s + stand_s), (None, time_s + stand_s), (time_s, None), (None, None)]
            times_s = chance.choice([times_s[0]] * 4 + times_s[1 : 3 if place in (way[0], way[-1]) else 4])
            timings.append(Timing(place.name, *times_s, stand_s > 0 or chance.random() < 0.5))
            time_s += stand_s
        services.append(Service(str(number % 6), timings, chance.choice([None, 1, 2])))
    return SourceTimetable("Random", places, services)


@pytest.mark.parametrize("seed", range(25))
def test_whatever_is_imported_passes_check_and_lacks_no_equipment(seed):
    chance = random.Random(seed)
    source = random_timetable(chance)
    system = chance.choice(["neva", "neva", "tsdts"])
    plan = make_section(source, Path("random"), double=chance.random() < 0.3, system=system).plan
    assert plan.section.stations[-1].name == "End" and "0" in plan.schedules
    # Only what is wrong with the times themselves may remain.
    of_times = ("opposing trains", "would overtake", "cannot run from", "the day after", "each need a track")
    assert [each for each in warnings_of(plan) if not any(words in each for words in of_times)] == []
