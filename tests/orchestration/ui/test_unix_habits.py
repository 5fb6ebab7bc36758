"""Exit statuses and signals."""

import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
import soundfile
from sounds import coded
from support import PEREGON, TWO_STATIONS, is_alive, peregon, read_summary, wait_for

from peregon.config import InputError
from peregon.config.railway.terms import Code
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.ui import cli

FAILING = 'section = "dvk"\nduration = 1\n[[expect]]\nevent = "train_arrived"\nby = 1\n'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "unread", "on_a_full_disk"),
    [
        (["examples"], 0, 3),
        (["decode", "green.wav", "--code", "count-code", "--carrier", "50"], 0, 3),
        (["test", "s.toml"], 1, 1),
    ],
)
def test_lost_output_is_never_a_failed_verdict_and_never_hides_one(command, unread, on_a_full_disk):
    Path("s.toml").write_text(FAILING)
    soundfile.write("green.wav", coded(Code.GREEN, 3, amps=0.5), 1000)
    reader, writer = os.pipe()
    os.close(reader)
    with Path("/dev/full").open("w") as full, os.fdopen(writer, "w") as pipe:
        ends = [
            subprocess.run([*PEREGON, *command], stdout=each, stderr=subprocess.PIPE, text=True)
            for each in (pipe, full)
        ]
    assert [(end.returncode, "Traceback" in end.stderr) for end in ends] == [(unread, False), (on_a_full_disk, False)]
    assert ["cannot be written" in end.stderr for end in ends] == [False, True]


def test_a_fault_of_peregons_own_is_status_3_with_its_traceback_in_a_file(monkeypatch, capsys):
    monkeypatch.setattr("tempfile.tempdir", str(Path.cwd()))
    monkeypatch.setattr(cli, "app", lambda **_: 1 / 0)
    assert cli._run(None) == 3
    assert "Traceback" not in capsys.readouterr().err
    assert "ZeroDivisionError" in next(Path().glob("peregon-*.log")).read_text()


def test_a_run_whose_launcher_is_killed_is_recorded_as_stopped(live):
    for run in [live(TWO_STATIONS, "--speed", "max", "--duration", "1h", wait=False) for _ in range(2)]:
        run.wait_up().event("station_heard")
        run.note_family()
        run.process.kill()
        wait_for(lambda run=run: not any(map(is_alive, run.family)), "every process to end")
        summary = read_summary(run.folder)
        assert (summary["outcome"], summary["missing_nodes"], summary["unplanned_losses"]) == ("stopped", [], {})


def test_ctrl_z_holds_the_clock_and_a_second_ctrl_c_is_not_called_a_crash(live):
    run = live(TWO_STATIONS, "--speed", 5)
    launcher = psutil.Process(run.process.pid)
    run.event("station_heard")
    launcher.send_signal(signal.SIGTSTP)
    wait_for(lambda: launcher.status() == psutil.STATUS_STOPPED, "it to stop")
    assert "paused" in peregon("status", run.endpoints["bus"]).stdout
    launcher.send_signal(signal.SIGCONT)
    wait_for(lambda: not run.get("/api/status")["paused"], "the clock to go on")

    next(each for each in launcher.children() if "engine.process" in each.cmdline()).suspend()
    launcher.send_signal(signal.SIGINT)
    launcher.send_signal(signal.SIGTERM)
    assert run.finish(status=130) is None
    assert "Stopped at once" in run.output


@pytest.mark.parametrize("own", ["section.toml", "run.json", "report.html"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_users_own_file_in_the_folder_is_kept_and_overwrite_is_not_offered(own, overwrite):
    Path(own).write_text('{"mine": true}')
    with pytest.raises(InputError, match=f"replace its {own}. Give --out a folder of its own"):
        RunFolder.create(Path(), "", "", overwrite=overwrite)
    assert [path.read_text() for path in Path().iterdir()] == ['{"mine": true}']
