"""Checks that faults, orders and expectations name things that the section has."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from peregon.bus.faults.added import failure_of, fault_kind
from peregon.bus.faults.kinds import FAULT_KINDS
from peregon.bus.plan import Plan
from peregon.config.file.problems import KeyPath, Problem, repeats, suggest
from peregon.config.railway.layout import TRAFFIC, Layout
from peregon.config.railway.orders import LOCAL, Order, local_orders, post_orders
from peregon.config.schema.fault_model import Fault
from peregon.config.schema.script_model import CONTROL_ORDERS, Script, TimedOrder
from peregon.orchestration.plan.vocabulary import Vocabulary

NEAREST_ORDERS = 6


def check_script(script: Script, plan: Plan) -> Iterator[Problem]:
    yield from repeats("fault", "name", [fault.name for fault in script.faults])
    for index, fault in enumerate(script.faults):
        yield from check_fault(fault, plan.layout, ("fault", index))
    for index, order in enumerate(script.orders):
        yield from check_order(order, plan.orders, ("order", index))
    section = plan.section
    is_endless = section.traffic.repeat if (asked := getattr(script, "repeat", None)) is None else asked
    if script.must_recover and not ((script.duration or section.duration) and section.trains and is_endless):
        remedy = "Give it a duration, and trains with repeat = true."
        yield Problem(("must_recover",), "such a run is judged at its end, by trains that keep running", remedy)
    vocabulary = Vocabulary(plan if script.expectations else None)
    for index, wanted in enumerate(script.expectations):
        for key, message, remedy in vocabulary.mistakes(wanted.event, wanted.node, wanted.where, as_text=True):
            yield Problem(("expect", index, key), message, remedy)


def check_fault(fault: Fault, layout: Layout, path: KeyPath = ()) -> Iterator[Problem]:
    try:
        groups = failure_of(fault).targets
    except ValueError as error:
        yield Problem.from_error(path if fault.kind in FAULT_KINDS else (*path, "kind"), error)
        return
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
    elif order.order.startswith(LOCAL) and order.order.removeprefix(LOCAL) in local_orders(orders[order.station]):
        pass
    elif order.order.startswith(LOCAL):
        message = f'the desk at {order.station} has no order "{order.order.removeprefix(LOCAL)}"'
        known = [LOCAL + name for name in local_orders(orders[order.station])]
        yield Problem((*path, "order"), message, _nearest(order.order, known))
    elif order.order not in (known := [*post_orders(orders[order.station]), *CONTROL_ORDERS]):
        message = f'{order.station} has no order "{order.order}"'
        yield Problem((*path, "order"), message, _nearest(order.order, known))


def _nearest(order: str, known: list[str]) -> str:
    """A station has dozens of orders, which are too many to read in one line."""
    near = get_close_matches(order[:200], known, NEAREST_ORDERS, cutoff=0)
    everything = "`peregon send RUN STATION` lists them all, and so does `peregon check SECTION --tables`"
    return f"Its nearest orders are: {', '.join(name for name in known if name in near)}. {everything}."


def idle_faults(faults: Iterable[Fault], plan: Plan) -> Iterator[str]:
    """Warnings of checked faults that can do nothing. Released files hold such faults, so they are not refused."""
    for kind, target in dict.fromkeys((fault.kind, fault.target) for fault in faults):
        if why := fault_kind(kind).why_idle(plan, target):
            yield f"a {kind} fault does nothing to {target}, because {why}. Remove it, or give another kind or target."
