"""Looks for a code in each channel of a recording, since the loudest may hold only hum or speech."""

from collections.abc import Iterator

from peregon.bus.events import Record
from peregon.orchestration.analysis.recordings.audio import Recording
from peregon.orchestration.analysis.recordings.codec import Codec

MOST_HELD_BACK = 10000


def search(codec: Codec, recording: Recording) -> Iterator[Record]:
    """What the first channel with a whole code holds. Failing that, the malformed codes of the loudest."""
    failures: list[list[Record]] = []
    while True:
        held: list[Record] = []
        codes = codec.decode(recording)
        for found in codes:
            held.append(found)
            if "rejected" not in found or len(held) > MOST_HELD_BACK:
                yield from held
                yield from codes
                return
        failures.append(held)
        if not recording.try_another_channel():
            yield from failures[0]
            return
