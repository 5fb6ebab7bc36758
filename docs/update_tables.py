"""Rewrites the manual's tables from the models that define them. Run it with `make docs`; a test checks the result.

A page marks a table with `<!-- table: NAME -->` and `<!-- end -->`.
"""

import json
import re
from pathlib import Path

from pydantic import BaseModel

from peregon.bus.events import EVENTS
from peregon.bus.faults.kinds import FAULT_KINDS
from peregon.config.data import bundled
from peregon.config.file.toml_file import read_toml
from peregon.config.schema import equipment, figures, model, script_model
from peregon.config.schema.fault_model import Fault
from peregon.config.schema.placement import NodeEntry
from peregon.nodes.systems.registry import BUILT_IN
from peregon.orchestration.analysis.soak.mixes import BEYOND, STOCK

MODELS = {name: each for module in (equipment, figures, model, script_model) for name, each in vars(module).items()}
MODELS |= {"Fault": Fault, "NodeEntry": NodeEntry} | {each.__name__: each.table for each in BUILT_IN.values()}
LISTS = ("station", "train", "halt", "crossing", "node", "fault", "order", "expect")
"""These lists of tables have headings of their own."""


def keys(name, *shared):
    """Leaves out the keys of the `shared` models, which have their own table, and the origins if there are none.

    A description may end with ". Default: " and words for a default that is not a plain value.
    """
    rows = [("Key", "Default", "Origin", "Meaning")]
    for key, field in MODELS[name].model_fields.items():
        if any(key in MODELS[base].model_fields for base in shared) or not field.description or field.alias in LISTS:
            continue
        default = field.default.model_dump() if isinstance(field.default, BaseModel) else field.default
        meaning, _, in_words = field.description.partition(". Default: ")
        shown = (
            "required" if field.is_required() else in_words if default in (None, {}, []) else f"`{json.dumps(default)}`"
        )
        rows.append((f"`{field.alias or key}`", shown, (field.json_schema_extra or {}).get("origin", ""), meaning))
    return rows if any(row[2] for row in rows[1:]) else [(key, shown, meaning) for key, shown, _, meaning in rows]


def events():
    yield "Event", "Fields", "Meaning"
    for name, kind in EVENTS.items():
        yield f"`{name}`", ", ".join(kind.vocabularies()), kind.__doc__


def faults():
    yield "Kind", "Acts on", "Parameters", "Effect"
    for name, kind in FAULT_KINDS.items():
        parameters = ", ".join(f"`{key} = {json.dumps(value)}`" for key, value in kind.defaults().items())
        yield f"`{name}`", ", ".join(target for target in kind.targets if target != "added"), parameters, kind.effect


def scenarios():
    yield "Scenario", "Shows"
    for name, path in bundled("scenario").items():
        yield f"`{name}`", read_toml(path).data["name"]


def mix(name):
    def span(given):
        return " or ".join(map(str, given)) if isinstance(given, list) else f"{given[0]:g} to {given[1]:g}"

    yield "Kind", "Weight", "Lasts, s", "Drawn with"
    for kind, draw in STOCK if name == "stock" else BEYOND:
        parts = [f"`{key}` {span(given)}" for key, given in draw.parameters.items() if key != "position"]
        parts += [f"only on {', '.join(draw.targets)}"] * bool(draw.targets)
        yield f"`{kind.name}`", f"{draw.weight:g}", span(draw.lasts_s), "; ".join(parts)


def updated(text):
    def table(match):
        name, *arguments = match[1].split()
        head, *rows = {"keys": keys, "events": events, "faults": faults, "scenarios": scenarios, "mix": mix}[name](
            *arguments
        )
        lines = [f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows)]
        return "\n".join([f"<!-- table: {match[1]} -->", *lines, "<!-- end -->"])

    return re.sub(r"(?s)<!-- table: (.+?) -->.*?<!-- end -->", table, text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(updated(page.read_text()))
