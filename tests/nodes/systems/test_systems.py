"""The dispatch systems other than Neva, on the bus."""

import json
from itertools import groupby, pairwise
from pathlib import Path
from statistics import median

import numpy as np
import pytest
from support import Story, fault, peregon, plan_of, read_summary, stations, train
from typer.testing import CliRunner

from peregon.bus.core import Bus
from peregon.bus.frames import Sent
from peregon.config import InputError
from peregon.orchestration import simulate
from peregon.orchestration.analysis.recordings.labels import labels_at
from peregon.orchestration.plan.loader import as_toml, load
from peregon.orchestration.ui.cli import app

SYSTEMS = ["chdc", "tsdts", "pchdts", "dvk", "rvk", "rsk", "rpk"]


def small(system, count=2, **changes):
    changes = {"station": stations(*[2] * count, km=1.5), "train": [], **changes}
    return plan_of(dispatch={"system": system} | changes.pop("dispatch", {}), **changes)


def tapped(story, node, port):
    """A list that grows with what a node sends."""
    frames, length = [], 256 if port == "line" else 32
    story.bus.on_accept = lambda name, _, sent: name == node and frames.append(sent.samples.get(port, np.zeros(length)))
    return frames


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_its_section_gets_the_trains_through_and_the_oscilloscope_reads_its_codes(system):
    story = Story(load(system))
    (ports, labeller), labels = labels_at(story.plan, "post"), []

    def listen():
        length = 256 * story.plan.nodes["post"].hears[ports[0]] // 8000
        circuits = [story.bus.arriving_at("post").get(port, np.zeros(length, np.float32)) for port in ports]
        labels.extend(labeller.feed(np.column_stack(circuits).squeeze()))

    story.bus.on_advance = listen
    story.run(20).bus.on_advance = None
    assert any("bits" in label.text for label in labels)
    story.until("train_arrived", 1500, times=2)
    assert story.hazards == []
    assert story.all("degradation") == story.all("station_silent") == []


@pytest.mark.slow
@pytest.mark.parametrize("system", [*SYSTEMS, "junction"])
def test_one_digest_inline_and_in_processes(system):
    peregon("run", system, "--speed", "max", "--duration", 15, "--out", "run")
    assert read_summary("run")["digest"] == simulate(system, duration=15).summary["digest"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "least_s", "most_s"), [("chdc", 1.0, 1.2), ("pchdts", 2.7, 3), ("dvk", 4.5, 5), ("tsdts", 0.8, 0.9)]
)
def test_a_command_takes_its_published_time(system, least_s, most_s):
    story = Story(small(system)).run(60).order("B", "odd entry 2")
    sent, executed = (story.until(name, 30, order="odd entry 2") for name in ("command_sent", "command_executed"))
    assert least_s <= executed["t"] - sent["t"] <= most_s


@pytest.mark.parametrize(("system", "least_s", "most_s"), [("chdc", 0.25, 0.3), ("pchdts", 1.0, 1.2)])
def test_a_tone_indication_takes_its_published_time(system, least_s, most_s):
    story = Story(small(system))
    frames = tapped(story, "point:A", "line")
    story.run(6)
    samples = np.concatenate(frames)
    sending = np.convolve(samples != 0, np.ones(3), "same") > 0
    start = sending.argmax()
    burst = samples[start : start + (~sending[start:]).argmax()]
    # A tone satisfies x[n-1] + x[n+1] = 2 cos(w) x[n]. The word starts where the request tone stops doing so.
    off_request = abs(burst[:-2] + burst[2:] - 2 * np.cos(2 * np.pi * 1950 / 8000) * burst[1:-1]) > 0.1 * burst.max()
    assert least_s <= (len(burst) - 10 - off_request[10:].argmax()) / 8000 <= most_s


def test_a_dvk_indication_takes_its_published_time():
    story = Story(small("dvk"))
    times_s = [story.until("indication_changed", 30, station="A")["t"]]
    heard = []
    story.bus.on_advance = lambda: heard.append(story.bus.arriving_at("post")["loop all"])
    story.run(times_s[0] + 12)
    runs = [(live, len(list(alike))) for live, alike in groupby(np.concatenate(heard) > 0.015)]
    rests = [at for at, (live, ms) in enumerate(runs) if live and ms > 400]
    last_step_ms = story.plan.section.dvk.long_ms  # it runs on into the rest
    assert 4500 <= sum(ms for _, ms in runs[rests[0] + 1 : rests[1]]) + last_step_ms <= 5000


