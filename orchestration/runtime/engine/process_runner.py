"""Nodes in processes, alone or in packs: starting them, noticing their loss, and restarting them.

A process whose nodes are all resting is ended. It is started again with the first frame for one of them, and that
frame is held until the process has joined. A track frame is awaited only as it ends, which leaves time for the fork.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from peregon.bus.frames import Heard, Sent
from peregon.bus.plan import Plan
from peregon.bus.wire.connections import SLOW_S, NodeDesk
from peregon.bus.wire.hub import Hub
from peregon.config.railway.layout import TRAFFIC
from peregon.config.schema.placement import matches
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.runtime.engine.hosts import Hosts
from peregon.orchestration.runtime.engine.packing import packs_of, split, title
from peregon.orchestration.simulation.runners import FrameMissed, Replies

HUNG_S = 3.0
"""A node is hung when the clock has waited this long for it, with no other node's frame coming in."""
START_S = 30.0
FIRST_BACK_OFF_S = 0.25
LONGEST_BACK_OFF_S = 30.0
STABLE_S = 60.0
"""A process that has run this long starts again from the first back-off."""


@dataclass(eq=False)
class _Process:
    names: list[str]
    host: str = ""
    ticket: str | None = None
    packed: bool = False
    """It was started with several nodes, however many it has now."""
    started_s: float = 0.0
    exited: bool = False
    back_off_s: float = FIRST_BACK_OFF_S
    loss: str | None = None
    """Why it was lost, until it has been replaced."""


