"""The hub's desk for watchers. What one does not read in time is dropped and counted; the clock never waits."""

from dataclasses import dataclass

import msgspec

from peregon.bus.core import Bus
from peregon.bus.events import Record
from peregon.bus.frames import Samples, Sent
from peregon.bus.wire.hub import Hub, Peer
from peregon.bus.wire.messages import WatchHello
from peregon.bus.wire.protocol import Message, Refusal, pack, pack_samples, read
from peregon.config.file.problems import suggest

MOST_NODES_WATCHED = 256


@dataclass(eq=False)
class _Watcher:
    peer: Peer
    nodes: list[str]
    sent: bool
    events: bool
    sequence: int = 0


class Watchers:
    def __init__(self, hub: Hub, bus: Bus) -> None:
        self._hub, self._bus, self._specs = hub, bus, bus.plan.nodes
        self._watchers: list[_Watcher] = []
        self.dropped = 0
        hub.desks["watch"] = self

    def welcome(self, peer: Peer, hello: Message) -> Message:
        nodes, sent, events = msgspec.structs.astuple(read(hello, WatchHello))
        if len(nodes) > MOST_NODES_WATCHED:
            raise Refusal("oversized", f"a watcher takes at most {MOST_NODES_WATCHED} nodes")
        for name in nodes:
            if name not in self._specs:
                raise Refusal("unknown", f"there is no node {name!r:.200}. {suggest(name[:200], self._specs)}")
        self._watchers.append(_Watcher(peer, list(dict.fromkeys(nodes)), sent, events))
        self._tidy()
        specs = (self._specs[name] for name in nodes)
        ports = {s.name: {"period_ticks": s.period_ticks, "ports": s.sends if sent else s.hears} for s in specs}
        return {"tick": self._bus.tick, "nodes": ports}

    def receive(self, peer: Peer, message: Message) -> None:
        raise Refusal("forbidden", "a watcher only listens")

    def show_events(self, events: list[Record]) -> None:
        for watcher in self._watchers:
            if watcher.events:
                self._send(watcher, {"type": "events", "events": events})

    def finish(self) -> None:
        """A watcher's `stop` is numbered, so that it can count what it missed at the very end."""
        for watcher in self._watchers:
            self._send(watcher, {"type": "stop"})
            self._hub.forget(watcher.peer)

    def _show_heard(self) -> None:
        """And the silence that idle nodes send, which the bus never takes from them."""
        now = self._bus.tick
        for watcher in self._watchers:
            for name in watcher.nodes:
                if now % (period := self._specs[name].period_ticks):
                    continue
                if not watcher.sent:
                    self._show(watcher, name, now - period, self._bus.arriving_at(name))
                elif name in self._bus.idle:
                    self._show(watcher, name, now - period, {})

    def _show_sent(self, name: str, tick: int, sent: Sent) -> None:
        for watcher in self._watchers:
            if watcher.sent and name in watcher.nodes:
                self._show(watcher, name, tick, sent.samples)

    def _show(self, watcher: _Watcher, name: str, tick: int, samples: dict[str, Samples]) -> None:
        self._send(watcher, {"type": "samples", "node": name, "tick": tick, "samples": pack_samples(samples)})

    def _send(self, watcher: _Watcher, message: Message) -> None:
        watcher.sequence += 1
        if watcher.peer.gone:
            self._tidy()
        elif not self._hub.send(watcher.peer, pack(message | {"sequence": watcher.sequence})):
            self.dropped += not watcher.peer.gone

    def _tidy(self) -> None:
        """With nobody watching, the bus calls nothing here."""
        self._watchers = [watcher for watcher in self._watchers if not watcher.peer.gone]
        self._bus.on_advance = self._show_heard if self._watchers else None
        self._bus.on_accept = self._show_sent if any(watcher.sent for watcher in self._watchers) else None
