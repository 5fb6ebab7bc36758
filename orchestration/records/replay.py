"""Repeats a stored run inline, with its live inputs and unplanned losses, and compares the events."""

import base64
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from peregon.bus.protocol import Refusal, unpack_samples
from peregon.config.file.problems import InputError
from peregon.config.file.toml_file import Document
from peregon.config.loader import checked, load
from peregon.config.plan import Plan
from peregon.config.railway.checks import check_fault, check_order
from peregon.config.schema.fault_model import Fault
from peregon.config.schema.script_model import TimedOrder
from peregon.orchestration.crew import InlineCrew, MixedCrew
from peregon.orchestration.engine.external_crew import RecordedCrew
from peregon.orchestration.engine.injectors import check_place
from peregon.orchestration.records.journal import as_lines
from peregon.orchestration.records.run_folder import RunFolder
from peregon.orchestration.simulation import Input
from peregon.orchestration.trial import Trial


@dataclass(frozen=True)
class Replayed:
    events: int
    simulated_s: float
    digest: str
    whole: bool
    """False for a run that was cut off: then it is compared as far as its journal goes."""
    difference: str | None


def replay(folder: RunFolder, progress: Callable[[float, float], None] = lambda done, total: None) -> Replayed:
    plan = load(folder.section)
    summary = folder.read(folder.summary) if folder.summary.exists() else {}
    whole = summary.get("outcome") not in (None, "broken")
    times = [summary.get("simulated_s")] if whole else (event.get("t") for event in folder.records(folder.events))
    end_s = max((time_s for time_s in times if isinstance(time_s, int | float)), default=0.0)
    crew = (
        MixedCrew(InlineCrew(plan), RecordedCrew(plan, folder.frames), plan.external)
        if folder.frames.exists()
        else None
    )
    trial = Trial(plan, crew, inputs=[_checked(plan, folder, each) for each in folder.records(folder.inputs)])
    stored, digest, count, difference = folder.records(folder.events), hashlib.sha256(), 0, None
    while difference is None and (trial.simulation.time_s < end_s if whole else trial.simulation.time_s <= end_s):
        for event in trial.step():
            before = next(stored, None)
            if before is None and not whole:
                break
            if before != event:
                difference = _difference(plan, count + 1, before, event)
                break
            count += 1
            digest.update(as_lines([event]))
        progress(trial.simulation.time_s, end_s)
    if difference is None and (extra := next(stored, None)):
        difference = _difference(plan, count + 1, extra, None)
    if difference is None and whole and digest.hexdigest() != summary.get("digest"):
        difference = f"the events agree, but {folder.summary} gives the digest {summary.get('digest')}"
    if difference and (recorded := folder.other_version()):
        difference += (
            f"\nPeregon {recorded} recorded this run, and this is Peregon {version('peregon')}. Versions may work a "
            f"section differently, so replay it with the one that recorded it. `peregon report` still opens it."
        )
    return Replayed(count, trial.simulation.time_s, digest.hexdigest(), whole, difference)


def _difference(plan: Plan, number: int, stored: dict[str, Any] | None, repeated: dict[str, Any] | None) -> str:
    shown = [as_lines([event]).decode().strip() if event else "nothing" for event in (stored, repeated)]
    times_s = [event["t"] for event in (stored, repeated) if event and isinstance(event.get("t"), int | float)]
    when = f" at {plan.section.clock.cite(min(times_s))}" if times_s and plan.section.start is not None else ""
    return f"event {number} differs{when}.\n  stored:   {shown[0]}\n  repeated: {shown[1]}"


def _checked(plan: Plan, folder: RunFolder, given: Input) -> Input:
    label = str(folder.inputs)
    match given:
        case {"tick": int(), "kind": "order", "station": station, "order": order}:
            checked(
                TimedOrder, Document(label, {"station": station, "order": order}), lambda o: check_order(o, plan.orders)
            )
        case {"tick": int(), "kind": "fault", "fault": dict(fault)}:
            checked(Fault, Document(label, fault), lambda fault: check_fault(fault, plan.layout))
        case {"tick": int(), "kind": "inject", "target": str(), "position": float(), "port": str(), "start": int()}:
            try:
                check_place(plan, given["target"], given["position"], given["port"])
                unpack_samples(base64.b64decode(given.get("samples", "")))
            except (Refusal, ValueError, TypeError) as error:
                raise InputError(
                    f"{label}: a clip is damaged ({error}). Restore the file as the run wrote it."
                ) from None
        case {"tick": int(), "kind": "clear", "name": str()} | {"tick": int(), "kind": "handle", "train": str()}:
            pass
        case {"tick": int(), "kind": "lost", "node": str(node), "cause": str()} if node in plan.nodes:
            pass
        case {"tick": int(), "kind": "joined", "node": str(node)} if node in plan.nodes:
            pass
        case _:
            raise InputError(f"{label}: {given!r:.200} is not an input. Restore the file as the run wrote it.")
    return given
