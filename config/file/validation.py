"""Validates a document against a model, in the user's words, and salvages the rest so that checking can go on."""

import copy
import re
from collections.abc import Iterator
from typing import Any, Generic, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from peregon.config.file.problems import MOST_PROBLEMS, KeyPath, Problem, suggest
from peregon.config.file.toml_file import Data
from peregon.config.file.units import KEY_UNITS, NUMBER_AND_UNIT

Model = TypeVar("Model", bound=BaseModel)

_WANTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in double quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
    "string_pattern_mismatch": "8 to 11 digits, each 0 or 1, in double quotes",
}
_DURATIONS = ("at", "for", "by", "after", "arrive", "pass", "depart", "late", "duration")
_LIMITS = {
    "greater_than": "Make it more than {gt:g}.",
    "greater_than_equal": "Make it at least {ge:g}.",
    "less_than": "Make it less than {lt:g}.",
    "less_than_equal": "Make it at most {le:g}.",
}


class Validated(Generic[Model]):
    """`value` is the model with whatever was wrong left out, or None if too little was left."""

    def __init__(self, model: type[Model], data: Data) -> None:
        self.value: Model | None = None
        self.problems: list[Problem] = []
        self._kept: dict[str, list[int]] = {}
        try:
            self.value = model.model_validate(data)
        except ValidationError as failure:
            self.problems = [_problem(model, error) for error in failure.errors()[: MOST_PROBLEMS + 1]]
            if len(self.problems) <= MOST_PROBLEMS:
                self._salvage(model, copy.deepcopy(data), failure)

    def add(self, problems: list[Problem]) -> None:
        """Takes problems that were found in `value`, whose lists may have lost entries."""
        for problem in problems:
            match problem.path:
                case (str(table), int(index), *rest) if table in self._kept:
                    problem = Problem((table, self._kept[table][index], *rest), problem.message, problem.remedy)
            self.problems.append(problem)

    def _salvage(self, model: type[Model], data: Data, failure: ValidationError) -> None:
        for _ in range(8):
            dropped: dict[str, set[int]] = {}
            for error in failure.errors():
                match error["loc"]:
                    case ("station", int(index), "km") if _stand_in_km(data["station"], index):
                        pass
                    case (str(table), int(index), *rest) if not rest or error["type"] == "missing":
                        dropped.setdefault(table, set()).add(index)
                    case (str(table), int(index), key, *_):
                        data[table][index].pop(key, None)
                    case (str(table), key, *_):
                        data[table].pop(key, None)
                    case (str(key),):
                        data.pop(key, None)
            if "station" in dropped:  # every name that refers to it would be reported too
                return
            for table, indexes in dropped.items():
                kept = self._kept.get(table, range(len(data[table])))
                self._kept[table] = [original for at, original in enumerate(kept) if at not in indexes]
                data[table] = [entry for at, entry in enumerate(data[table]) if at not in indexes]
            try:
                self.value = model.model_validate(data)
                return
            except ValidationError as again:
                failure = again


def _stand_in_km(stations: list[Any], index: int) -> bool:
    """Puts a station with an unusable km between its neighbours, so that its name can still be checked."""
    before, after = (
        km
        if 0 <= at < len(stations) and isinstance(stations[at], dict) and _is_km(km := stations[at].get("km"))
        else None
        for at in (index - 1, index + 1)
    )
    if before is None:
        stations[index]["km"] = 0.0 if after is None else after - 6.0
    else:
        stations[index]["km"] = before + 6.0 if after is None else (before + after) / 2
    return True


