"""The interlocking as a function: no line, no rails and no clock."""

import random

import msgspec
import pytest
from msgspec.structs import replace
from support import plan_of, stations
from typer.testing import CliRunner

from peregon.config.railway.control_table import Timer
from peregon.config.railway.orders import SEALED
from peregon.config.railway.terms import Aspect, Code, Lie
from peregon.nodes.equipment.point.interlocking import Given, at_rest, drive, step
from peregon.nodes.equipment.point.state import Inputs, Phase, StationState
from peregon.orchestration.ui.cli import app

PLAN = plan_of(station=stations(2, 3, 2), train=[])
BLOCK, THROAT, TRACK = "rails:A-B/2", "rails:B/low", "rails:B/track1"


class Bench:
    """Station B, with sound circuits and switches that follow their motors at once."""

    def __init__(self):
        self.table = PLAN.control_tables["B"]
        self.state, self.expired, self.events = at_rest(self.table), dict.fromkeys(self.table.throats, frozenset()), []
        switches = [switch for row in self.table.throats.values() for switch in row.switches.values()]
        self.inputs = Inputs(
            clear=frozenset(PLAN.layout.circuits),
            detected=frozenset((switch, Lie.NORMAL) for switch in switches),
            outbound=frozenset({"high"}),
            codes=frozenset({("high", Code.GREEN)}),
        )

    @property
    def driven(self):
        return drive(self.table, self.state, self.inputs, self.expired)

    @property
    def aspects(self):
        return {route.name: aspect for route, aspect in self.driven.aspects.items()}

    @property
    def low(self):
        return self.state.throats[0]

    def order(self, *names):
        orders = [Given(order.prepares or order) for order in map(PLAN.orders["B"].get, names)]  # past the seals
        self.state, self.expired, _, events = step(self.table, self.state, self.inputs, self.expired, orders)
        self.events += [event.record() for event in events]
        return self

    def sense(self, **inputs):
        self.inputs = replace(self.inputs, **inputs)
        return self.order()

    def expire(self, *timers):
        self.expired = {name: expired | set(timers) for name, expired in self.expired.items()}
        return self.order()

    def throw(self):
        return self.sense(detected=frozenset((dict(self.inputs.detected) | dict(self.driven.throws)).items()))

    def set(self, route):
        return self.order(route).throw().expire(Timer.LOCK, Timer.CROSSING).expire(Timer.CROSSING)

    def occupy(self, *circuits):
        return self.sense(clear=frozenset(PLAN.layout.circuits) - set(circuits))

    def reasons(self):
        return [event["reason"] for event in self.events if event["event"] == "order_refused"]


def test_a_signal_clears_only_when_its_switches_are_detected_and_locked():
    bench = Bench().order("odd entry 3")
    assert bench.driven.throws == [("switch:B/low1", Lie.REVERSE), ("switch:B/low2", Lie.REVERSE)]
    assert bench.expire(Timer.LOCK).aspects == {}
    assert bench.throw().aspects == {"odd entry 3": Aspect.TWO_YELLOW}


def test_an_entry_to_the_main_track_is_green_only_with_its_exit():
    bench = Bench().set("odd entry 1")
    assert bench.aspects == {"odd entry 1": Aspect.YELLOW}
    assert bench.set("odd exit 1").aspects == {"odd entry 1": Aspect.GREEN, "odd exit 1": Aspect.GREEN}
    assert bench.sense(codes=frozenset({("high", Code.RED_YELLOW)})).aspects["odd exit 1"] is Aspect.YELLOW
    assert bench.sense(codes=frozenset()).aspects == {"odd entry 1": Aspect.YELLOW}


def test_a_signal_that_was_put_back_needs_the_order_again():
    bench = Bench().set("odd entry 1").occupy(TRACK).occupy()
    assert bench.aspects == {}
    assert bench.order("odd entry 1").aspects == {"odd entry 1": Aspect.YELLOW}


def test_a_train_releases_its_route_and_a_failed_throat_does_not():
    passed = Bench().set("odd entry 1").occupy(BLOCK, THROAT).occupy(THROAT, TRACK).occupy(TRACK)
    assert passed.low.phase is Phase.ENTERED
    assert (passed.expire(Timer.RELEASE).low.phase, passed.low.passages) == (Phase.FREE, {1})
    failed = Bench().set("odd entry 1").occupy(THROAT).occupy().expire(Timer.RELEASE)
    assert (failed.low.phase, failed.low.passages, failed.aspects) == (Phase.LOCKED, set(), {})


