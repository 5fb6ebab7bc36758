"""The fault mixes, and the section that a soak really runs."""

import random
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from peregon.bus.faults.effects import Draw, Failure
from peregon.bus.faults.kinds import FAULT_KINDS
from peregon.bus.plan import Plan
from peregon.config.file.problems import InputError
from peregon.config.file.toml_file import Data
from peregon.config.railway.places import StationSite
from peregon.config.schema.fields import as_data
from peregon.config.schema.script_model import MOST_ENTRIES
from peregon.orchestration.plan.loader import revise
from peregon.orchestration.simulation.soaking.recovery import quiet_from_s

WARM_UP_S = 15.0
NODE_SECONDS_PER_FAULT = 1200.0
"""By default a section has one fault in this time for each of its nodes: about one a minute in `demo`."""
INTERMITTENT_SHARE = 0.2
STATIONS_PER_LASTING_FAULT, LASTING_FROM_S = 8, 1800.0
"""A shorter soak has no time to work round a failure."""
LONG_LINE, LOCAL_M = 6, 150.0
"""In stations; and the length of a local train."""


Mix = list[tuple[type[Failure], Draw]]
STOCK: Mix = [(kind, kind.stock) for kind in FAULT_KINDS.values() if kind.stock]
BEYOND: Mix = sorted(((kind, kind.harsh) for kind in FAULT_KINDS.values() if kind.harsh), key=lambda row: row[1].place)
MIXES = {"stock": STOCK, "harsh": STOCK + BEYOND}


def soak_plan(plan: Plan, duration_s: float, mix: str, faults_per_hour: float | None = None) -> Plan:
    """The section with endless traffic, and the drawn faults written into it, so that it replays as usual."""
    plan = _with_traffic(plan)
    rate = len(plan.nodes) / NODE_SECONDS_PER_FAULT if faults_per_hour is None else faults_per_hour / 3600
    if rate * duration_s > 0.9 * MOST_ENTRIES:
        raise InputError(
            f"That soak would need over {MOST_ENTRIES} faults. Shorten it, and run more seeds with --seeds."
        )
    chance, quiet_s, data = random.Random(plan.seed_for(f"soak:{mix}")), quiet_from_s(duration_s), as_data(plan.section)
    start_s = min(WARM_UP_S, quiet_s / 4)
    count = max(round(rate * (quiet_s - start_s)), 1) if rate else 0
    times_s = sorted(chance.uniform(start_s, quiet_s - min(5.0, quiet_s / 4)) for _ in range(count))
    draws = [(kind.name, draw, groups) for kind, draw in MIXES[mix] if (groups := _targets(plan, kind, draw))]
    weights = [draw.weight for _, draw, _ in draws]
    drawn = [
        _fault(*chance.choices(draws, weights)[0], number, at_s, quiet_s, chance)
        for number, at_s in enumerate(times_s, 1)
    ]
    # The section's own faults stay, but they too end before the quiet phase.
    own = [f | {"for": min(f.get("for", duration_s), quiet_s - f["at"])} for f in data["fault"] if f["at"] < quiet_s]
    traffic = data["traffic"] | {"repeat": True}
    drawn += _lasting_faults(plan, quiet_s, chance) if rate and duration_s >= LASTING_FROM_S else ()
    dispatch = data["dispatch"] | {"work_round_failures": True}
    return revise(plan, duration=duration_s, traffic=traffic, dispatch=dispatch, fault=own + drawn, expect=[])


