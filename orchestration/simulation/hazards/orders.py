"""The rule on commands."""

from collections import deque

from peregon.bus.events import CommandExecuted, CommandRejected, CommandSent, CommandSpoilt
from peregon.config.railway.layout import POST
from peregon.orchestration.simulation.hazards.rule import Finding, Rule
from peregon.orchestration.simulation.hazards.truth import Truth


class CommandNotSent(Rule):
    """A station executes a command that the post did not send it. One that it never executes is a degradation."""

    name = "command_not_sent"

    def __init__(self, truth: Truth) -> None:
        super().__init__(truth)
        self._life_s = max(self.section.monitor.command_life_s, 2 * truth.bus.plan.code.command_s)
        self._sent: deque[tuple[float, tuple[str, str]]] = deque()

    def check(self) -> list[Finding]:
        truth, found = self.truth, []
        for event in truth.events:
            self.arose += isinstance(event, CommandSpoilt | CommandRejected)
            if isinstance(event, CommandSent):
                self._sent.append((event.t, (event.station, event.order)))
            elif isinstance(event, CommandExecuted):
                station, order = command = event.station, event.order
                if match := next((sent for sent in self._sent if sent[1] == command), None):
                    self._sent.remove(match)
                else:
                    found.append(Finding(event.node, f'{station} executed "{order}", which was not sent to it'))
        while self._sent and truth.now_s - self._sent[0][0] > self._life_s:
            station, order = self._sent.popleft()[1]
            found.append(Finding(POST, f'"{order}" did not reach {station}', "lost_command"))
        return found