@pytest.mark.parametrize(("occupied", "timer"), [((), Timer.CANCEL), ((BLOCK,), Timer.APPROACH_CANCEL)])
def test_a_cancel_in_front_of_a_train_takes_the_longer_time(occupied, timer):
    bench = Bench().set("odd entry 1").occupy(*occupied).order("low cancel")
    assert bench.aspects == {}
    assert bench.expire(*set(Timer) - {timer}).low.phase is Phase.CANCELLING
    assert bench.expire(timer).low.phase is Phase.FREE


def test_a_route_whose_switch_does_not_throw_is_given_up():
    bench = Bench().order("odd entry 2").expire(Timer.LOCK, Timer.THROW)
    assert (bench.reasons(), bench.low.route, bench.driven.throws) == (["a switch did not throw"], None, [])


def test_a_stretch_is_taken_only_with_consent_and_after_it_has_stayed_clear():
    assert Bench().order("even exit 1").reasons() == ["the stretch is held the other way"]
    bench = Bench().sense(consent=frozenset({"low"})).order("even exit 1")
    assert bench.driven.takes == []
    assert bench.expire(Timer.REVERSAL).driven.takes == ["low"]
    assert bench.sense(consent=frozenset()).driven.takes == []


def test_a_locked_route_outlives_the_power_with_its_signal_at_stop():
    bench = Bench().set("odd entry 2")
    bench.state = msgspec.msgpack.decode(msgspec.msgpack.encode(bench.state.latched()), type=StationState)
    assert bench.order("low switches 1").reasons() == ["the switches are locked in a route"]
    assert bench.aspects == {}


@pytest.mark.parametrize("seed", range(5))
def test_no_orders_set_two_entries_to_one_track_or_move_a_locked_switch(seed):
    chance, bench, signalled = random.Random(seed), Bench(), set()
    orders = [name for name, order in PLAN.orders["B"].items() if order.action not in ("single", *SEALED)]
    for _ in range(150):
        bench.order(*chance.sample(orders, 2)).throw().expire(*chance.sample(list(Timer), 4))
        bench.occupy(*chance.sample(sorted(PLAN.layout.circuits), chance.randint(0, 1)))
        entries = [each.route.track for each in bench.state.throats if each.route and each.route.entry]
        assert len(entries) == len(set(entries))
        for row, throat in zip(bench.table.throats.values(), bench.state.throats, strict=True):
            if throat.phase not in (Phase.FREE, Phase.SETTING):
                assert dict(bench.driven.throws).keys().isdisjoint(row.switches.values())
        signalled.update(bench.aspects)
    assert len(signalled) > 1


@pytest.mark.parametrize("seed", range(5))
def test_the_staffs_buttons_change_no_lock_signal_or_switch(seed):
    chance, honest, lying, phases = random.Random(seed), Bench(), Bench(), set()
    orders = [name for name, order in PLAN.orders["B"].items() if order.action in ("route", "cancel", "switches")]
    for _ in range(300):
        order, timers = chance.choice(orders), chance.sample(list(Timer), 4)
        occupied = chance.sample([BLOCK, THROAT, TRACK], chance.randint(0, 2))
        lying.inputs = replace(lying.inputs, standing=frozenset(chance.sample([1, 2, 3], 2)))
        for bench in (honest, lying):
            bench.order(order).throw().expire(*timers).occupy(*occupied)
        assert lying.driven == honest.driven
        assert [(each.phase, each.route) for each in lying.state.throats] == [
            (each.phase, each.route) for each in honest.state.throats
        ]
        phases.add(honest.low.phase)
    assert Phase.ENTERED in phases


def test_check_prints_the_control_table():
    printed = CliRunner().invoke(app, ["check", "junction", "--control-table"]).stdout
    cedar = printed.partition("\nCedar\n")[2].splitlines()
    assert [cell.strip() for cell in cedar[2].split("  ") if cell] == [
        "odd entry 2",
        "-low1 +low2",
        "low throat, track 2",
        "odd entry 1 3, even exit 1 2 3, even entry 2",
        "two-yellow",
        "block 1, block 2",
        "block 1, low throat, track 2",
    ]
