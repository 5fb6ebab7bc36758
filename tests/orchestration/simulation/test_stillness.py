"""The monitor saves work while nothing changes. That must never cost it a finding."""

import pytest
from support import fault, plan_of, stations, train

from peregon.orchestration.analysis.soak.mixes import soak_plan
from peregon.orchestration.simulation.hazards.truth import Truth
from peregon.orchestration.simulation.run import Run
from peregon.orchestration.simulation.soaking.provoker import Provoker


def findings(seed):
    """A harsh soak that goes on past its hazards."""
    trains = [train(1, "A", "C"), train(2, "C", "A"), train(3, "A", "C", 20)]
    faults = [fault("shunt_loss", "rails:A-B/2", 0, 200), fault("driver_asleep", "loco:3", 110, 200)]
    run = Run(soak_plan(plan_of(station=stations(2, 2, 2), train=trains, fault=faults, seed=seed), 600, "harsh", 250))
    provoker, found = Provoker(run.simulation, 500, aims_faults=True), []
    while run.simulation.time_s < 500:
        found += [event for event in run.step() if event["event"] in ("hazard", "degradation")]
        provoker.step()
    return found, {rule.name: rule.arose for rule in run.simulation.monitor.rules}


@pytest.mark.slow
def test_a_monitor_that_works_everything_out_in_every_frame_finds_the_same(monkeypatch):
    found, look = findings(0), Truth.look

    def look_afresh(truth, events):
        truth._changes = -1, -1, -1
        look(truth, events)

    monkeypatch.setattr(Truth, "look", look_afresh)
    assert findings(0) == found
    assert {"permissive_signal", None} <= {event.get("rule") for event in found[0]}
    assert sum(map(bool, found[1].values())) > 12
