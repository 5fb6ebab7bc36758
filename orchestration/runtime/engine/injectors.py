"""The hub's desk for tools that play samples into the line or the rails. Each clip is a recorded input."""

from collections import deque
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from peregon.bus.wire.hub import Hub, Peer
from peregon.bus.wire.inlets import Inlet, check_place
from peregon.bus.wire.messages import Inject
from peregon.bus.wire.protocol import Message, Refusal, plain, read, unpack_samples
from peregon.config.file.units import LINE_RATE_HZ, seconds, ticks
from peregon.orchestration.simulation.inputs import PackedClipPlayed
from peregon.orchestration.simulation.lockstep import Simulation
from peregon.orchestration.simulation.packed_clips import packed

LEAD_TICKS = ticks(4.0)
"""A clip is acknowledged when it is this near to playing, which holds a fast sender back."""
FURTHEST_TICKS = ticks(3600.0)
MOST_WAITING_CLIPS = 1024
MOST_WAITING_BYTES = 64_000_000


@dataclass
class _Playing:
    peer: Peer
    request: Message | None
    """Until it has been answered."""
    answer_tick: int
    start_tick: int
    end_tick: int
    size: int
    inlet: Inlet


class Injectors:
    def __init__(self, hub: Hub, simulation: Simulation) -> None:
        self._hub, self._simulation, self._clock = hub, simulation, simulation.plan.section.clock
        self._arrived: deque[tuple[Peer, Message, Inject, Inlet]] = deque()
        self._playing: list[_Playing] = []
        self._bytes = 0
        self._ends: WeakKeyDictionary[Peer, dict[tuple[str, float, str], int]] = WeakKeyDictionary()
        hub.desks["inject"] = self

    def welcome(self, peer: Peer, hello: Message) -> Message:
        self._ends[peer] = {}
        return {}

    def receive(self, peer: Peer, message: Message) -> None:
        if message["type"] != "inject":
            raise Refusal("forbidden", "an injector sends only inject messages")
        clip: Inject = read(message, Inject)
        clip.position = round(plain(clip.position, depth=0), 2)
        inlet = check_place(self._simulation.plan, clip.target, clip.position, clip.port)
        size = unpack_samples(clip.samples).nbytes
        if size % (4 * len(inlet.ports)):
            raise Refusal("malformed", f"this line has {len(inlet.ports)} circuits; interleave a sample for each")
        if None not in (clip.tick, clip.at):
            raise Refusal("invalid", "give either tick or at")
        if len(self._arrived) + len(self._playing) >= MOST_WAITING_CLIPS or self._bytes + size > MOST_WAITING_BYTES:
            raise Refusal("flooding", "too much is waiting to be played; wait for each clip's answer")
        self._bytes += size
        self._arrived.append((peer, message, clip, inlet))

    def between_frames(self) -> None:
        now = self._simulation.bus.tick
        while self._arrived:
            self._schedule(now, *self._arrived.popleft())
        for clip in self._playing:
            if clip.request is not None and clip.answer_tick <= now:
                answer = {
                    "type": "answer",
                    "time_s": self._simulation.time_s,
                    **self._clock.fields(self._simulation.time_s),
                    "tick": clip.start_tick,
                    "end_tick": clip.end_tick,
                    "rate_hz": clip.inlet.rate_hz,
                    "channels": len(clip.inlet.ports),
                }
                self._hub.answer(clip.peer, clip.request, answer)
                clip.request = None
            self._bytes -= clip.size * (clip.end_tick <= now)
        self._playing = [clip for clip in self._playing if clip.end_tick > now]

    def _start_tick(self, now: int, clip: Inject, next_free: int) -> int:
        start = next_free if clip.tick is None else clip.tick
        too_far = f"tick {start} is not within the hour after tick {now}"
        if clip.at is not None:
            try:
                start = ticks(self._clock.moment(clip.at[:100], seconds(now)))
            except ValueError as error:
                raise Refusal("invalid", f"at: {error}") from None
            too_far = (
                f"{self._clock.text(seconds(start))} is not within the hour after {self._clock.text(seconds(now))}"
            )
        if not now <= start <= now + FURTHEST_TICKS:
            raise Refusal("stale" if start < now else "invalid", too_far)
        return start

    def _schedule(self, now: int, peer: Peer, message: Message, clip: Inject, inlet: Inlet) -> None:
        data, key, ends = clip.samples, (clip.target, clip.position, clip.port), self._ends[peer]
        try:
            start = self._start_tick(now, clip, max(ends.get(key, 0), now))
        except Refusal as refusal:
            self._bytes -= len(data)
            self._hub.answer(peer, message, refusal)
            return
        step, samples = LINE_RATE_HZ // inlet.rate_hz, unpack_samples(data).reshape(-1, len(inlet.ports))
        start += -start % step
        end = ends[key] = start + step * len(samples)
        for port, each in zip(inlet.ports, samples.T, strict=True) if data else ():
            self._simulation.act(PackedClipPlayed(clip.target, clip.position, port, start, *packed(each)))
        answer_tick = end if clip.wait is True else start - LEAD_TICKS
        self._playing.append(_Playing(peer, {"id": message.get("id")}, answer_tick, start, end, len(data), inlet))
