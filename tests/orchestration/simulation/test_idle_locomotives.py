"""A locomotive is stepped, and has a process, only around its own run."""

import re
from pathlib import Path

import psutil
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Story, fault, is_alive, plan_of, stations, train, wait_for

from peregon.bus import Client
from peregon.config.file.units import TRACK_FRAME_TICKS, ticks
from peregon.orchestration.plan.loader import as_toml
from peregon.orchestration.runtime.engine.packing import packs_of
from peregon.orchestration.simulation import lockstep as simulation
from peregon.orchestration.simulation.depot import Depot

CALL_OUT_S = 4
FIRST, SECOND, TOMORROW = "loco:1", "loco:2", "loco:3"


def short_line(*trains, **changes):
    """A train is put away about 35 s after it leaves."""
    sites = stations(2, 2, km=0.41, blocks=1, track_m=100)
    traffic = {"put_away_s": 1, "loop_kmh": 80, "caution_kmh": 40} | changes.pop("traffic", {})
    trains = [each | {"length_m": 20, "acceleration_ms2": 3, "braking_ms2": 3, "emergency_ms2": 5} for each in trains]
    return plan_of(station=sites, train=trains, dispatch={"call_out_s": CALL_OUT_S}, traffic=traffic, **changes)


def test_resting_changes_no_event_of_a_repeating_train_under_faults_that_outlast_its_rest(monkeypatch):
    faults = [
        fault("kill", FIRST, 1, 1),
        fault("power", FIRST, 3, 4),
        fault("drop_frames", FIRST, share=0.3),
        fault("delay_frames", FIRST, frames=3),
        fault("stuck_relay", TOMORROW),
        fault("kill", TOMORROW, 20),
    ]
    plan = short_line(train(1, "A", "B", 9), train(3, "B", "A", "20h"), fault=faults, traffic={"repeat": True})
    story, idle = Story(plan), []
    while len(story.all("train_departed")) < 2:
        assert story.time_s < 100
        story.run(story.time_s + 0.1)
        if idle[-1:] != [now := FIRST in story.whole.simulation.depot.idle]:
            idle.append(now)
    assert idle == [True, False, True, False]
    assert story.whole.summary()["most_locomotives_alive"] == 1

    monkeypatch.setattr(simulation, "Depot", lambda plan, kept_awake: Depot(plan, plan.nodes))
    restless = Story(plan).run(story.time_s)
    assert restless.whole.summary()["most_locomotives_alive"] == 2
    assert story.events == restless.events


def test_trains_that_are_not_due_add_no_steps():
    waiting = [train(number, "B", "A", 3600 + 60 * number) for number in range(2, 150)]
    few, many = (Story(short_line(train(1, "A", "B"), *more)).run(2).whole.summary() for more in ([], waiting))
    assert many == few | {"trains": 149}


@settings(max_examples=40)
@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=40, max_size=40), st.integers(0, 20))
def test_a_locomotive_is_awake_from_its_call_until_one_frame_after_its_cab_is_off(frames, first_frame):
    plan = short_line(train(1, "A", "B", 3, late=2))
    depot, has_run, was_on, was_awake = Depot(plan), False, False, False
    for number, (on, lost) in enumerate([(False, False)] * first_frame + frames):
        tick, lost = number * TRACK_FRAME_TICKS, lost and was_awake
        changes = depot.turn(tick, frozenset({f"{FIRST} on"} if on else ()), {FIRST: {"lost"}} if lost else {})
        has_run |= on
        awake = on or was_on or lost or (tick >= ticks(3 + 2 - CALL_OUT_S) and not has_run)
        assert (FIRST not in depot.idle) == awake
        assert changes == ([FIRST] * (awake and not was_awake), [FIRST] * (was_awake and not awake))
        was_on, was_awake = on, awake


def test_stand_ins_and_added_nodes_never_rest():
    nodes = [{"name": FIRST, "external": True}, {"name": "probe", "beside": SECOND, "external": True}]
    plan = short_line(*(train(number, "A", "B", "1h") for number in (1, 2, 3)), node=nodes)
    plan.placement[TOMORROW] = plan.placement[FIRST].model_copy(update={"external": None, "kind": "their own"})
    assert Depot(plan).idle == {SECOND}


def test_locomotives_are_packed_in_order_of_departure():
    plan = short_line(*(train(number, "A", "B", 900 - 100 * (number % 2) + number) for number in range(1, 5)))
    assert packs_of(plan, 2)[-3:-1] == [["loco:1", "loco:3"], ["loco:2", "loco:4"]]


def test_a_process_lasts_from_the_call_to_the_putting_away_and_one_that_cannot_start_breaks_the_run(live):
    trains = [train(1, "A", "B", 8), train(2, "B", "A", 64), train(3, "B", "A", "20h"), train(4, "B", "A", "21h")]
    plan = short_line(*trains, fault=[fault("kill", TOMORROW, 1, 1), fault("power", FIRST, 3, 2)], duration=70)
    Path("s.toml").write_text(as_toml(plan.section))
    assert [FIRST, SECOND, "loco:4"] in packs_of(plan, 3)
    run = live("s.toml", "--pack", 3, "--speed", "max", "--paused")
    supervisor = psutil.Process(next(pid for role, _, pid in run.get("/api/state")["helpers"] if role == "supervisor"))
    at_rest = set(supervisor.children())
    assert run.node(FIRST) == {"name": FIRST, "pid": None, "host": None, "state": "idle"}
    wait_for(lambda: "6 nodes are up, with seed 1. 4 locomotives are idle" in run.output, "the introduction")
    metrics = run.get("/metrics")
    assert set(re.findall(r"(?m)^peregon_node_(?:up|idle){.*} (.*)", metrics)) == {"1.0"}
    assert not re.findall(r"process_memory_bytes.*loco", metrics)

    with Client(run.folder) as client:
        watches = [iter(client.watch(FIRST, sent=sent)) for sent in (False, True)]
        run.post("step", frames=10)
        assert (run.node(TOMORROW)["state"], set(supervisor.children())) == ("killed", at_rest)
        run.post("step", frames=40)
        for watch in watches:
            assert [next(watch).tick for _ in range(50)] == list(range(0, 50 * TRACK_FRAME_TICKS, TRACK_FRAME_TICKS))
    assert [run.node(name)["state"] for name in (FIRST, SECOND, TOMORROW)] == ["running", "idle", "idle"]
    process = psutil.Process(run.node(FIRST)["pid"])
    assert set(supervisor.children()) == at_rest | {process}

    while run.node(FIRST)["state"] != "idle":
        assert run.post("step", frames=32)["time_s"] < 64 - CALL_OUT_S
    wait_for(lambda: not is_alive(process), "the process to end")

    supervisor.rlimit(psutil.RLIMIT_NOFILE, (3, 3))  # what it forks from now on can open no socket
    run.post("resume")
    summary = run.finish(status=3)
    assert f"{SECOND} ended as it started" in run.output
    assert "Too many open files" in (run.folder / "run.log").read_text()
    assert summary["digest"] == Story(plan).run(64 - CALL_OUT_S).whole.summary()["digest"]
    assert (summary["trains_arrived"], summary["most_locomotives_alive"], summary["processes"]) == (1, 1, 8)
