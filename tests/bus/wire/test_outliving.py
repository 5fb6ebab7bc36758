"""The bus and the HTTP server outlive any client, and give none what is another's."""

import json
import random
import socket
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

import msgpack
import pytest
import zmq
from mutations import TIMES, mutated, odd_value
from support import TWO_STATIONS, fetch, peregon, wait_for

from peregon.bus import Client
from peregon.bus.wire.hub import Hub
from peregon.bus.wire.keys import BusKeys, ClientKey
from peregon.bus.wire.link import hello, node_hello

HELD = [TWO_STATIONS, "--inline", "--paused", "--speed", "max", "--duration", "1h"]
DEEP = b"\x91" * 1000 + b"\xc0"


@pytest.fixture
def dial():
    with ExitStack() as stack:
        context = stack.enter_context(zmq.Context())

        def connect(run, routing_id=None, key=None):
            dealer = stack.enter_context(context.socket(zmq.DEALER))
            dealer.linger, dealer.rcvtimeo = 0, 20000
            if routing_id:
                dealer.routing_id = routing_id
            if key:
                ClientKey.read(Path(key)).apply(dealer)
            dealer.connect(run.endpoints["bus"])
            return dealer

        yield connect


def ask(dealer, message):
    dealer.send(message if isinstance(message, bytes) else msgpack.packb(message))
    while (answer := msgpack.unpackb(dealer.recv()))["type"] not in ("welcome", "answer", "refused"):
        pass
    return answer


def nested(message, key):
    return msgpack.packb(message | {key: "HERE"}).replace(msgpack.packb("HERE"), DEEP)


def test_deep_values_endless_messages_and_idle_watchers_take_nothing_from_others(live, dial):
    run = live(*HELD, "--external", "post")
    for message, key in ((hello("watch"), "name"), (node_hello("post"), "host"), (node_hello("post"), "unknown")):
        assert ask(dial(run), nested(message, key))["reason"] == "malformed"
    node = dial(run)
    assert ask(node, node_hello("post", host="\x1b[2J"))["type"] == "welcome"
    assert ask(node, nested({"type": "frame", "tick": 0}, "unknown"))["reason"] == "malformed"
    assert "\\x1b[2J" in peregon("status", run.folder).stdout

    dial(run).send_multipart([bytes(1 << 20)] * 400, copy=False)
    dropped = wait_for(lambda: run.get("/api/state")["dropped_bytes"], "the long message to be dropped")
    assert 4e6 < dropped < 400 << 20
    assert run.get("/api/state")["refusals"]["oversized"] == 1

    assert [ask(dial(run), hello("watch"))["type"] for _ in range(65)] == ["welcome"] * 64 + ["refused"]
    with Client(run.folder) as client:
        assert client.inject("post", [])["rate_hz"] == 8000
        assert client.status()["paused"]
    assert "Traceback" not in (run.folder / "run.log").read_text()
    run.stop()


def test_a_client_with_a_fixed_routing_id_can_come_back_at_once_in_any_role(live, dial):
    run = live(*HELD)
    for role in ("watch", "control", "inject") * 4:
        with dial(run, b"mine") as dealer:
            assert ask(dealer, hello(role))["type"] == "welcome"
    run.stop()


def test_a_key_that_takes_a_departed_watchers_id_gets_none_of_its_samples(live, dial):
    peregon("keys", "keys", "--client", "injector", "--role", "inject")
    run = live(*HELD, "--keys", "keys")
    with dial(run, b"bench", run.folder / "keys/watch.json") as watcher:
        assert ask(watcher, hello("watch", nodes=["post"]))["type"] == "welcome"
    run.post("pause")
    heir = dial(run, b"bench", "keys/injector.json")
    assert ask(heir, {"type": "status"})["reason"] == "malformed"
    run.post("step", frames=3)
    heir.send(msgpack.packb(hello("inject")))
    assert msgpack.unpackb(heir.recv())["type"] == "welcome"
    run.stop()