class ProcessRunner:
    def __init__(
        self,
        hub: Hub,
        nodes: NodeDesk,
        hosts: Hosts,
        plan: Plan,
        workers: dict[str, list[str]],
        pack: int,
        log: Callable[[str], None],
    ) -> None:
        self._hub, self._nodes, self._hosts, self._workers, self._log = hub, nodes, hosts, workers, log
        self._pins = {name: entry.host for name, entry in plan.placement.items() if entry.host}
        self._process_of: dict[str, _Process] = {}
        for names in packs_of(plan, pack):
            self._add(_Process(names))
        self._recovering: dict[_Process, float | None] = {}
        """Lost processes: when each is to be restarted, or None once it has been."""
        self._missed: set[str] = set()
        """Their nodes that have missed a frame. One that had no power at the time has not."""
        self._held: dict[_Process, dict[str, Heard]] = {}
        """The first frames for processes that are waking."""
        self.resting: set[str] = set()
        """A node that wakes is among these until its process has joined."""
        self._most_processes = 0
        self.starting: list[str] = []
        self.while_waiting: Callable[[], None] = lambda: None
        hosts.on_exit = self._exited

    @property
    def processes(self) -> list[_Process]:
        return list(dict.fromkeys(self._process_of.values()))

    @property
    def most_processes(self) -> int:
        """The most that the nodes have needed at once."""
        return max(self._most_processes, len(self._needed()))

    def start_all(self) -> None:
        self._wait(lambda: len(self._hosts.living) > len(self._workers), lambda: "the supervisors")
        self._start(self._needed())
        self._wait_joined(self._needed())

    def begin(self, frames: Mapping[str, Heard]) -> None:
        packs: dict[_Process, dict[str, Heard]] = defaultdict(dict)
        for name, heard in frames.items():
            process = self._process_of[name]
            if process in self._held or not (process.ticket or process.loss):
                self._hold(process, name, heard)
                continue
            self.resting.discard(name)
            if process.loss:
                continue
            if not process.packed:
                self._nodes.begin(name, heard)
                continue
            gathered = packs[process]
            gathered[name] = heard
            if len(gathered) == len(process.names):
                self._nodes.begin_together(packs.pop(process))
        for gathered in packs.values():  # those in which some node is not stepping
            self._nodes.begin_together(gathered)

    def finish(self, names: Sequence[str]) -> Replies:
        replies: Replies = {}
        for name in names:
            node = self._nodes.connections[name]
            replies[name], node.reply = node.reply or self._await(name), None
        return replies

    def _await(self, name: str) -> Sent | FrameMissed:
        if self._held and self._process_of[name] in self._held:
            self._deliver_held(self._process_of[name])
        node = self._nodes.connections[name]
        while node.reply is None:
            if cause := self._process_of[name].loss:
                self._missed.add(name)
                return FrameMissed(cause)
            self._hub.serve_one()
            if node.reply is None and (cause := self._loss(name)):
                process = self._process_of[name]
                self._log(f"{', '.join(each for each in process.names if each not in self.resting)} {cause}.")
                self._restart_later(process, cause)
        return node.reply

    def rest(self, name: str) -> None:
        process = self._process_of[name]
        if process.ticket:
            self._most_processes = self.most_processes
        self.resting.add(name)
        self._end_if_resting(process)

    def kill(self, name: str) -> None:
        """A node with pack-mates is taken out of their process, which lives on. It comes back in one of its own."""
        process = self._process_of[name]
        self._missed.discard(name)
        if len(process.names) == 1:
            self._end(process)
        else:
            process.names.remove(name)
            self._nodes.withdraw(name)
            self._add(_Process([name], process.host))
            self._end_if_resting(process)

    def revive(self, name: str) -> None:
        if name not in self.resting:
            self._start([self._process_of[name]])
            self._wait_joined([self._process_of[name]])

    def recovered(self) -> list[str]:
        self._drop_lost_hosts()
        back = []
        for process, due_s in list(self._recovering.items()):
            if due_s is None and self._has_joined(process):
                del self._recovering[process]
                process.loss = None
                back += [name for name in process.names if name in self._missed]
            elif due_s is None and self._failed_to_start(process):
                self._restart_later(process, "died")
            elif due_s is not None and self._hub.awake_s >= due_s:
                self._recovering[process] = None
                self._start([process])
        self._missed.difference_update(back)
        return back

    def _needed(self) -> list[_Process]:
        return [process for process in self.processes if not self.resting.issuperset(process.names)]

    def _hold(self, process: _Process, name: str, heard: Heard) -> None:
        if process not in self._held:
            self._start([process])
        self._held.setdefault(process, {})[name] = heard

    def _deliver_held(self, process: _Process) -> None:
        """One that cannot start ends the run, as it would have before the first frame."""
        self._wait_joined([process])
        frames = self._held.pop(process)
        self.resting.difference_update(frames)
        if process.packed:
            self._nodes.begin_together(frames)
        else:
            self._nodes.begin(*frames.popitem())

    def _end_if_resting(self, process: _Process) -> None:
        """It is placed afresh when it next wakes."""
        if self.resting.issuperset(process.names):
            self._end(process)
            process.host = ""

    def _add(self, process: _Process) -> _Process:
        self._process_of |= dict.fromkeys(process.names, process)
        return process

    def _end(self, process: _Process) -> None:
        self._recovering.pop(process, None)
        if process.ticket:
            self._hosts.tell(process.host, {"type": "kill", "ticket": process.ticket})
        process.ticket = process.loss = None
        for name in process.names:
            self._nodes.vacate(name)

    def _loss(self, name: str) -> str | None:
        node = self._nodes.connections[name]
        if self._process_of[name].exited or node.peer is None or node.peer.gone:
            return "died"
        waited_s = self._hub.awake_s - max(node.begun_s, self._nodes.last_reply_s)
        if waited_s > SLOW_S:
            self._drop_lost_hosts()
        return "hung" if waited_s > HUNG_S else None

    def _has_joined(self, process: _Process) -> bool:
        return self._nodes.connections[process.names[0]].peer is not None

    def _failed_to_start(self, process: _Process) -> bool:
        return process.exited or self._hub.awake_s - process.started_s > START_S

    def _restart_later(self, process: _Process, cause: str) -> None:
        """A pack that keeps failing is halved each time, so that one bad node cannot keep its mates down."""
        self._end(process)
        now_s = self._hub.awake_s
        wait_s = FIRST_BACK_OFF_S if now_s - process.started_s > STABLE_S else process.back_off_s
        for names in split(process.names, min(len(process.names), 1 if wait_s == FIRST_BACK_OFF_S else 2)):
            successor = replace(process, names=names, loss=cause, back_off_s=min(2 * wait_s, LONGEST_BACK_OFF_S))
            self._recovering[self._add(successor)] = now_s + wait_s
            self._end_if_resting(successor)

    def _drop_lost_hosts(self) -> None:
        for host in self._hosts.drop_lost():
            if host not in self._workers or not self._workers.keys() & self._hosts.living:
                raise RunBroken(f"The supervisor on {host} is lost, and no other can take its place.")
            for process in self.processes:
                process.exited |= process.host == host

    def _hosts_for(self, name: str) -> list[str]:
        """The trains exist only in `traffic`, so unless it is pinned it stays beside the bus, where no host's loss
        can take it."""
        workers = [host for host in self._workers if host in self._hosts.living]
        pin = self._pins.get(name)
        pinned = [host for host in workers if pin and any(matches(pin, alias) for alias in self._workers[host])]
        local = [host for host in self._hosts.living if host not in self._workers]
        return pinned or (local if name == TRAFFIC or not workers else workers)

    def _start(self, processes: list[_Process]) -> None:
        load = Counter(process.host for process in self._process_of.values())
        orders: dict[str, list[tuple[list[str], str]]] = {}
        for process in sorted(processes, key=lambda process: process.names[0] not in self._pins):
            if process.host not in self._hosts.living:
                process.host = min(self._hosts_for(process.names[0]), key=load.__getitem__)
                load[process.host] += len(process.names)
            process.exited, process.started_s, process.packed = False, self._hub.awake_s, len(process.names) > 1
            process.ticket = self._nodes.offer(process.names)
            orders.setdefault(process.host, []).append((process.names, process.ticket))
        for host, wanted in orders.items():
            self._hosts.tell(host, {"type": "start", "processes": wanted})

    def _wait_joined(self, processes: list[_Process]) -> None:
        absent = list(processes)

        def all_joined() -> bool:
            self._drop_lost_hosts()
            absent[:] = [process for process in absent if not self._has_joined(process)]
            self.starting = [name for process in absent for name in process.names]
            if homeless := [process for process in absent if process.host not in self._hosts.living]:
                self._start(homeless)
            return not absent or any(process.exited for process in absent)

        self._wait(all_joined, lambda: title(absent[0].names), START_S + len(processes) / 10)
        if absent:
            ended = next(each for each in absent if each.exited)
            name = title(list(self._held.get(ended, ended.names)))
            raise RunBroken(f"{name} ended as it started. The cause is in run.log, in the run's folder.")

    def _wait(self, done: Callable[[], bool], whom: Callable[[], str], limit_s: float = 2 * START_S) -> None:
        deadline_s = self._hub.awake_s + limit_s
        while not done():
            if self._hub.awake_s > deadline_s:
                raise RunBroken(f"The run waited {limit_s:.0f} s for {whom()} to start.")
            self._hub.serve(1.0)
            self.while_waiting()

    def _exited(self, ticket: str, status: int) -> None:
        for process in self.processes:
            if process.ticket == ticket:
                process.exited = True
                self._log(f"{title(process.names)} exited with status {status}.")
