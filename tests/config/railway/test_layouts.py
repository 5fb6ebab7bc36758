"""Double track and branches."""

import random
from itertools import permutations

import pytest
from support import Story, plan_of, stations, train
from wired_railway import WiredRailway

from peregon.config import InputError
from peregon.orchestration.ui.cli.diagram import diagram


def double(*tracks):
    return [row | {"double": bool(n)} for n, row in enumerate(stations(*tracks, km=1.5))]


def junction(km=3.0, **keys):
    return [*stations(2, 3, 2, km=1.5), {"name": "D", "km": km, "track_m": 300, "branch_from": "B", **keys}]


@pytest.mark.slow
def test_on_double_track_opposing_trains_pass_on_coded_main_tracks_without_stopping():
    story = Story(plan_of(station=double(2, 2, 2), train=[train(1, "A", "C"), train(2, "C", "A")]))
    story.until("train_arrived", 260, times=2)
    assert {event["train"]: event["track"] for event in story.all("train_passed")} == {"1": 1, "2": 2}
    assert story.all("train_stopped") == story.all("direction_changed") == story.all("cab_aspect", aspect="white") == []
    assert story.hazards == story.all("degradation") == []


def test_a_fault_on_one_line_leaves_the_other_alone():
    story = Story(plan_of(station=double(2, 2), train=[]))
    story.fail("broken_rail", "rails:A-B/even/1")
    assert [story.run(8).aspect(f"coder:A-B/{line}/1") for line in ("odd", "even")] == ["yellow", "red"]
    assert "odd entry 2" not in story.plan.orders["B"]


@pytest.mark.slow
@pytest.mark.parametrize(("km", "origin"), [(3.0, "A"), (0.0, "C")])
def test_trains_run_onto_a_branch_and_off_it(km, origin):
    story = Story(plan_of(station=junction(km), train=[train(1, origin, "D"), train(2, "D", origin)]))
    story.until("train_arrived", 600, times=2)
    assert [(event["station"], event["track"]) for event in story.all("train_passed")] == [("B", 3)] * 2
    assert story.hazards == story.all("degradation") == []


@pytest.mark.slow
def test_a_driver_does_not_accept_a_route_that_leads_the_wrong_way():
    story = Story(plan_of(station=junction(), train=[train(1, "A", "D")], interlocking={"approach_cancel_s": 10}))
    story.order("B", "manual", 4).order("B", "odd entry 1")
    assert story.until("train_stopped", 120)["signal"] == "coder:A-B/2 odd"
    assert story.aspect("coder:A-B/2") == "yellow"
    story.order("B", "auto").until("route_locked", 40, station="B", route="odd entry 3")
    assert story.hazards == []


def test_a_random_timetable_gets_through_a_junction_on_double_track():
    rows = junction()
    rows[1] |= {"double": True, "tracks": 4, "branch_tracks": 2}
    chance, ends = random.Random(1), [pair for pair in permutations("ABCD", 2) if set(pair) != {"C", "D"}]
    trains = [train(n, *pair, chance.uniform(0, 60)) for n, pair in enumerate(chance.sample(ends, 6))]
    railway = WiredRailway(plan_of(station=rows, train=trains)).run(1200)
    assert (len(railway.all("train_arrived")), railway.all("hazard")) == (6, [])


@pytest.mark.parametrize(
    ("rows", "trains", "message"),
    [
        (double(1, 2), [], "station 1, tracks: 2 lines meet on the high side of A.*at least 2"),
        (junction(), [train(1, "C", "D")], "it would have to reverse at a junction"),
        (junction(branch_from="Z"), [], 'there is no station "Z" before it'),
        (junction(double=True), [], "a branch leaves its junction on single track"),
        ([*junction(), {"name": "E", "km": 5, "branch_from": "B"}], [], "B has a branch on its high side already"),
        (
            [*junction(0.0), {"name": "E", "km": 5}],
            [],
            "E at km 5 is out of order after D at km 0. List the stations by falling",
        ),
        ([*double(2, 3), *junction()[2:]], [], "station 2, tracks: B is a junction on double track.*tracks = 4"),
        (junction(branch_tracks=2), [], "no branch starts from D"),
        (
            [*junction(), {"name": "E", "km": 0, "branch_from": "B"}],
            [train(1, "A", "D")],
            "no track at B leads its way",
        ),
    ],
)
def test_a_layout_that_cannot_work_is_refused(rows, trains, message):
    with pytest.raises(InputError, match=message):
        plan_of(station=rows, train=trains)


def test_the_terminal_draws_both_lines_and_the_branch():
    rows = junction()
    rows[1] |= {"double": True, "tracks": 4, "branch_tracks": 2}
    layout = plan_of(station=rows, train=[]).layout
    state = {"trains": [], "readings": {}, "occupied": ["rails:A-B/even/1"], "crossings": {}}
    state |= {"signals": {signal.name: "red" for signal in layout.signals}}
    state |= {"directions": {stretch.name: stretch.headings[0] for stretch in layout.stretches}}
    lines = [line.plain for line in diagram(layout, state, 100)]
    assert ["━" in line for line in lines[:4]] == [False, False, True, False]
    assert lines[6].startswith("(B)─────")
