"""The burst receiver beside a command tone that is a thousand times as strong."""

import random

import numpy as np
import pytest

from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.systems.tsdts.codes import GroupReceiver, group_keying

LENGTH = 4096


def read(seed, louder_db, gap_at=None):
    """What is made of one group on channel 1, and its true bits. Channel 2 is `louder_db` above it."""
    chance = random.Random(seed)
    turns = np.arange(LENGTH) * chance.choice((500, 600, 700, 800)) / 8000 + chance.random()
    heard = (0.32 * np.sin(2 * np.pi * turns) * np.minimum(1, 30 * np.hanning(LENGTH))).astype(np.float32)
    words = ["".join(chance.choices("01", k=20)) for _ in range(2)]
    for channel, bits in enumerate(words, 1):
        keyer = Keyer(8000, 0.01 * 10 ** (louder_db / 20 * (channel - 1)))
        keyer.key(1000 + chance.randrange(60), group_keying(channel, bits))
        heard += keyer.render(0, LENGTH)
    if gap_at:
        heard[gap_at : gap_at + 256] = 0
    receiver = GroupReceiver([1, 2], 1e-3)
    found = [burst for frame in heard.reshape(-1, 256) for burst in receiver.feed(frame, 256)]
    return [burst.bits for burst in found if burst.channel == 1 and not burst.flaw], words[0]


@pytest.mark.parametrize("gaps", [range(740, 900), range(2190, 2350)], ids=["first pulse", "last pulse"])
def test_the_click_of_a_gap_in_the_line_is_never_read_as_a_pulse(gaps):
    for gap_at in gaps:
        found, bits = read(gap_at, 0, gap_at)
        assert found in ([], [bits]), gap_at


def test_a_loud_neighbour_is_not_taken_for_a_gap():
    for seed in range(60):
        found, bits = read(seed, 12)
        assert found == [bits], seed
