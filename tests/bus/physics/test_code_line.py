"""The code line: against the source's level diagram, against scikit-rf, and on the bus."""

import json

import numpy as np
import pytest
import skrf
from skrf.media import DistributedCircuit
from support import Story, fault, peregon, plan_of, stations

from peregon.bus.core import Bus
from peregon.bus.frames import Sent
from peregon.bus.physics.code_line import LineNetwork, SpanDamage
from peregon.bus.physics.wire import cable_constants, wire_constants
from peregon.config.file.units import level_db, volts_rms
from peregon.config.schema.equipment import Line
from peregon.orchestration.plan.loader import load

HZ = np.array([500.0, 800.0, 1225.0, 1825.0, 2425.0, 3025.0])


def test_the_wire_model_gives_the_tabulated_constants_of_4_mm_steel():
    series, shunt = wire_constants(Line(weather="wet"), HZ)
    assert series.real == pytest.approx([34, 42, 51, 61, 69, 77], abs=0.5)
    assert series.imag / (2e-3 * np.pi * HZ) == pytest.approx([10.6, 8.9, 7.6, 6.6, 6.0, 5.5], abs=0.05)
    assert 8.686 * np.sqrt(series * shunt).real == pytest.approx([0.108, 0.146, 0.192, 0.247, 0.296, 0.342], abs=0.001)


@pytest.mark.slow
def test_worked_levels_gives_the_rows_of_the_source():
    rows = json.loads(peregon("levels", "worked-levels", "--json").stdout)["stations"]
    commands = [7.1, 7.9, 8.8, 9.6, 10.5, 11.4, 12.3, 13.1, 13.9, 14.8, 15.7, 16.7, 17.4, 18.3, 19.4, 20]
    # The source prints -32.7 for station 7, a slip for -31.7.
    channel_2 = [39.3, 38.1, 36.7, 35.5, 34.2, 32.9, 31.7, 30.4, 29.1, 27.9, 26.6, 25.3, 24.1, 22.8, 21.5]
    channel_4 = [38.9, 37.3, 35.6, 34, 32.3]
    assert [-row["command_in_db"] for row in rows] == pytest.approx(commands, abs=0.4)
    assert [-row["indication_send_db"]["2"] for row in rows[:15]] == pytest.approx(channel_2, abs=0.4)
    assert [-row["indication_send_db"]["4"] for row in rows[:5]] == pytest.approx(channel_4, abs=0.4)
    assert all(set(row["indication_send_db"]) == set("1234") for row in rows)


@pytest.mark.parametrize("wire", ["steel-4mm", "copper-4mm", "cable"])
@pytest.mark.parametrize("weather", ["dry", "wet"])
def test_the_network_agrees_with_scikit_rf(wire, weather):
    plan = plan_of(station=stations(*[2] * 6, km=7.0, blocks=4), train=[], line={"wire": wire, "weather": weather})
    line, network = plan.section.line, LineNetwork(plan.section, plan.layout.line, plan.code.tones, HZ)
    ohm, frequency = network.termination_ohm, skrf.Frequency.from_f(HZ, unit="Hz")

    def medium(series, shunt):
        per_m = {
            "R": series.real,
            "L": series.imag / (2 * np.pi * HZ),
            "G": shunt.real,
            "C": shunt.imag / (2 * np.pi * HZ),
        }
        return DistributedCircuit(frequency, z0_port=ohm, **{key: value / 1000 for key, value in per_m.items()})

    open_wire, entry = medium(*wire_constants(line, HZ)), medium(*cable_constants(HZ)).line(line.cable_entry_m, "m")
    span = entry ** open_wire.line(7000, "m") ** entry ** open_wire.shunt_resistor(line.station_load_ohm)

    def volts_at_start(spans):
        """For one volt across the termination."""
        chain = skrf.network.cascade_list([span] * spans).a if spans else np.eye(2)[None]
        return chain[:, 0, 0] + chain[:, 0, 1] / ohm

    for tap in range(1, 6):
        ratio = network.transfer()[:, tap, 0] / (volts_at_start(5 - tap) / volts_at_start(5))
        assert 20 * np.log10(abs(ratio)) == pytest.approx(0, abs=0.001)
        assert np.angle(ratio) == pytest.approx(0, abs=0.001)


def carry(plan, sender, port, wave):
    """What every line node hears when one sends a wave."""
    bus, heard = Bus(plan), {}
    bus.switch_faults()
    for frame in wave.astype(np.float32).reshape(-1, 256):
        bus.accept(bus.tick, {sender: Sent({port: frame})})
        bus.advance()
        for node in plan.layout.taps:
            heard.setdefault(node, []).append(bus.arriving_at(node).get(port, np.zeros(256)))
    return {node: np.concatenate(frames) for node, frames in heard.items()}


def amplitude(samples, hz):
    return 2 * abs(np.mean(samples * np.exp(-2j * np.pi * hz * np.arange(len(samples)) / 8000)))