def test_a_busy_bus_with_keys_answers_a_client_that_comes_back_under_its_id_and_lets_no_other_take_it():
    keys = BusKeys.new()
    mine, other = keys.admit("mine", ["watch"]), keys.admit("other", ["watch"])
    with closing(Hub(keys=keys)) as hub, zmq.Context() as context, ExitStack() as stack:

        def knock(key):
            dealer = stack.enter_context(context.socket(zmq.DEALER))
            dealer.linger, dealer.routing_id = 0, b"bench"
            key.apply(dealer)
            dealer.connect(f"tcp://127.0.0.1:{hub.port}")
            dealer.send(msgpack.packb({"type": "status"}))
            return dealer

        def answer(dealer):
            wait_for(lambda: hub.serve(0.01) or dealer.poll(0), "an answer")
            return msgpack.unpackb(dealer.recv())["reason"]

        with knock(mine) as first:
            assert answer(first) == "malformed"
        again = knock(mine)
        assert not again.poll(200)  # the bus is busy while one connection closes and the next opens
        assert answer(again) == "malformed"

        usurper = knock(other)
        for _ in range(20):
            hub.serve(0.01)
        again.send(msgpack.packb({"type": "frame"}))
        assert answer(again) == "stale"
        assert not usurper.poll(0)


REQUESTS = [
    {"type": "order", "station": "Birch", "order": "odd entry 2", "at": "5s"},
    {"type": "add_fault", "fault": {"kind": "noise", "target": "line:Alder-Birch", "level_db": -40, "for": 1, "at": 0}},
    {"type": "add_fault", "fault": {"kind": "tone", "target": "line:Alder-Birch", "hz": 900, "on_s": 1, "name": "x"}},
    {"type": "clear_fault", "name": "x"},
    {"type": "press_handle", "train": "2001"},
    {"type": "orders", "station": "Birch"},
    {"type": "fate", "number": 1},
    {"type": "acknowledge", "number": 1},
]
CLIP = {"type": "inject", "target": "post", "samples": bytes(64), "position": 0.5, "port": "line", "at": "1s"}


def test_fuzzed_messages_and_bodies_are_each_answered_and_the_run_goes_on_and_replays(live, dial):
    run, chance = live(*HELD), random.Random(1)
    token, base = {"Authorization": f"Bearer {run.endpoints['token']}"}, run.endpoints["http"]
    for greeting in (
        hello("watch", nodes=["post"], sent=True),
        node_hello("post", peregon="0", ticket="", section=True),
    ):
        for _ in range(40 * TIMES):
            with dial(run) as dealer:
                ask(dealer, msgpack.packb(odd_value(greeting, chance)))
    control, injector = dial(run), dial(run)
    assert ask(control, hello("control"))["type"] == ask(injector, hello("inject"))["type"] == "welcome"
    answers = set()
    for count in range(240 * TIMES):
        request = chance.choice(REQUESTS)
        answers.add(ask(control, msgpack.packb(odd_value(request, chance)))["type"])
        if count % 3 == 0:
            ask(control, mutated(msgpack.packb(request), chance))
            injector.send(msgpack.packb(odd_value(CLIP, chance)))
            body = (
                mutated(json.dumps(request).encode(), chance)
                if count % 2
                else json.dumps(odd_value(request, chance), default=str).encode()
            )
            status, text = fetch(f"{base}/api/{request['type']}", body, token)
            assert (status, "error" in json.loads(text)) in ((200, False), (400, True)), body
    assert answers == {"answer", "refused"}
    run.post("step", frames=60)

    for status, path, body in (
        (404, "/api/no", None),
        (404, "/panel/no.js", None),
        (405, "/api/stop", None),
        (413, "/api/order", bytes(70000)),
    ):
        answer = fetch(base + path, body, token)
        assert (answer[0], list(json.loads(answer[1]))) == (status, ["error"])
    with socket.create_connection(("127.0.0.1", urlsplit(base).port)) as raw, suppress(ConnectionError):
        raw.sendall(b"\x16\x03 this is not HTTP\r\n\r\n")
        raw.recv(100)
    assert run.stop()["outcome"] == "stopped"
    assert "Traceback" not in (run.folder / "run.log").read_text()
    peregon("replay", run.folder)
