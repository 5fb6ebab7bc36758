"""The hub's desk for supervisors: which hosts there are, and which are still heard. It trusts their messages."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from peregon.bus.wire.hub import Hub, Peer
from peregon.bus.wire.protocol import Message, Refusal, pack

HOST_SILENCE_S = 3.0
PROBE_S = 1.0


@dataclass(eq=False)
class Host:
    name: str
    peer: Peer
    pids: list[int]
    remote: bool
    heard_s: float
    usage: list[Any] = field(default_factory=list)
    """From a remote host: each process's id, and the fields of its `Usage`."""


class Hosts:
    def __init__(self, hub: Hub, ticket: str, log: Callable[[str], None]) -> None:
        self._hub, self._ticket, self._log = hub, ticket, log
        self.living: dict[str, Host] = {}
        self.on_exit: Callable[[str, int], None] = lambda ticket, status: None
        hub.desks["host"] = self

    def welcome(self, peer: Peer, hello: Message) -> Message:
        if hello.get("ticket") != self._ticket:
            raise Refusal("forbidden", "only this run's own supervisors may be hosts")
        if peer.name in self.living:
            raise Refusal("duplicate", f"there is already a host called {peer.name}")
        self.living[peer.name] = Host(peer.name, peer, hello["pids"], hello["remote"], self._hub.awake_s)
        return {}

    def receive(self, peer: Peer, message: Message) -> None:
        host = self.living[peer.name]
        host.heard_s = self._hub.awake_s
        if message["type"] == "exited":
            self.on_exit(message["ticket"], message["status"])
        elif message["type"] == "log":
            self._log(f"[{peer.name}] {message['text'].rstrip()}")
        elif message["type"] == "usage":
            host.usage = message["processes"]

    def tell(self, name: str, order: Message) -> None:
        if name in self.living:
            self._hub.send(self.living[name].peer, pack(order))

    def drop_lost(self) -> list[str]:
        """Gives up on hosts that have gone. One that comes back is refused, and then ends its nodes."""
        lost = [name for name, host in self.living.items() if self._is_lost(host)]
        for name in lost:
            self._hub.forget(self.living.pop(name).peer)
            self._log(f"Host {name} is lost.")
        return lost

    def _is_lost(self, host: Host) -> bool:
        """Silence alone does not condemn this host's own supervisor, which may only be short of a processor."""
        silent_s = self._hub.awake_s - host.heard_s
        return (host.remote and silent_s > HOST_SILENCE_S) or (silent_s > PROBE_S and self._hub.is_gone(host.peer))
