"""An automatic level crossing, worked by the relays of the blocks that lead to it.

It holds its lights off and its barriers up, so whatever fails, the road is closed.
"""

from peregon.bus.events import CrossingChanged, CrossingState
from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.config.file.units import ticks
from peregon.config.railway import contacts

_CONTACTS = {True: frozenset({contacts.LIGHTS_OFF, contacts.RAISE}), False: frozenset({contacts.RAISE})}


class LevelCrossing:
    def __init__(self, plan: Plan, name: str) -> None:
        site = next(crossing for crossing in plan.layout.crossings if crossing.node == name)
        self._figures = plan.section.crossings
        self._approaches = {
            contacts.approach(number, "reversed"): frozenset(
                [contacts.approach_clear(number, k + 1) for k in approach.blocks]
                + [contacts.approach(number, "no exit")] * (approach.exit_delay_s is not None)
            )
            for number, approach in enumerate(site.approaches, 1)
        }
        self._state = ""
        self._open_at: int | None = None
        self._lower_at = 0

    def step(self, heard: Heard) -> Sent:
        now, inputs = heard.tick, heard.contacts
        clear = all(away in inputs or needed <= inputs for away, needed in self._approaches.items())
        if not clear or self._open_at is None:
            self._open_at = now + ticks(self._figures.reopen_s)
        if now >= self._open_at:
            state: CrossingState = "open" if contacts.barriers(contacts.UP) in inputs else "opening"
        else:
            state = "closed" if contacts.barriers(contacts.DOWN) in inputs else "warning"
        if state == "open":  # a driver who has seen the lights start is given time to get clear
            self._lower_at = now + ticks(self._figures.barrier_delay_s)
        sent = Sent()
        if now >= self._open_at or now < self._lower_at:
            sent.contacts = _CONTACTS[state == "open"]
        if state != self._state:
            self._state = state
            sent.events.append(CrossingChanged(state).record())
        return sent
