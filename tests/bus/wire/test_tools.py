"""Outside tools on the bus: the client's four roles, and what the bus refuses."""

import asyncio
import json
import re
import subprocess
import threading
from pathlib import Path

import msgpack
import numpy as np
import psutil
import pytest
import zmq
from support import PEREGON, ROOT, TWO_STATIONS, matching, peregon, plan_of, read_events, wait_for

from peregon.bus import AsyncClient, BusError, Client, Frame, Sent
from peregon.bus.core import Bus
from peregon.bus.wire.link import Link, hello, node_hello
from peregon.bus.wire.protocol import pack, unpack
from peregon.config.file.units import level_db
from peregon.nodes.equipment.building import Powered
from peregon.orchestration import simulate

HELD = [TWO_STATIONS, "--inline", "--paused", "--speed", "max"]


def refusal(action):
    with pytest.raises(BusError) as caught:
        action()
    return caught.value.reason


def test_the_manuals_test_vectors_are_what_the_bus_speaks():
    vectors = re.findall(r"(?s)```vector\n(.*?)\n(.*?)```", (ROOT / "docs/protocol.md").read_text())
    assert len(vectors) == 7
    for text, hexadecimal in vectors:
        message = {k: bytes.fromhex(v[4:]) if str(v).startswith("bin:") else v for k, v in json.loads(text).items()}
        assert pack(message) == bytes.fromhex(hexadecimal)
        assert unpack(bytes.fromhex(hexadecimal)) == message


def test_a_watcher_gets_every_frame_and_event_in_order(live):
    run = live(*HELD, "--duration", 4)
    with Client(run.folder) as client:
        watch, sending = (
            client.watch("point:Birch", "coder:Alder-Birch/1", events=True),
            client.watch("post", sent=True),
        )
        client.set_speed(8)
        client.resume()
        items, sent = list(watch), list(sending)
    run.finish()
    frames = [item for item in items if isinstance(item, Frame) and item.node == "point:Birch"]
    assert [frame.tick for frame in frames] == list(range(0, 32768, 256))
    assert [item for item in items if isinstance(item, dict)] == read_events(run.folder)
    assert (watch.missed, watch.cut_off) == (0, False)
    assert level_db(sent[1].samples["line"].max()) == pytest.approx(-10, abs=0.5)


def test_a_watcher_that_stops_reading_changes_neither_the_digest_nor_the_memory(live):
    run = live(*HELD, "--duration", "8m")
    process, names = psutil.Process(run.process.pid), [node["name"] for node in run.get("/api/status")["nodes"]]
    with Client(run.folder) as client:
        watch = client.watch(*names, events=True)
        client.step(1500)
        dropped, before = run.get("/api/state")["watch_drops"], process.memory_info().rss
        client.step(1500)
        assert 0 < dropped < run.get("/api/state")["watch_drops"] - 10000
        # Keeping what was dropped would take over 20 MB.
        assert process.memory_info().rss - before < 5e6
        client.set_speed(5)
        client.resume()
        assert any(watch.missed > 10000 for _ in watch)
        client.set_speed("max")
    assert run.finish()["digest"] == simulate(TWO_STATIONS, duration="8m").summary["digest"]


@pytest.mark.parametrize("measured", [False, True])
def test_a_tone_injected_along_a_span_is_heard_as_the_line_would_carry_it(measured):
    rows = [{"name": "Alder", "km": 0}, {"name": "Birch", "km": 30}]
    plan = plan_of(station=rows, line={"span_loss_db": {"commands": 10, "channels": [10] * 4}} if measured else {})

    def levels(target, position):
        bus = Bus(plan)
        bus.inject(target, position, "line", 100, np.sin(np.arange(2000, dtype=np.float32) * np.pi / 2))
        for _ in range(6):
            bus.advance()
        return [20 * np.log10(bus.arriving_at(node)["line"].std() * 2**0.5) for node in ("post", "point:Birch")]

    assert levels("line:Alder-Birch", 0) == pytest.approx(levels("post", 0), abs=0.2)
    assert levels("line:Alder-Birch", 1) == pytest.approx(levels("point:Birch", 0), abs=0.2)
    near, far = levels("line:Alder-Birch", 0.25)
    assert far + 2 < near < 0
    assert not measured or (near, far) == pytest.approx((-2.5, -7.5), abs=0.1)


