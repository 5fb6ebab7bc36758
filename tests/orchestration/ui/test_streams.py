"""`tap`, `inject` and `bridge` beside pipes, signals, full disks and direct-current lines."""

import resource
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
import zmq
from support import PEREGON, TWO_STATIONS, cli, matching, plan_of, read_events, wait_for

from peregon.bus import Client
from peregon.orchestration.analysis.recordings.sound_file import Sound
from peregon.orchestration.plan.loader import as_toml, load
from peregon.orchestration.simulation.packed_clips import packed, unpacked

CODER = "coder:Alder-Birch/1"


def small_files():
    resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))


def test_taps_keep_true_levels_and_whole_headers_and_say_when_they_cannot(live):
    run = live(TWO_STATIONS, "--inline", "--paused", "--duration", "1h")
    ways = {
        "true.wav": [CODER, "--sent"],
        "true.flac": [CODER, "--sent"],
        "clipped.flac": [CODER, "--sent", "--full-scale", "1"],
        "full.wav": ["post"],
        "full.flac": ["post"],
    }
    taps = {
        name: subprocess.Popen(
            [*PEREGON, "tap", run.folder, *options, "--wav", name],
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=small_files if name.startswith("full") else None,
        )
        for name, options in ways.items()
    }
    assert all("Recording" in tap.stderr.readline() for tap in taps.values())
    run.post("speed", speed=10)
    run.post("resume")
    said = {name: taps[name].communicate()[1] for name in ways if name.startswith("full")}
    wait_for(lambda: Path("true.wav").stat().st_size > 30000, "some samples")
    for name in ways.keys() - said.keys():
        taps[name].send_signal(signal.SIGTERM)
        said[name] = taps[name].communicate()[1]
    run.stop()
    assert [tap.returncode for tap in taps.values()] == [0, 0, 0, 3, 3], said
    assert all(
        "Free some disk space" in said[name] and "Traceback" not in said[name] for name in ("full.wav", "full.flac")
    )
    peak = abs(soundfile.read("true.wav")[0]).max()
    assert peak > 2
    assert max(abs(block).max() for block in Sound(Path("true.flac")).blocks(1000)) == pytest.approx(peak, rel=1e-4)
    assert ("were clipped" in said["clipped.flac"], "were clipped" in said["true.flac"]) == (True, False)


@pytest.mark.parametrize(("system", "target"), [("dvk", "line:Alder-Birch"), ("rsk", "point:Birch")])
def test_a_command_piped_into_a_direct_current_line_is_executed_and_the_run_replays(live, system, target):
    Path("s.toml").write_text(as_toml(plan_of(dispatch={"system": system, "automatic": False}).section))
    group, bits = load("s.toml").code.stations["Birch"].commands["odd entry 2"]
    cli("encode", "word.wav", "--code", system, "--direction", "command", "--group", group, "--bits", bits)
    run = live("s.toml", "--inline", "--paused", "--speed", "max", "--duration", "4m")
    with Path("word.wav").open("rb") as word:
        command = [*PEREGON, "inject", run.folder, target, "-", "--gain-db", "6", "--at", "200s"]
        with subprocess.Popen(command, stdin=word) as injector, Client(run.folder) as client:
            wait_for(lambda: '"clip"' in (run.folder / "inputs.jsonl").read_text(), "the first clip")
            client.step(1545)
            client.set_speed(5)
            client.resume()
            injector.wait()
            client.set_speed("max")
    assert injector.returncode == 0
    assert run.finish(status=1)["first_hazards"][0]["rule"] == "command_not_sent"
    assert matching(read_events(run.folder), "command_executed", station="Birch", order="odd entry 2")
    assert "matches" in cli("replay", run.folder).stdout


def test_a_stored_clip_keeps_16_bit_samples_exactly_and_is_small():
    cli("encode", "code.wav", "--code", "neva-command", "--station", 1, "--group", 1, "--bits", "01000010")
    samples = soundfile.read("code.wav", dtype="float32")[0]
    step, flac = packed(samples)
    assert np.array_equal(unpacked(step, flac), samples)
    assert len(flac) < samples.nbytes / 3
    noise = np.random.default_rng(1).normal(0, 37, 8000).astype(np.float32)
    assert unpacked(*packed(noise)) == pytest.approx(noise, abs=float(abs(noise).max()) / 2**15)


def test_the_bridge_names_the_sample_type_when_it_is_sent_integers(live):
    run = live(TWO_STATIONS, "--inline")
    with zmq.Context() as context, context.socket(zmq.PUSH) as sink:
        sink.linger, port = 0, sink.bind_to_random_port("tcp://127.0.0.1")
        command = ["--inject", "post", "--sockets", "push-pull", "--subscribe", f"tcp://127.0.0.1:{port}"]
        with subprocess.Popen([*PEREGON, "bridge", run.folder, *command], stderr=subprocess.PIPE, text=True) as bridge:
            sink.send((9000 * np.sin(np.arange(4000.0))).astype("<i2").tobytes())
            said = bridge.communicate()[1]
    assert (bridge.returncode, said.count("\n")) == (2, 1)
    assert "such as int16. Set the block's sample type to float" in said
    run.stop()
