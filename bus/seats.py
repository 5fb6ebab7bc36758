"""The hub's desk for nodes: one seat for each, held by one connection at a time, stepped in lockstep.

A process of the run's own may hold several seats, and then its frames travel together, as {"type": "frames",
"frames": {name: frame}}. That is between the run and itself, and no part of the public protocol.
"""

import secrets
from dataclasses import dataclass
from importlib.metadata import version

from peregon.bus.frames import Heard, Sent
from peregon.bus.hub import Hub, Peer
from peregon.bus.protocol import BusEnd, Message, Refusal, field, pack
from peregon.config.file.problems import suggest
from peregon.config.loader import as_data
from peregon.config.plan import Plan
from peregon.config.railway.wiring import NodeSpec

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

    def offer(self, names: list[str]) -> str:
        """Returns the ticket for a new process, which is to hold all of these seats."""
        ticket = secrets.token_hex(8)
        for name in names:
            self.vacate(name)
            self.seats[name].ticket = ticket
        return ticket

    def vacate(self, name: str) -> None:
        """Whatever the last holder sends from now on is refused as stale."""
        if peer := self.seats[name].peer:
            self._hub.forget(peer)
        self.withdraw(name)

    def withdraw(self, name: str) -> None:
        """Takes one seat from its holder, which keeps any others."""
        seat = self.seats[name]
        seat.ticket = seat.peer = seat.pid = seat.awaited_tick = seat.reply = None

    def begin(self, name: str, heard: Heard) -> None:
        seat = self.seats[name]
        seat.awaited_tick, seat.begun_s = heard.tick, self._hub.awake_s
        if seat.peer:
            self._hub.send(seat.peer, seat.codec.encode(heard))

    def begin_together(self, heard_by: dict[str, Heard]) -> None:
        """For seats that one connection holds."""
        frames = {}
        for name, heard in heard_by.items():
            seat = self.seats[name]
            seat.awaited_tick, seat.begun_s, frames[name] = heard.tick, self._hub.awake_s, seat.codec.frame(heard)
        if seat.peer:
            self._hub.send(seat.peer, pack({"type": "frames", "frames": frames}))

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
        taken = [seat]
        if name not in plan.external:
            taken = [each for each in self.seats.values() if each.ticket and each.ticket == hello.get("ticket")]
            if not taken or taken[0].peer is not None:
                raise Refusal("duplicate", f"the run has its own {name}; start it with --external to take its place")
        elif seat.peer is not None and not self._hub.is_gone(seat.peer):
            raise Refusal("duplicate", f"{name} has already joined")
        pid, host = field(hello, "pid", int, None), field(hello, "host", str, "")[:200]
        for each in taken:
            each.pid, each.host = pid if pid and 0 < pid < 2**31 else None, host
            each.peer, each.codec, each.awaited_tick = peer, BusEnd(plan, each.spec.name), None
        spec = seat.spec
        welcome = {"kind": spec.kind, "period_ticks": spec.period_ticks, "hears": spec.hears, "sends": spec.sends}
        return welcome | ({"section": as_data(plan.section)} if hello.get("section") is True else {})

    def receive(self, peer: Peer, message: Message) -> None:
        if message["type"] == "frame":
            seat = self.seats[peer.name]
            seat.reply, seat.message, seat.awaited_tick = _decode(seat, peer, message), message, None
        elif message["type"] == "frames" and peer.name not in self._plan.external:
            # All are taken or none, so that pack-mates are always lost in the same frame.
            for seat, sent in [self._decode_packed(peer, *each) for each in field(message, "frames", dict).items()]:
                seat.reply, seat.awaited_tick = sent, None
        else:
            raise Refusal("malformed", "a node sends only frames")
        self.last_reply_s = self._hub.awake_s

    def _decode_packed(self, peer: Peer, name: str, frame: Message) -> tuple[Seat, Sent]:
        try:
            return self.seats[name], _decode(self.seats[name], peer, frame)
        except Refusal as refusal:
            raise Refusal(refusal.reason, f"{name}: {refusal}") from None


def _decode(seat: Seat, peer: Peer, frame: Message) -> Sent:
    if field(frame, "tick", int) != seat.awaited_tick or seat.peer is not peer:
        raise Refusal("stale", f"the frame for tick {frame['tick']} is not the one awaited")
    return seat.codec.decode(frame)
