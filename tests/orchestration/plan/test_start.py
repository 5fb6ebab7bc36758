"""`--start`: a run that begins at another time of day than its file does."""

import random

import pytest
from support import TWO_STATIONS, Story, fault, peregon, plan_of, read_summary, stations, train

from peregon.config import InputError
from peregon.config.data import bundled
from peregon.orchestration import simulate
from peregon.orchestration.analysis.replay import replay
from peregon.orchestration.plan.loader import as_toml, load, starting_at, with_external
from peregon.orchestration.plan.other_start import read_start
from peregon.orchestration.simulation.run_folder import RunFolder

TIMETABLE = bundled("section")["timetable"]


def started(start, /, **changes):
    return starting_at(plan_of(TIMETABLE, **changes), read_start(start))


def runs(plan):
    return {t.number: (t.origin, plan.section.clock.brief(t.depart)) for t in plan.section.trains}


def told(plan, *words):
    return any(all(word in notice for word in words) for notice in plan.notices)


def test_trains_under_way_enter_at_their_next_station():
    plan = started("06:35")
    assert runs(plan) == {"6001": ("Birch", "06:39"), "102": ("Birch", "06:38"), "2003": ("Alder", "06:44")}
    stopper, express, _ = plan.section.trains
    assert [(call.at, call.arrive, call.depart) for call in stopper.calls] == [("Mill", 420, 450)]
    assert (stopper.arrive, express.arrive, express.calls) == (660, 480, [])
    assert told(plan, "train 6001", "enters at Birch")
    assert told(plan, "train 102", "was to pass there, and loses about")


def test_a_train_that_stands_at_a_station_starts_there_and_one_on_its_last_stretch_is_left_out():
    plan = started("06:38:30")
    assert runs(plan) == {"6001": ("Birch", "06:39"), "2003": ("Alder", "06:44")}
    assert told(plan, "train 102", "no station but the last")
    assert runs(started("06:44")) == {"2003": ("Alder", "06:44")}
    assert told(started("06:44"), "train 102", "having arrived")


def test_a_late_train_stays_late_or_is_said_to_be_missed():
    trains = [train(1, "Alder", "Cedar", "06:31", late="20m"), train(2, "Alder", "Cedar", "07:00")]
    assert started("06:32", train=trains).section.trains[0].late == 1200
    assert told(started("06:50", train=trains), "train 1", "late enough")


def test_the_railway_stays_as_it_was_when_its_longest_and_fastest_train_is_left_out():
    trains = [train(1, "Alder", "Birch", "06:31", length_m=1500, speed_kmh=140), train(2, "Alder", "Cedar", "07:00")]
    changes = {"train": trains, "crossing": [{"name": "Lane", "km": 3}]}
    part, whole = started("06:55", **changes).layout, plan_of(TIMETABLE, **changes).layout
    assert (part.circuits, part.crossings[0].approach_m) == (whole.circuits, whole.crossings[0].approach_m)


def test_faults_are_shifted_cut_or_left_out_and_keep_their_names():
    plan = started(
        "06:44",
        fault=[
            fault("noise", "line:Alder-Birch", "06:31", "13m"),
            fault("noise", "line:Alder-Birch", "06:40", "10m"),
            fault("noise", "line:Alder-Birch", "06:50", "1m"),
            fault("lamp", "coder:Alder-Birch/1", "06:31"),
            fault("power", "loco:102", "06:50"),
        ],
    )
    kept = [(each.name, each.at, each.lasts) for each in plan.section.faults]
    assert kept == [("noise-2", 0, 360), ("noise-3", 360, 60), ("lamp-1", 0, None)]
    assert told(plan, "fault noise-1: left out")
    assert told(plan, "fault noise-2 and lamp-1: in force")
    assert told(plan, "fault power-1: left out with its train")


def test_past_orders_are_left_out_but_for_those_that_say_who_is_in_control():
    given = [("06:34", "auto"), ("06:32", "manual"), ("06:33", "odd entry 1"), ("06:36", "odd entry 2")]
    plan = started("06:35", order=[{"at": at, "station": "Birch", "order": order} for at, order in given])
    assert [(o.at, o.order) for o in plan.section.orders] == [(0, "manual"), (0, "auto"), (60, "odd entry 2")]
    assert told(plan, "order 3: left out")


@pytest.mark.parametrize(
    "expectation",
    [
        {"event": "hazard", "never": True, "by": "06:38:30"},
        {"event": "signal_aspect", "node": "coder:Alder-Birch/1", "where": {"aspect": "red"}, "at": "06:34"},
        {"event": "emergency_brake", "node": "loco:102", "never": True},
        {"event": "train_stopped", "where": {"train": 102}, "never": True, "after": "06:50"},
        {"event": "train_timed", "where": {"train": 6001, "at": "Birch", "kind": "arrive"}},
        {"event": "train_passed", "where": {"train": 6001, "station": "Birch"}, "never": True, "after": "06:39"},
        {"event": "train_departed", "where": {"train": 6001}},
        {"event": "fault_ended", "where": {"fault": "lamp-1"}, "never": True},
        {"event": "node_lost", "node": "probe", "never": True},
    ],
)
def test_an_expectation_that_cannot_be_judged_is_named(expectation):
    plan = started(
        "06:38:30",
        expect=[expectation],
        fault=[fault("lamp", "coder:Alder-Birch/1", 0, 60)],
        node=[{"name": "probe", "beside": "loco:102", "external": True}],
    )
    assert not plan.section.expectations
    assert told(plan, "expect 1", "NOT JUDGED")


