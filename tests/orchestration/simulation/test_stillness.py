"""The monitor saves work while nothing changes. That must never cost it a finding."""

import pytest
from support import fault, plan_of, stations, train

from peregon.orchestration.analysis.soak.mixes import soak_plan
from peregon.orchestration.simulation.hazards.monitor import HazardMonitor
from peregon.orchestration.simulation.run import Run
from peregon.orchestration.simulation.soaking.provoker import Provoker


@pytest.mark.slow
def test_a_monitor_that_works_everything_out_in_every_frame_finds_the_same():
    """In a harsh soak that goes on past its hazards."""
    trains = [train(1, "A", "C"), train(2, "C", "A"), train(3, "A", "C", 20)]
    faults = [fault("shunt_loss", "rails:A-B/2", 0, 200), fault("driver_asleep", "loco:3", 110, 200)]
    run = Run(soak_plan(plan_of(station=stations(2, 2, 2), train=trains, fault=faults, seed=0), 600, "harsh", 250))
    usual, thorough, signals = run.simulation.monitor, HazardMonitor(run.simulation.bus), run.plan.layout.signals
    provoker, check = Provoker(run.simulation, 500, aims_faults=True), usual.check

    def check_both(events):
        for name in ("down", "readings", "local_orders", "post_orders", "handles"):
            setattr(thorough.truth, name, getattr(usual.truth, name))
        thorough.truth._changes = -1, -1, -1
        found = check(events)
        assert found == thorough.check(events)
        assert [rule._present for rule in usual.rules] == [rule._present for rule in thorough.rules]
        assert [*map(usual.truth.why_stop, signals)] == [*map(thorough.truth.why_stop, signals)]
        return found

    usual.check = check_both
    while run.simulation.time_s < 500:
        run.step()
        provoker.step()
    assert "permissive_signal" in {hazard["rule"] for hazard in run.totals.hazards}
    assert [rule.arose for rule in usual.rules] == [rule.arose for rule in thorough.rules]
    assert sum(bool(rule.arose) for rule in usual.rules) > 12
