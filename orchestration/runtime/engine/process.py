"""The bus process: a run on the hub, paced and controlled. With `--inline` it is a thread of the launcher."""

import contextlib
import json
import resource
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from peregon.bus.events import read_events
from peregon.bus.plan import Plan
from peregon.bus.wire.connections import NodeDesk
from peregon.bus.wire.hub import Hub
from peregon.bus.wire.keys import BusKeys
from peregon.bus.wire.protocol import Message
from peregon.bus.wire.watchers import Watchers
from peregon.config.file.problems import InputError
from peregon.orchestration.exits import BROKEN, RunBroken
from peregon.orchestration.plan.loader import load
from peregon.orchestration.runtime.desk.alarms import Alarms
from peregon.orchestration.runtime.desk.fates import Fates
from peregon.orchestration.runtime.engine.control import ControlDesk
from peregon.orchestration.runtime.engine.external_runner import ExternalRunner
from peregon.orchestration.runtime.engine.hosts import Hosts
from peregon.orchestration.runtime.engine.injectors import Injectors
from peregon.orchestration.runtime.engine.job import Job
from peregon.orchestration.runtime.engine.pacer import Pacer
from peregon.orchestration.runtime.engine.process_runner import ProcessRunner
from peregon.orchestration.runtime.launch.lifeline import when_let_go
from peregon.orchestration.simulation.journal import Journal
from peregon.orchestration.simulation.run import Run, goal_of
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.runners import InlineRunner, MixedRunner, NodeRunner
from peregon.orchestration.simulation.soaking.recovery import Recovery
from peregon.orchestration.simulation.summary import Summary
from peregon.orchestration.simulation.totals import Histogram

Report = Callable[[Message], None]
"""Tells the launcher {"port": number, "ipc": address}, then {"up": true}, and last {"summary": ...}."""


class _Stopped(Exception):
    """A stop was asked for before the first frame."""


class Engine:
    def __init__(self, plan: Plan, job: Job, stopping: threading.Event) -> None:
        self._job, self._stopping, self._folder = job, stopping, RunFolder(Path(job.folder))
        self._journal = Journal(self._folder)
        self.hub = hub = Hub(job.bind, job.port, BusKeys(**job.keys) if job.keys else None)
        hub.log = self._journal.log
        self.nodes = nodes = NodeDesk(hub, plan)
        self.hosts = Hosts(hub, job.ticket, self._journal.log)
        self.processes = (
            None
            if job.inline
            else ProcessRunner(hub, nodes, self.hosts, plan, job.workers, job.pack, self._journal.log)
        )
        self.externals = ExternalRunner(hub, nodes, plan, self._journal.record_frame, stopping)
        runner: NodeRunner = self.processes or InlineRunner(plan)
        goal = Recovery(plan, job.provokes, job.aims_faults) if job.soak else goal_of(plan, may_stall=job.speed is None)
        self.run = Run(
            plan, MixedRunner(runner, self.externals, plan.external) if plan.external else runner, self._journal, goal
        )
        self.fates, self.alarms = Fates(self.run.simulation), Alarms(self.run.simulation)
        self.pacer = Pacer(job.speed, self._serve_while_waiting)
        self.control = ControlDesk(self, job.paused)
        self.watchers = Watchers(hub, self.run.simulation.bus)
        self._injectors = Injectors(hub, self.run.simulation)
        self.step_time = Histogram(0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.128, 0.25, 1.0, 5.0)
        self.started_s: float | None = None

    @property
    def wall_s(self) -> float:
        return time.monotonic() - self.started_s if self.started_s else 0.0

    def stop(self) -> None:
        self._stopping.set()

    def run_to_end(self, report: Report) -> Summary:
        """Returns the summary, which is also written if the disk allows."""
        run, message = self.run, None
        try:
            report({"port": self.hub.port, "ipc": self.hub.open_to_own_nodes() if self.processes else None})
            if self.processes:
                self.processes.while_waiting = self._give_up_if_stopped
                self.processes.start_all()
                self.processes.while_waiting = lambda: None
            report({"up": True})
            self.externals.wait_for_all(self._between_frames)
            self.started_s = time.monotonic()
            self._loop()
        except _Stopped:
            pass
        except RunBroken as error:
            run.outcome, message = "broken", str(error)
        except Exception as error:
            run.outcome, message = "broken", f"Peregon failed ({error!r}). The traceback is in {self._folder.log}."
            with contextlib.suppress(RunBroken):
                self._journal.log(traceback.format_exc())
        run.outcome = run.outcome or "stopped"
        run.never_joined = [] if run.simulation.bus.tick else self.externals.absent()
        helpers = 2 + 2 * (len(self._job.workers) + 1)
        processes = helpers + self.processes.most_processes + len(run.plan.external) if self.processes else 1
        summary = run.summary()
        summary |= {"wall_s": round(self.wall_s, 3), "processes": processes, "message": message}
        summary["late_frames"] = self.pacer.late_frames
        self.watchers.finish()
        self.hub.tell_all({"type": "stop"})
        self.hub.close()
        self._journal.close()
        try:
            self._folder.write(self._folder.summary, summary)
        except OSError as error:
            unwritten = f"{self._folder.summary} cannot be written: {error.strerror}. Free some disk space."
            summary |= {
                "outcome": "broken",
                "verdict": "broken",
                "exit_status": BROKEN,
                "message": message or unwritten,
            }
        return summary

    def _loop(self) -> None:
        run, control, pacer = self.run, self.control, self.pacer
        held = False
        while not run.outcome and not self._stopping.is_set():
            self.hub.serve(1.0 if held else 0.0)
            self._between_frames()
            if held := control.paused and not control.steps_left:
                continue
            if control.paused:
                control.steps_left -= 1
            began_s = time.monotonic() - pacer.waited_s
            if events := run.step(pacer.wait):
                self.watchers.show_events(events)
            happened = read_events(events)
            self.alarms.follow(happened, self.fates.follow(happened, events))
            self.step_time.observe(time.monotonic() - pacer.waited_s - began_s)
            pacer.wait()

    def _between_frames(self) -> None:
        self._injectors.between_frames()
        self.control.between_frames()

    def _serve_while_waiting(self, wait_s: float) -> None:
        self.hub.serve(wait_s)
        if self._stopping.is_set():
            self.pacer.restart(None)

    def _give_up_if_stopped(self) -> None:
        if self._stopping.is_set():
            raise _Stopped


def serve(plan: Plan, job: Job, stopping: threading.Event, report: Report) -> None:
    """Runs a job to its end, and always reports a summary or an error."""
    try:
        report({"summary": Engine(plan, job, stopping).run_to_end(report)})
    except (RunBroken, InputError) as error:
        report({"error": str(error)})
    except Exception:
        report({"error": f"The bus failed to start:\n{traceback.format_exc()}"})


def _main() -> None:
    job, stopping = Job(**json.loads(sys.stdin.buffer.readline())), threading.Event()
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError):  # a socket for each node
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 16384 if hard < 0 else min(hard, 16384)), hard))
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())

    def report(news: Message) -> None:
        with contextlib.suppress(BrokenPipeError), open(1, "wb", closefd=False) as pipe:
            pipe.write(json.dumps(news).encode() + b"\n")

    when_let_go(stopping.set)
    serve(load(RunFolder(Path(job.folder)).section), job, stopping, report)


if __name__ == "__main__":
    _main()
