"""Planned beside actual: `trains`, the summary's figures and the report's graph, on journals written by the tests."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli, plan_of, stations, train

from peregon.bus.events import read_events
from peregon.config import InputError
from peregon.orchestration.analysis.graph_lines import STRAIGHT_KM, ActualLines
from peregon.orchestration.analysis.reports.history import History
from peregon.orchestration.analysis.reports.train_graph import sheets, train_graph
from peregon.orchestration.plan.loader import as_toml, load
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.timekeeping import Punctuality, Timekeeping
from peregon.orchestration.simulation.totals import Totals

PLAN = load("timetable")
BOOKED = [
    (time_s, number, point.name, kind)
    for number, schedule in PLAN.schedules.items()
    for point in schedule.calls
    for kind, time_s in (
        [("arrive", point.booked_arrive_s), ("depart", point.booked_depart_s)]
        if point.stops
        else [("pass", point.booked_depart_s)]
    )
    if time_s is not None
]


def told(t, event, number, **fields):
    return {"t": t, "node": "traffic", "event": event, "train": number, **fields}


def timed(booked_s, number, at, kind, delay_s=0):
    return told(booked_s + delay_s, "train_timed", number, at=at, kind=kind, delay_s=delay_s)


def folder_of(plan, events, end_s, outcome="completed", trends=()):
    folder = RunFolder.create(Path("run"), "", as_toml(plan.section), overwrite=True)
    for path, records in ((folder.events, events), (folder.trends, trends)):
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
    folder.write(folder.summary, {"simulated_s": end_s, "outcome": outcome})
    return folder


MORNING = [
    timed(60, "6001", "Alder", "depart", 60),
    timed(180, "102", "Cedar", "depart", 61),
    timed(420, "6001", "Birch", "arrive", 5),
    timed(480, "102", "Birch", "pass", -61),
]


def test_a_departure_that_is_due_as_the_run_ends_is_not_missed():
    folder_of(PLAN, MORNING, 540.032)
    assert json.loads(cli("trains", "run", "--json").stdout)[1]["status"] == "on time"


def test_every_call_is_listed_and_one_that_was_due_and_never_made_is_missed():
    folder_of(PLAN, MORNING, 600)
    calls = json.loads(cli("trains", "run", "--json").stdout)
    assert [list(call.values())[:6] for call in calls[:2]] == [
        ["6001", "Alder", None, None, 60, 120],
        ["6001", "Birch", 420, 425, 540, None],
    ]
    assert list(calls[0])[:6] == ["train", "at", "planned_arrive_s", "arrive_s", "planned_depart_s", "depart_s"]
    assert [call["status"] for call in calls] == [
        *("on time", "missed", "not due", "not due"),
        *("late", "early", "not due"),
        *("not due", "not due"),
    ]
    lines = cli("trains", "run").stdout.splitlines()
    assert " ".join(lines[2].split()) == "6001 Birch 06:37:00 06:37:05 +0:05 06:39:00 - - missed"
    assert "1 of 4 calls within 60 s (25%), 1 late, 1 early, 1 missed; total delay at least 0:03:01" in lines[-1]


def test_after_a_stall_every_call_that_is_left_is_missed():
    folder_of(PLAN, MORNING, 600, "stalled")
    assert "1 of 9 calls within 60 s (11.1%), 1 late, 1 early, 6 missed" in cli("trains", "run").stdout


@settings(max_examples=40)
@given(st.lists(st.none() | st.integers(-59, 200), min_size=len(BOOKED), max_size=len(BOOKED)), st.integers(0, 2000))
def test_a_live_count_agrees_with_the_list_and_calls_on_time_only_what_was(delays_s, end_s):
    events = [timed(*each, delay_s) for each, delay_s in zip(BOOKED, delays_s, strict=True) if delay_s is not None]
    totals, whole = Totals(PLAN), Timekeeping(PLAN, keeps_all=True)
    for event in sorted((each for each in events if each["t"] <= end_s), key=lambda each: each["t"]):
        totals.add([event])
        totals.calls(event["t"], None)
        whole.see(*read_events([event]))
    calls = whole.calls(end_s, None)
    assert totals.calls(end_s, None) == {"calls": Punctuality.of(calls).plain()}
    spoilt = {
        (number, at)
        for (booked_s, number, at, _), delay_s in zip(BOOKED, delays_s, strict=True)
        if booked_s <= end_s and (delay_s is None or delay_s > 60 or booked_s + delay_s > end_s)
    }
    assert spoilt <= {(call.train, call.at) for call in calls if call.status in ("late", "missed")}


def test_each_journey_of_a_train_that_repeats_is_judged_against_its_own_time():
    plan = plan_of(station=stations(2, 2), train=[train(1, "A", "B", 10, arrive=200)], traffic={"repeat": True})
    live, whole = Timekeeping(plan), Timekeeping(plan, keeps_all=True)
    for shift_s, delay_s in ((0, 0), (500, 100), (1200, 0)):
        journey = [timed(10 + shift_s, "1", "A", "depart", 3), timed(200 + shift_s, "1", "B", "arrive", delay_s)]
        for event in read_events([told(shift_s, "train_ready", "1", station="A", track=1), *journey]):
            live.see(event)
            whole.see(event)
    assert [call.planned_arrive_s for call in whole.calls(1500, None)[1::2]] == [200, 700, 1400]
    assert live.punctuality(1500, None) == Punctuality(on_time=5, late=1, total_delay_s=109)


@pytest.mark.parametrize("name", ["=1+1", "+A", "-A", "@A", "A;=1", "＝A"])
def test_no_name_becomes_a_formula_in_the_csv_and_an_early_train_keeps_its_minus(name):
    sites = [site | {"name": each} for site, each in zip(stations(2, 2), (name, "遂宁"), strict=True)]
    plan = plan_of(start="23:58", station=sites, train=[train(name, name, "遂宁", "23:59", arrive="00:03")])
    folder_of(plan, [timed(300, plan.section.trains[0].number, "遂宁", "arrive", -9)], 400)
    cli("trains", "run", "--csv", "calls.csv")
    first, last = csv.DictReader(Path("calls.csv").read_text("utf-8-sig").splitlines())
    assert first["train"] == first["at"] == (name.replace(";", ";'") if ";" in name else f"'{name}")
    assert (last["at"], last["arrive_delay_s"], last["arrive"]) == ("遂宁", "-9", "00:02:51+1")


def test_a_file_in_the_way_and_an_edited_journal_are_refused():
    folder = folder_of(PLAN, MORNING, 600)
    Path("mine.csv").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        cli("trains", "run", "--csv", "mine.csv")
    assert Path("mine.csv").read_text() == "mine"
    folder.events.write_text('{"t": "noon"}\n')
    with pytest.raises(InputError, match="not as Peregon wrote them"):
        cli("trains", "run")


@settings(max_examples=30)
@given(st.lists(st.tuples(st.floats(-0.1, 0.1), st.integers(1, 30)), min_size=1, max_size=8))
def test_a_thinned_line_stays_on_the_samples(pieces):
    kms, lines = np.cumsum([0, *(step for step, count in pieces for _ in range(count))]), ActualLines()
    for t, km in enumerate(kms):
        lines.add(t, {"1": km})
    ((*line,),) = lines.by_train["1"]
    assert len(line) <= 2 * len(pieces) + 1
    assert abs(np.interp(range(len(kms)), *np.transpose(line)) - kms).max() <= 2 * STRAIGHT_KM


@pytest.mark.parametrize("sign", [1, -1])
def test_the_graph_has_the_plan_under_the_actual_a_clock_axis_and_the_first_station_on_top(sign):
    sites = [site | {"km": 50 + sign * site["km"]} for site in stations(2, 2)]
    trains = [train(1, "A", "B", "22:50", arrive="22:55"), train(2, "B", "A", "07:00", arrive="07:05")]
    plan = plan_of(start="22:47", station=sites, train=trains, halt=[{"name": "Mill", "km": 50 + sign}])
    trends = [{"t": 200 + 100 * n, "km": {"1": 50 + sign * 0.8 * n}} for n in range(4)]
    history = History(folder_of(plan, [], 9 * 3600, trends=trends))
    axes = train_graph(history).axes[0]
    actual, *planned = axes.lines
    assert (actual.is_dashed(), list(actual.get_xdata())) == (False, [200, 500])
    assert [(line.is_dashed(), line.get_xdata()[0]) for line in planned] == [(True, 180), (True, 29580)]
    assert planned[0].zorder < actual.zorder
    assert [text.get_text() for text in axes.texts] == ["1", "2"]
    assert {"23:00", "00:00+1"} <= {label.get_text() for label in axes.get_xticklabels()}
    assert [label.get_text() for label in axes.get_yticklabels(minor=True)] == ["Mill"]
    assert abs(axes.get_ylim()[1] - 50) < 1
    assert [plan.section.clock.brief(from_s) for from_s, _ in sheets(history)] == ["22:00", "06:00+1"]


def test_a_train_that_comes_out_again_between_two_samples_begins_a_new_line():
    lines = ActualLines()
    for t, km in enumerate([2.6, 3.0, 0.4, 0.4]):
        lines.add(4.096 * t, {"1": km})
    assert [[km for _, km in line] for line in lines.by_train["1"]] == [[2.6, 3.0], [0.4, 0.4]]
