"""The hub's desk for nodes: one seat for each, held by one connection at a time, stepped in lockstep."""

import secrets
from dataclasses import dataclass
from importlib.metadata import version

from peregon.bus.frames import Heard, Sent
from peregon.bus.hub import Hub, Peer
from peregon.bus.protocol import BusEnd, Message, Refusal, field
from peregon.config.loader import as_data
from peregon.config.plan import Plan
from peregon.config.problems import suggest
from peregon.config.wiring import NodeSpec

SLOW_S = 0.2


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
    message: Message | None = None
    """The reply as it came."""


class Seats:
    def __init__(self, hub: Hub, plan: Plan) -> None:
        self._hub, self._plan = hub, plan
        self.seats = {name: Seat(spec, BusEnd(plan, name)) for name, spec in plan.nodes.items()}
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

    def awaited(self) -> list[str]:
        """The nodes that the clock has been waiting for, for longer than a step should take."""
        since_s = self._hub.awake_s - SLOW_S
        return [name for name, seat in self.seats.items() if seat.awaited_tick is not None and seat.begun_s < since_s]

    def welcome(self, peer: Peer, hello: Message) -> Message:
        name, plan = peer.name, self._plan
        seat, ours = self.seats.get(name), version("peregon") if "peregon" in hello else None
        if seat is None:
            raise Refusal("unknown", f'there is no node "{name}". {suggest(name, self.seats)}')
        if hello.get("peregon") != ours:
            raise Refusal("version", f"the run has Peregon {ours}, not {hello['peregon']!s:.40}; install the same")
        if name not in plan.external:
            if seat.peer is not None or seat.ticket is None or hello.get("ticket") != seat.ticket:
                raise Refusal("duplicate", f"the run has its own {name}; start it with --external to take its place")
        elif seat.peer is not None and not self._hub.is_gone(seat.peer):
            raise Refusal("duplicate", f"{name} has already joined")
        pid, host = field(hello, "pid", int, None), field(hello, "host", str, "")[:200]
        seat.pid, seat.host = pid if pid and 0 < pid < 2**31 else None, host
        seat.peer, seat.codec, seat.awaited_tick, spec = peer, BusEnd(plan, name), None, seat.spec
        welcome = {"kind": spec.kind, "period_ticks": spec.period_ticks, "hears": spec.hears, "sends": spec.sends}
        return welcome | ({"section": as_data(plan.section)} if hello.get("section") is True else {})

    def receive(self, peer: Peer, message: Message) -> None:
        seat = self.seats[peer.name]
        if message["type"] != "frame":
            raise Refusal("malformed", "a node sends only frames")
        if field(message, "tick", int) != seat.awaited_tick:
            raise Refusal("stale", f"the frame for tick {message['tick']} is not the one awaited")
        seat.reply, seat.message, seat.awaited_tick = seat.codec.decode(message), message, None
        self.last_reply_s = self._hub.awake_s