def test_a_code_injected_in_the_rails_clears_a_signal_and_the_run_replays(live):
    run = live(*HELD, "--duration", 16)
    peregon("encode", "green.wav", "--code", "count-code", "--aspect", "green", "--transmitter", "kpt5", "--cycles", 8)
    with Client(run.folder) as client:
        client.add_fault("broken_rail", "rails:Alder-Birch/2", position=0.9)
        client.set_speed(5)
        command = [*PEREGON, "inject", run.folder, "rails:Alder-Birch/2", "green.wav", "--gain-db", "22", "--at", "1s"]
        with subprocess.Popen(command) as injector:
            wait_for(lambda: '"clip"' in (run.folder / "inputs.jsonl").read_text(), "the first clip")
            client.resume()
    assert injector.returncode == 0
    assert run.finish(status=1)["first_hazards"][0]["node"] == "coder:Alder-Birch/1"
    assert matching(read_events(run.folder), "signal_aspect", node="coder:Alder-Birch/1", aspect="green")
    peregon("replay", run.folder)


@pytest.mark.parametrize("options", [["--inline"], []])
def test_peregons_own_equipment_joined_from_outside_gives_the_same_digest(live, options):
    run = live(
        TWO_STATIONS, "--speed", "max", "--duration", 20, "--external", "point:*", "--external", "traffic", *options
    )
    assert run.get("/api/status")["waiting_for"] == ["point:Alder", "point:Birch", "traffic"]
    wait_for(lambda: "Waiting for point:Alder" in run.output, "the run to say so")

    async def two_at_once():
        async with AsyncClient(run.endpoints["bus"]) as client:
            await asyncio.gather(*(client.stand_in(n, Powered(plan_of(), n).step) for n in ("point:Birch", "traffic")))

    with subprocess.Popen([*PEREGON, "node", run.folder, "point:Alder"]) as joined:
        asyncio.run(two_at_once())
    assert joined.returncode == 0
    assert run.finish()["digest"] == simulate(TWO_STATIONS, duration=20).summary["digest"]
    peregon("replay", run.folder)


def test_a_run_with_keys_prints_a_command_that_joins_it_by_address(live):
    peregon("keys", "keys", "--client", "KEY", "--role", "node")
    run = live(TWO_STATIONS, "--inline", "--speed", "max", "--duration", 2, "--keys", "keys", "--external", "post")
    wait_for(lambda: "KEY.json" in run.output, "the command")
    assert "peregon_clock_waiting 1.0" in run.get("/metrics")
    peregon(*re.search(r"peregon (node tcp://.*)", run.output)[1].split(), cwd="keys")
    assert run.finish()["outcome"] == "completed"


def test_a_stand_in_that_leaves_or_stalls_is_lost_and_may_come_back(live):
    Path("s.toml").write_text(TWO_STATIONS.read_text() + '[[node]]\nname = "loco:*"\nexternal = true\npatience_s = 1\n')
    run = live("s.toml", "--inline", "--speed", 20, "--duration", "1h")

    def leave_at_once(heard):
        raise KeyboardInterrupt

    def stall(heard):
        run.event("node_lost", cause="hung")
        return Sent()

    with Client(run.folder) as client, pytest.raises(KeyboardInterrupt):
        client.stand_in("loco:2001", leave_at_once)
    run.event("node_lost", cause="died")
    with Client(run.folder) as client:
        assert refusal(lambda: client.stand_in("loco:2001", stall)) == "stale"
    with Client(run.folder) as client:
        starts = []
        thread = threading.Thread(
            target=client.stand_in, args=("loco:2001", lambda h: starts.append(h.start) or Sent())
        )
        thread.start()
        run.event("node_joined", times=2)
        with Client(run.folder) as second:
            assert refusal(lambda: second.stand_in("loco:2001", stall)) == "duplicate"
        run.stop()
        thread.join(10)
    assert starts[:2] == [b"", None]
    peregon("replay", run.folder)


def test_bad_messages_are_each_refused_and_counted_and_change_nothing(live):
    run = live(*HELD, "--duration", 20, "--external", "loco:2001")
    address, nan = run.endpoints["bus"], np.float32("nan").tobytes()
    clip = {"type": "inject", "target": "line:Alder-Birch", "samples": bytes(4)}
    cases = [
        (None, b"\xc1", "malformed"),
        (None, msgpack.packb([1]), "malformed"),
        (None, bytes(1_100_000), "oversized"),
        (None, hello("watch", protocol=2), "version"),
        (None, hello("king"), "malformed"),
        (None, hello("host", ticket="guess"), "forbidden"),
        (None, hello("watch", nodes=["nobody"]), "unknown"),
        (None, node_hello("post"), "duplicate"),
        (None, node_hello("loco:2001", peregon="0.0.0"), "version"),
        ("watch", clip, "forbidden"),
        ("inject", clip | {"samples": nan}, "non_finite"),
        ("inject", clip | {"position": float("nan")}, "non_finite"),
        ("inject", clip | {"samples": b"abc"}, "malformed"),
        ("inject", clip | {"tick": -1}, "stale"),
        ("inject", clip | {"target": "line:Nowhere"}, "unknown"),
        ("control", {"type": "speed", "speed": -1}, "invalid"),
        ("control", {"type": "add_fault", "fault": {"kind": b"x"}}, "malformed"),
        ("control", {"type": "order", "station": "Birch", "order": "fly"}, "invalid"),
    ]
    for role, message, reason in cases:
        link = Link(address)
        role and link.ask(hello(role))
        link.send(message)
        assert refusal(lambda link=link: link.receive(20)) == reason, message
        link.close()

    with zmq.Context() as context, context.socket(zmq.DEALER) as flood:
        flood.linger = flood.hwm = 0
        flood.connect(address)
        flood.send_multipart([b"two", b"parts"])
        for _ in range(5000):
            flood.send(b"\x80")
        counts = wait_for(
            lambda: (seen := run.get("/api/state")["refusals"]).get("flooding") and seen, "the flood's refusal"
        )
    assert set(counts) == {reason for _, _, reason in cases} | {"flooding"}

    with Client(run.folder) as client:
        client.resume()
        client.stand_in("loco:2001", Powered(plan_of(), "loco:2001").step)
    assert run.finish()["digest"] == simulate(TWO_STATIONS, duration=20).summary["digest"]


