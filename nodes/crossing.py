"""An automatic level crossing, worked by the relays of the blocks that lead to it.

It holds its lights off and its barriers up, so whatever fails, the road is closed.
"""

from peregon.bus.frames import Heard, Sent
from peregon.config.file.units import ticks
from peregon.config.plan import Plan

_CONTACTS = {True: frozenset({"lights off", "raise"}), False: frozenset({"raise"})}


class LevelCrossing:
    def __init__(self, plan: Plan, name: str) -> None:
        site = next(crossing for crossing in plan.layout.crossings if crossing.node == name)
        self._figures = plan.section.crossings
        self._approaches = {
            f"approach {number} reversed": frozenset(
                [f"approach {number} block {k + 1} clear" for k in approach.blocks]
                + [f"approach {number} no exit"] * (approach.exit_delay_s is not None)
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
            state = "open" if "barriers up" in inputs else "opening"
        else:
            state = "closed" if "barriers down" in inputs else "warning"
        if state == "open":  # a driver who has seen the lights start is given time to get clear
            self._lower_at = now + ticks(self._figures.barrier_delay_s)
        sent = Sent()
        if now >= self._open_at or now < self._lower_at:
            sent.contacts = _CONTACTS[state == "open"]
        if state != self._state:
            self._state = state
            sent.events.append({"event": "crossing_changed", "state": state})
        return sent
