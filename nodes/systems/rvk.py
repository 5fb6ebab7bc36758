"""RVK: a time code, on a line for each throat. A code has no address: each step is one order, or one object."""

from collections.abc import Mapping

from peregon.config.file.problems import Problem
from peregon.config.railway.code_plan import CALL, Loop, StationCode, with_codes
from peregon.config.railway.objects import objects_of
from peregon.config.railway.orders import Order
from peregon.config.railway.places import StationSite
from peregon.config.railway.railway import Railway
from peregon.config.schema.fields import sourced
from peregon.config.schema.model import MOST_STATIONS
from peregon.nodes.modems.loop_codes import Word
from peregon.nodes.systems.codes import CurrentCode, Variant
from peregon.nodes.systems.on_demand.loop_terminal import LoopTerminal
from peregon.nodes.systems.on_demand.relay_codes import TimeCode
from peregon.nodes.systems.on_demand.sides import Terminal
from peregon.nodes.systems.on_demand.system import (
    Capacity,
    LineEnd,
    OnDemandSystem,
    RelayFigures,
    current_code,
    loop_to,
)

STEPS = 30


class RvkFigures(RelayFigures):
    long_ms: int = sourced(370, "The length of a long step", ge=200, le=1000)
    short_ms: int = sourced(90, "The length of a short step", ge=70, le=150)


class RvkCode(TimeCode):
    """Steps 2 to 31 are thirty orders or objects."""

    def body(self, word: Word) -> str:
        return word.bits

    def body_length(self, direction: str) -> int:
        return STEPS

    def word(self, direction: str, body: str) -> Word | str:
        return Word(direction, 1, body)


class Rvk(OnDemandSystem[RvkFigures]):
    title, table = "RVK", RvkFigures
    clear_is_long = can_spoil = has_standby_panel = True

    def capacity(self) -> Capacity:
        return Capacity(MOST_STATIONS, STEPS, STEPS, 1, "line")

    def times_s(self, stations: int) -> tuple[float, float]:
        long_ms, short_ms = self.figures.long_ms, self.figures.short_ms
        return (3 * long_ms + 29 * short_ms) / 1000, 16 * (long_ms + short_ms) / 1000

    def loops(self, railway: Railway) -> list[Loop]:
        sites = railway.layout.stations
        return [
            loop_to(railway, self.figures, f"{site.name} {name}", [site]) for site in sites for name in site.throats
        ]

    def terminal(self, end: LineEnd) -> Terminal:
        return LoopTerminal(end, RvkCode(self.figures.long_ms, self.figures.short_ms), [end.line], [end.line])

    def codes(self, variant: Variant) -> Mapping[str, CurrentCode]:
        steps = RvkCode(self.figures.long_ms, self.figures.short_ms)
        return {"": current_code(steps, 5.0, variant, command=(1, STEPS), indication=(1, STEPS))}

    def stations(self, railway: Railway) -> dict[str, StationCode]:
        stations = {}
        for site, station in zip(railway.layout.stations, railway.section.stations, strict=True):
            path, lines = ("station", site.index), {throat: f"{site.name} {throat}" for throat in site.throats}
            groups = [[str(name) for name in objects_of(site) if _throat_of(site, name) == throat] for throat in lines]
            if (largest := max(map(len, groups))) >= STEPS:
                message = f"a throat of {site.name} has {largest} objects, and RVK carries {STEPS - 1}"
                railway.problems.append(Problem((*path, "tracks"), message, "Use at most 3 tracks, or another system."))
            if station.commands or station.indications:
                railway.problems.append(Problem(path, "RVK's tables are fixed", "Remove commands and indications."))
            own, orders = StationCode(site.index + 1, groups, {}, lines=[*lines.values()]), railway.orders_by_index
            for throat, line in lines.items():
                names = (name for name, order in orders[site.index].items() if _throat_for(site, order) == throat)
                for step, name in enumerate([f"{throat} {CALL}", *names][:STEPS]):
                    own.commands[name], own.order_lines[name] = (1, ("0" * step + "1").ljust(STEPS, "0")), line
            for name in (
                own.commands.keys() & orders[site.index].keys() - with_codes(orders[site.index], own.commands).keys()
            ):
                del own.commands[name], own.order_lines[name]
            stations[site.name] = own
        return stations


def _throat_of(site: StationSite, name: str) -> str:
    """An object's throat. What belongs to none goes with the first."""
    return next((throat for throat in site.throats if name.startswith(f"{throat} ")), next(iter(site.throats)))


def _throat_for(site: StationSite, order: Order) -> str:
    """The yard's orders go with the first throat, and so the call-ons go with the last."""
    throat = order.side and site.throat(order.side, order.track or 1)
    return throat.name if throat else list(site.throats)[-1 if order.action == "call-on" else 0]
