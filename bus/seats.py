"""The hub's desk for nodes: one seat for each, held by one connection at a time, stepped in lockstep."""

import secrets
from dataclasses import dataclass

from peregon.bus.frames import Heard, Sent
from peregon.bus.hub import Hub, Peer
from peregon.bus.protocol import BusEnd, Message, Refusal, field
from peregon.config.plan import Plan
from peregon.config.problems import suggest
from peregon.config.wiring import NodeSpec


@dataclass(eq=False)
class Seat:
    spec: NodeSpec
    codec: BusEnd
    ticket: str | None = None
    """Given to the one process that may take the seat next."""
    peer: Peer | None = None
    pid: int | None = None
    host: str | None = None
    awaited_tick: int | None = None
    begun_s: float = 0.0
    reply: Sent | None = None


class Seats:
    def __init__(self, hub: Hub, plan: Plan) -> None:
        self._hub = hub
        self.seats = {name: Seat(spec, BusEnd(spec)) for name, spec in plan.nodes.items()}
        self.last_reply_s = 0.0
        hub.desks["node"] = self

    def offer(self, name: str) -> str:
        """Returns the ticket for a new process."""
        self.vacate(name)
        ticket = self.seats[name].ticket = secrets.token_hex(8)
        return ticket

    def vacate(self, name: str) -> None:
        """Whatever the last holder sends from now on is refused as stale."""
        seat = self.seats[name]
        if seat.peer:
            self._hub.forget(seat.peer)
        seat.ticket = seat.peer = seat.pid = seat.awaited_tick = seat.reply = None

    def begin(self, name: str, heard: Heard) -> None:
        seat = self.seats[name]
        seat.awaited_tick, seat.begun_s = heard.tick, self._hub.awake_s
        if seat.peer:
            self._hub.send(seat.peer, seat.codec.encode(heard))

    def welcome(self, peer: Peer, hello: Message) -> Message:
        seat = self.seats.get(peer.name)
        if seat is None:
            raise Refusal("unknown", f'there is no node "{peer.name}". {suggest(peer.name, self.seats)}')
        if seat.peer is not None or seat.ticket is None or field(hello, "ticket", str, "") != seat.ticket:
            raise Refusal("duplicate", f"{peer.name} is already part of this run")
        seat.pid, seat.host = field(hello, "pid", int, None), field(hello, "host", str, "")[:200]
        seat.peer, seat.codec, spec = peer, BusEnd(seat.spec), seat.spec
        return {"kind": spec.kind, "period_ticks": spec.period_ticks, "hears": spec.hears, "sends": spec.sends}

    def receive(self, peer: Peer, message: Message) -> None:
        seat = self.seats[peer.name]
        if message["type"] != "frame":
            raise Refusal("malformed", "a node sends only frames")
        if field(message, "tick", int) != seat.awaited_tick:
            raise Refusal("stale", f"the frame for tick {message['tick']} is not the one awaited")
        seat.reply, seat.awaited_tick = seat.codec.decode(message), None
        self.last_reply_s = self._hub.awake_s
