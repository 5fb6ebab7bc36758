"""From a file or a bundled name to a checked plan, and from a section back to a file."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel

from peregon.bus.plan import Plan
from peregon.config.data import bundled
from peregon.config.file.clock import DAY_S, Clock
from peregon.config.file.problems import MOST_PROBLEMS, InputError, LineProblem, Problem, suggest
from peregon.config.file.text_encoding import UTF8_LINE
from peregon.config.file.toml_file import Document, read_toml
from peregon.config.file.validation import Model, Validated
from peregon.config.schema.fields import FORMAT, as_data, target_name
from peregon.config.schema.model import Section
from peregon.config.schema.moments import Moments
from peregon.config.schema.placement import matches
from peregon.config.schema.script_model import Scenario
from peregon.orchestration.plan.advice.code_line import LineAdvice
from peregon.orchestration.plan.assembly import make_plan, section_model
from peregon.orchestration.plan.other_start import OtherStart, read_start
from peregon.orchestration.plan.script_checks import check_script

Source = str | os.PathLike[str]
MOST_TABLES = {
    field.alias: limit.max_length
    for field in Section.model_fields.values()
    for limit in field.metadata
    if field.alias and hasattr(limit, "max_length")
}


def load(
    section: Source | None, scenario: Source | None = None, *, seed: int | None = None, start: str | None = None
) -> Plan:
    """Reads and checks a section, with a scenario laid over it if one is given.

    Each is a path or a bundled name. Without a section, the scenario must name its own. Raises `InputError`, which
    lists every problem found. `start` is the time of day at which to begin, as `--start` gives it.
    """
    start_s = None if start is None else read_start(start)
    if scenario is None:
        if section is None:
            raise InputError("No section is given. Name a file or a bundled section.")
        plan = plan_from(_read(section, "section"))
    else:
        plan = _with_scenario(section, _read(scenario, "scenario"), start_s)
    if start_s is not None:
        plan = starting_at(plan, start_s)
    return plan if seed is None else revise(plan, seed=seed)


def plan_from(document: Document) -> Plan:
    if "station" not in document.data and "section" in document.data:
        remedy = "Run it with `peregon test`, or pass it to --scenario."
        raise document.error([Problem((), "this is a scenario, not a section", remedy)])
    moments = Moments(document.data)
    validated = Validated(section_model(moments.data), moments.data)
    plan = None if validated.value is None else make_plan(validated.value)
    if plan and plan.problems:
        only_the_line = not validated.problems and all(isinstance(each, LineProblem) for each in plan.problems)
        remedy = LineAdvice(plan).remedy() if only_the_line else ""
        validated.add([replace(each, remedy=remedy or each.remedy) for each in plan.problems])
    if plan is None or moments.problems or validated.problems:
        raise document.error(moments.problems + validated.problems)
    plan.notices += [*document.notices, *moments.notices]
    return plan


def revise(plan: Plan, **changes: Any) -> Plan:
    """The plan of the same section with top-level keys replaced, checked again."""
    return plan_from(Document("the section", as_data(plan.section) | changes, notices=tuple(plan.notices)))


def starting_at(plan: Plan, start_s: float) -> Plan:
    """The plan from a time on, in seconds since its first midnight. One with no time of day is only given that one."""
    if plan.section.start is None:
        if start_s >= DAY_S:
            raise InputError("--start: the section has no clock times, and so no later day. Give a time before 24:00.")
        return revise(plan, start=Clock(start_s).brief(0))
    if start_s == plan.section.start:
        return plan
    other = OtherStart(plan, start_s)
    return plan_from(Document("the section", as_data(other.section), notices=(*plan.notices, *other.notices)))


def with_external(plan: Plan, names: list[str]) -> Plan:
    """The plan in which the run waits for these nodes, or patterns, to join."""
    for name in map(target_name, names):
        if not any(matches(name, node) for node in plan.nodes):
            cause = "A train that --start leaves out has none. " if name.startswith("loco:") and plan.notices else ""
            raise InputError(f'--external: no node matches "{name}". {cause}{suggest(name, plan.nodes)}')
    return revise(plan, node=as_data(plan.section)["node"] + [{"name": name, "external": True} for name in names])


def checked(model: type[Model], document: Document, check: Callable[[Model], Iterable[Problem]]) -> Model:
    """Validates a document, and reports the problems that `check` finds together with the model's own."""
    validated = Validated(model, document.data)
    if validated.value is not None:
        validated.add(list(islice(check(validated.value), MOST_PROBLEMS + 1)))
    if validated.value is None or validated.problems:
        raise document.error(validated.problems)
    return validated.value


