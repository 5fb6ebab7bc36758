"""Nodes in processes of their own: starting them, noticing their loss, and restarting them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from peregon.bus.frames import Sent
from peregon.bus.hub import Hub
from peregon.bus.seats import SLOW_S, Seats
from peregon.config.layout import TRAFFIC
from peregon.config.placement import matches
from peregon.config.plan import Plan
from peregon.orchestration.crew import NodeLost
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.hosts import Hosts

HUNG_S = 3.0
"""A node is hung when the clock has waited this long for it, with no other node's frame coming in."""
START_S = 30.0
FIRST_BACK_OFF_S = 0.25
LONGEST_BACK_OFF_S = 30.0
STABLE_S = 60.0
"""A node that has run this long starts again from the first back-off."""


@dataclass
class _Process:
    host: str = ""
    started_s: float = 0.0
    exited: bool = False
    back_off_s: float = FIRST_BACK_OFF_S


class ProcessCrew:
    def __init__(
        self,
        hub: Hub,
        seats: Seats,
        hosts: Hosts,
        plan: Plan,
        workers: dict[str, list[str]],
        log: Callable[[str], None],
    ) -> None:
        self._hub, self._seats, self._hosts, self._workers, self._log = hub, seats, hosts, workers, log
        self._pins = {name: entry.host for name, entry in plan.placement.items() if entry.host}
        self._processes = {name: _Process() for name in plan.nodes if name not in plan.external}
        self._recovering: dict[str, float | None] = {}
        """Lost nodes: when each is to be restarted, or None once it has been."""
        self.begin = seats.begin
        self.starting: list[str] = []
        self.while_waiting: Callable[[], None] = lambda: None
        hosts.on_exit = self._exited

    def start_all(self) -> None:
        self._wait(lambda: len(self._hosts.living) > len(self._workers), lambda: "the supervisors")
        self._start(list(self._processes))
        self._wait_seated(list(self._processes))

    def finish(self, name: str) -> Sent:
        seat, hub = self._seats.seats[name], self._hub
        while seat.reply is None:
            hub.serve_one()
            if seat.reply is None and (cause := self._loss(name)):
                self._log(f"{name} {cause}.")
                self._restart_later(name)
                raise NodeLost(cause)
        sent, seat.reply = seat.reply, None
        return sent

    def kill(self, name: str) -> None:
        self._recovering.pop(name, None)
        if ticket := self._seats.seats[name].ticket:
            self._hosts.tell(self._processes[name].host, {"type": "kill", "ticket": ticket})
        self._seats.vacate(name)

    def revive(self, name: str) -> None:
        self._start([name])
        self._wait_seated([name])

    def recovered(self) -> list[str]:
        self._drop_lost_hosts()
        back = []
        for name, due_s in list(self._recovering.items()):
            if due_s is None and self._seats.seats[name].peer:
                del self._recovering[name]
                back.append(name)
            elif due_s is None and self._failed_to_start(name):
                self._restart_later(name)
            elif due_s is not None and self._hub.awake_s >= due_s:
                self._recovering[name] = None
                self._start([name])
        return back

    def _loss(self, name: str) -> str | None:
        seat = self._seats.seats[name]
        if self._processes[name].exited or seat.peer is None or seat.peer.gone:
            return "died"
        waited_s = self._hub.awake_s - max(seat.begun_s, self._seats.last_reply_s)
        if waited_s > SLOW_S:
            self._drop_lost_hosts()
        return "hung" if waited_s > HUNG_S else None

    def _failed_to_start(self, name: str) -> bool:
        process = self._processes[name]
        return process.exited or self._hub.awake_s - process.started_s > START_S

    def _restart_later(self, name: str) -> None:
        self.kill(name)
        process, now_s = self._processes[name], self._hub.awake_s
        if now_s - process.started_s > STABLE_S:
            process.back_off_s = FIRST_BACK_OFF_S
        self._recovering[name] = now_s + process.back_off_s
        process.back_off_s = min(2 * process.back_off_s, LONGEST_BACK_OFF_S)

    def _drop_lost_hosts(self) -> None:
        for host in self._hosts.drop_lost():
            if host not in self._workers or not self._workers.keys() & self._hosts.living:
                raise RunBroken(f"The supervisor on {host} is lost, and no other can take its place.")
            for process in self._processes.values():
                process.exited |= process.host == host

    def _hosts_for(self, name: str) -> list[str]:
        """The trains exist only in `traffic`, so unless it is pinned it stays beside the bus, where no host's loss
        can take it."""
        workers = [host for host in self._workers if host in self._hosts.living]
        pin = self._pins.get(name)
        pinned = [host for host in workers if pin and any(matches(pin, alias) for alias in self._workers[host])]
        local = [host for host in self._hosts.living if host not in self._workers]
        return pinned or (local if name == TRAFFIC or not workers else workers)

    def _start(self, names: list[str]) -> None:
        load = Counter(process.host for process in self._processes.values())
        orders: dict[str, list[tuple[str, str]]] = {}
        for name in sorted(names, key=lambda name: name not in self._pins):
            process = self._processes[name]
            if process.host not in self._hosts.living:
                process.host = min(self._hosts_for(name), key=load.__getitem__)
                load[process.host] += 1
            process.exited, process.started_s = False, self._hub.awake_s
            orders.setdefault(process.host, []).append((name, self._seats.offer(name)))
        for host, nodes in orders.items():
            self._hosts.tell(host, {"type": "start", "nodes": nodes})

    def _wait_seated(self, names: list[str]) -> None:
        absent = self.starting = list(names)

        def all_seated() -> bool:
            self._drop_lost_hosts()
            absent[:] = [name for name in absent if not self._seats.seats[name].peer]
            self._start([name for name in absent if self._processes[name].host not in self._hosts.living])
            return not absent or any(self._processes[name].exited for name in absent)

        self._wait(all_seated, lambda: absent[0], START_S + len(names) / 10)
        if absent:
            raise RunBroken(f"{next(name for name in absent if self._processes[name].exited)} ended as it started.")

    def _wait(self, done: Callable[[], bool], whom: Callable[[], str], limit_s: float = 2 * START_S) -> None:
        deadline_s = self._hub.awake_s + limit_s
        while not done():
            if self._hub.awake_s > deadline_s:
                raise RunBroken(f"The run waited {limit_s:.0f} s for {whom()} to start.")
            self._hub.serve(1.0)
            self.while_waiting()

    def _exited(self, ticket: str, status: int) -> None:
        for name, seat in self._seats.seats.items():
            if seat.ticket == ticket:
                self._processes[name].exited = True
                self._log(f"{name} exited with status {status}.")
