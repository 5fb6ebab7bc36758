"""Runs the trains forward on paper, station by station, to see what delay a decision would cause.

On paper each train goes on as soon as it is ready and may, first come, first served, but for the holds that are given.
Trains that are on time are ready in their planned order, so a forecast with no delay in it is the timetable.
"""

import heapq
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from peregon.config.railway.places import Stretch
from peregon.config.railway.terms import Heading
from peregon.config.schema.model import Section
from peregon.nodes.equipment.post.expected import Timings
from peregon.nodes.equipment.post.paths import Capacity, can_all_finish
from peregon.nodes.equipment.post.sheet import Entry, Status


class Hold(NamedTuple):
    """A train may not leave its station at `step` until `rival` has been let out of its own at `rival_step`."""

    step: int
    rival: Entry
    rival_step: int


class Prospect(NamedTuple):
    entry: Entry
    timings: Timings
    times: list[tuple[float, float]]
    """Its expected arrival and departure at each step from `entry.next_step` on."""
    weight: float

    def at(self, step: int) -> tuple[float, float]:
        return self.times[step - self.entry.next_step]


@dataclass(eq=False)
class _Run:
    prospect: Prospect
    step: int
    """Where it has a track; -1 in the yard."""
    ready_s: float
    late_s: float = 0.0


class _LastTrain(NamedTuple):
    heading: Heading
    follow_s: float
    arrives_s: float


class Forecast:
    def __init__(self, section: Section, capacity: Capacity, prospects: Sequence[Prospect], now_s: float) -> None:
        self._section, self._capacity = section, capacity
        self._last: dict[Stretch, _LastTrain] = {}
        self._holders: list[list[_Run]] = [[] for _ in capacity.tracks]
        """The trains that have a track in each pool, or that queue for one, in their order."""
        self._free_s: list[list[float]] = [[now_s] * tracks for tracks in capacity.tracks]
        self._runs: dict[Entry, _Run] = {}
        out = [each for each in prospects if each.entry.status is not Status.YARD]
        for prospect in sorted(out, key=lambda each: (each.entry.status is Status.STRETCH, each.entry.moved)):
            entry, (arrives_s, leaves_s) = prospect.entry, prospect.times[0]
            run = self._runs[entry] = _Run(prospect, entry.next_step, leaves_s)
            self._take_track(run)
            if entry.status is Status.STRETCH:
                left_s = arrives_s - prospect.timings.leg_s[entry.step]
                self._note(run, entry.step, left_s, arrives_s)
        for run in sorted(self._runs.values(), key=lambda run: run.ready_s):
            if run.step < run.prospect.entry.berth or not run.prospect.entry.stop.exit:
                self._move(run)
        for prospect in (each for each in prospects if each.entry.status is Status.YARD):
            self._runs[prospect.entry] = _Run(prospect, -1, prospect.times[0][1] - section.dispatch.call_out_s)

    def cost(self, holds: Mapping[Entry, Hold], first: Entry | None = None) -> float:
        """The sum of each train's weight times its mean delay; infinite if the holds can never all be met."""
        if first:
            self._move(self._runs[first])
        left = [run for run in self._runs.values() if run.step < len(run.prospect.entry.pools)]
        while left:
            left.sort(key=lambda run: (run.ready_s, -run.prospect.weight))
            run = next((run for run in left if self._may_move(run, left, holds.get(run.prospect.entry))), None)
            if run is None:
                return math.inf
            self._move(run)
            if run.step == len(run.prospect.entry.pools):
                left.remove(run)
        return sum(run.prospect.weight * run.late_s / len(run.prospect.times) for run in self._runs.values())

    def _may_move(self, run: _Run, left: list[_Run], hold: Hold | None) -> bool:
        pools, step, capacity = run.prospect.entry.pools, run.step, self._capacity
        if step >= 0 and self._holders[pools[step]].index(run) >= capacity.tracks[pools[step]]:
            return False
        if hold and hold.step == step and (rival := self._runs.get(hold.rival)) and rival.step <= hold.rival_step:
            return False
        if step + 1 == len(pools):
            return True
        spare = capacity.promises[pools[step + 1]] - len(self._holders[pools[step + 1]])
        if spare != 1:
            return spare > 1
        others = [each.prospect.entry.pools[each.step :] for each in left if each is not run and each.step >= 0]
        return can_all_finish([*others, pools[step + 1 :]], capacity.promises)

    def _move(self, run: _Run) -> None:
        (entry, timings, _, _), step, dispatch = run.prospect, run.step, self._section.dispatch
        run.step += 1
        if run.step == len(entry.pools):
            self._give_up_track(run, step, run.ready_s + self._section.traffic.put_away_s)
            return
        leaves_s = max(run.ready_s, self._take_track(run))
        if step < 0:
            run.ready_s = leaves_s + dispatch.call_out_s
            return
        last, behind_s = self._last.get(timings.stretches[step]), -math.inf
        if last and last.heading is entry.heading:
            leaves_s, behind_s = max(leaves_s, last.follow_s), last.arrives_s + timings.headway_s[step]
        elif last:
            leaves_s = max(leaves_s, last.arrives_s + dispatch.start_ahead_s)
        self._give_up_track(run, step, leaves_s + timings.clear_s[step])
        lost_s = 0.0 if timings.stations[step].stops else min(leaves_s - run.ready_s, timings.restart_s)
        arrives_s = max(timings.arrival_s(run.step, leaves_s + lost_s, entry.shift_s), behind_s)
        self._note(run, step, leaves_s, arrives_s)
        run.ready_s = timings.departure_s(run.step, arrives_s, entry.shift_s)
        run.late_s += arrives_s - timings.stations[run.step].arrive_s - entry.shift_s
        if step == entry.next_step:
            run.late_s += max(leaves_s - timings.stations[step].depart_s - entry.shift_s, 0.0)

    def _note(self, run: _Run, step: int, leaves_s: float, arrives_s: float) -> None:
        entry, timings, _, _ = run.prospect
        self._last[timings.stretches[step]] = _LastTrain(entry.heading, leaves_s + timings.headway_s[step], arrives_s)

    def _take_track(self, run: _Run) -> float:
        """Returns since when that track has been free, where a train must wait for one before it sets out."""
        pool = run.prospect.entry.pools[run.step]
        self._holders[pool].append(run)
        return (
            heapq.heappop(self._free_s[pool]) if self._free_s[pool] and not self._capacity.drains(pool) else -math.inf
        )

    def _give_up_track(self, run: _Run, step: int, at_s: float) -> None:
        pool = run.prospect.entry.pools[step]
        self._holders[pool].remove(run)
        heapq.heappush(self._free_s[pool], at_s)
