"""The monitor's rules on locking, cabs and the post: each fires on broken equipment, and not on sound."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from support import Miswired, Story, fault, plan_of, stations, train

from peregon.bus.events import HAZARD_RULES
from peregon.config.railway.terms import Aspect, Heading, Route
from peregon.nodes.count_code import codes
from peregon.nodes.equipment.point import orders
from peregon.orchestration.plan.loader import load, revise
from peregon.orchestration.simulation.hazards.monitor import RULES

CASES = Path(__file__).parents[2] / "cases"


def case(name):
    return load(None, CASES / f"{name}.toml")


def played(plan):
    return Story(plan).run(plan.section.duration)


def by_hand(**changes):
    keys = {"station": stations(2, 2, km=1.6), "train": [train(1, "A", "B")], "dispatch": {"automatic": False}}
    return plan_of(**keys | changes)


def under_way(story):
    return story.run(3).order("A", "odd train 1", 3).order("A", "odd exit 1")


def test_every_rule_can_be_named_in_an_expectation():
    assert tuple(rule.name for rule in RULES) == HAZARD_RULES


@pytest.mark.slow
def test_a_route_into_a_track_that_never_shunts_stays_locked():
    story = played(case("track-never-shunts"))
    assert story.all("train_arrived")
    assert story.all("route_released", station="B") == story.hazards == []


@pytest.mark.slow
def test_a_cab_that_keeps_green_without_code(monkeypatch):
    assert played(case("rail-breaks-ahead")).hazards == []
    monkeypatch.setitem(codes.CAB_ASPECT_WITHOUT_CODE, Aspect.GREEN, Aspect.GREEN)
    assert played(case("rail-breaks-ahead")).hazards == ["permissive_cab"]


@pytest.mark.slow
def test_a_cancel_that_frees_the_switches_before_a_train_that_cannot_stop():
    plan = case("cancel-in-its-face")
    assert played(plan).hazards == []
    hazards = played(revise(plan, interlocking={"approach_cancel_s": 6})).hazards
    assert hazards[:2] == ["early_release", "switch_in_route"]


def test_switches_that_are_thrown_in_a_locked_route(monkeypatch):
    def obey(station, order):
        row, throat = station.throat_for(order)
        return station.with_throat(row, orders.replace(throat, throwing_for=order.track), restart=True)

    assert played(case("throw-in-locked-route")).hazards == []
    monkeypatch.setitem(orders.ACTIONS, "switches", obey)
    assert played(case("throw-in-locked-route")).hazards == ["switch_in_route"]


@pytest.mark.slow
def test_one_yellow_for_a_loop_is_two_hazards():
    routes, entry = (plan := case("into-the-loop")).control_tables["B"].routes, Route(Heading.ODD, True, 2)
    routes[entry] = replace(routes[entry], aspect=Aspect.YELLOW)
    assert played(plan).hazards == ["permissive_signal", "overspeed"]


def test_a_dark_signal_that_still_sends_its_code(monkeypatch):
    plan = by_hand(station=stations(2, 2, km=2.4), fault=[fault("lamp", "coder:A-B/2", 6)])
    assert Story(plan).run(15).hazards == []
    monkeypatch.setitem(codes.CODE_FOR_ASPECT, Aspect.DARK, codes.Code.RED_YELLOW)
    assert "dark_signal" in Story(plan).run(15).hazards


def test_a_signal_that_stays_clear_after_a_cancel():
    stuck = partial(Miswired, from_s=8, closes=lambda closed: closed | {"low entry yellow"})
    story = Story(by_hand(), {"point:B": stuck}).run(3).order("B", "odd entry 1", 7)
    assert story.hazards == []
    assert story.order("B", "low cancel", 4).hazards == ["signal_not_ordered"]


def test_a_stretch_that_is_reversed_under_a_train():
    def takes(closed):
        return closed | {"low take"} if story.bus.rails.circuits["rails:A-B/1"].trains else closed

    story = Story(by_hand(), {"point:B": partial(Miswired, closes=takes)})
    assert under_way(story).until("hazard", 60)["detail"] == "A-B was reversed with a train on it"


def test_a_route_that_is_released_under_its_train():
    def unlocks(closed):
        return closed - {"odd exit 1 locked"} if story.bus.rails.circuits["rails:A/high"].trains else closed

    story = Story(by_hand(), {"point:A": partial(Miswired, closes=unlocks)})
    assert under_way(story).until("hazard", 60)["detail"] == "odd exit 1 at A was released with a train in its throat"


@pytest.mark.parametrize("is_stuck", [False, True])
def test_a_brake_valve_that_stays_shut_after_an_unanswered_whistle(is_stuck):
    valve = partial(Miswired, from_s=15, closes=lambda closed: closed | {"valve"} if is_stuck else closed)
    story = under_way(Story(by_hand(fault=[fault("driver_asleep", "loco:1", 18)]), {"loco:1": valve}))
    story.until("whistle", 90)
    assert story.run(story.time_s + 9).hazards == ["no_autostop"] * is_stuck


@pytest.mark.parametrize("is_stuck", [False, True])
def test_a_station_that_is_off_and_is_shown_as_heard(is_stuck):
    def never_silent(post):
        post._board._silent_after = 10**6 if is_stuck else post._board._silent_after
        return post

    story = Story(by_hand(fault=[fault("power", "point:B", 5)]), {"post": never_silent}).run(25)
    assert story.hazards == ["stale_indication"] * is_stuck


def test_a_malformed_command_is_rejected():
    story = Story(by_hand(fault=[fault("malformed_commands", "post")])).run(3)
    for _ in range(6):
        story.order("B", "odd entry 1", 2)
    assert len(story.all("command_spoilt")) == 6
    assert story.all("command_rejected")
    assert story.all("command_executed") == story.hazards == []


@pytest.mark.parametrize("forgets", [False, True])
@pytest.mark.parametrize(("node", "order"), [("point:B", "low local control"), ("post", "manual")])
def test_who_has_control_is_forgotten_with_the_power(node, order, forgets):
    plan = plan_of(station=stations(2, 2), train=[], fault=[fault("power", node, 6, 1)])
    story = Story(plan, {node: lambda real: Forgetful(real) if forgets else real}).run(3).order("B", order, 6)
    assert (
        story.order(*(("A", "high cancel") if node == "post" else ("B", "low switches 2")), 4).hazards
        == ["wrong_desk"] * forgets
    )


class Forgetful:
    def __init__(self, node):
        self.node = node

    def step(self, heard):
        heard.start = heard.start and b""
        return self.node.step(heard)


@pytest.mark.parametrize(
    ("faults", "hazards"), [([], ["false_indication"]), ([fault("noise", "line:A-B", level_db=-60)], [])]
)
def test_a_wrong_indication_is_a_hazard_only_if_nothing_on_the_line_could_have_forged_it(faults, hazards):
    lying = partial(Miswired, from_s=6, hears=lambda inputs: inputs - {"track 2 clear"})
    story = Story(by_hand(fault=faults), {"point:B": lying}).run(9)
    assert (story.hazards, len(story.all("degradation", kind="wrong_indication"))) == (hazards, len(faults))
