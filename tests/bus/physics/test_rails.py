"""Track circuits: against scikit-rf, and on the bus."""

import numpy as np
import pytest
import skrf
from skrf.media import DistributedCircuit
from support import fault, plan_of

from peregon.bus.core import Bus
from peregon.bus.frames import Sent, TrainPlace
from peregon.bus.physics.rails import rail_impedance
from peregon.config.data import bundled
from peregon.config.railway.terms import Heading
from peregon.orchestration.plan.advice.warnings import warnings_of
from peregon.orchestration.plan.loader import load

BLOCK = "rails:Alder-Birch/2"


def currents(plan, *trains):
    """The phasors (rms) at block 2's receiver and under each cab, with a steady feed from its far end."""
    bus, hz, place = Bus(plan), plan.section.track.carrier_hz, plan.layout.circuits[BLOCK]
    bus.switch_faults()
    places = [
        TrainPlace(str(n), Heading.ODD, place.low_m + at_m, length_m, 0.0, {})
        for n, (at_m, length_m) in enumerate(trains)
    ]
    listeners = {"receiver": ("coder:Alder-Birch/1", "high"), **{n: (f"loco:{n}", "coils") for n in range(len(trains))}}
    for frame in range(2):
        turns = 2 * np.pi * hz * np.arange(128 * frame, 128 * frame + 128) / 1000
        feed = (plan.feed_amps(BLOCK) * 2**0.5 * np.cos(turns)).astype(np.float32)
        bus.accept(bus.tick, {"coder:Alder-Birch/2": Sent({"low": feed}), "traffic": Sent(trains=places)})
        for _ in range(4):
            bus.advance()
    heard = {key: bus.arriving_at(node)[port] for key, (node, port) in listeners.items()}
    return {key: 2**0.5 * np.mean((samples * np.exp(-1j * turns))[:120]) for key, samples in heard.items()}


@pytest.mark.parametrize("hz", [25, 50, 75])
def test_a_clear_circuit_on_the_bus_agrees_with_scikit_rf_and_with_levels(hz):
    plan = plan_of(track={"carrier_hz": hz})
    rail, design, ohm = rail_impedance(plan.section.track), plan.circuits[BLOCK], plan.section.track.end_ohm
    per_m = {"R": rail.real / 1000, "L": rail.imag / (2 * np.pi * hz) / 1000, "G": 1 / 1.5 / 1000, "C": 0}
    line = DistributedCircuit(skrf.Frequency.from_f([hz], unit="Hz"), z0_port=ohm, **per_m)
    expected = design.feed_volts / 2 * line.line(plan.layout.circuits[BLOCK].length_m, "m").s[0, 1, 0] / ohm
    assert currents(plan)["receiver"] == pytest.approx(expected, rel=1e-3)
    assert design.clear_now_amps == pytest.approx(abs(expected), rel=1e-3)


def test_the_cab_current_starts_as_levels_says_and_grows_towards_the_feed():
    plan = plan_of()
    amps = [abs(currents(plan, (at_m, 600))[0]) for at_m in (1, 500, 1000, 1440)]
    assert 20 * np.log10(amps[0] / plan.circuits[BLOCK].cab_now_amps) == pytest.approx(0, abs=0.5)
    assert amps == sorted(amps)
    assert amps[-1] > 3 * amps[0]


@pytest.mark.parametrize("at_m", [1, 400, 900, 1449])
def test_the_shortest_train_drops_the_receiver_anywhere_in_frozen_ballast(at_m):
    plan = plan_of(line={"weather": "frozen"})
    assert abs(currents(plan, (at_m, 10))["receiver"]) < plan.section.track.pick_up_amps * plan.section.track.drop_share


def test_a_train_hears_nothing_through_another():
    heard = currents(plan_of(), (1400, 200), (1150, 200))
    assert abs(heard[0]) > 4
    assert abs(heard[1]) < 0.01


def test_a_break_cuts_the_code_off_behind_it_only():
    plan = plan_of(fault=[fault("broken_rail", BLOCK, position=0.5)])
    assert abs(currents(plan)["receiver"]) < 0.01
    assert abs(currents(plan, (300, 100))[0]) < 0.01
    assert abs(currents(plan, (1000, 100))[0]) > 2


def test_with_its_shunt_lost_a_train_leaves_the_receiver_up():
    plan = plan_of(fault=[fault("shunt_loss", BLOCK)])
    assert abs(currents(plan, (700, 600))["receiver"]) > plan.section.track.pick_up_amps


@pytest.mark.parametrize("name", bundled("section"))
def test_every_bundled_circuit_has_a_margin_when_clear_when_shunted_and_for_the_cab(name):
    for design in load(name).circuits.values():
        assert design.clear_amps > 0.8 * 1.2
        assert design.shunted_amps < 0.6 / 1.2
        assert design.cab_amps > 1.2


def test_a_circuit_that_cannot_work_draws_a_warning():
    rows = [{"name": "Alder", "km": 0}, {"name": "Birch", "km": 7, "blocks": 1}]
    warnings = " ".join(warnings_of(plan_of(station=rows)))
    assert "over the usual 2500 m" in warnings
    assert "one axle may not drop its receiver" in warnings
