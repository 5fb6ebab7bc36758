"""The hub's desk for nodes: each is worked by one peer at a time, and stepped in lockstep."""

import secrets
from dataclasses import dataclass
from importlib.metadata import version
from typing import cast

import msgspec

from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.bus.wire import packs
from peregon.bus.wire.hub import Hub, Peer
from peregon.bus.wire.messages import NodeFrame, NodeHello, PackFrames
from peregon.bus.wire.protocol import BusEnd, Message, Refusal, pack, read
from peregon.config.file.problems import harmless, suggest
from peregon.config.railway.wiring import NodeSpec
from peregon.config.schema.fields import as_data

SLOW_S = 0.2
_OWN = msgspec.msgpack.Decoder(NodeFrame | PackFrames)


@dataclass(eq=False)
class NodeConnection:
    spec: NodeSpec
    codec: BusEnd
    ticket: str | None = None
    """Given to the one process that may join as this node next."""
    peer: Peer | None = None
    pid: int | None = None
    host: str | None = None
    awaited_tick: int | None = None
    begun_s: float = 0.0
    reply: Sent | None = None
    message: Message | None = None
    """The reply as it came."""


class NodeDesk:
    def __init__(self, hub: Hub, plan: Plan) -> None:
        self._hub, self._plan = hub, plan
        self.connections = {name: NodeConnection(spec, BusEnd(plan, name)) for name, spec in plan.nodes.items()}
        self.last_reply_s = 0.0
        self._asked: dict[Peer, dict[str, BusEnd]] = {}
        """The nodes of each pack whose frames are awaited."""
        hub.desks["node"] = self

    def offer(self, names: list[str]) -> str:
        """Returns the ticket for a new process, which is to work all of these nodes."""
        ticket = secrets.token_hex(8)
        for name in names:
            self.vacate(name)
            self.connections[name].ticket = ticket
        return ticket

    def vacate(self, name: str) -> None:
        """Whatever the last holder sends from now on is refused as stale."""
        if peer := self.connections[name].peer:
            self._hub.forget(peer)
            self._asked.pop(peer, None)
        self.withdraw(name)

    def withdraw(self, name: str) -> None:
        """Takes one node from its peer, which keeps any others."""
        node = self.connections[name]
        node.ticket = node.peer = node.pid = node.awaited_tick = node.reply = None

    def begin(self, name: str, heard: Heard) -> None:
        node = self.connections[name]
        node.awaited_tick, node.begun_s = heard.tick, self._hub.awake_s
        if node.peer:
            self._hub.send(node.peer, node.codec.encode(heard))

    def begin_together(self, heard_by: dict[str, Heard]) -> None:
        """For nodes that one peer works."""
        ends, now_s = {}, self._hub.awake_s
        for name, heard in heard_by.items():
            node = self.connections[name]
            node.awaited_tick, node.begun_s, ends[name] = heard.tick, now_s, node.codec
        if node.peer:
            self._asked[node.peer] = ends
            self._hub.send(node.peer, pack(packs.to_pack(heard_by, ends)))

    def awaited(self) -> list[str]:
        """The nodes that the clock has been waiting for, for longer than a step should take."""
        since_s = self._hub.awake_s - SLOW_S
        return [
            name for name, node in self.connections.items() if node.awaited_tick is not None and node.begun_s < since_s
        ]

    def welcome(self, peer: Peer, hello: Message) -> Message:
        name, plan, greeting = peer.name, self._plan, cast(NodeHello, read(hello, NodeHello))
        node, ours = self.connections.get(name), version("peregon") if greeting.peregon else None
        if node is None:
            raise Refusal("unknown", f'there is no node "{name}". {suggest(name, self.connections)}')
        if greeting.peregon != ours:
            raise Refusal("version", f"the run has Peregon {ours}, not {greeting.peregon:.40}; install the same")
        taken = [node]
        if name not in plan.external:
            taken = [each for each in self.connections.values() if each.ticket and each.ticket == greeting.ticket]
            if not taken or taken[0].peer is not None:
                raise Refusal("duplicate", f"the run has its own {name}; start it with --external to take its place")
        elif node.peer is not None and not self._hub.is_gone(node.peer):
            raise Refusal("duplicate", f"{name} has already joined")
        for each in taken:
            each.pid, each.host = greeting.pid if 0 < greeting.pid < 2**31 else None, harmless(greeting.host[:200])
            each.peer, each.codec, each.awaited_tick = peer, BusEnd(plan, each.spec.name), None
        spec, peer.take_frames = node.spec, None if name in plan.external else self._take_frames
        welcome = {"kind": spec.kind, "period_ticks": spec.period_ticks, "hears": spec.hears, "sends": spec.sends}
        return welcome | ({"section": as_data(plan.section)} if greeting.section is True else {})

    def receive(self, peer: Peer, message: Message) -> None:
        if message["type"] == "frame":
            self._take(peer, read(message, NodeFrame))
            self.connections[peer.name].message = message
        elif message["type"] == "frames" and peer.name not in self._plan.external:
            self._take_pack(peer, read(message, PackFrames))
        else:
            raise Refusal("malformed", "a node sends only frames")

    def _take_frames(self, peer: Peer, data: bytes) -> bool:
        try:
            message = _OWN.decode(data)
            if isinstance(message, NodeFrame):
                self._take(peer, message)
            else:
                self._take_pack(peer, message)
        except (Refusal, ValueError, RecursionError):
            return False
        return True

    def _take(self, peer: Peer, frame: NodeFrame) -> None:
        node = self.connections[peer.name]
        if frame.tick != node.awaited_tick or node.peer is not peer:
            raise Refusal("stale", f"the frame for tick {frame.tick} is not the one awaited")
        node.reply, node.awaited_tick, self.last_reply_s = node.codec.decode(frame), None, self._hub.awake_s

    def _take_pack(self, peer: Peer, frames: PackFrames) -> None:
        """All are taken or none, so that pack-mates are always lost in the same frame."""
        ends = self._asked.get(peer)
        if not ends or self.connections[next(iter(ends))].awaited_tick != frames.tick:
            raise Refusal("stale", f"the frames for tick {frames.tick} are not the ones awaited")
        for name, sent in packs.from_pack(frames, ends).items():
            node = self.connections[name]
            node.reply, node.awaited_tick = sent, None
        del self._asked[peer]
        self.last_reply_s = self._hub.awake_s
