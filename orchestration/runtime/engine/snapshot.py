"""The answers to questions about a live run, as plain data. They show the truth, and are for people only."""

import os
import socket
from collections.abc import Callable
from itertools import islice
from typing import TYPE_CHECKING

from peregon.bus.faults.kinds import Kill, PowerLoss
from peregon.bus.faults.schedule import Injected
from peregon.bus.wire.protocol import Message
from peregon.config.file.units import seconds
from peregon.config.railway import contacts
from peregon.config.railway.layout import loco_of
from peregon.config.railway.terms import CAB_ASPECTS, WAYSIDE_ASPECTS
from peregon.orchestration.runtime.desk.effects import call_ons

if TYPE_CHECKING:
    from peregon.orchestration.runtime.engine.process import Engine

STATE_FOR_CAUSE = {Kill.name: Kill.state, "lost": "lost", PowerLoss.name: PowerLoss.state}
MOST_FAULTS_LISTED = 1000
MOST_ORDERS_LISTED = 30


def status(engine: "Engine") -> Message:
    simulation, runner, external = engine.run.simulation, engine.processes, engine.run.plan.external
    nodes, here = [], socket.gethostname()
    absent = (runner.starting if runner else []) + ([] if engine.started_s else engine.externals.absent())
    for name, node in engine.nodes.connections.items():
        causes = simulation.down.get(name, ())
        idle = name in (runner.resting if runner else simulation.depot.idle) and name not in absent
        sound = "idle" if idle else "running"
        state = next((state for cause, state in STATE_FOR_CAUSE.items() if cause in causes), sound)
        pid, host = (node.pid, node.host) if runner or name in external else (os.getpid(), here)
        if idle:
            pid = host = None
        nodes.append({"name": name, "pid": pid, "host": host, "state": "waiting" if name in absent else state})
    return {
        "name": engine.run.plan.section.name,
        "paused": engine.control.paused,
        "speed": engine.pacer.speed or "max",
        "waiting_for": absent + engine.nodes.awaited(),
        "nodes": nodes,
    }


def _helpers(engine: "Engine") -> list[tuple[str, str, int]]:
    """The processes that are not nodes: what each is, its host (or "" for this one), and its id."""
    helpers = [("bus", "", os.getpid())]
    for host in engine.hosts.living.values():
        roles = (f"{role}@{host.name}" if host.remote else role for role in ("supervisor", "agent"))
        helpers += [(role, host.name if host.remote else "", pid) for role, pid in zip(roles, host.pids, strict=True)]
    return helpers


def _fault(injected: Injected) -> Message:
    end_s = None if injected.end_tick is None else seconds(injected.end_tick)
    what = {"name": injected.name, "kind": injected.fault.kind, "target": injected.fault.target}
    return what | {"parameters": injected.failure.parameters, "start_s": seconds(injected.start_tick), "end_s": end_s}


def faults(engine: "Engine") -> Message:
    bus = engine.run.simulation.bus
    listed = sorted(bus.faults.unended(bus.tick).values(), key=lambda each: each.start_tick)
    return {"faults": [_fault(each) | {"active": each.active} for each in listed[:MOST_FAULTS_LISTED]]}


def state(engine: "Engine") -> Message:
    run = engine.run
    bus, totals, layout = run.simulation.bus, run.totals, run.plan.layout
    closed_by = bus.contacts.closed_by
    return status(engine) | {
        "steps_left": engine.control.steps_left,
        "wall_s": engine.wall_s,
        "late_frames": engine.pacer.late_frames,
        "node_steps": run.simulation.node_steps,
        "step_time": engine.step_time.plain(),
        "refusals": dict(engine.hub.refusals),
        "dropped_bytes": engine.hub.dropped_bytes,
        "warnings": list(run.simulation.warnings),
        "watch_drops": engine.watchers.dropped,
        "helpers": _helpers(engine),
        "remote_usage": {host.name: host.usage for host in engine.hosts.living.values() if host.remote},
        "signals": {
            signal.name: next(
                (a.value for a in WAYSIDE_ASPECTS if contacts.lamp(signal.head, a) in closed_by(signal.node)), "dark"
            )
            for signal in layout.signals
        },
        "call_ons": {site.name: call_ons(bus, site) for site in layout.stations},
        "switches": {switch: bus.trackside.lie(switch) for switch in layout.targets["switch"]},
        "directions": {stretch.name: bus.trackside.direction(stretch).value for stretch in layout.stretches},
        "crossings": {
            each.node: "open"
            if contacts.LIGHTS_OFF in closed_by(each.node)
            else "closed"
            if contacts.DOWN in closed_by(each.barriers)
            else "warning"
            for each in layout.crossings
        },
        "occupied": [name for name, circuit in bus.rails.circuits.items() if circuit.trains],
        "trains": [
            train._asdict()
            | {
                "circuits": [
                    name for name, *_ in layout.way(train.number, train.heading).cover(*train.extent_m, train.tracks)
                ]
            }
            | {"cab": next((a.value for a in CAB_ASPECTS if a in closed_by(loco_of(train.number))), "dark")}
            | {name: name in closed_by(loco_of(train.number)) for name in (contacts.WHISTLE, contacts.VALVE)}
            for train in bus.trains
        ],
        "active_faults": [_fault(each) for each in bus.faults.active],
        "begun_faults": [_fault(each) for each in bus.faults.unended(bus.tick).values() if each.start_tick <= bus.tick],
        "fates": [fate.plain() for fate in islice(reversed(engine.fates.kept.values()), MOST_ORDERS_LISTED)],
        "alarms": engine.alarms.plain(),
        "held": sorted(engine.alarms.held),
        "joining": not engine.started_s and bool(engine.externals.absent()),
        "readings": run.simulation.readings,
        "events": dict(totals.events),
        "breakdown": {event: list(counts.items()) for event, counts in totals.by.items()},
        "delays_s": totals.delays_s | {each["train"]: each["delay_s"] for each in run.unfinished.listed()},
        **totals.calls(run.simulation.time_s, run.outcome),
        "command_latency": totals.command_latency.plain(),
    }


QUESTIONS: dict[str, Callable[["Engine"], Message]] = {"status": status, "faults": faults, "state": state}