@pytest.mark.parametrize(
    ("count", "channels", "objects", "cycle_s"), [(12, [1], 620, 6.4), (14, [1, 2], 760, 4.0), (16, [1, 2], 920, 4.8)]
)
def test_a_tsdts_cycle_takes_its_published_time(count, channels, objects, cycle_s):
    rows, plain = stations(*[2] * count, km=1.5, blocks=1), small("tsdts", count).code.stations
    each_channel, spare = count // len(channels), objects // 20 // len(channels) - 2 * count // len(channels)
    for n, row in enumerate(rows):
        row |= {
            "channel": channels[n // each_channel],
            "indications": plain[row["name"]].groups + [[""]] * (n % each_channel < spare),
        }
    story = Story(small("tsdts", station=rows))
    assert 20 * sum(len(own.groups) for own in story.plan.code.stations.values()) == objects
    frames = tapped(story, "point:A", "line")
    story.run(2 * cycle_s + 2)
    sending = np.flatnonzero(np.concatenate(frames))
    starts = [sending[0], *sending[1:][np.diff(sending) > 8000]]
    assert median(b - a for a, b in pairwise(starts)) / 8000 == pytest.approx(cycle_s, abs=0.003)
    assert len(story.all("station_heard")) == count
    assert story.all("indication_rejected") == []


@pytest.mark.slow
def test_in_supervision_only_orders_are_given_at_the_stations_and_ten_blocks_are_reported():
    rows = stations(2, 2, km=3.5, blocks=10)
    story = Story(
        small("tsdts", station=rows, train=[train(1, "A", "B")], tsdts={"supervision_only": True, "address_weight": 4})
    )
    story.run(8).order("A", "odd train 1", 2).order("A", "odd exit 1").order("B", "odd entry 1").until("train_arrived")
    seen = [
        e["object"]
        for e in story.all("indication_changed", station="A", value=True)
        if e["t"] > 10 and "block" in e["object"]
    ]
    assert seen == [f"high block {n} occupied" for n in range(1, 11)]
    assert story.all("command_sent") == []


def test_tsdts_commands_work_with_addresses_of_weight_4():
    assert Story(small("tsdts", tsdts={"address_weight": 4})).run(3).order("B", "odd entry 2").until("route_locked", 10)


def board_of(story):
    return {name: set(shown["on"]) for name, shown in story.whole.simulation.readings["post"]["stations"].items()}


@pytest.mark.slow
@pytest.mark.parametrize("post", ["A", "D"])
def test_in_chdc_nothing_is_lost_when_all_stations_have_news_at_once(post):
    faults = [fault("broken_rail", f"rails:{name}/track2", 40) for name in "ABCDEFG"]
    story = Story(small("chdc", 7, fault=faults, post={"station": post})).run(39)
    assert len(story.all("station_heard")) == 7
    story.run(55)
    told = [event["station"] for event in story.all("indication_changed", object="track 2 occupied")]
    assert sorted(told) == list("ABCDEFG")
    assert post != "A" or told == list("ABCDEFG"), "the nearer station goes first"


def test_in_chdc_a_nearer_station_takes_the_line_over_until_the_post_permits():
    def first_heard(later_s):
        faults = [
            fault("broken_rail", "rails:C/track2", 20.48),
            fault("broken_rail", "rails:B/track2", 20.48 + later_s),
        ]
        story = Story(small("chdc", 3, fault=faults, chdc={"request_ms": 300})).run(25)
        return [event["station"] for event in story.all("indication_changed", object="track 2 occupied")]

    assert first_heard(0.128) == ["B", "C"]
    assert first_heard(0.512) == ["C", "B"]


def test_a_station_that_seizes_the_line_cuts_off_those_beyond_it_in_the_medium():
    bus, tone = Bus(small("chdc", 3)), np.sin(np.arange(256, dtype=np.float32) * np.pi / 8)
    for _ in range(3):
        bus.accept(bus.tick, {"post": Sent({"line": tone})})
        bus.accept(bus.tick, {"point:B": Sent(contacts=frozenset({"line cut"}))})
        bus.advance()
    assert bus.arriving_at("point:B")["line"].std() > 0.5
    assert bus.arriving_at("point:C")["line"].std() < 0.001


@pytest.mark.parametrize(
    ("system", "weight", "fits", "too_many"), [("chdc", 3, 16, 18), ("chdc", 4, 18, 19), ("dvk", 3, 10, 12)]
)
def test_capacities(system, weight, fits, too_many):
    small(system, fits, chdc={"address_weight": weight})
    with pytest.raises(InputError, match=r"holds 84|at most 1[18]"):
        small(system, too_many, chdc={"address_weight": weight})


@pytest.mark.parametrize("system", ["rvk", "rsk"])
def test_a_command_wins_a_collision_and_the_indication_follows(system):
    """When a broken line is mended, both ends have a word waiting, and both find it at rest together."""
    faults = [fault("break", "line:A-B", 30, 2), fault("broken_rail", "rails:B/track2", 30.5)]
    story = Story(small(system, dispatch={"automatic": False}, fault=faults)).run(30.72)
    keyed = tapped(story, "point:B", next(iter(story.plan.nodes["point:B"].hears)))
    executed = story.order("B", "odd entry 1").until("command_executed", 10, order="odd entry 1")
    (sent,) = story.all("command_sent", order="odd entry 1")
    assert keyed[round((sent["t"] - 30.72) / 0.032)].any(), "the station began a word in the same frame"
    assert story.until("indication_changed", 15, object="track 2 occupied")["t"] > executed["t"]


def test_in_rpk_both_ways_work_at_once():
    story = Story(small("rpk", dispatch={"automatic": False})).run(30.72)
    story.fail("broken_rail", "rails:B/track2")
    story.order("B", "odd entry 1", 1.6)
    assert story.all("command_executed", order="odd entry 1")
    assert story.all("indication_changed", object="track 2 occupied")


def test_in_rvk_a_weak_battery_shortens_long_steps_and_that_is_never_permissive():
    story = Story(small("rvk", dispatch={"automatic": False})).run(20)
    story.fail("battery", "post", share=0.85)
    story.order("B", "low switches 2").until("command_executed", 10)
    story.fail("battery", "post", share=0.55)
    story.order("B", "odd entry 1", 40)
    assert story.all("command_executed", order="odd entry 1") == story.hazards == []
    own = story.plan.code.stations["B"]
    assert own.commands["odd entry 1"][1].count("1") == 1
    assert "track 1 occupied" not in board_of(story)["B"]


def test_a_relay_picks_up_when_its_inductance_says():
    plan = small("rvk")
    bus, loop, figures = Bus(plan), plan.code.loops[1], plan.section.rvk
    bus.accept(0, {"post": Sent({loop.port: np.full(32, loop.volts, np.float32)})})
    bus.advance()
    amps, steady = bus.arriving_at("point:B")[loop.port], loop.volts / (1.5 * 57.6 + 600)
    expected_ms = 1000 * 2 * figures.relay_henry / (1.5 * 57.6 + 600) * np.log(steady / (steady - 0.015))
    assert (amps > 0.015).argmax() + 0.5 == pytest.approx(expected_ms, abs=0.6)
    assert amps[-1] == pytest.approx(steady, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_broken_line_is_noticed_and_what_was_missed_is_made_good(system):
    faults = [fault("break", "line:A-B", 70, 100), fault("broken_rail", "rails:B/track2", 80)]
    story = Story(small(system, fault=faults, **({} if system == "tsdts" else {system: {"call_every_s": 30}}))).run(169)
    assert story.all("station_silent", station="B")
    assert "track 2 occupied" not in board_of(story)["B"]
    story.until("station_heard", 120, station="B")
    assert "track 2 occupied" in board_of(story.run(story.time_s + 2))["B"]


@pytest.mark.slow
def test_compare_measures_each_system_that_can_carry_a_section():
    report = json.loads(peregon("compare", "chdc", "--duration", "60s", "--json", "--plot", "c.svg").stdout)
    command_s = {row["system"]: row["command_s"] for row in report["systems"]}
    assert set(report["unable"]) == {"rvk", "rsk", "rpk"}
    assert command_s["tsdts"] < command_s["neva"] < command_s["chdc"] < command_s["pchdts"]
    assert all(0 < row["line_load"] <= 1 for row in report["systems"])
    assert report["systems"][0]["train_delay_s"] is None
    assert "not measured" in Path("c.svg").read_text()
    assert "loop Alder 2" in peregon("levels", "rsk").stdout
    assert "reports on demand" in peregon("check", "rvk", "--tables").stdout


def test_compare_fails_where_a_run_would_and_when_it_has_run_nothing():
    expect = [{"event": "train_arrived"}]
    Path("s.toml").write_text(as_toml(plan_of(duration=1, expect=expect).section))
    done = CliRunner().invoke(app, ["compare", "s.toml", "--system", "neva"])
    assert (done.exit_code, done.stderr) == (1, "neva: expect 1: train_arrived: it did not come\n")
    assert "nothing was run" in str(CliRunner().invoke(app, ["compare", "demo", "--system", "rvk"]).exception)


def test_typical_tables_that_do_not_fit_get_a_remedy_that_the_file_can_follow():
    with pytest.raises(InputError, match='Set tables = "compact"'):
        plan_of(station=stations(2, 7, 2, km=4), train=[], neva={"tables": "typical"})
    assert plan_of(station=stations(2, 7, 2, km=4), train=[], neva={"tables": "compact"})


def test_a_restarted_post_does_not_read_the_slots_in_which_its_old_cycle_meets_its_new_one():
    """Two groups that collide there are mostly refused, but now and then one is taken for the other."""
    plan = plan_of(station=stations(2, 3, 2, 3), train=[], dispatch={"automatic": False}, neva={"channels": [2]})
    story = Story(plan).run(8)
    for spell in range(12):
        story.fail("power", "post", 0.128)
        story.run(story.time_s + 0.828 + 0.128 * spell)
    story.run(story.time_s + 8)
    assert (story.hazards, story.all("indication_rejected")) == ([], [])
    assert story.all("station_heard", station="A")[-1]["t"] > story.all("node_joined")[-1]["t"]
