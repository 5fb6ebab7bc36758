"""The wire format."""

import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import plan_of

from peregon.bus.events import EVENTS
from peregon.bus.frames import Heard, Sent
from peregon.bus.wire.messages import NodeFrame
from peregon.bus.wire.protocol import BusEnd, NodeEnd, Refusal, read, unpack
from peregon.nodes.equipment.kinds import reporters
from peregon.orchestration.simulation.journal import as_lines

PLAN = plan_of()
PLAIN = st.none() | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats() | st.text(max_size=8)
KEYS = st.sampled_from(["line", "event", "node", "t", "x"])
VALUES = st.recursive(
    PLAIN | st.binary(max_size=8) | st.binary(min_size=1024, max_size=1024),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=12,
)
FIELDS = st.sampled_from(["samples", "contacts", "events", "readings", "memory", "trains"])


@pytest.mark.slow
@given(st.lists(st.frozensets(st.text(max_size=5), max_size=3), max_size=6), st.integers(0, 2**32 - 1))
def test_frames_make_the_round_trip_both_ways(states, seed):
    bus, node = BusEnd(PLAN, "post"), NodeEnd()
    for tick, contacts in enumerate(states):
        samples = np.random.default_rng(seed).standard_normal(256, np.float32)
        conditions = {"lamp": {}} if len(contacts) % 2 else {}
        heard = node.decode(unpack(bus.encode(Heard(tick, {"line": samples}, contacts, conditions, (("A", "auto"),)))))
        assert (heard.tick, heard.contacts, heard.conditions, heard.orders) == (
            tick,
            contacts,
            conditions,
            (("A", "auto"),),
        )
        sent = bus.decode(
            read(
                unpack(node.encode(tick, Sent(heard.samples, contacts, [{"event": "whistle"}], memory=b"m"))), NodeFrame
            )
        )
        assert (sent.contacts, sent.events, sent.memory) == (contacts, [{"event": "whistle"}], b"m")
        assert sent.samples["line"].tobytes() == samples.tobytes()


@settings(max_examples=500)
@given(st.binary(max_size=60))
def test_any_bytes_give_a_message_or_a_refusal(data):
    with contextlib.suppress(Refusal):
        assert isinstance(unpack(data)["type"], str)


@pytest.mark.slow
@settings(max_examples=600)
@given(st.sampled_from(["post", "traffic"]), st.dictionaries(FIELDS, VALUES, max_size=2))
def test_any_frame_is_refused_or_is_safe_to_use(name, fields):
    with contextlib.suppress(Refusal):
        sent = BusEnd(PLAN, name).decode(read(unpack(msgpack.packb({"type": "frame", "tick": 0, **fields})), NodeFrame))
        assert all(len(samples) == 256 and np.isfinite(samples).all() for samples in sent.samples.values())
        assert as_lines([*sent.events, sent.readings or {}])
        assert all(isinstance(contact, str) for contact in sent.contacts)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"samples": {"line": np.full(256, np.nan, "<f4").tobytes()}}, "non_finite"),
        ({"samples": {"line": np.full(256, 1e30, "<f4").tobytes()}}, "non_finite"),
        ({"samples": {"line": bytes(1020)}}, "malformed"),
        ({"samples": {"coils": bytes(1024)}}, "malformed"),
        ({"events": [{"event": "x", "value": float("inf")}]}, "non_finite"),
        ({"events": [{"event": "x", "t": 0}]}, "malformed"),
        ({"readings": {"level": [float("nan")]}}, "non_finite"),
        ({"readings": {"stations": {"A": {"on": "x"}}}}, "malformed"),
        ({"contacts": [1]}, "malformed"),
        ({"memory": "bQ=="}, "malformed"),
        ({"trains": []}, "forbidden"),
        ({"memory": bytes(1 << 20)}, "oversized"),
    ],
)
def test_a_bad_frame_is_refused_for_its_reason(fields, reason):
    with pytest.raises(Refusal) as caught:
        BusEnd(PLAN, "post").decode(read(unpack(msgpack.packb({"type": "frame", "tick": 0, **fields})), NodeFrame))
    assert caught.value.reason == reason


def test_msgspec_alone_would_let_a_number_that_is_not_finite_through():
    """That is why `plain` is written by hand."""
    assert np.isnan(read({"tick": 0, "readings": {"level": float("nan")}}, NodeFrame).readings["level"])


@pytest.mark.parametrize("node", ["post", "point:Birch", "coder:Alder-Birch/1", "loco:2001", "traffic"])
def test_the_bus_takes_every_event_that_a_kind_of_node_is_declared_to_report(node):
    events = [{"event": name} for name in EVENTS if PLAN.nodes[node].kind in reporters(name)]
    assert BusEnd(PLAN, node).decode(NodeFrame(0, events=events)).events == events != []
