"""Checks between the parts of a section, which no single key can make."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from peregon.config.events import DEGRADATIONS, HAZARD_RULES, REPORTED_BY
from peregon.config.fault_model import Fault, fault_kind
from peregon.config.layout import TRACK_MARGIN_M, TRAFFIC, Layout
from peregon.config.model import Section
from peregon.config.problems import KeyPath, Problem, suggest
from peregon.config.railway import Aspect
from peregon.config.script_model import CONTROL_ORDERS, Script, TimedOrder
from peregon.config.tables import Order

SHORTEST_BLOCK_M = 100.0
LONGEST_BLOCK_M = 10000.0
MOST_NODES = 5000


def check_section(section: Section, layout: Layout) -> Iterator[Problem]:
    yield from _repeats("station", "name", [station.name for station in section.stations])
    yield from _repeats("train", "number", [train.number for train in section.trains])
    yield from _stretches(section, layout)
    yield from _post(section, layout)
    yield from _trains(section, layout)
    nodes = sum(len(layout.targets[kind]) for kind in ("point", "coder", "loco")) + 2
    if nodes > MOST_NODES:
        yield Problem(("station",), f"it makes {nodes} nodes, and the limit is {MOST_NODES}", "Use fewer blocks.")
    if any(span.measured for span in layout.spans) and (bare := [s.name for s in layout.spans if not s.measured]):
        remedy = "Give span_loss_db for every span, or a default for all under [line]."
        yield Problem(("line",), f"some spans have measured losses and {bare[0]} has none", remedy)


def check_script(script: Script, layout: Layout, orders: dict[str, dict[str, Order]]) -> Iterator[Problem]:
    yield from _repeats("fault", "name", [fault.name for fault in script.faults])
    for index, fault in enumerate(script.faults):
        yield from check_fault(fault, layout, ("fault", index))
    for index, order in enumerate(script.orders):
        yield from check_order(order, orders, ("order", index))
    names = dict.fromkeys([TRAFFIC, *(name for group in layout.targets.values() for name in group)])
    for index, expectation in enumerate(script.expectations):
        if (node := expectation.node) and node not in names:
            yield Problem(("expect", index, "node"), f'there is no node "{node}"', suggest(node, names))
        known = {"station": list(layout.station), "train": [n.partition(":")[2] for n in layout.targets["loco"]]}
        known |= {"rule": list(HAZARD_RULES), "aspect": list(Aspect)}
        known |= {"kind": list(DEGRADATIONS)} if expectation.event == "degradation" else {}
        kinds = [kind for kind, events in REPORTED_BY.items() if expectation.event.startswith(events)]
        if (
            node
            and node in names
            and node not in layout.targets["added"]
            and kinds
            and node.partition(":")[0] not in kinds
        ):
            message = f"{node} never has a {expectation.event} event; they come from {' or '.join(kinds)}"
            yield Problem(("expect", index, "node"), message, "Leave node out, and choose with where.")
        for key, values in known.items():
            if key in expectation.where and (value := str(expectation.where[key])) not in values:
                yield Problem(("expect", index, "where"), f'there is no {key} "{value}"', suggest(value, values))


def check_fault(fault: Fault, layout: Layout, path: KeyPath = ()) -> Iterator[Problem]:
    targets = [name for group in fault_kind(fault.kind).targets for name in layout.targets[group]]
    if fault.target not in targets:
        exists = fault.target == TRAFFIC or any(fault.target in group for group in layout.targets.values())
        message = f'a {fault.kind} fault cannot act on "{fault.target}"' if exists else f'there is no "{fault.target}"'
        yield Problem((*path, "target"), message, suggest(fault.target, targets))


def check_order(order: TimedOrder, orders: dict[str, dict[str, Order]], path: KeyPath = ()) -> Iterator[Problem]:
    if order.station is None:
        if order.order not in CONTROL_ORDERS:
            yield Problem(path, f'"{order.order}" is for no station', "Name the station too.")
    elif order.station not in orders:
        yield Problem((*path, "station"), f'there is no station "{order.station}"', suggest(order.station, orders))
    elif order.order not in (known := [*orders[order.station], *CONTROL_ORDERS]):
        message = f'{order.station} has no order "{order.order}"'
        yield Problem((*path, "order"), message, "Its orders are: " + ", ".join(known) + ".")


def _repeats(table: str, key: str, values: list[str] | list[str | None]) -> Iterator[Problem]:
    first: dict[str, int] = {}
    for index, value in enumerate(values):
        if value is not None and first.setdefault(value, index) != index:
            message = f'duplicate: {table} {first[value] + 1} is also "{value}"'
            yield Problem((table, index, key), message, f"Give each {table} its own {key}.")


def _stretches(section: Section, layout: Layout) -> Iterator[Problem]:
    first = section.stations[0]
    for key in ("blocks", "feed_volts", "span_loss_db"):
        if getattr(first, key) is not None:
            message = f"{key} describes the stretch from the previous station, and {first.name} is the first"
            yield Problem(("station", 0, key), message, "Move it to the next station.")
    names = Counter(stretch.name for stretch in layout.stretches)
    for stretch, (low, high) in zip(layout.stretches, pairwise(section.stations), strict=True):
        path, count, block_m = ("station", stretch.index + 1), len(stretch.blocks), stretch.blocks[0].length_m
        between = f"between {low.name} and {high.name}"
        if high.km <= low.km:
            message = f"{high.name} at km {high.km:g} is out of order after {low.name} at km {low.km:g}"
            yield Problem((*path, "km"), message, "List the stations by rising km.")
        elif block_m < SHORTEST_BLOCK_M:
            need_km = high.km - low.km + (SHORTEST_BLOCK_M - block_m) * count / 1000
            message = f"the station tracks and throats leave no room for {count} block(s) of 100 m {between}"
            yield Problem((*path, "km"), message, f"Put them {need_km:.2f} km apart, or lower blocks or track_m.")
        elif block_m > LONGEST_BLOCK_M:
            message = f"the blocks {between} would be {block_m / 1000:.1f} km long, and the limit is 10"
            yield Problem((*path, "km"), message, "Check that km is in kilometres, or raise blocks.")
        if high.feed_volts is not None and len(high.feed_volts) != count:
            message = f"it has {len(high.feed_volts)} values for {count} blocks"
            yield Problem((*path, "feed_volts"), message, "Give one for each block.")
        if names[stretch.name] > 1 or stretch.name in layout.station:
            message = f'the stretch {between} shares the name "{stretch.name}" with another place'
            yield Problem((*path, "name"), message, "Rename one of the stations.")


def _post(section: Section, layout: Layout) -> Iterator[Problem]:
    post, kms = section.post, [station.km for station in section.stations]
    if post.station is not None and post.km is not None:
        yield Problem(("post",), "both station and km are given", "Keep one.")
    if post.station is not None and post.station not in layout.station:
        message = f'there is no station "{post.station}"'
        yield Problem(("post", "station"), message, suggest(post.station, layout.station))
    if post.km is not None and kms[0] < post.km < kms[-1] and post.km not in kms:
        message = f"km {post.km:g} lies between stations"
        yield Problem(("post", "km"), message, "Put the post at a station, or beyond an end of the section.")


def _trains(section: Section, layout: Layout) -> Iterator[Problem]:
    for index, train in enumerate(section.trains):
        path, ends = ("train", index), {"from": train.origin, "to": train.destination}
        for key, name in ends.items():
            if name not in layout.station:
                yield Problem((*path, key), f'there is no station "{name}"', suggest(name, layout.station))
        if train.emergency_ms2 < train.braking_ms2:
            yield Problem((*path, "emergency_ms2"), "it is weaker than braking_ms2", "Raise it, or lower braking_ms2.")
        if train.origin == train.destination:
            yield Problem((*path, "to"), f"it starts and ends at {train.origin}", "Give it another destination.")
        elif all(name in layout.station for name in ends.values()):
            low, high = sorted(layout.station[name].index for name in ends.values())
            need_m = train.length_m + TRACK_MARGIN_M
            if short := [s.name for s in layout.stations[low : high + 1] if s.tracks[1].length_m < need_m - 1e-6]:
                message = f"the train does not fit the tracks at {', '.join(short)}"
                yield Problem((*path, "length_m"), message, f"Shorten it, or raise track_m there to {need_m:g}.")