def _lasting_faults(plan: Plan, quiet_s: float, chance: random.Random) -> Iterator[Data]:
    """They are never repaired. They are kept far apart, since two side by side can hide a train."""
    sites = plan.layout.stations
    if not plan.is_automatic or not all(_has_every_sealed_order(plan, site) for site in sites):
        return
    for number, first in enumerate(range(0, len(sites), STATIONS_PER_LASTING_FAULT), 1):
        near = {name for site in sites[first:][: STATIONS_PER_LASTING_FAULT // 2] for name in _parts_of(site)}
        kinds = [
            (kind, _targets(plan, kind, Draw(targets=kind.lasting))) for kind in FAULT_KINDS.values() if kind.lasting
        ]
        places = [(kind.name, [name for group in groups for name in group if name in near]) for kind, groups in kinds]
        if places := [each for each in places if each[1]]:
            kind, targets = chance.choices(places, [len(targets) ** 0.5 for _, targets in places])[0]
            at_s = round(chance.uniform(WARM_UP_S, quiet_s / 2), 1)
            yield {"name": f"lasting-{number}", "kind": kind, "target": chance.choice(targets), "at": at_s}


def _has_every_sealed_order(plan: Plan, site: StationSite) -> bool:
    return plan.orders_by_index[site.index].keys() <= plan.orders[site.name].keys()


def _parts_of(site: StationSite) -> Iterator[str]:
    """No train can come out of a yard onto a failed track, so a track that is a throat's only one is left out."""
    for throat in site.throats.values():
        yield from (throat.circuit.name, *throat.switches.values(), f"line:{throat.stretch.pair}")
        yield from (block.name for block in throat.stretch.blocks)
    for number, track in site.tracks.items():
        if all(throat.switches for throat in site.throats_of(number)):
            yield track.name


def _with_traffic(plan: Plan) -> Plan:
    """A section without trains gets one each way. On a long line a train takes hours, and most stations would see none
    for most of a soak, so unless there is a timetable to keep, every other stretch gets a local train too."""
    section, trains = plan.section, as_data(plan.section)["train"]
    names = [section.stations[index].name for index in section.lines[0]]
    runs = [] if trains else [("2001", names[0], names[-1]), ("2002", names[-1], names[0])]
    length_m = min(600.0, *(site.tracks[1].length_m - 51 for site in plan.layout.stations))
    trains += [{"number": number, "from": origin, "to": end, "length_m": length_m} for number, origin, end in runs]
    plan = revise(plan, train=trains, expect=[])
    if len(names) < LONG_LINE or section.has_timetable:
        return plan
    alike = {"length_m": min(length_m, LOCAL_M), "speed_kmh": min(train.speed_kmh for train in plan.section.trains)}
    for number, ends in enumerate(list(pairwise(names))[1::2], 1):
        trains.append({"number": f"local {number}", "from": ends[number % 2], "to": ends[1 - number % 2], **alike})
    with suppress(InputError):  # the file's own routes or names leave no room for them
        plan = revise(plan, train=trains)
    return plan


def _targets(plan: Plan, kind: type[Failure], draw: Draw) -> list[list[str]]:
    groups = (plan.layout.targets[group] for group in draw.targets or kind.targets)
    return [able for group in groups if (able := [target for target in group if not kind.why_idle(plan, target)])]


def _fault(
    kind: str, draw: Draw, groups: list[list[str]], number: int, at_s: float, quiet_s: float, chance: random.Random
) -> Data:
    # By the square root, so that the one post is not lost among the many coders.
    target = chance.choice(chance.choices(groups, [len(group) ** 0.5 for group in groups])[0])
    lasts_s = min(chance.uniform(*draw.lasts_s), quiet_s - at_s)
    fault: Data = {"name": f"soak-{number}", "kind": kind, "target": target, "at": round(at_s, 1)}
    fault["for"] = max(round(lasts_s - 0.1, 1), 0.1)
    for key, given in draw.parameters.items():
        fault[key] = chance.choice(given) if isinstance(given, list) else round(chance.uniform(*given), 2)
    if draw.may_flicker and chance.random() < INTERMITTENT_SHARE:
        fault |= {"on_s": round(chance.uniform(0.2, 8), 1), "off_s": round(chance.uniform(0.2, 8), 1)}
    return fault
