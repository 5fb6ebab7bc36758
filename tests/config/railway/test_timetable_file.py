"""Clock times, calls, halts, line speeds and kilometres in a section file, and the schedules derived from them."""

import datetime
import random
from itertools import pairwise

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len
from support import fault, plan_of, stations, train

from peregon.config import InputError
from peregon.config.data import bundled
from peregon.config.file.clock import DAY_S, Clock, clock_time
from peregon.config.file.toml_file import read_toml
from peregon.config.railway.meets import planned_meets
from peregon.config.railway.running import Limit, Mark, running_times_s
from peregon.config.railway.terms import Heading
from peregon.config.schema.model import Train
from peregon.orchestration.plan.advice.warnings import warnings_of
from peregon.orchestration.plan.loader import as_toml, load
from peregon.orchestration.ui.cli.planning import check

TIMETABLE = bundled("section")["timetable"]
ENDS = ("Alder", "Cedar")


def timed(**changes):
    return plan_of(TIMETABLE, **changes)


def calling(*calls, **keys):
    return {"train": [train(1, *ENDS, "06:31", calls=list(calls), **keys)]}


@pytest.mark.parametrize(
    ("written", "time_s"),
    [
        ("23:10", 600),
        (" 23:10:05 ", 605),
        ("23：10", 600),
        (datetime.time(23, 10), 600),
        ("23:00", 0),
        ("0:10", 4200),
        ("22:59", DAY_S - 60),
        ("24:10", 4200),
        ("00:10+1", 4200),
        ("23:10 + 2d", 2 * DAY_S + 600),
        ("71:10", 2 * DAY_S + 600),
        ("10m", 600),
    ],
)
def test_a_moment_reads_the_same_wherever_it_is_written(written, time_s, tmp_path):
    state = {"event": "signal_aspect", "node": "coder:Alder-Birch/1", "where": {"aspect": "red"}}
    script = {
        "fault": [fault("power", "post", written)],
        "order": [{"at": written, "order": "manual"}],
        "expect": [state | {"at": written}, state | {"after": written}, state | {"by": written}],
    }
    own = timed(start="23:00", train=[train(1, *ENDS, written)], **script).section
    assert own.trains[0].depart == time_s
    (section := tmp_path / "section.toml").write_text(as_toml(timed(start="23:00", train=[]).section))
    (scenario := tmp_path / "scenario.toml").write_text(tomli_w.dumps(script), encoding="utf-8")
    for each in (own, load(section, scenario).section):
        at, after, by = each.expectations
        assert [each.faults[0].at, each.orders[0].at, at.at, after.after, by.by] == [time_s] * 5


@settings(max_examples=60)
@given(st.integers(0, DAY_S - 1), st.integers(0, 30 * DAY_S))
def test_a_time_as_it_is_shown_reads_back(start_s, t):
    clock = Clock(start_s)
    assert clock.first(clock_time(clock.text(t))) == clock.first(clock_time(clock.brief(t))) == t


def test_a_trains_times_run_on_past_midnight_on_any_day_and_are_stored_as_they_were_read(tmp_path):
    calls = [{"at": "Birch", "arrive": "23:58", "depart": "00:03"}]
    trains = [train(day, *ENDS, f"23:50+{day}", arrive="00:15", calls=calls) for day in (0, 3)]
    plan = timed(train=trains, expect=[{"event": "hazard", "never": True, "after": "23:00+2", "by": "01:00"}])
    shown = plan.section.clock.brief
    assert [[shown(point.depart_s) for point in each.points] for each in plan.schedules.values()] == [
        ["23:50", "00:03+1", "00:15+1"],
        ["23:50+3", "00:03+4", "00:15+4"],
    ]
    assert shown(plan.section.expectations[0].by) == "01:00+3"
    (stored := tmp_path / "stored.toml").write_text(as_toml(plan.section))
    assert load(stored).section == plan.section


def test_a_long_wait_for_an_expectation_or_an_arrival_is_not_taken_for_a_slip():
    plan = timed(expect=[{"event": "hazard", "never": True, "after": "07:00", "by": "22:00"}])
    assert plan.section.clock.brief(plan.section.expectations[0].by) == "22:00"
    overnight = timed(expect=[{"event": "hazard", "never": True, "after": "18:00", "by": "07:00"}])
    assert plan.section.clock.brief(overnight.section.expectations[0].by) == "07:00+1"
    assert timed(**calling(arrive="21:31")).section.trains[0].arrive == 15 * 3600 + 60


