"""The control tables, as `check --control-table` prints them."""

from collections.abc import Iterable

from peregon.bus.plan import Plan
from peregon.config.railway.control_table import ControlTable, RouteRow, Timer
from peregon.config.railway.terms import Lie, Route
from peregon.orchestration.ui.cli.options import print_table

HEADS = ("ROUTE", "SWITCHES", "CLEAR", "CONFLICTS WITH", "ASPECT", "APPROACH LOCKED BY", "RELEASED BY")
KEY = """\
Switches: + is normal and - is reverse. Each is detected and locked before the signal clears.
An entry is also barred by a train that is called onto its track, and an exit needs the stretch's direction.
A train releases a route by occupying the three circuits and clearing the throat. Blocks count from the station."""


def print_control_tables(plan: Plan) -> None:
    print(f"\nControl tables\n{KEY}")
    for name, table in plan.control_tables.items():
        routes = plan.routes[name]
        print(f"\n{name}")
        print_table(HEADS, (_cells(table, table.routes[route], routes) for route in routes))
        timers_s = next(iter(table.throats.values())).timers_s
        print(
            f"A route releases {timers_s[Timer.RELEASE]:g} s after its throat clears. A cancel takes "
            f"{timers_s[Timer.CANCEL]:g} s, or {timers_s[Timer.APPROACH_CANCEL]:g} s under approach locking. "
            f"A release by hand takes {timers_s[Timer.HAND_RELEASE]:g} s."
        )


def _cells(table: ControlTable, row: RouteRow, routes: list[Route]) -> list[str]:
    throat = row.throat
    names = {circuit: f"track {number}" for number, circuit in table.tracks.items()}
    names |= {block: f"block {number}" for number, block in enumerate(throat.blocks, 1)}
    names[throat.circuit] = f"{throat.name} throat"
    switches = (f"{'+' if lie is Lie.NORMAL else '-'}{name.rpartition('/')[2]}" for name, lie in row.switches.items())
    clear = [names[circuit] for circuit in (throat.circuit, *row.clear)] + ["code from block 1"] * (not row.route.entry)
    aspect = str(row.aspect or "yellow or green, by the code")
    if row.green_with in routes:
        aspect += f"; green with {_list([row.green_with], routes)}"
    if not row.route.entry and (delay_s := throat.timers_s[Timer.CROSSING]):
        aspect += f", after {delay_s:.0f} s for the crossing"
    approach = [*(names[circuit] for circuit in row.approach), _list(row.approach_routes, routes)]
    return [
        row.route.name,
        " ".join(switches) or "none",
        ", ".join(clear),
        _list(row.conflicts, routes) or "none",
        aspect,
        ", ".join(filter(None, approach)),
        ", ".join(names[circuit] for circuit in row.release),
    ]


def _list(chosen: Iterable[Route | None], routes: list[Route]) -> str:
    """As in "odd entry 2 3, even exit 1", leaving out the routes that the station does not have."""
    tracks: dict[str, list[str]] = {}
    for route in filter(set(chosen).__contains__, routes):
        kind, _, track = route.name.rpartition(" ")
        tracks.setdefault(kind, []).append(track)
    return ", ".join(f"{kind} {' '.join(numbers)}" for kind, numbers in tracks.items())
