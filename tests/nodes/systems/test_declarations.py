"""A system's figures, tones and faults act on that system alone."""

import numpy as np
import pytest
from support import Story, fault, plan_of, stations, train
from typer.testing import CliRunner

from peregon.config import InputError
from peregon.orchestration import simulate
from peregon.orchestration.plan.advice.warnings import warnings_of
from peregon.orchestration.plan.assembly import make_plan
from peregon.orchestration.ui.cli import app

MEASURED = {"span_loss_db": {"commands": 5, "channels": [4, 8, 12, 16]}}
OTHER_TONES = {"channel_tones_hz": [[1000, 1100], [1200, 1300], [1400, 1500], [1600, 1700]]}


def under(system, **tables):
    return plan_of(dispatch={"system": system}, **{"station": stations(2, 2), "train": [], **tables})


@pytest.mark.parametrize(("system", "send_db"), [("tsdts", -32.6), ("chdc", -27.6), ("pchdts", -27.6)])
def test_nevas_tones_do_not_move_another_systems_measured_losses(system, send_db):
    for neva in ({}, OTHER_TONES):
        assert under(system, line=MEASURED, neva=neva).levels.stations["B"].needed_send_db[1] == pytest.approx(
            send_db, abs=0.1
        )


def test_nevas_own_measured_losses_follow_its_tones():
    for neva in ({}, OTHER_TONES):
        needed_db = under("neva", line=MEASURED, neva=neva).levels.stations["B"].needed_send_db
        assert [db + 40.6 for db in needed_db.values()] == pytest.approx([4, 8, 12, 16], abs=0.01)


@pytest.mark.parametrize(
    ("system", "own_hz", "foreign_hz"),
    [("neva", [1025, 3025], [2000]), ("tsdts", [1650, 2400], [1025, 3025]), ("chdc", [1950, 2550], [1025, 3025])],
)
def test_crosstalk_is_in_the_systems_own_tones(system, own_hz, foreign_hz):
    dead = [fault("power", node) for node in ("post", "point:A", "point:B")]
    story, heard = Story(under(system, fault=[*dead, fault("crosstalk", "line:A-B", level_db=-20)])), []
    story.bus.on_advance = lambda: heard.append(story.bus.arriving_at("post")["line"])
    story.run(4)
    power, hz = abs(np.fft.rfft(samples := np.concatenate(heard))) ** 2, np.fft.rfftfreq(len(samples), 1 / 8000)
    own, foreign = ([power[abs(hz - each) < 25].sum() for each in tones] for tones in (own_hz, foreign_hz))
    assert min(own) > 5 * max(foreign)


@pytest.mark.parametrize(
    ("kind", "target", "tables", "why"),
    [
        ("battery", "post", {}, "Neva has no direct-current line"),
        ("weather", "line", {"line": {"wire": "cable"}}, "the line is in cable"),
        ("lamp", "coder:A-B/1", {"track": {"coding": "intermittent"}}, "it has no signal"),
        ("clock_drift", "coder:A-B/1", {"track": {"coding": "uncoded"}}, "it has no code transmitter"),
        ("stuck_switch", "point:B", {"station": stations(2, 1)}, "it has no switches"),
        ("drop_frames", "crossing:X", {"crossing": [{"name": "X", "km": 1.2}]}, "it hears no samples"),
        (
            "stuck_relay",
            "coder:A-B/odd/2",
            {"station": [stations(2, 2)[0], stations(2, 2, double=True)[1]]},
            "it has no block ahead",
        ),
    ],
)
def test_a_fault_that_cannot_act_loads_with_a_warning_and_truly_changes_nothing(kind, target, tables, why):
    sound, faulty = (
        under("neva", **tables, train=[train(1, "A", "B")], fault=faults) for faults in ([], [fault(kind, target)])
    )
    (warning,) = set(warnings_of(faulty)) - set(warnings_of(sound))
    assert f"a {kind} fault does nothing to {target}, because {why}" in warning
    story = Story(faulty).run(8)
    assert story.whole.summary()["warnings"] == [warning]
    assert [event for event in story.events if event["event"] != "fault_started"] == Story(sound).run(8).events


def test_the_same_fault_draws_no_warning_where_it_acts_and_one_added_later_does():
    assert simulate("dvk", duration=1, faults=[fault("battery", "post")]).summary["warnings"] == []
    story = Story(under("tsdts"))
    story.fail("battery", "point:B")
    assert "TsDTs has no direct-current line" in story.whole.summary()["warnings"][0]


def test_an_unknown_system_is_refused_wherever_it_is_named():
    with pytest.raises(InputError, match=r'dispatch, system: there is no system "tsdt". Did you mean "tsdts"'):
        under("tsdt")
    section = under("neva").section
    with pytest.raises(ValueError, match="there is no system"):
        make_plan(section.model_copy(update={"dispatch": section.dispatch.model_copy(update={"system": "other"})}))
    for arguments in (["compare", "demo", "--system", "dvkk"], ["sweep", "--code", "dvkk"]):
        assert 'Did you mean "dvk"' in str(CliRunner().invoke(app, arguments).exception)
