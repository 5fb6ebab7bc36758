"""Which locomotives are idle, and so are neither stepped nor given a process.

A locomotive wakes when its train is due to be called out, or at once if its cab is switched on before that. It rests
when the cab has been off again for one frame. A cab that is off sends nothing and remembers nothing that matters, so
resting changes no event. The depot reads only the clock and the contacts, so every kind of run agrees on it.
"""

from collections import deque
from collections.abc import Collection, Mapping

from peregon.bus.plan import Plan
from peregon.config.file.units import ticks
from peregon.config.railway import contacts
from peregon.config.railway.layout import loco_of


class Depot:
    def __init__(self, plan: Plan, kept_awake: Collection[str] = ()) -> None:
        """Stand-ins and plug-ins may act with the cab off, so they never rest. Nor do those in `kept_awake`."""
        call_out_s = plan.section.dispatch.call_out_s
        stand_ins = {name for name, entry in plan.placement.items() if entry.external or entry.kind}
        due = sorted((ticks(train.ready_s - call_out_s), loco_of(train.number)) for train in plan.section.trains)
        self._due = deque((tick, name) for tick, name in due if name not in stand_ins and name not in kept_awake)
        self._cabs = {str(contacts.at(name, contacts.ON)): name for _, name in self._due}
        self._locomotives = len(due)
        self._closed: frozenset[str] | None = None
        self._on: set[str] = set()
        self._have_run: set[str] = set()
        self._put_away: set[str] = set()
        self.idle = set(self._cabs.values())
        self.most_alive = 0
        """The most locomotives that have been awake at once, with those that never rest."""
        self.turn(0, frozenset(), {})

    def turn(self, tick: int, closed: frozenset[str], down: Mapping[str, set[str]]) -> tuple[list[str], list[str]]:
        """Takes the contacts that `traffic` has closed. Returns who wakes for the frame at `tick`, and who rests."""
        if closed is self._closed and not self._put_away and not (self._due and self._due[0][0] <= tick):
            return [], []
        self._closed = closed
        on = {self._cabs[contact] for contact in closed if contact in self._cabs}
        self._have_run |= on
        woken = on & self.idle
        while self._due and self._due[0][0] <= tick:
            if (name := self._due.popleft()[1]) not in self._have_run:
                woken.add(name)
        # One that was lost stays awake until it has rejoined, so that its loss is seen to its end.
        resting = {name for name in self._put_away - on if "lost" not in down.get(name, ())}
        self._put_away = (self._put_away | self._on) - on - resting
        self._on = on
        self.idle -= woken
        self.idle |= resting
        self.most_alive = max(self.most_alive, self._locomotives - len(self.idle))
        return sorted(woken), sorted(resting)
