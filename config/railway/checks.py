"""Checks that faults, orders and expectations name things that the section has."""

from collections.abc import Iterator

from peregon.config.file.problems import KeyPath, Problem, suggest
from peregon.config.railway.layout import TRAFFIC, Layout
from peregon.config.railway.tables import LOCAL, Order
from peregon.config.railway.terms import Aspect
from peregon.config.schema.events import DEGRADATIONS, EVENTS, HAZARD_RULES
from peregon.config.schema.fault_model import Fault, fault_kind
from peregon.config.schema.script_model import CONTROL_ORDERS, Script, TimedOrder


def check_script(script: Script, layout: Layout, orders: dict[str, dict[str, Order]]) -> Iterator[Problem]:
    yield from repeats("fault", "name", [fault.name for fault in script.faults])
    for index, fault in enumerate(script.faults):
        yield from check_fault(fault, layout, ("fault", index))
    for index, order in enumerate(script.orders):
        yield from check_order(order, orders, ("order", index))
    names = dict.fromkeys([TRAFFIC, *(name for group in layout.targets.values() for name in group)])
    named = {"station": list(layout.station), "train": [n.partition(":")[2] for n in layout.targets["loco"]]}
    named |= {"at": [*layout.station, *layout.halts], "rule": list(HAZARD_RULES), "aspect": list(Aspect)}
    for index, expectation in enumerate(script.expectations):
        if (node := expectation.node) and node not in names:
            yield Problem(("expect", index, "node"), f'there is no node "{node}"', suggest(node, names))
        known = named | ({"kind": list(DEGRADATIONS)} if expectation.event == "degradation" else {})
        kinds = EVENTS[expectation.event].reported_by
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
    groups = fault_kind(fault.kind).targets
    if not any(fault.target in layout.targets[group] for group in groups):
        targets = [name for group in groups for name in layout.targets[group]]
        exists = fault.target == TRAFFIC or any(fault.target in group for group in layout.targets.values())
        message = f'a {fault.kind} fault cannot act on "{fault.target}"' if exists else f'there is no "{fault.target}"'
        yield Problem((*path, "target"), message, suggest(fault.target, targets))


def check_order(order: TimedOrder, orders: dict[str, dict[str, Order]], path: KeyPath = ()) -> Iterator[Problem]:
    if order.station is None:
        if order.order not in CONTROL_ORDERS:
            yield Problem(path, f'"{order.order}" is for no station', "Name the station too.")
    elif order.station not in orders:
        yield Problem((*path, "station"), f'there is no station "{order.station}"', suggest(order.station, orders))
    elif order.order.removeprefix(LOCAL) in local_orders(orders[order.station]):
        pass
    elif order.order.startswith(LOCAL):
        message = f'the desk at {order.station} has no order "{order.order.removeprefix(LOCAL)}"'
        yield Problem((*path, "order"), message, f"Its orders are: {', '.join(local_orders(orders[order.station]))}.")
    elif order.order not in (known := [*orders[order.station], *CONTROL_ORDERS]):
        message = f'{order.station} has no order "{order.order}"'
        yield Problem((*path, "order"), message, "Its orders are: " + ", ".join(known) + ".")


def local_orders(orders: dict[str, Order]) -> list[str]:
    """Those that a station's own desk has too."""
    return [name for name, order in orders.items() if order.action != "single"]


def repeats(table: str, key: str, values: list[str] | list[str | None]) -> Iterator[Problem]:
    first: dict[str, int] = {}
    for index, value in enumerate(values):
        if value is not None and first.setdefault(value, index) != index:
            message = f'duplicate: {table} {first[value] + 1} is also "{value}"'
            yield Problem((table, index, key), message, f"Give each {table} its own {key}.")
