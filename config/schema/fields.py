"""The building blocks of the file models."""

import re
import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from peregon.config.file.clock import Clock, time_of_day
from peregon.config.file.toml_file import Data
from peregon.config.file.units import parse_duration

FORMAT = 1
LONGEST_NAME = 60


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def _keyword(value: object) -> object:
    return " ".join(value.lower().split()) if isinstance(value, str) else value


def _text(value: object) -> object:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str):
        return value
    text = unicodedata.normalize("NFC", value).strip()
    if not text:
        raise ValueError("it is empty; give it some text")
    if any(unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") for character in text):
        raise ValueError(f"{text!r} holds a control character; remove it")
    return text


def target_name(given: str) -> str:
    """The name of a node or a place, with Peregon's own words in it in lower case."""
    kind, colon, rest = (target := unicodedata.normalize("NFC", given)).partition(":")
    if kind.lower() in ("rails", "switch"):
        rest = re.sub(r"(?i)/(track|low|high)\d*$", lambda part: part[0].lower(), rest)
    return kind.lower() + colon + rest if colon or kind.lower() in ("post", "line", "traffic") else target


def _known_format(version: int) -> int:
    if version != FORMAT:
        raise ValueError(f"this Peregon reads format {FORMAT}, not {version}; upgrade Peregon, or correct the number")
    return version


Keyword = BeforeValidator(_keyword)
Text = Annotated[str, Field(max_length=1000), BeforeValidator(_text)]
Name = Annotated[str, Field(max_length=LONGEST_NAME), BeforeValidator(_text)]
Target = Annotated[Text, AfterValidator(target_name)]
Duration = Annotated[float, BeforeValidator(parse_duration)]
Moment = Duration
"""Seconds of the run. A file may give a clock time instead, which `moments.py` replaces before it is validated."""
TimeOfDay = Annotated[float, BeforeValidator(time_of_day), PlainSerializer(lambda time_s: Clock(time_s).brief(0))]
Format = Annotated[int, AfterValidator(_known_format)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


def sourced(default: Any, description: str, **limits: Any) -> Any:
    """A figure that the source texts or other public material give."""
    return Field(default, description=description, json_schema_extra={"origin": "sourced"}, **limits)


def assumed(default: Any, description: str, **limits: Any) -> Any:
    """A figure that no source gives. The manual's tables are made from these marks."""
    return Field(default, description=description, json_schema_extra={"origin": "assumed"}, **limits)


def choice(default: Any, description: str, **limits: Any) -> Any:
    """A key that describes the user's section and is not a figure of the equipment. `...` makes it required."""
    return Field(default, description=description, **limits)


def as_data(model: BaseModel) -> Data:
    """As in a file, with every default written out."""
    return model.model_dump(by_alias=True, exclude_none=True)