def test_clock_times_without_a_start_count_from_midnight_with_a_warning():
    plan = plan_of(train=[train(1, "Alder", "Birch", "06:35")])
    assert (plan.section.start, plan.section.trains[0].depart) == (0, 23700)
    assert "the line is empty until train 1 leaves at 06:35" in next(warnings_of(plan))
    assert plan_of().section.start is None
    early = timed(train=[train(1, *ENDS, "06:20"), train(2, *ENDS, "06:40")])
    assert "train 1 leaves at 06:20+1, on the day after the start" in next(warnings_of(early))


def test_seconds_that_look_like_a_clock_time_keep_their_meaning_in_a_file_without_a_clock():
    plan = plan_of(train=[train(1, "Alder", "Birch", "06.35")])
    assert plan.section.trains[0].depart == 6.35
    assert next(warnings_of(plan)).startswith('train 1, depart: "06.35" reads as seconds')


def at_km(km):
    return {"station": [{"name": "Alder", "km": 0}, {"name": "Birch", "km": km}], "halt": [], "train": []}


@pytest.mark.parametrize("km", [12.3, "12+300", "K12+300", "k12 + 300", "DK12+300", "км 12+300", "12＋300.0"])
def test_a_kilometre_post_with_its_metres(km):
    assert timed(**at_km(km)).section.stations[1].km == 12.3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"start": "25:00"}, 'start: "25:00" is not a time of day. Write it as "06:30"'),
        ({"start": 6.3}, "start: it is not a time of day"),
        ({"duration": "06:40"}, "is a clock time, and this is a length of time"),
        ({"fault": [fault("power", "post", "06:61")]}, 'fault 1, at: "06:61" is not a clock time. Write it as'),
        ({"fault": [fault("power", "post", "06:35", "06:40")]}, "fault 1, for: .* this is a length of time"),
        ({"order": [{"at": "06:00+0", "order": "auto"}]}, "order 1, at: .* before the run starts, at 06:30"),
        ({"order": [{"at": datetime.date(2026, 3, 4), "order": "auto"}]}, "has a date"),
        ({"order": [{"at": "06:35+999", "order": "auto"}]}, "is not a clock time"),
        ({"expect": [{"event": "hazard", "after": "06:50", "by": "06:40"}]}, "by is earlier than after"),
        ({"train": [train(1, *ENDS, "06.35")]}, 'train 1, depart: "06.35" .* "06:35"'),
        ({"train": [train(1, *ENDS, "0635")]}, 'train 1, depart: "0635" .* "06:35"'),
        ({"train": [train(1, *ENDS, "6:35 pm")]}, "is not a clock time"),
        (calling(arrive="06:30:30"), "arrive: it reaches Cedar at 06:30:30, before it leaves Alder at 06:31"),
        (calling(arrive="06:20"), "arrive: .* before the run starts"),
        (calling({"at": "Birch", "arrive": "06:40", "depart": "06:39"}), "calls 1, depart: it leaves Birch at 06:39"),
        (calling({"at": "Birch", "pass": "06:40", "depart": "06:41"}), "pass is given with arrive or depart"),
        (calling({"at": "Brich"}), 'no station or halt "Brich". Did you mean "Birch"'),
        (calling({"at": "Cedar"}), "Cedar is where the train starts or ends"),
        (calling({"at": "Mill"}, {"at": "Birch"}), "calls 2, at: Birch does not come after Mill"),
        (calling({"at": "Birch"}, {"at": "Birch"}), "List each call once"),
        (calling({"at": "Mill"}, to="Birch"), "Mill is not between Alder and Birch"),
        (calling("Birch"), "train 1, calls 1: .* a table"),
        (calling(priority=-1), "priority: .* at least 0"),
        ({"halt": [{"name": "Mill", "km": 5.4}]}, "halt 1, km: km 5.4 is not on a stretch"),
        ({"halt": [{"name": "Mill", "km": 7}] * 2}, "duplicate"),
        ({"halt": [{"name": "Mill", "km": 7}, {"name": "Birch", "km": 2}]}, 'a station is also called "Birch"'),
        (at_km("12+30"), 'station 2, km: "12\\+30" is not a kilometre. Write 12.05, or "12\\+050"'),
        (at_km(0.3), "Put them 0.40 km apart, or make one of them a"),
        (at_km(0) | {"station": stations(2, 2, speed_kmh=60)}, "speed_kmh describes the stretch from the previous"),
        (
            at_km(0) | {"station": [{"name": name, "km": km} for name, km in zip("ABC", (9, 5, 7), strict=True)]},
            "C at km 7 is out of order after B at km 5. List the stations by falling km",
        ),
    ],
)
def test_bad_input_is_named_with_its_place_and_remedy(changes, words):
    with pytest.raises(InputError, match=words):
        timed(**changes)


