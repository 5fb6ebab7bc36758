"""What is wrong with the code line, and the fewest changes with which it carries the section."""

from collections.abc import Callable, Iterator
from itertools import combinations, pairwise

from peregon.bus.physics.levels import advise_repeaters, short_of_design
from peregon.bus.plan import Plan
from peregon.config.file.problems import listing
from peregon.config.schema.figures import ToneLevels
from peregon.config.schema.model import Post, Section
from peregon.nodes.systems.registry import BUILT_IN, system_named, system_of
from peregon.orchestration.plan.advice.changes import Change, at_stations, changed, told
from peregon.orchestration.plan.assembly import make_plan

LEAST_MARGIN_DB = 3.0
MOST_REMEDIES = 3
MOST_PARTS = 12
MOST_LEVERS = 3
"""Beyond this many at once, only all of them together are tried."""


def line_warnings(plan: Plan) -> Iterator[str]:
    if troubles := list(_troubles(plan)):
        remedy = LineAdvice(plan).remedy()
        yield from (f"{trouble}. {remedy}" for trouble in troubles)


def _troubles(plan: Plan) -> Iterator[str]:
    stations = plan.levels.stations.items()
    margins_db = {
        "commands reach {}": {name: each.command_margin_db for name, each in stations},
        "indications from {} reach the post": {name: each.indication_margin_db for name, each in stations},
    }
    for what, margin_db in margins_db.items():
        if weak := [name for name in margin_db if margin_db[name] < LEAST_MARGIN_DB]:
            least = f"{'as little as ' * (len(weak) > 1)}{min(margin_db.values()):.1f} dB"
            yield f"{what.format(listing(weak))} with a margin of {least}"
    if length_km := plan.code.overlong_km:
        yield f"a line is {length_km:.1f} km, and {plan.code.title} is meant for {plan.code.longest_loop_km:g}"


def has_margin(plan: Plan) -> bool:
    return not any(_troubles(plan))


def is_as_designed(plan: Plan) -> bool:
    return has_margin(plan) and not short_of_design(plan.code, plan.levels)


class LineAdvice:
    """Searches for changes after which the section has no problem, and its line is `good`."""

    def __init__(self, plan: Plan, good: Callable[[Plan], bool] = has_margin) -> None:
        self._plan, self._good = plan, good
        # Trains and scripts are slow to check and do not load the line, so only a remedy that works is tried on them.
        stations = [
            station.model_copy(update={"track_m": site.tracks[1].length_m})
            for station, site in zip(plan.section.stations, plan.layout.stations, strict=True)
        ]
        emptied = ("trains", "faults", "orders", "expectations", "nodes", "halts", "level_crossings")
        self._bare = plan.section.model_copy(update={"stations": stations, **{key: [] for key in emptied}})

    def remedy(self) -> str:
        """Keeps to the section's own system if it can."""
        own = self._bare.dispatch.system
        if remedies := list(self._remedies(own)):
            return told(remedies)
        others = (each for system in BUILT_IN if system != own for each in self._remedies(system))
        other, parts = next(others, None), self._parts()
        split = f"it into {len(parts)} sections: {listing(parts, len(parts))}." if parts else ""
        if other:
            return told([other]) + (split and f" Or split {split}")
        if split:
            return f"No dispatch system carries it whole. Split {split}"
        return "No wire, repeater or other system mends that. Check the file's figures, or take a part of the line."

    def _remedies(self, system: str) -> Iterator[list[Change]]:
        forced = [Change("dispatch", "system", system)] * (system != self._bare.dispatch.system)
        if not system_named(system).takes_repeaters:
            forced += at_stations("repeater", None, (each.name for each in self._bare.stations if each.repeater))
        section = changed(self._bare, forced)
        levers, moved = list(_levers(section)), _post_moved(section, self._plan)
        every = [change for lever in levers for change in lever]
        if all(self._completed([*forced, *every, *more]) is None for more in ([], moved)):
            return
        levers += [moved] * bool(moved)
        found: list[set[int]] = []
        for size in sorted({*range(MOST_LEVERS + 1), max(len(levers) - 1, 0), len(levers)}):
            for chosen in combinations(range(len(levers)), size):
                if len(found) == MOST_REMEDIES or any(each <= set(chosen) for each in found):
                    continue
                changes = self._completed([*forced, *(change for n in chosen for change in levers[n])])
                if changes and self._works(changed(self._plan.section, changes)):
                    found.append(set(chosen))
                    yield changes

    def _completed(self, changes: list[Change]) -> list[Change] | None:
        """With the repeaters that they need, or None if they are not enough."""
        plan = make_plan(changed(self._bare, changes))
        if plan.problems:
            return None
        if self._good(plan):
            return changes
        if not system_of(plan.section).takes_repeaters:
            return None
        repeaters = at_stations("repeater", True, advise_repeaters(plan.section, plan.code) or ())
        return changes + repeaters if repeaters and self._works(changed(plan.section, repeaters)) else None

    def _works(self, section: Section) -> bool:
        plan = make_plan(section)
        return not plan.problems and self._good(plan)

    def _parts(self) -> list[str]:
        """The fewest equal parts that each work as they are, with the post at the first station."""
        stations = self._bare.stations
        last = len(stations) - 1
        for count in range(2, min(last, MOST_PARTS) + 1 if len(self._bare.lines) == 1 else 0):
            ends = list(pairwise(last * n // count for n in range(count + 1)))
            if all(self._works(_part(self._bare, *each)) for each in ends):
                return [f"{stations[first].name} to {stations[end].name}" for first, end in ends]
        return []


def _levers(section: Section) -> Iterator[list[Change]]:
    """What may help, the least disturbing first."""
    system = section.dispatch.system
    changes = [Change(table or system, key, value) for table, key, value in system_named(system).larger]
    if issubclass(system_named(system).table, ToneLevels):
        changes.append(Change(system, "command_send_db"))
    for key in ("send_db", "channel", "slot"):
        changes += at_stations(key, None, (each.name for each in section.stations if getattr(each, key) is not None))
    changes.append(Change("line", "wire", "copper-4mm"))
    return ([change] for change in changes if changed(section, [change]) != section)


def _post_moved(section: Section, plan: Plan) -> list[Change]:
    """To the station that is nearest to the middle of the main line."""
    main = [section.stations[index] for index in section.lines[0]]
    middle = min(main, key=lambda station: abs(2 * station.km - main[0].km - main[-1].km))
    if plan.layout.line.post == plan.layout.station[middle.name].index:
        return []
    changes = [Change("post", "station", middle.name), *[Change("post", "km")] * (section.post.km is not None)]
    return changes + at_stations("repeater", None, [middle.name] * middle.repeater)


def _part(section: Section, first: int, last: int) -> Section:
    """Its first station has no stretch before it, and neither end has a repeater."""
    stations = section.stations[first : last + 1]
    keys = ("blocks", "speed_kmh", "double", "coding", "feed_volts", "span_loss_db", "repeater")
    changes = [Change("station", key, None, (stations[0].name,)) for key in keys]
    changes.append(Change("station", "repeater", None, (stations[-1].name,)))
    return changed(section.model_copy(update={"stations": stations, "post": Post()}), changes)
