"""Clock times in flags, live requests and messages, in a run that crosses midnight."""

import json
from pathlib import Path

import numpy as np
import pytest
from browser import control, open_panel
from playwright.sync_api import expect
from release import not_served
from support import cli, needs, plan_of, read_events, stations, train

from peregon.bus import BusError, Client
from peregon.config import InputError
from peregon.config.file.clock import Clock
from peregon.orchestration import simulate
from peregon.orchestration.analysis.verdict import problems_of
from peregon.orchestration.plan.loader import as_toml
from peregon.orchestration.ui.cli.options import until_s

NIGHT = Clock(23 * 3600)


def write_night(**more):
    trains = [train(1, "A", "B", "23:59:59", arrive="00:04")]
    plan = plan_of(start="23:59:58", station=stations(2, 2, blocks=1), train=trains, **more)
    Path("night.toml").write_text(as_toml(plan.section))


@pytest.mark.parametrize(
    ("text", "end_s"), [("23:30", 1800), ("00:10", 4200), ("23:00", 86400), ("01:00+2", 93600), ("90s", 90)]
)
def test_until_is_the_next_time_that_the_clock_reads_so(text, end_s):
    assert until_s(text, NIGHT) == end_s


@pytest.mark.parametrize(("text", "message"), [("23:61", "not a clock"), ("22:00+0", "is before"), ("0", "run starts")])
def test_a_wrong_until_is_refused(text, message):
    with pytest.raises(InputError, match=f"--until: .*{message}"):
        until_s(text, NIGHT)


def test_a_live_moment_that_has_just_passed_does_not_become_tomorrow():
    assert NIGHT.moment("23:30", 86400) == 88200
    with pytest.raises(ValueError, match=r'"00:10" is before 00:20\+1; .* as in "00:10\+2"'):
        NIGHT.moment("00:10", 4800)


def test_failures_and_hazards_are_told_by_the_clock():
    write_night(expect=[{"event": "fault_started", "never": True, "by": "00:00:01"}])
    result = simulate("night.toml", duration=3, faults=[{"kind": "break", "target": "line:A-B", "at": "00:00"}])
    hazard = {"t": 2.5, "rule": "collision", "detail": "1 hit 2"}
    assert problems_of(result.summary | {"first_hazards": [hazard]}) == [
        "hazard at 00:00:00+1 (2.5 s), collision: 1 hit 2",
        "expect 1: no fault_started by 00:00:01+1: it came at 00:00:00+1 (2.048 s)",
    ]


@needs("chromium")
def test_a_live_run_takes_and_shows_clock_times_across_midnight(page, live):
    write_night()
    run = live("night.toml", "--inline", "--paused", "--speed", "max", "--until", "00:00:08")
    assert not_served(run) == []
    assert ": 23:59:58, paused" in cli("status", run.folder).stdout
    added = cli("fault", run.folder, "add", "noise", "line:A-B", "level_db=-60", "--at", "00:00:01", "--for", "1s")
    assert "to start at 00:00:01+1" in added.stdout
    assert "00:00:01+1  00:00:02+1" in cli("fault", run.folder, "list").stdout
    assert "from 00:00:02+1" in cli("send", run.folder, "manual", "--at", "00:00:02").stdout

    open_panel(page, run)
    page.locator("#order-at").fill("00:00:03")
    control(page, "Send").click()
    expect(page.locator("#message")).to_contain_text("will be given at 00:00:03+1")
    page.get_by_role("tab", name="Faults").click()
    page.locator("#fault-at").fill("00:00:07")
    control(page, "Add fault").click()
    expect(page.locator("#faults")).to_contain_text("from 00:00:07+1")

    with Client(run.folder) as client:
        assert client.inject("line:A-B", np.zeros(8), at_s="00:00")["tick"] == 16000
        assert client.step(25)["clock"] == "00:00:01+1"
        with pytest.raises(BusError, match="is before 00:00:01"):
            client.order("A", "manual", at="23:59:59")
        expect(page.locator("#clock")).to_have_text("00:00:01.200+1")
        assert 'peregon_calls{status="missed"} 1.0' in run.get("/metrics")
        client.resume()
    summary = run.finish()
    assert (summary["start"], summary["clock"], summary["calls"]["due"]) == ("23:59:58", "00:00:08+1", 1)
    assert "00:00:01+1  line:A-B  fault_started" in run.output
    assert "Timekeeping" in run.output
    assert [each["t"] for each in read_events(run.folder) if each["event"] == "fault_started"] == [3.072, 9.088]
    inputs = map(json.loads, (run.folder / "inputs.jsonl").read_text().splitlines())
    assert [each["tick"] / 8000 for each in inputs if each["kind"] == "order"] == [4.096, 5.12]
    assert "matches" in cli("replay", run.folder).stdout
