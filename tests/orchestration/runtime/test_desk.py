"""Held trains, the fate of orders, and the alarm list."""

import json
from pathlib import Path

import pytest
import tomli_w
from support import TWO_STATIONS, Story, cli, peregon, plan_of, stations, train
from typer.testing import CliRunner

from peregon.bus.events import read_events
from peregon.config.file.toml_file import read_toml
from peregon.nodes.equipment.traffic.holds import Holds, Wait
from peregon.orchestration.plan.loader import load, load_stored
from peregon.orchestration.runtime.desk.alarms import Alarms
from peregon.orchestration.runtime.desk.fates import Fates
from peregon.orchestration.ui.cli import app


class Desk(Story):
    """Two stations under hand control, followed as a live run follows them."""

    def __init__(self, trains=(), **changes):
        super().__init__(plan_of(station=stations(2, 2), train=list(trains), dispatch={"automatic": False}, **changes))
        self.fates, self.alarms = Fates(self.whole.simulation), Alarms(self.whole.simulation)

    def run(self, until_s):
        while self.time_s < until_s:
            self.events += (records := self.whole.step())
            events = read_events(records)
            self.alarms.follow(events, self.fates.follow(events, records))
        return self

    def fate(self, station, order):
        self.fates.give(fate := self.fates.add(station, order))
        self.order(station, order)
        while not fate.plain()["ended"]:
            assert self.time_s < 300
            self.run(self.time_s + 0.1)
        return " ".join(stage for stage, _ in fate.stages[1:]) + (f": {fate.reason}" if fate.reason else "")

    @property
    def listed(self):
        return [(alarm["text"], alarm["over"]) for alarm in self.alarms.plain()]


