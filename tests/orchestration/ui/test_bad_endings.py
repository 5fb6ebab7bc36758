"""A tool must not take a run that failed, broke or left it behind for one that ended well."""

import subprocess
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import soundfile
from support import DEADLINE_S, PEREGON, TWO_STATIONS

from peregon.bus import BusError, Client, Watch
from peregon.bus.wire.link import Link, hello
from peregon.orchestration import RunBroken, running
from peregon.orchestration.ui.cli.streams import Tap

HELD = [str(TWO_STATIONS), "--inline", "--paused", "--speed", "max"]


def tap_on(*messages):
    link = SimpleNamespace(receive_until_gone=iter(messages).__next__)
    watch = Watch(link, {"nodes": {"post": {"ports": {"line": 8000}, "period_ticks": 256}}})
    return Tap(SimpleNamespace(watch=lambda *_, **__: watch), "post", None)


def frame(sequence):
    samples = {"line": b"\0\0\x80\x3f" * 256}
    return {"type": "samples", "node": "post", "tick": 256 * sequence, "samples": samples, "sequence": sequence}


def kill_the_bus(client):
    psutil.Process(client.status()["nodes"][0]["pid"]).kill()  # in an inline run there is only one process


def test_frames_that_tap_missed_are_silence_even_at_the_very_end():
    tap = tap_on(frame(1), frame(3), {"type": "stop", "sequence": 6})
    assert [block.sum() for block in tap.blocks()] == [256, 0, 256, 0, 0]
    assert tap.account() == "Took 0.160 s of samples. 3 frames came too fast, and are silence."


def test_a_tap_that_is_not_told_of_the_end_does_not_call_its_samples_whole():
    with pytest.raises(BusError, match="broke off"):
        list(tap_on(frame(1), {"type": "stop", "cut_off": True}).blocks())


@pytest.mark.slow
def test_a_watchers_stop_follows_on_from_its_last_number(live):
    run = live(*HELD)
    link = Link(run.endpoints["bus"])
    try:
        link.ask(hello("watch", nodes=["coder:Alder-Birch/1"]))
        run.post("step", frames=2)
        run.stop()
        messages = [link.receive(DEADLINE_S) for _ in range(3)]
    finally:
        link.close()
    assert [(each["type"], each["sequence"]) for each in messages] == [("samples", 1), ("samples", 2), ("stop", 3)]


@pytest.mark.slow
def test_when_the_bus_dies_tap_keeps_its_file_and_both_it_and_a_checked_run_say_so():
    with pytest.raises(RunBroken, match="status -9"), running(*HELD, check=True) as folder, Client(folder) as client:
        command = [*PEREGON, "tap", str(folder), "post", "--wav", "post.wav"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as tap:
            assert "Recording" in tap.stderr.readline()
            client.step(10)
            kill_the_bus(client)
            assert "the samples broke off" in tap.communicate(timeout=DEADLINE_S)[1]
    assert tap.returncode == 3
    assert soundfile.info("post.wav").samplerate == 8000


@pytest.mark.slow
def test_a_run_that_fails_raises_only_if_it_is_checked_and_otherwise_says_why(capsys):
    Path("never.toml").write_text('duration = 9\n[[expect]]\nevent = "train_arrived"\n')
    arguments = *HELD, "--scenario", "never.toml"
    with pytest.raises(AssertionError, match=r"(?s)status 1.*train_arrived"), running(*arguments, check=True):
        pass
    with running(*arguments):
        pass
    assert "train_arrived" in capsys.readouterr().err