def test_a_line_listed_by_falling_kilometres_has_the_same_schedules():
    rising, data = load("timetable"), read_toml(TIMETABLE).data
    mirrored = {
        table: [row | {"km": 100 - place.km} for row, place in zip(data[table], places, strict=True)]
        for table, places in (("station", rising.section.stations), ("halt", rising.section.halts))
    }
    falling = timed(**mirrored)
    assert [(each.name, each.speed_kmh) for each in falling.layout.stretches] == [
        ("Birch-Alder", 80),
        ("Cedar-Birch", 100),
    ]
    assert (rising.schedules["6001"].heading, falling.schedules["6001"].heading) == (Heading.ODD, Heading.EVEN)
    for number, schedule in rising.schedules.items():
        assert falling.schedules[number].least_s == pytest.approx(schedule.least_s)
        assert [each.name for each in falling.schedules[number].points] == [each.name for each in schedule.points]


def test_stations_a_kilometre_apart_get_tracks_that_fit_the_trains_that_come_there():
    rows = [{"name": name, "km": km} for name, km in zip("ABCD", (0, 1, 6, 11), strict=True)]
    plan = plan_of(station=rows, train=[train(1, *"AD", length_m=150), train(2, *"CD", length_m=1200)])
    assert [round(site.tracks[1].length_m) for site in plan.layout.stations] == [200, 200, 1250, 1250]
    with pytest.raises(InputError, match=r"Put them 1\.55 km apart, or shorten the trains"):
        plan_of(station=rows, train=[train(1, *"AD", length_m=1200)])


def test_calls_are_stops_or_passes_and_the_gaps_between_them_are_filled():
    def points(*calls):
        return {each.name: each for each in timed(**calling(*calls, arrive="06:51")).schedules["1"].points}

    assert list(points()) == ["Alder", "Birch", "Cedar"]
    assert points()["Birch"].depart_s == pytest.approx(60 + 600, abs=40)
    equal = points(*({"at": at, "arrive": t, "depart": t} for at, t in (("Birch", "06:40"), ("Mill", "06:45"))))
    assert (equal["Birch"].stops, equal["Mill"].stops, equal["Mill"].at_m) == (False, True, 7900)
    assert not points({"at": "Mill", "pass": "06:45"})["Mill"].stops
    birch = points({"at": "Birch", "depart": "06:45"})["Birch"]
    assert (birch.stops, birch.depart_s, birch.arrive_s < 360) == (True, 900, True)


def test_whatever_calls_are_given_a_schedule_keeps_them_and_never_runs_backwards():
    chance = random.Random(1)
    for _ in range(40):
        halts = [{"name": f"H{n}", "km": 2.4 * n + chance.uniform(0.26, 2.14)} for n in range(3)]
        names = ["A", "H0", "B", "H1", "C", "H2", "D"][:: chance.choice([1, -1])]
        times_s = iter(sorted(chance.randrange(1, 1500) for _ in range(12)))
        keys = ([], ["arrive"], ["depart"], ["arrive", "depart"], ["pass"])
        calls = [{"at": at} | {key: next(times_s) for key in chance.choice(keys)} for at in names[1:-1]]
        trains = [train(1, names[0], names[-1], calls=calls, **chance.choice([{}, {"arrive": 1500}]))]
        points = plan_of(station=stations(2, 2, 2, 2), halt=halts, train=trains).schedules["1"].points
        assert [point.name for point in points] == names
        assert all(a <= b for a, b in pairwise(t for point in points for t in (point.arrive_s, point.depart_s)))
        for call, point in zip(calls, points[1:], strict=False):
            assert point.arrive_s == call.get("arrive", call.get("pass", point.arrive_s))
            assert point.depart_s == call.get("depart", call.get("pass", point.depart_s))


