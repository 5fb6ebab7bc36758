"""Decides which train may go on to its next station. Nothing is promised that could end in a deadlock.

A train enters a stretch only with a track promised at the far end, so every stretch drains. A promise is made only if
the trains could then still all finish, one after another, each finding a free track at every station on its way: the
banker's algorithm. The first train of that order can always be promised its next station, so something always moves.
"""

from collections.abc import Sequence

from peregon.nodes.post.sheet import Entry


def has_room(station: int, active: Sequence[Entry], capacity: Sequence[int]) -> bool:
    return sum(entry.holds(station) for entry in active) < capacity[station]


def can_all_finish(journeys: Sequence[tuple[int, int]], capacity: Sequence[int]) -> bool:
    """Each journey is the station where a train will be, and its destination."""
    free = list(capacity)
    for station, _ in journeys:
        free[station] -= 1
    left = list(journeys)
    while left:
        stuck = []
        for station, destination in left:
            way = free[station + 1 : destination + 1] if destination > station else free[destination:station]
            if min(way, default=1) > 0:
                free[station] += 1
            else:
                stuck.append((station, destination))
        if len(stuck) == len(left):
            return False
        left = stuck
    return True


def is_safe(entry: Entry, berth: int, active: Sequence[Entry], capacity: Sequence[int]) -> bool:
    """Whether a train may be promised a track at `berth`."""
    if not has_room(berth, active, capacity):
        return False
    others = [(other.berth, other.destination) for other in active if other is not entry]
    if can_all_finish([*others, (berth, entry.destination)], capacity):
        return True
    # Hand orders can leave a state that this test cannot vouch for. Then let the trains that are out move as they can.
    return entry in active and not can_all_finish([*others, (entry.berth, entry.destination)], capacity)
