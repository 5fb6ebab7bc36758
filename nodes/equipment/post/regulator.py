"""Keeps the timetable: when a train asks to go on, whether it waits for another, and which train takes the loop.

Before a train is let onto a stretch, the regulator looks for rivals, which would want the stretch before that train
is off it. It forecasts the delay if the train goes, and if it waits for each rival. The planned order stands unless
another saves `move_gain_s`. A hold is only made if the forecast shows that every train can finish with it, and it
lapses after `longest_hold_s`, so holds cannot lock the line.
"""

import math
from collections.abc import Iterator

from peregon.bus.plan import Plan
from peregon.config.file.units import seconds, ticks
from peregon.nodes.equipment.post.expected import Timings
from peregon.nodes.equipment.post.forecast import Forecast, Hold, Prospect
from peregon.nodes.equipment.post.paths import Capacity
from peregon.nodes.equipment.post.sheet import Entry, Sheet, Status

REVIEW_TICKS = ticks(10.0)
MOST_RIVALS = 3
MOST_RANKS = 12
"""Priorities beyond this many share the least weight, so that the sums keep their precision."""


class Regulator:
    def __init__(self, plan: Plan, sheet: Sheet, capacity: Capacity) -> None:
        self._section, self._figures = plan.section, plan.section.dispatch
        self._sheet, self._capacity = sheet, capacity
        self._timings = {entry: Timings(plan.schedules[entry.train.number]) for entry in sheet.entries}
        ranks = sorted({_rank(entry) for entry in sheet.entries})[:MOST_RANKS]
        self._weights = {
            entry: self._figures.priority_weight ** sum(rank > _rank(entry) for rank in ranks)
            for entry in sheet.entries
        }
        self._holds: dict[Entry, Hold] = {}
        self._reviewed: dict[Entry, int] = {}

    def arrives_within(self, entry: Entry, now: int, within_s: float, step: int) -> bool:
        """Whether it can be at `step` so soon."""
        return self._prospect(entry, now, overdue=False).at(step)[0] - seconds(now) <= within_s

    def due_out_s(self, entry: Entry) -> float:
        return self._timings[entry].due(entry)[1]

    def stops_at(self, entry: Entry, step: int) -> bool:
        return self._timings[entry].stations[step].stops

    def holds(self, entry: Entry, now: int) -> bool:
        """Whether a train that asks to go on is to wait for another."""
        self._holds = {held: hold for held, hold in self._holds.items() if _is_pending(held, hold)}
        assert entry.asked is not None
        if now - entry.asked >= ticks(self._figures.longest_hold_s):
            self._holds.pop(entry, None)
        elif entry not in self._holds or now - self._reviewed[entry] >= REVIEW_TICKS:
            self._reviewed[entry] = now
            if hold := self._decide(entry, self._holds.pop(entry, None), now):
                self._holds[entry] = hold
        return entry in self._holds

    def gives_way(self, entry: Entry, step: int, now: int) -> bool:
        """Whether it should take a loop at `step`, and leave the main track to a train that has none there yet."""
        if (hold := self._holds.get(entry)) and hold.step == step:
            return True
        site, tracks = entry.stops[step].site, set(self._sheet.pools[entry.pools[step]])
        (arrives_s, leaves_s), stops = self._prospect(entry, now).at(step), self.stops_at(entry, step)
        margin_s, leaving = self._figures.route_ahead_s, entry.stops[step].exit
        for rival in self._prospects(now):
            other, there = rival.entry, rival.timings.step_at.get(site, -1)
            if other is entry or there < other.next_step or other.track_at(there) is not None:
                continue
            comes_s, goes_s = rival.at(there)
            blocks = leaving and other.heading is not entry.heading and other.claims(leaving.stretch)
            meets = blocks or (comes_s < leaves_s + margin_s and goes_s > arrives_s - margin_s)
            if meets and not tracks.isdisjoint(self._sheet.pools[other.pools[there]]):
                if stops != self.stops_at(other, there):
                    if stops:
                        return True
                elif comes_s >= arrives_s and (stops or blocks):
                    return True
        return False

    def _decide(self, entry: Entry, standing: Hold | None, now: int) -> Hold | None:
        prospects = self._prospects(now)
        mine = next(prospect for prospect in prospects if prospect.entry is entry)
        options = [hold for _, hold in sorted(self._rivals(mine, prospects), key=lambda rival: rival[0])]
        if not self._figures.move_meets:
            options = [hold for hold in options if self._is_planned(entry, hold)]
        if not options:
            return None

        def forecast(hold: Hold | None) -> float:
            paper = Forecast(self._section, self._capacity, prospects, seconds(now))
            return paper.cost(self._holds | {entry: hold}) if hold else paper.cost(self._holds, first=entry)

        if not self._figures.move_meets:
            return next((hold for hold in options if forecast(hold) < math.inf), None)
        best, least = None, forecast(None)
        for hold in options[:MOST_RIVALS]:
            gain = self._figures.move_gain_s * min(self._weights[entry], self._weights[hold.rival])
            cost = forecast(hold) + (-gain if hold == standing or self._is_planned(entry, hold) else gain)
            if cost < least:
                best, least = hold, cost
        return best

    def _rivals(self, mine: Prospect, prospects: list[Prospect]) -> Iterator[tuple[float, Hold]]:
        """Each with the time at which it wants the stretch. A station with one track does not end the conflict."""
        entry, first = mine.entry, mine.entry.next_step
        onward = range(first + 1, len(entry.pools))
        last = next((step for step in onward if self._capacity.tracks[entry.pools[step]] > 1), onward[-1])
        clear_s = mine.at(last)[0] + self._figures.route_ahead_s
        for rival in (each for each in prospects if each is not mine):
            steps = (rival.timings.step_on.get(stretch) for stretch in mine.timings.stretches[first:last])
            shared = [step for step in steps if step is not None and step >= rival.entry.berth]
            if shared:
                hold, wants_s = Hold(first, rival.entry, shared[0]), rival.at(min(shared))[1]
                if wants_s < clear_s or self._is_planned(entry, hold):
                    yield wants_s, hold

    def _is_planned(self, entry: Entry, hold: Hold) -> bool:
        """Whether the timetable sends the rival first over the stretch that they share."""
        mine, its = self._timings[entry], self._timings[hold.rival]
        my_s = mine.stations[mine.step_on[its.stretches[hold.rival_step]]].depart_s + entry.shift_s
        its_s = its.stations[hold.rival_step].depart_s + hold.rival.shift_s
        return entry.train.is_timed and hold.rival.train.is_timed and its_s < my_s

    def _prospects(self, now: int) -> list[Prospect]:
        """The trains that are out, and those that are due soon enough to matter."""
        coming = self._sheet.due_from_yards(now + ticks(self._figures.longest_hold_s))
        return [self._prospect(entry, now) for entry in (*self._sheet.active, *coming)]

    def _prospect(self, entry: Entry, now: int, *, overdue: bool = True) -> Prospect:
        timings = self._timings[entry]
        return Prospect(entry, timings, timings.expected(entry, seconds(now) * overdue), self._weights[entry])


def _rank(entry: Entry) -> float:
    return math.inf if entry.train.priority is None else entry.train.priority


def _is_pending(entry: Entry, hold: Hold) -> bool:
    waits = entry.berth == hold.step and entry.asked is not None
    return waits and hold.rival.status is not Status.GONE and hold.rival.berth <= hold.rival_step