@pytest.mark.parametrize("name", ["reference", "worked-levels", "neva"])
def test_levels_measured_from_the_frames_of_a_running_section_agree_with_the_diagram(name):
    plan, heard = load(name), {}

    class Tap:
        def __init__(self, node, name):
            self.node, self.name = node, name

        def step(self, frame):
            heard.setdefault(self.name, []).extend(frame.samples.values())
            return self.node.step(frame)

    Story(plan, {node: lambda inner, node=node: Tap(inner, node) for node in plan.layout.taps}).run(
        plan.code.cycle_s + 0.5
    )
    at_post = np.concatenate(heard["post"])
    for station, levels in plan.levels.stations.items():
        idle = np.concatenate(heard[f"point:{station}"])[2400:3200]
        assert level_db(amplitude(idle, 800)) == pytest.approx(levels.command_in_db, abs=0.5)
        own = plan.code.stations[station]
        start = round((0.224 * own.first_slot - 0.02) * 8000)
        passive_hz = plan.section.neva.channel_tones_hz[own.channel - 1][1]
        window = np.hanning(240)
        runs = [amplitude(at_post[at : at + 240] * window, passive_hz) * 2 for at in range(start, start + 1200, 8)]
        assert level_db(max(runs)) == pytest.approx(levels.indication_in_db, abs=0.5)


def test_the_bus_gives_the_networks_loss_and_delay_at_every_tone():
    plan, time = load("reference"), np.arange(256 * 25) / 8000
    heard = carry(plan, "post", "line", sum(np.cos(2 * np.pi * hz * time) for hz in HZ))["point:Pine"][-3200:]
    got = [2 * np.mean(heard * np.exp(-2j * np.pi * hz * (time[-3200:] - 24 / 8000))) for hz in HZ]
    ratio = got / LineNetwork(plan.section, plan.layout.line, plan.code.tones, HZ).transfer()[:, -1, 0]
    assert 20 * np.log10(abs(ratio)) == pytest.approx(0, abs=0.1)
    assert np.angle(ratio) == pytest.approx(0, abs=0.02)


def test_the_noise_floor_is_at_its_stated_level_and_differs_between_receivers():
    heard = carry(plan_of(line={"noise_db": -50}), "post", "line", np.zeros(256 * 100))
    assert heard["post"].std() == pytest.approx(volts_rms(-50), rel=0.03)
    assert abs(np.corrcoef(heard["post"], heard["point:Birch"])[0, 1]) < 0.05


def test_on_four_wires_the_post_does_not_hear_its_own_commands():
    story = Story(plan_of(line={"wires": 4})).run(3)
    assert {event["station"] for event in story.all("station_heard")} == {"Alder", "Birch"}
    assert story.plan.code.stations["Birch"].channel == 1
    assert list(story.bus.arriving_at("post")) == ["return"]


@pytest.mark.parametrize(("post", "spans"), [({"station": "B"}, 2), ({"km": -3}, 3), ({"km": 9}, 3)])
def test_the_post_can_stand_elsewhere(post, spans):
    story = Story(plan_of(station=stations(2, 2, 2), train=[], post=post)).run(3)
    assert len(story.plan.layout.line.spans) == spans
    assert len(story.all("station_heard")) == 3


def test_damage_changes_the_network():
    plan = load("demo")
    network = LineNetwork(plan.section, plan.layout.line, plan.code.tones, HZ)

    def change_db(**damage):
        return 20 * np.log10(abs(network.transfer({1: SpanDamage(**damage)})[:, :, 0] / network.transfer()[:, :, 0]))

    assert (change_db(breaks=(0.5,))[:, 2:] < -80).all()
    assert (change_db(breaks=(0.5,))[:, :2] > -10).all()
    assert (change_db(shorts=((0.5, 0.5),))[:, 2:] < -50).all()
    assert change_db(loss_db=10)[:, 3] == pytest.approx(-10, abs=1.5)
    assert (change_db(weather="dry")[:, 3] > 0).all()


@pytest.mark.parametrize(
    ("kind", "parameters", "measure", "expected_db"),
    [
        ("noise", {}, lambda heard: level_db(heard.std() * 2**0.5), -30.5),
        ("tone", {"hz": 1000}, lambda heard: level_db(amplitude(heard, 1000)), -30),
        ("hum", {}, lambda heard: level_db(amplitude(heard, 550)), -30 - 20.8),
        ("impulses", {"per_s": 3}, lambda heard: level_db(abs(heard).max()), -30),
        ("crosstalk", {}, lambda heard: level_db(heard.std() * 2**0.5), -30 + 7),
    ],
)
def test_interference_arrives_at_its_stated_level(kind, parameters, measure, expected_db):
    plan = plan_of(fault=[fault(kind, "line:Alder-Birch", level_db=-30, **parameters)])
    heard = carry(plan, "post", "line", np.zeros(256 * 125))["post"]
    assert measure(heard) == pytest.approx(expected_db, abs=1.0)
