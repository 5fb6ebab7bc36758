"""Decides which train may go on to its next station. Nothing is promised that could end in a deadlock.

A train enters a stretch only with a track promised at the far end, so every stretch drains. A promise is made only if
the trains could then still all finish, one after another, each finding a free track at every station on its way: the
banker's algorithm. The first train of that order can always be promised its next station, so something always moves.

Tracks are counted in pools. A pool is those tracks of a station that join the same throats. Where every train
runs on over double track, none can be held by an opposing one, so in a timetable trains may queue for such a pool.
"""

from collections.abc import Sequence
from typing import NamedTuple

from peregon.nodes.equipment.post.sheet import Entry

UNLIMITED = 2**31


class Capacity(NamedTuple):
    """By pool."""

    tracks: Sequence[int]
    promises: Sequence[int]
    """How many trains may be promised it at once."""

    def drains(self, pool: int) -> bool:
        return self.promises[pool] == UNLIMITED


def can_all_finish(journeys: Sequence[Sequence[int]], capacity: Sequence[int]) -> bool:
    """Each journey is the pool where a train will be, and then those that it still needs."""
    free = list(capacity)
    for journey in journeys:
        free[journey[0]] -= 1
    left = list(journeys)
    while left:
        full, stuck = {pool for pool, tracks in enumerate(free) if tracks <= 0}, []
        for journey in left:
            if full.isdisjoint(journey[1:]):
                free[journey[0]] += 1
            else:
                stuck.append(journey)
        if len(stuck) == len(left):
            return False
        left = stuck
    return True


def is_safe(entry: Entry, berth: int, active: Sequence[Entry], capacity: Sequence[int]) -> bool:
    """Whether a train may be promised a track at this step of its way."""
    pool = entry.pools[berth]
    if sum(other.holds(pool) for other in active) >= capacity[pool]:
        return False
    others = [other.pools[other.berth :] for other in active if other is not entry]
    if can_all_finish([*others, entry.pools[berth:]], capacity):
        return True
    # Hand orders can leave a state that this test cannot vouch for. Then let the trains that are out move as they can.
    return entry in active and not can_all_finish([*others, entry.pools[entry.berth :]], capacity)