def as_toml(model: BaseModel, *, defaults: bool = True, notices: Iterable[str] = ()) -> str:
    """The notices head the file as comments, so that a run's folder still tells what was left out of it."""
    data = model.model_dump(by_alias=True, exclude_none=True, exclude_defaults=not defaults)
    plain_first = dict(sorted(data.items(), key=lambda item: isinstance(item[1], list)))
    comments = ("".join(letter if letter.isprintable() else " " for letter in notice) for notice in notices)
    text = "".join(f"# Notice: {each}\n" for each in comments) + tomli_w.dumps({"format": FORMAT} | plain_first)
    return text if text.isascii() else f"{UTF8_LINE}\n{text}"


def _read(source: Source, kind: str, folder: Path = Path()) -> Document:
    path, examples = folder / source, bundled(kind)
    if not os.path.isfile(path) and str(source).lower() in examples:  # noqa: PTH113 - pathlib raises on a long name
        return read_toml(examples[str(source).lower()])
    if not os.path.exists(path):  # noqa: PTH110
        remedy = suggest(str(source), examples, most=40)
        raise InputError(f"{path}: there is no such file, and no bundled {kind} of that name. {remedy}")
    return read_toml(path, MOST_TABLES)


def _with_scenario(section: Source | None, document: Document, start_s: float | None) -> Plan:
    if not document.data:
        raise document.error([Problem((), "it is empty", "Give a file with faults, orders or expectations.")])
    if section is None and "station" in document.data:  # a section that holds its own script
        return plan_from(document)
    if section is not None:
        plan = load(section)
    elif isinstance(named := document.data.get("section"), str):
        plan = plan_from(_read(named, "section", Path(document.label).parent))
    else:
        raise document.error([Problem(("section",), "the scenario names no section", 'Add section = "demo", say.')])
    if start_s is not None and plan.section.start is None:  # the scenario's clock times are read by it
        plan = starting_at(plan, start_s)
    moments = Moments(document.data, plan.section.clock)
    plan.notices += [*document.notices, *moments.notices]

    def check(script: Scenario) -> Iterable[Problem]:
        return chain(moments.problems, check_script(script, plan))

    try:
        scenario = checked(Scenario, replace(document, data=moments.data), check)
    except InputError as error:
        if section is None or str(document.data.get("section", section)).lower() == str(section).lower():
            raise
        raise InputError(
            f'{error}\nThe scenario was written for "{document.data["section"]}", not {section}.'
        ) from None
    base, laid = as_data(plan.section), as_data(scenario)
    changes = {key: base[key] + laid[key] for key in ("fault", "order", "expect")}
    changes |= {key: laid[key] for key in ("name", "seed", "duration") if key in laid}
    changes["must_recover"] = plan.section.must_recover or scenario.must_recover
    if scenario.repeat is not None:
        changes["traffic"] = base["traffic"] | {"repeat": scenario.repeat}
    return revise(plan, **changes)


def load_stored(path: Path) -> Plan:
    """A finished run's section. Its expectations are left out, since older releases checked them less strictly."""
    document = _read(path, "section")
    data = {key: value for key, value in document.data.items() if key != "expect"}
    if isinstance(traffic := data.get("traffic"), dict):
        # Every default is written out, so a file without this one is from a release that reported no held trains.
        data["traffic"] = {"held_after_s": 0.0} | traffic
    return plan_from(replace(document, data=data))