@pytest.mark.slow
def test_a_train_is_held_once_in_its_yard_and_once_at_its_signal_but_never_before_its_time():
    desk = Desk([train(1, "A", "B", 10), train(2, "B", "A", 40)], traffic={"held_after_s": 8})
    desk.order("B", "even train 1").run(20)
    assert desk.listed == [("1 is held in the yard at A", False)]
    desk.order("A", "odd train 2").run(52)
    held = [(each["train"], each["signal"], each["t"] // 10) for each in desk.all("train_held")]
    assert held == [("1", "", 1), ("1", "point:A odd exit 2", 3), ("2", "point:B even exit 1", 4)]
    assert desk.alarms.held == {"1", "2"}


@pytest.mark.parametrize(("used_until_s", "held_s"), [(0, 10), (15, 25), (99, 30)])
def test_a_train_that_waits_its_turn_for_a_stretch_in_use_is_given_longer(used_until_s, held_s):
    holds, (stretch,) = Holds(10), plan_of().layout.stretches
    waits = [Wait("1", "", 0, stretch)]
    assert [t for t in range(60) if holds.report(t, waits, [stretch] * (t <= used_until_s))] == [held_s]


def test_a_stored_run_from_before_held_trains_were_reported_replays_without_them():
    Path("s.toml").write_text(tomli_w.dumps(read_toml(TWO_STATIONS).data | {"traffic": {"dwell_s": 20.0}}))
    assert [read(Path("s.toml")).section.traffic.held_after_s for read in (load, load_stored)] == [300, 0]
    assert not Desk([train(1, "A", "B")], traffic={"held_after_s": 0}).run(3).all("train_held")


def test_an_order_is_set_only_when_the_station_has_carried_it_out():
    desk = Desk()
    assert desk.fate("B", "odd entry 2") == "sent received set"
    assert desk.all("route_locked")
    assert desk.fate("B", "odd entry 2") == "sent received set"
    assert desk.fate("B", "even exit 1") == "sent received refused: a conflicting route is set"
    assert desk.fate("B", "low cancel") == "sent received set"
    assert desk.all("route_released")
    assert desk.fate("B", "local low cancel") == "received refused: the station is under central control"
    assert desk.listed == [("B: even exit 1 was refused: a conflicting route is set", False)]
    desk.alarms.acknowledge(None)
    assert desk.listed == []


@pytest.mark.parametrize(
    ("kind", "target", "order", "fate", "alarm"),
    [
        ("break", "line:A-B", "odd entry 1", "sent lost: it did not reach the station", "did not reach the station"),
        ("power", "post", "odd entry 1", "lost: the post is not working", "was lost: the post is not working"),
        ("malformed_commands", "post", "odd entry 1", "lost: the post sent a malformed", "as a malformed word"),
        ("stuck_switch", "switch:B/low1", "odd entry 2", "refused: a switch did not throw", "did not throw"),
        ("stuck_switch", "switch:B/low1", "low switches 2", "no effect: the station did not carry", None),
        ("power", "coder:A-B/2", "odd entry 1", "set", "is locked, but B odd entry has not cleared"),
    ],
)
def test_a_failure_shows_in_the_fate_of_an_order_and_in_the_alarms(kind, target, order, fate, alarm):
    desk = Desk().run(1)
    desk.fail(kind, target)
    assert fate in desk.run(2).fate("B", order)
    texts = [text for text, _ in desk.run(21).listed if order in text]
    assert [text.endswith(alarm) for text in texts] == [True] * bool(alarm)


def test_a_silent_station_stays_listed_until_it_is_both_acknowledged_and_heard_again():
    desk = Desk()
    desk.fail("break", "line:A-B", lasts=25)
    desk.run(24).alarms.acknowledge(1)
    assert desk.listed == [("The post does not hear B", False)]
    assert desk.run(40).listed == []


@pytest.mark.slow
def test_a_sealed_order_is_set_only_once_it_has_acted():
    desk = Desk(interlocking={"hand_release_s": 60}).run(8)
    assert desk.fate("B", "low reversal") == "sent received set"
    assert desk.run(desk.time_s + 0.2).all("direction_changed")
    assert desk.fate("B", "odd call-on 2") == "sent received set"
    assert desk.all("call_on", lit=True)
    assert desk.fate("B", "low release") == "sent received set"
    assert desk.all("route_released", cause="by hand")


def test_a_run_is_controlled_by_its_address_and_key_and_send_waits_for_the_fate(live):
    cli("keys", "keys", "--client", "desk", "--role", "control")
    cli("keys", "keys", "--client", "onlooker", "--role", "watch")
    run = live(TWO_STATIONS, "--inline", "--speed", 10, "--duration", "1h", "--keys", "keys")
    bus = (run.endpoints["bus"], "--key", "keys/desk.json")

    def send(*words):
        result = CliRunner().invoke(app, ["send", *bus, *words, "--wait"], catch_exceptions=False)
        return result.exit_code, [line.partition(" ")[2] for line in result.stdout.splitlines()], result.stderr

    assert json.loads(cli("status", *bus, "--json").stdout).keys() == run.get("/api/status").keys()
    assert "control" in peregon("status", bus[0], "--key", "keys/onlooker.json", status=2).stderr
    assert "peregon_clock_waiting 0.0" in run.get("/metrics")
    assert send("manual") == (0, ["given", "set"], "")
    assert send("Birch", "odd entry 3") == (0, ["given", "sent", "received", "set"], "")
    assert send("Birch", "even exit 1")[:2] == (1, ["given", "sent", "received", "refused: a conflicting route is set"])
    cli("fault", *bus, "add", "break", "line:Alder-Birch")
    assert "break-1" in cli("fault", bus[0], "list", *bus[1:]).stdout
    assert send("Birch", "low cancel")[:2] == (1, ["given", "sent", "lost: it did not reach the station"])
    cli("clock", *bus, "pause")
    status, stages, complaint = send("Birch", "low cancel", "--timeout", "0.2s")
    assert (status, stages, "The clock is paused" in complaint) == (1, ["given"], True)
    cli("stop", *bus)
    assert run.finish()["outcome"] == "stopped"
