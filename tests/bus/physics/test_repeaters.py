"""Long and branching code lines."""

import json

import numpy as np
import pytest
import skrf
from support import Story, fault, peregon, plan_of, stations

from peregon.bus.physics.code_line import LineNetwork
from peregon.bus.physics.wire import wire_constants
from peregon.config import InputError
from peregon.orchestration.plan.loader import as_toml


def long_line(repeaters="", **changes):
    """120 km of cable, which loses about a decibel a kilometre."""
    rows = [row | {"repeater": row["name"] in repeaters} for row in stations(*[1] * 7, km=20, blocks=3)]
    return plan_of(station=rows, train=[], **{"line": {"wire": "cable"}, **changes})


def heard(story):
    return "".join(sorted({event["station"] for event in story.all("station_heard")}))


@pytest.mark.slow
def test_levels_says_where_repeaters_go_and_with_them_the_far_end_works(tmp_path):
    (tmp_path / "long.toml").write_text(as_toml(long_line().section))
    needed = json.loads(peregon("levels", "long.toml", "--json").stdout)["repeaters_needed"]
    assert "G" not in heard(Story(long_line()).run(6))

    story = Story(long_line(needed)).run(6)
    assert heard(story) == "ABCDEFG"
    story.order("G", "call office").until("call_sounded", 4)
    meters, planned = story.run(12).whole.simulation.readings, story.plan.levels.stations
    for name, levels in planned.items():
        assert levels.command_in_db > -20.5
        assert meters[f"point:{name}"]["level_db"] == pytest.approx(levels.command_in_db, abs=0.7)
    assert min(meters["post"]["level_db"].values()) > -42
    assert story.all("indication_rejected") == []


@pytest.mark.parametrize("system", ["neva", "tsdts"])
def test_a_dead_repeater_silences_what_lies_beyond_it(system):
    plan = long_line(
        "CE", line={"wire": "steel-4mm"}, dispatch={"system": system}, fault=[fault("dead_repeater", "repeater:E", 8)]
    )
    story = Story(plan).run(22)
    assert heard(story) == "ABCDEFG"
    assert sorted(event["station"] for event in story.all("station_silent")) == ["F", "G"]


def test_a_repeater_passes_on_its_noise():
    def noise_at_post(repeaters):
        bus, frames = Story(long_line(repeaters, line={"wire": "steel-4mm"})).bus, []
        for _ in range(60):
            bus.advance()
            frames.append(bus.arriving_at("post")["line"])
        return np.var(frames)

    assert 2 < noise_at_post("CE") / noise_at_post("") < 4


@pytest.mark.parametrize("station", ["A", "G"])
def test_a_repeater_with_nothing_to_repeat_is_refused(station):
    with pytest.raises(InputError, match=f"{station} is not between the post and another station"):
        long_line(station)


def branched(**changes):
    rows = [*stations(2, 3, 2, km=10, blocks=2), {"name": "D", "km": 14, "branch_from": "B"}]
    return plan_of(station=rows, train=[], **changes)


def test_a_branch_divides_the_signal_as_scikit_rf_says():
    plan = branched(line={"cable_entry_m": 0, "station_load_ohm": 1e12, "termination_ohm": 900})
    hz = np.array([800.0, 1825.0, 3025.0])
    series, shunt = wire_constants(plan.section.line, hz)
    media = skrf.media.DefinedGammaZ0(
        skrf.Frequency.from_f(hz, unit="Hz"),
        z0_port=900,
        z0=np.sqrt(series / shunt),
        gamma=np.sqrt(series * shunt) / 1000,
    )
    branch = media.shunt(media.line(4000, "m") ** media.match())
    chain = (media.line(10000, "m") ** branch ** media.line(10000, "m")).a
    expected = 1 / (chain[:, 0, 0] + chain[:, 0, 1] / 900)
    assert LineNetwork(plan.section, plan.layout.line, plan.code.tones, hz).transfer()[:, 2, 0] == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize(("span", "silent"), [("B-D", "D"), ("B-C", "C"), ("A-B", "BCD")])
def test_a_break_silences_only_its_own_branch(span, silent):
    story = Story(branched(fault=[fault("break", f"line:{span}", 5)])).run(14)
    assert "".join(sorted(event["station"] for event in story.all("station_silent"))) == silent


def test_measured_losses_add_up_along_each_branch():
    levels = branched(line={"span_loss_db": {"commands": 2, "channels": [3, 3, 3, 3]}}).levels
    assert [levels.command_send_db - each.command_in_db for each in levels.stations.values()] == pytest.approx(
        [0, 2, 4, 4]
    )
