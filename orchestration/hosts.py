"""The hub's desk for supervisors: which hosts there are, and which of them are still heard."""

from collections.abc import Callable
from dataclasses import dataclass

from peregon.bus.hub import Hub, Peer
from peregon.bus.protocol import Message, Refusal, field, pack

HOST_SILENCE_S = 3.0


@dataclass(eq=False)
class Host:
    name: str
    peer: Peer
    pids: list[int]
    heard_s: float


class Hosts:
    def __init__(self, hub: Hub, ticket: str, log: Callable[[str], None]) -> None:
        self._hub, self._ticket, self._log = hub, ticket, log
        self.living: dict[str, Host] = {}
        self.on_exit: Callable[[str, int], None] = lambda ticket, status: None
        hub.desks["host"] = self

    def welcome(self, peer: Peer, hello: Message) -> Message:
        if field(hello, "ticket", str, "") != self._ticket:
            raise Refusal("forbidden", "only this run's own supervisors may be hosts")
        if peer.name in self.living:
            raise Refusal("duplicate", f"there is already a host called {peer.name}")
        self.living[peer.name] = Host(peer.name, peer, field(hello, "pids", list), self._hub.awake_s)
        return {}

    def receive(self, peer: Peer, message: Message) -> None:
        self.living[peer.name].heard_s = self._hub.awake_s
        if message["type"] == "exited":
            self.on_exit(field(message, "ticket", str), field(message, "status", int))
        elif message["type"] == "log":
            self._log(f"[{peer.name}] {field(message, 'text', str).rstrip()}")

    def tell(self, name: str, order: Message) -> None:
        if name in self.living:
            self._hub.send(self.living[name].peer, pack(order))

    def drop_lost(self) -> list[str]:
        """Gives up on hosts that have gone quiet. One that comes back is refused, and then ends its nodes."""
        now_s = self._hub.awake_s
        lost = [name for name, host in self.living.items() if host.peer.gone or now_s - host.heard_s > HOST_SILENCE_S]
        for name in lost:
            self._hub.forget(self.living.pop(name).peer)
            self._log(f"Host {name} is lost.")
        return lost