def test_an_expectation_that_spans_the_start_is_cut_with_a_notice():
    windows = [{"after": "06:32", "by": "06:40"}, {"after": "06:36", "by": "06:40"}]
    plan = started("06:35", expect=[{"event": "hazard", "never": True, **window} for window in windows])
    assert [(each.after, each.by) for each in plan.section.expectations] == [(0, 300), (60, 300)]
    assert told(plan, "expect 1", "judged only from 06:35")
    assert not told(plan, "expect 2")


def test_nodes_go_with_their_trains_and_the_others_can_be_external():
    entries = [{"name": name, "patience_s": 9} for name in ("loco:102", "loco:1*", "loco:*")]
    plan = started("06:44", node=entries)
    assert [entry.name for entry in plan.section.nodes] == ["loco:*"]
    assert told(plan, 'node "loco:102" and "loco:1*": left out')
    assert with_external(plan, ["loco:2003"]).external == ["loco:2003"]
    with pytest.raises(InputError, match=r'--external: no node matches "loco:102". A train that --start leaves out'):
        with_external(plan, ["loco:102"])


def test_the_duration_keeps_its_end_and_an_earlier_start_only_waits():
    assert started("06:40", duration="30m").section.duration == 1200
    plan = started("06:00", duration="30m", expect=[{"event": "hazard", "never": True, "by": "06:40"}])
    assert (plan.section.duration, runs(plan)) == (3600, runs(load("timetable")))
    assert [(each.after, each.by) for each in plan.section.expectations] == [(0, 2400)]


def test_a_later_day_is_named_with_a_plus():
    night = {"start": "22:00", "train": [train(1, "Alder", "Cedar", "23:00"), train(2, "Alder", "Cedar", "01:10")]}
    assert runs(started("01:00+1", **night)) == runs(started("25:00", **night)) == {"2": ("Alder", "01:10")}
    assert told(started("01:00", **night), "For the next day, give 01:00+1")
    assert not told(started("21:00", **night), "next day")


def test_a_file_without_a_time_of_day_is_only_given_one_and_its_scenario_is_read_by_it(tmp_path):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text('[[fault]]\nkind = "power"\ntarget = "post"\nat = "06:41"\n')
    plan = load(TWO_STATIONS, scenario, start="06:40")
    assert (plan.section.trains, plan.notices) == (load(TWO_STATIONS).section.trains, [])
    assert (plan.section.clock.brief(0), plan.section.faults[0].at) == ("06:40", 60)
    assert load("timetable", scenario, start="06:40").section.faults[0].at == 60


@pytest.mark.parametrize(
    ("start", "changes", "words"),
    [
        ("07:00", {}, "nothing is left to run, as the last train leaves a station at 06:49:45"),
        ("06:35+1", {}, "nothing is left"),
        ("06:40", {"duration": "10m"}, "its duration ends at 06:40"),
        ("06:40", {"traffic": {"repeat": True}}, "Give a time up to 06:31"),
        *((text, {}, "is not a time of day") for text in ("6.35", "10m", "06:61", "", "06:30-1")),
    ],
)
def test_a_start_that_cannot_be_is_refused(start, changes, words):
    with pytest.raises(InputError, match=f"^--start: .*{words}"):
        started(start, **changes)


def test_from_any_start_the_stored_section_stands_alone_and_booked_times_stay_by_the_clock(tmp_path):
    def booked(plan):
        return {
            (number, point.name, kind, plan.section.start + time_s)
            for number, schedule in plan.schedules.items()
            for point in schedule.points[1:]
            for kind, time_s in enumerate((point.booked_arrive_s, point.booked_depart_s))
            if time_s is not None
        }

    whole, chance = load("timetable"), random.Random(1)
    for start_s in (whole.section.start + chance.randrange(-300, 1190) for _ in range(12)):
        plan = starting_at(whole, start_s)
        (stored := tmp_path / "section.toml").write_text(as_toml(plan.section))
        assert load(stored).section == plan.section
        leaves_s = {each.number: start_s + each.depart for each in plan.section.trains}
        assert booked(plan) == {each for each in booked(whole) if each[3] > leaves_s.get(each[0], 1e9)}


def test_more_trains_than_a_station_has_tracks_enter_there_and_take_turns():
    trains = [train(n, *ends, 2 * n, speed_kmh=120) for n, ends in enumerate(["AC", "CA"])]
    plan = starting_at(plan_of(start="06:00", station=stations(2, 1, 2, km=0.8, blocks=1), train=trains), 21610)
    assert {each.origin for each in plan.section.trains} == {"B"}
    story = Story(plan)
    story.until("train_departed", times=2)
    assert not story.hazards


@pytest.mark.slow
def test_a_run_from_a_later_start_says_what_it_skipped_and_replays(tmp_path):
    run = tmp_path / "run"
    done = peregon("run", "timetable", "--start=06:44", "--duration=3s", "--speed=max", "--inline", "--out", run)
    assert "train 102: left out, having arrived by 06:44" in done.stderr
    assert "# Notice: train 102: left out" in (run / "section.toml").read_text()
    assert replay(RunFolder.open(run), lambda *_: None).difference is None
    result = simulate("timetable", start="06:44", duration=3)
    assert result.summary["digest"] == read_summary(run)["digest"]
    assert any("train 102: left out" in notice for notice in result.summary["notices"])
