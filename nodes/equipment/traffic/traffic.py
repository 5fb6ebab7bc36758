"""The node that holds every train. A train comes out of the yard when its station signals for one."""

import random
from collections.abc import Iterator

from peregon.bus.events import Event, TrainReady
from peregon.bus.faults.kinds import DriverAsleep
from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.config.file.units import READING_TICKS, seconds
from peregon.config.railway import contacts
from peregon.config.railway.layout import loco_of
from peregon.nodes.equipment.traffic.holds import Holds, Wait
from peregon.nodes.equipment.traffic.journey import Journey
from peregon.nodes.equipment.traffic.view import DriversView


class Traffic:
    def __init__(self, plan: Plan, name: str) -> None:
        self._plan = plan
        self._view = DriversView(plan.layout)
        trains = plan.section.trains
        self._in_yards: dict[str, float | None] = {train.number: None for train in trains}
        """With the time at which each is due out again, if it has run before."""
        self._chance = {train.number: random.Random(plan.seed_for(f"driver:{train.number}")) for train in trains}
        self._called = dict.fromkeys(plan.departures, 0)
        self._first_since_s = dict.fromkeys(plan.departures, 0.0)
        self._calls = frozenset(
            contacts.at(site.node, contacts.call(heading, track))
            for origin, heading in plan.departures
            for site in [plan.layout.station[origin]]
            for track in site.tracks
        )
        self._is_calling = False
        self._journeys: list[Journey] = []
        self._holds = Holds(plan.section.traffic.held_after_s)

    def step(self, heard: Heard) -> Sent:
        now_s = seconds(heard.tick)
        events: list[Event] = []
        closed: list[str] = []
        if heard.contacts is not self._view.contacts:
            self._view.contacts, self._is_calling = heard.contacts, not self._calls.isdisjoint(heard.contacts)
        if self._is_calling:
            self._bring_out(now_s, events)
        asleep = heard.conditions.get(DriverAsleep.name, ())
        for journey in list(self._journeys):
            journey.driver.asleep = bool(asleep) and loco_of(journey.train.number) in asleep
            closed += journey.driver.work_cab(now_s, journey.place.speed_mps, events)
            journey.step(now_s, events)
            if standing := journey.standing_at:
                point, track = standing[0].node, standing[1]
                closed.append(contacts.at(point, contacts.standing(track)))
                if journey.arrived_s is not None and contacts.at(point, contacts.free(track)) in heard.contacts:
                    self._put_away(now_s, journey.arrived_s, journey)
        if heard.tick % READING_TICKS == 0:
            in_use = filter(None, (journey.running_on for journey in self._journeys))
            events += self._holds.report(now_s, self._waits(), in_use)
        places = [journey.place for journey in self._journeys]
        self._view.place(places)
        return Sent(contacts=frozenset(closed), events=[event.record() for event in events], trains=places)

    def _waits(self) -> Iterator[Wait]:
        """Only the first train of each yard can be held there. The others wait for it."""
        yield from filter(None, (journey.wait for journey in self._journeys))
        for key, queue in self._plan.departures.items():
            train = queue[self._called[key] % len(queue)]
            if train.number in self._in_yards:
                due_s = self._in_yards[train.number] or train.ready_s
                leaving = self._plan.schedules[train.number].way.stops[0].exit
                yield Wait(train.number, "", max(due_s, self._first_since_s[key]), leaving.stretch if leaving else None)

    def _bring_out(self, now_s: float, events: list[Event]) -> None:
        for (origin, heading), queue in self._plan.departures.items():
            site, train = self._plan.layout.station[origin], queue[self._called[origin, heading] % len(queue)]
            if train.number not in self._in_yards:
                continue
            for track in self._plan.layout.way(train.number, heading).stops[0].tracks:
                called = contacts.at(site.node, contacts.call(heading, track)) in self._view.contacts
                if called and self._view.is_empty(site.tracks[track].name):
                    again_s, chance = self._in_yards.pop(train.number), self._chance[train.number]
                    self._journeys.append(Journey(self._plan, train, track, again_s, self._view, chance))
                    self._called[origin, heading] += 1
                    self._first_since_s[origin, heading] = now_s
                    events.append(TrainReady(train.number, origin, track))
                    break

    def _put_away(self, now_s: float, arrived_s: float, journey: Journey) -> None:
        section = self._plan.section
        if now_s - arrived_s >= section.traffic.put_away_s:
            self._journeys.remove(journey)
            if section.traffic.repeat:
                self._in_yards[journey.train.number] = now_s + section.dispatch.call_out_s