def test_running_times_agree_with_a_train_moved_a_metre_at_a_time():
    chance = random.Random(2)
    for _ in range(8):
        keys = {"speed_kmh": chance.randint(30, 160), "acceleration_ms2": chance.uniform(0.1, 1)}
        running = Train.model_validate(train(1, *"AB", **keys))
        places = [0, *sorted(chance.sample(range(5, 2995, 5), 3)), 3000]
        marks = [Mark(at, at in (0, 3000) or chance.random() < 0.5) for at in places]
        limits = [Limit(*sorted(chance.sample(range(3000), 2)), chance.randint(15, 100)) for _ in range(2)]
        speeds = [
            min([running.speed_kmh, *(each.kmh for each in limits if each.from_m <= at <= each.to_m)])
            / 3.6
            * (Mark(at, True) not in marks)
            for at in range(3001)
        ]
        for rate_ms2, order in ((running.acceleration_ms2, range(3001)), (0.85 * 0.9, range(3000, -1, -1))):
            for known, at in pairwise(order):
                speeds[at] = min(speeds[at], (speeds[known] ** 2 + 2 * rate_ms2) ** 0.5)
        moved_s = [sum(2 / (a + b) for a, b in pairwise(speeds[: at + 1])) for at in places]
        assert running_times_s(running, marks, limits) == pytest.approx(moved_s, abs=0.1)


def test_a_line_speed_holds_until_the_tail_has_left_its_stretch():
    def running_s(**keys):
        rows = stations(2, 2, 2)
        rows[1]["speed_kmh"] = 36
        return plan_of(station=rows, train=[train(1, *"AC", **keys)]).schedules["1"].least_s

    assert running_s()[1] == pytest.approx((2400 - 125) / 10 + 5)
    assert running_s(length_m=200)[2] - running_s()[2] == pytest.approx(100 / 10 - 100 / (80 / 3.6))


def test_meets_and_overtakings_are_found_but_not_trains_that_pass_on_double_track():
    def meets(double):
        rows = [row | {"double": double and row["name"] != "A"} for row in stations(4, 4, 4)]
        waiting = train(1, *"AC", 0, arrive=1500, calls=[{"at": "B", "arrive": 200, "depart": 1200}])
        passing = [
            train(n, *ends, t - 200, calls=[{"at": "B", "pass": t}]) for n, ends, t in ((2, "CA", 400), (3, "AC", 900))
        ]
        return [each[1:] for each in planned_meets(plan_of(station=rows, train=[waiting, *passing]).schedules)]

    assert meets(False) == [("B", "1", "2", False), ("A", "3", "2", False), ("B", "1", "3", True)]
    assert meets(True) == [("B", "1", "3", True)]


def test_check_prints_every_train_in_aligned_sheets_that_fit_the_terminal(tmp_path, capsys, monkeypatch):
    names = ["成都东", "新都", "青白江东线路所"]
    rows = [{"name": name, "km": 5 * n} for n, name in enumerate(names)]
    trains = [
        train(f"G{n}", *names[:: -2 if n % 2 else 2], 600 * n, calls=[{"at": "新都", "depart": 600 * n + 300}])
        for n in range(150)
    ]
    (file := tmp_path / "many.toml").write_text(
        as_toml(plan_of(start="06:00", station=rows, train=trains).section), "utf-8"
    )
    monkeypatch.setenv("COLUMNS", "80")
    check(str(file))
    sheets = [each.splitlines() for each in capsys.readouterr().out.split("\n\n") if " TRAINS " in each]
    assert sorted(word for sheet in sheets for word in sheet[0].split()[2:]) == sorted(
        each["number"] for each in trains
    )
    assert max(cell_len(row) for sheet in sheets for row in sheet) <= 80
    head, _, _, leaving, _ = sheets[0]
    assert cell_len(head[: head.index("G2")]) == cell_len(leaving[: leaving.index("06:25")])
    assert "06:55+1" in sheets[-1][3]
