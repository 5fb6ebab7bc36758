"""Pacing, on a clock that the test moves."""

from types import SimpleNamespace

import pytest

from peregon.orchestration.runtime.engine import pacer


@pytest.mark.parametrize(
    ("work_s", "late"), [([0.01] * 10, 0), ([0, 0.06, 0, 0], 0), ([0, 0.1, 0, 0, 0], 2), ([0, 5, 0, 0], 1)]
)
def test_a_frame_is_late_when_it_starts_over_a_frame_after_its_time(work_s, late, monkeypatch):
    clock = SimpleNamespace(now_s=100.0)
    monkeypatch.setattr(pacer, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    paced = pacer.Pacer(1.0, lambda wait_s: setattr(clock, "now_s", clock.now_s + wait_s))
    for each_s in work_s:
        clock.now_s += each_s
        paced.wait()
    assert paced.late_frames == late
    assert clock.now_s - 100 >= len(work_s) * pacer.FRAME_S - 0.001
