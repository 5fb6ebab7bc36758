"""Nodes that the run does not start: outside programs, and `peregon node`. Their frames are recorded for `replay`."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import msgpack

from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.bus.wire.connections import NodeDesk
from peregon.bus.wire.hub import Hub, Peer
from peregon.bus.wire.messages import NodeFrame
from peregon.bus.wire.protocol import BusEnd, Message, Refusal, pack, read
from peregon.config.file.problems import InputError
from peregon.orchestration.runtime.engine.process_runner import HUNG_S
from peregon.orchestration.simulation.runners import FrameMissed, InlineRunner, Replies

PING_S = 0.5


class ExternalRunner:
    def __init__(
        self, hub: Hub, nodes: NodeDesk, plan: Plan, record: Callable[[bytes], None], stopping: threading.Event
    ) -> None:
        self._hub, self._nodes, self._record, self._stopping = hub, nodes, record, stopping
        self._patience_s = {name: plan.placement[name].patience_s or HUNG_S for name in plan.external}
        self._holders: dict[str, Peer] = {}

    def absent(self) -> list[str]:
        return [name for name in self._patience_s if self._nodes.connections[name].peer is None]

    def wait_for_all(self, meanwhile: Callable[[], None]) -> None:
        while self.absent() and not self._stopping.is_set():
            self._hub.serve(1.0)
            meanwhile()
        self.recovered()

    def begin(self, frames: Mapping[str, Heard]) -> None:
        for name, heard in frames.items():
            self._nodes.begin(name, heard)

    def finish(self, names: Sequence[str]) -> Replies:
        return {name: self._await(name) for name in names}

    def _await(self, name: str) -> Sent | FrameMissed:
        node, hub, holder = self._nodes.connections[name], self._hub, self._holders.get(name)
        pinged_s = node.begun_s
        while node.reply is None or node.peer is not holder:
            if holder is None or holder.gone:
                return self._lose(name, "died")
            if hub.awake_s - node.begun_s > min(self._patience_s[name], HUNG_S if self._stopping.is_set() else 1e9):
                return self._lose(name, "hung")
            if hub.awake_s - pinged_s > PING_S:
                pinged_s = hub.awake_s
                hub.is_gone(holder)
            hub.serve_one()
        self._record(pack({"node": name, "frame": node.message}))
        sent, node.reply = node.reply, None
        return sent

    def _lose(self, name: str, cause: str) -> FrameMissed:
        node, holder = self._nodes.connections[name], self._holders.pop(name, None)
        node.awaited_tick = node.reply = None
        if holder is not None and node.peer is holder:
            self._hub.send(holder, pack(Refusal("stale", f"{name} was dropped for not answering in time").message))
            self._nodes.vacate(name)
        return FrameMissed(cause)

    def rest(self, name: str) -> None:
        raise AssertionError(f"{name} is external, so it never rests")

    def kill(self, name: str) -> None:
        """It is not the run's to kill, so it just gets no frames, as in a loss of power."""

    def revive(self, name: str) -> None:
        """Its next frame tells it to start afresh."""

    def recovered(self) -> list[str]:
        joined = {name: self._nodes.connections[name].peer for name in self._patience_s if name not in self._holders}
        back = {name: peer for name, peer in joined.items() if peer is not None}
        self._holders |= back
        return list(back)


class RecordedRunner(InlineRunner):
    """Plays back what the external nodes of an earlier run sent."""

    def __init__(self, plan: Plan, path: Path) -> None:
        super().__init__(plan)
        self._path, self._frames = path, _frames_in(path)
        self._codecs = {name: BusEnd(plan, name) for name in plan.external}
        self._ticks: dict[str, int] = {}
        self._next = next(self._frames, None)

    def begin(self, frames: Mapping[str, Heard]) -> None:
        for name, heard in frames.items():
            self._codecs[name].encode(heard)
            self._ticks[name] = heard.tick

    def finish(self, names: Sequence[str]) -> Replies:
        return {name: self._recorded(name) for name in names}

    def _recorded(self, name: str) -> Sent:
        match self._next:
            case {"node": node, "frame": {"tick": tick} as frame} if (node, tick) == (name, self._ticks[name]):
                self._next = next(self._frames, None)
                try:
                    return self._codecs[name].decode(read(frame, NodeFrame))
                except Refusal as refusal:
                    raise InputError(f"{self._path}: a frame is damaged ({refusal}). Restore the file.") from None
        return Sent()  # it was lost in this frame, as the inputs will say


def _frames_in(path: Path) -> Iterator[Message]:
    try:
        with path.open("rb") as file:
            yield from msgpack.Unpacker(file)
    except (OSError, ValueError, msgpack.UnpackException) as error:
        raise InputError(f"{path}: cannot be read ({error!r}). Restore it as the run wrote it.") from None