def test_with_keys_only_listed_clients_get_in_and_only_in_their_roles(live):
    peregon("keys", "keys", "--client", "viewer")
    peregon("keys", "keys", "--client", "tester", "--role", "inject", "--role", "control")
    peregon("keys", "keys", "--client", "former", "--role", "control")
    Path("kept.json").write_bytes(Path("keys/former.json").read_bytes())
    assert "former" not in peregon("keys", "keys", "--revoke", "former").stdout
    assert Path("keys/viewer.json").stat().st_mode & 0o077 == 0
    run = live(TWO_STATIONS, "--keys", "keys", "--speed", 4)
    address = run.endpoints["bus"]
    for key in (None, "kept.json"):
        with Client(address, key=key) as stranger:
            assert refusal(stranger.status) == "forbidden"
    for key in ("keys/viewer.json", run.folder / "keys/watch.json"):
        with Client(address, key=key) as viewer:
            assert isinstance(next(iter(viewer.watch("post"))), Frame)
            for action in (viewer.pause, lambda: viewer.inject("post", [1.0]), lambda: viewer.stand_in("post", None)):
                assert refusal(action) == "forbidden"
    with Client(address, key="keys/tester.json") as tester, Client(run.folder) as owner:
        assert tester.inject("post", [0.0])["end_tick"] > 0
        assert owner.status()["name"] == "Two stations"
    assert run.get("/api/state")["refusals"]["unlisted_key"] >= 1
    assert "refused the connection" in peregon("tap", address, "post", "--raw", status=2).stderr
    assert run.stop()["node_restarts"] == 0


def test_a_tapped_recording_decodes_and_is_in_volts(live):
    run = live(*HELD, "--duration", 30)
    command = [*PEREGON, "tap", run.folder]
    outputs = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with (
        subprocess.Popen([*command, "point:Birch", "--wav", "line.wav", "--duration", "10s"], **outputs) as line,
        subprocess.Popen([*command, "loco:2001", "--wav", "cab.wav"], **outputs) as cab,
        subprocess.Popen([*command, "post", "--raw", "--sent", "--duration", "1s"], **outputs) as raw,
    ):
        assert all(b"Hz" in tap.stderr.readline() for tap in (line, cab, raw))
        run.post("speed", speed=15)
        run.post("resume")
        samples = np.frombuffer(raw.communicate()[0], "<f4")
        assert b"Took 10.000 s" in line.communicate()[1]
        cab.communicate()
    run.finish()
    assert (len(samples), round(level_db(samples.std() * 2**0.5))) == (8000, -10)

    def decoded(file, code, *keys):
        rows = map(json.loads, peregon("decode", file, "--code", code, "--json").stdout.splitlines())
        return [tuple(row.get(key) for key in keys) for row in rows]

    sent = [(e["group"], e["bits"]) for e in matching(read_events(run.folder), "command_sent") if e["t"] < 9]
    assert decoded("line.wav", "neva-command", "group", "bits") == sent
    assert {channel for channel, bits in decoded("line.wav", "neva-indication", "channel", "bits") if bits} == {2, 3}
    codes = decoded("cab.wav", "count-code", "code")
    assert (codes[0], codes[-1]) == (("red-yellow",), ("green",))


def test_a_client_adds_lists_and_clears_faults(live):
    run = live(*HELD)
    with Client(run.folder) as client:
        name = client.add_fault("loss", "line:Alder-Birch", lasts="1m", loss_db=6)["name"]
        assert [each["name"] for each in client.faults()["faults"]] == [name]
        assert client.clear_fault(name)["cleared"] == [name]
        assert client.faults()["faults"] == []
