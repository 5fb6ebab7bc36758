"""The model of a whole section file, and the plan of a section."""

from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Annotated

from pydantic import AfterValidator, create_model

from peregon.bus.plan import Plan
from peregon.config.file.problems import MOST_PROBLEMS, LineProblem
from peregon.config.file.toml_file import Data
from peregon.config.schema.equipment import Dispatch
from peregon.config.schema.fields import Keyword
from peregon.config.schema.model import Section
from peregon.nodes.equipment.kinds import node_specs
from peregon.nodes.systems.registry import BUILT_IN, system_named, system_names, system_of
from peregon.orchestration.plan.script_checks import check_script


def _known_system(name: str) -> str:
    system_named(name)
    return name


class _Dispatch(Dispatch):
    system: Annotated[str, AfterValidator(_known_system), Keyword] = Dispatch().system


def section_model(data: Data) -> type[Section]:
    """Another package's system has a table only in a file that names it, so other files open without that package."""
    used = data["dispatch"].get("system") if isinstance(data.get("dispatch"), dict) else None
    names = list(BUILT_IN)
    for name in system_names()[len(BUILT_IN) :]:
        if name in data or name == str(used).strip().lower():
            with suppress(ValueError):  # the model reports it
                names += [name] * bool(system_named(name))
    return _with_tables(*names)


@cache
def _with_tables(*names: str) -> type[Section]:
    tables: Data = {name: (table := system_named(name).table, table()) for name in names}
    return create_model("Section", __base__=Section, dispatch=(_Dispatch, _Dispatch()), **tables)


def make_plan(section: Section) -> Plan:
    """It may have problems."""
    system, name = system_of(section), section.dispatch.system
    plan = Plan(section, system, node_specs)
    for index, station in enumerate(section.stations):
        if station.branch_from and system.no_branches_because:
            message = f"under {name} {system.no_branches_because}"
            plan.problems.append(LineProblem(("station", index, "branch_from"), message, "Use another system."))
        if station.repeater and not system.takes_repeaters:
            others = " or ".join(other for other, kind in BUILT_IN.items() if kind.takes_repeaters)
            path = ("station", index, "repeater")
            plan.problems.append(LineProblem(path, f"{name} has no repeaters", f"Remove it, or use {others}."))
    plan.problems += islice(check_script(section, plan), MOST_PROBLEMS + 1)
    return plan