def _is_km(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 19000


def _problem(model: type[BaseModel], error: ErrorDetails) -> Problem:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    path: KeyPath = error["loc"]
    if table := next((key for key in ("where", "settings") if key in path[:-1]), None):
        # pydantic goes on to name each member of the union
        return Problem(path[: path.index(table) + 2], "it does not fit", "Give text, a number or a boolean.")
    shown = f'"{given[:60]}"' if isinstance(given, str) and given.isprintable() else repr(given)[:60]
    if kind == "extra_forbidden" and path[-1] in ("duration", "lasts", "until") and "for" in _keys(model, path[:-1]):
        return Problem(path, "unknown key", 'Did you mean "for"?')
    if kind == "extra_forbidden":
        keys = _keys(model, path[:-1])
        return _wrong_unit(path, given, keys) or Problem(path, "unknown key", suggest(str(path[-1]), keys, most=30))
    if kind == "missing":
        remedy = "Add a [[station]] table for each of two or more." if path == ("station",) else f"Add {path[-1]} = ..."
        return Problem(path, "it is missing", remedy)
    if kind == "value_error":
        return Problem.from_error(path, context["error"])
    if kind == "literal_error" and isinstance(given, str) and given[:1].isdigit() and context["expected"][0].isdigit():
        kind = "int_type"
    if kind == "literal_error":
        return Problem(path, f"{shown} is not known", f"Use {context['expected']}.".replace("'", '"'))
    if kind in _LIMITS:
        return Problem(path, f"{shown} is out of range", _LIMITS[kind].format(**context) + _unit_note(path))
    if kind in ("too_short", "too_long", "string_too_long"):
        limit = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        return Problem(
            path, f"it has {len(given)} {'characters' if isinstance(given, str) else 'entries'}", f"Give {limit}."
        )
    if kind in ("float_type", "int_type") and isinstance(given, str):
        if re.fullmatch(r"-?\d+(\.\d+)?", given):
            return Problem(path, f"{shown} is text", f"Write {given}, without quotes.")
        if re.fullmatch(r"-?\d+[,，]\d+", given):
            return Problem(
                path, f"{shown} has a decimal comma", f"Write {re.sub('[,，]', '.', given)}, without quotes."
            )
        if unit := NUMBER_AND_UNIT.fullmatch(given):
            return Problem(path, f'{shown} has the unit "{unit[2]}"', "Write a bare number." + _unit_note(path))
    if kind == "list_type" and len(path) == 1:
        return Problem(path, "it is not a list of tables", f"Give each double brackets: [[{path[0]}]].")
    if kind == "model_type" and len(path) == 1 and isinstance(given, list):
        singular = str(path[0]).removesuffix("s")
        other = f" For a list of them, write [[{singular}]]." if singular in {*_keys(model, ())} - {path[0]} else ""
        return Problem(path, "it must be one table", f"Give it single brackets: [{path[0]}].{other}")
    if kind in _WANTED:
        return Problem(path, f"{shown} does not fit", f"Write {_WANTED[kind]}.")
    return Problem(path, f"{shown} does not fit", f"{error['msg']}.")


def _unit_of(key: str) -> tuple[str, str, dict[str, tuple[str, float]]]:
    """A known key's stem, its ending, and the units of that kind. The model's `_ms` is a time, and `_m` a length."""
    stem, _, ending = key.rpartition("_")
    if key in _DURATIONS:
        stem, ending = key, "s"
    if stem.endswith(("per", "ohm")):  # a compound unit
        return key, "", {}
    kinds = [units for units in KEY_UNITS if ending in units and not (ending == "ms" and "kmh" in units)]
    return stem, ending, kinds[0] if kinds else {}


def _unit_note(path: KeyPath) -> str:
    _, ending, units = _unit_of(next((part for part in reversed(path) if isinstance(part, str)), ""))
    return f" It is in {units[ending][0]}." if units else ""


def _wrong_unit(path: KeyPath, given: Any, keys: list[str]) -> Problem | None:
    """For a key that is a known one in another unit."""
    given_stem, _, given_ending = str(path[-1]).rpartition("_")
    for key in keys:
        stem, ending, units = _unit_of(key)
        if stem == given_stem and given_ending in units:
            (wrong, wrong_size), (right, size) = units[given_ending], units[ending]
            is_number = isinstance(given, int | float) and abs(given) < 1e15
            remedy = f"Write {key} = {given * wrong_size / size:g}." if is_number else f'Did you mean "{key}"?'
            cause = f"unknown key: it is in {wrong}, and {key} is in {right}" if wrong != right else "unknown key"
            return Problem(path, cause, remedy)
    return None


def _keys(model: type[BaseModel], path: KeyPath) -> list[str]:
    """The keys of the table at a path."""
    for part in path:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if part in fields:
            model = next(_models_in(fields[str(part)].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
