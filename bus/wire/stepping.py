"""A node's side of the lockstep: a frame comes, the node steps, and its frame goes back."""

from collections.abc import Callable, Mapping
from typing import Protocol

from peregon.bus.frames import Heard, Sent
from peregon.bus.wire import packs
from peregon.bus.wire.protocol import Message, NodeEnd

Step = Callable[[Heard], Sent]


class Connection(Protocol):
    def send(self, message: Message) -> None: ...

    def receive(self) -> Message:
        """Waits for as long as it takes. Raises `BusError` for a refusal."""


def run_node(connection: Connection, step: Step) -> None:
    """Steps a node until the run ends."""
    codec = NodeEnd()
    while (message := connection.receive())["type"] != "stop":
        if message["type"] == "frame":
            heard = codec.decode(message)
            connection.send(codec.frame(heard.tick, step(heard)))


def run_pack(connection: Connection, steps: Mapping[str, Step]) -> None:
    """Steps the nodes that share a connection. Their frames come in one message, and go back in one."""
    codecs = {name: NodeEnd() for name in steps}
    while (message := connection.receive())["type"] != "stop":
        if message["type"] == "frames":
            replies = {}
            for name, heard in packs.from_bus(message, codecs).items():
                try:
                    replies[name] = steps[name](heard)
                except Exception as error:
                    error.add_note(f"The node was {name}.")
                    raise
            connection.send(packs.to_bus(message["tick"], replies, codecs))
