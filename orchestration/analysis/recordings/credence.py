"""Keeps out of `decode` what a receiver makes of hum, speech, music or noise.

A receiver on the railway is set for a known level. One that reads a recording at any gain is not, and will make
something of anything. So a finding must either be beyond doubt, or have a code that is beyond doubt near it.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from peregon.bus.events import Record

LEVEL_RATIO = 3.0
"""Two findings are from one sender only if their levels are this near."""


class Finding(NamedTuple):
    record: Record
    is_sure: bool
    level: float = 1.0
    weight: float = 1.0
    """The codes that vouch for a finding must weigh 1 together."""

    def vouches_for(self, other: "Finding", near_s: float) -> bool:
        mine, theirs = self.record, other.record
        is_alike = self.level / LEVEL_RATIO <= other.level <= self.level * LEVEL_RATIO
        return is_alike and mine.get("channel") == theirs.get("channel") and abs(mine["t"] - theirs["t"]) <= near_s


def credible(findings: Iterable[Finding], near_s: float) -> Iterator[Record]:
    """In the order in which they came, which is about that of their times."""
    waiting: deque[Finding] = deque()
    codes: deque[Finding] = deque()

    def decided(until_s: float) -> Iterator[Record]:
        while waiting:
            first = waiting[0]
            if first.is_sure or sum(code.weight for code in codes if code.vouches_for(first, near_s)) >= 1:
                yield first.record
            elif first.record["t"] + near_s >= until_s:
                return
            waiting.popleft()

    for finding in findings:
        waiting.append(finding)
        if finding.is_sure and "rejected" not in finding.record:
            codes.append(finding)
        yield from decided(finding.record["t"])
        while codes and codes[0].record["t"] < finding.record["t"] - 2 * near_s:
            codes.popleft()
    yield from decided(float("inf"))
