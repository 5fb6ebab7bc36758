"""Repeats a stored run inline, with its live inputs and unplanned losses, and compares the events."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import cast

import msgspec

from peregon.bus.events import Record
from peregon.bus.plan import Plan
from peregon.bus.wire.inlets import check_place
from peregon.bus.wire.protocol import LARGEST_MESSAGE_BYTES, Refusal, unpack_samples
from peregon.config.file.problems import InputError
from peregon.config.file.toml_file import Document
from peregon.config.schema.fault_model import Fault
from peregon.config.schema.script_model import TimedOrder
from peregon.orchestration.plan.loader import checked, load_stored
from peregon.orchestration.plan.script_checks import check_fault, check_order
from peregon.orchestration.runtime.engine.external_runner import RecordedRunner
from peregon.orchestration.simulation.inputs import (
    ClipPlayed,
    FaultAdded,
    Input,
    Lost,
    OrderGiven,
    PackedClipPlayed,
    Rejoined,
)
from peregon.orchestration.simulation.journal import as_lines
from peregon.orchestration.simulation.packed_clips import unpacked
from peregon.orchestration.simulation.run import Run
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.runners import InlineRunner, MixedRunner


@dataclass(frozen=True)
class Replayed:
    events: int
    simulated_s: float
    digest: str
    whole: bool
    """False for a run that was cut off: then it is compared as far as its journal goes."""
    difference: str | None


def replay(folder: RunFolder, progress: Callable[[float, float], None] = lambda done, total: None) -> Replayed:
    plan = load_stored(folder.section)
    summary = folder.read_summary()
    whole = summary.get("outcome") not in (None, "broken")
    times = [summary.get("simulated_s")] if whole else (event.get("t") for event in folder.records(folder.events))
    end_s = max((time_s for time_s in times if isinstance(time_s, int | float)), default=0.0)
    runner = (
        MixedRunner(InlineRunner(plan), RecordedRunner(plan, folder.frames), plan.external)
        if folder.frames.exists()
        else None
    )
    run = Run(plan, runner, inputs=inputs_of(plan, folder))
    stored, digest, count, difference = folder.records(folder.events), hashlib.sha256(), 0, None
    while difference is None and (run.simulation.time_s < end_s if whole else run.simulation.time_s <= end_s):
        for event in run.step():
            before = next(stored, None)
            if before is None and not whole:
                break
            if before != event:
                difference = _difference(plan, count + 1, before, event)
                break
            count += 1
            digest.update(as_lines([event]))
        progress(run.simulation.time_s, end_s)
    if difference is None and (extra := next(stored, None)):
        difference = _difference(plan, count + 1, extra, None)
    if difference is None and whole and digest.hexdigest() != summary.get("digest"):
        difference = f"the events agree, but {folder.summary} gives the digest {summary.get('digest')}"
    if difference and (recorded := folder.other_version()):
        difference += (
            f"\nPeregon {recorded} recorded this run, and this is Peregon {version('peregon')}. Versions may work a "
            f"section differently, so replay it with the one that recorded it. `peregon report` still opens it."
        )
    return Replayed(count, run.simulation.time_s, digest.hexdigest(), whole, difference)


def _difference(plan: Plan, number: int, stored: Record | None, repeated: Record | None) -> str:
    shown = [as_lines([event]).decode().strip() if event else "nothing" for event in (stored, repeated)]
    times_s = [event["t"] for event in (stored, repeated) if event and isinstance(event.get("t"), int | float)]
    when = f" at {plan.section.clock.cite(min(times_s))}" if times_s and plan.section.start is not None else ""
    return f"event {number} differs{when}.\n  stored:   {shown[0]}\n  repeated: {shown[1]}"


def inputs_of(plan: Plan, folder: RunFolder) -> list[Input]:
    return [_checked(plan, folder, each) for each in folder.records(folder.inputs)]


def _checked(plan: Plan, folder: RunFolder, record: Record) -> Input:
    label = str(folder.inputs)
    try:
        match given := cast(Input, msgspec.convert(record, Input)):
            case _ if "tick" not in record:
                raise ValueError("it has no tick")
            case OrderGiven(station, order):
                asked = Document(label, {"station": station, "order": order})
                checked(TimedOrder, asked, lambda order: check_order(order, plan.orders))
            case FaultAdded(fault):
                checked(Fault, Document(label, fault), lambda fault: check_fault(fault, plan.layout))
            case ClipPlayed(target, position, port, _, samples):
                check_place(plan, target, position, port)
                unpack_samples(samples)
            case PackedClipPlayed(target, position, port, _, step, _, offset, size):
                check_place(plan, target, position, port)
                with folder.clips.open("rb") as clips:
                    clips.seek(offset)
                    given.flac = clips.read(min(size, 2 * LARGEST_MESSAGE_BYTES))
                unpacked(step, given.flac)
            case Lost(node) | Rejoined(node) if node not in plan.nodes:
                raise ValueError("there is no such node")
    except (Refusal, ValueError, OSError, OverflowError) as error:
        raise InputError(
            f"{label}: {record!r:.200} is not an input ({error}). Restore the file as the run wrote it."
        ) from None
    return given
