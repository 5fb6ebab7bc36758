"""Reads a TOML file as people save it, and finds the line of any key in it."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from peregon.config.file.problems import MOST_PROBLEMS, InputError, KeyPath, Problem, place
from peregon.config.file.text_encoding import PROSE, as_printable, decode_text
from peregon.config.file.toml_limits import bare, check_limits

Data = dict[str, Any]
"""A table as it is in a file, before it is validated."""
LARGEST_FILE_BYTES = 8_000_000
_HEADER = re.compile(r"\s*(\[\[?)\s*([\w.]+)\s*\]")
_KEY = re.compile(r"""\s*["']?([\w -]+?)["']?\s*[=.]""")
_DECIMAL_COMMA = re.compile(r"(?<![\w.])(-?\d+)[,，](\d+)(?![\d.])")
_SYNTAX_HINTS = (
    (r"=\s*\d+:\d\d", 'Put a clock time in quotes, as in "06:35".'),
    (r"(?i)=\s*k?\d+\+\d", 'Put a kilometre post in quotes, as in "12+300".'),
    (r"[“”„«»‘’]", 'Use plain double quotes (") around text.'),
    (
        r"(?i)\b(at|for|by|after|depart|duration|\w+_s)\s*=\s*[\d.]+\s*[^\W\d]",
        'Put a duration in quotes, as in "90s".',
    ),
    (
        r"[=\[,]\s*-?[\d.]+\s*(?P<unit>[^\W\d][\w/]*)",
        'Leave out the unit "{unit}": the name of the key gives the unit.',
    ),
    (r"=\s*\d+\s\d{3}\b", "Write the number without spaces."),
    (r"(?i)=\s*(yes|no|on|off)\b", "Write true or false."),
    (r"=\s*[^\W\d]", "Put text in double quotes."),
    (r"(?i)^\s*\[(station|train|fault|order|expect)\]", "Give each of these double brackets, as in [[station]]."),
    (r"[\u00a0\u3000\u200b]", "The line holds an unusual space character: retype its spaces."),
)


@dataclass(frozen=True)
class Document:
    """Data to validate, with keys in lower case, and the text that it came from if there was one."""

    label: str
    data: Data
    text: str = ""
    notices: tuple[str, ...] = ()
    """What was assumed in reading it."""

    def error(self, problems: list[Problem]) -> InputError:
        lines, texts = self._lines(), ["", *self.text.split("\n")]
        placed = []
        for problem in dict.fromkeys(problems):
            known = (problem.path[:n] for n in range(len(problem.path), 0, -1))
            line = next((lines[path] for path in known if path in lines), 0)
            where = [f"{self.label}:{line}" if line else self.label, place(problem.path)]
            advice = filter(None, [f"{problem.message}.", problem.remedy, _comma_hint(texts[line])])
            placed.append((line, ": ".join([*filter(None, where), " ".join(advice)])))
        shown = [text for _, text in sorted(placed, key=lambda each: each[0])]
        if len(shown) > MOST_PROBLEMS:
            shown[MOST_PROBLEMS:] = [f"{self.label}: there are more problems. Correct these first."]
        return InputError("\n".join([*shown, *self.notices]))

    def _lines(self) -> dict[KeyPath, int]:
        lines: dict[KeyPath, int] = {}
        counts: dict[str, int] = {}
        table: KeyPath = ()
        for number, line in enumerate(self.text.lower().split("\n"), 1):
            if header := _HEADER.match(line):
                first, *rest = header[2].split(".")
                if header[1] == "[[" and not rest:
                    counts[first] = counts.get(first, -1) + 1
                table = (first, counts[first], *rest) if first in counts else (first, *rest)
                lines.setdefault((first,), number)
                lines.setdefault(table, number)
            elif key := _KEY.match(line[:200]):
                lines.setdefault((*table, key[1]), number)
        return lines


def read_start_of(path: Path, most_bytes: int, kind: str) -> bytes:
    """One byte more than `most_bytes` at most, so that a file over the limit is known without reading it all."""
    try:
        with path.open("rb") as file:
            return file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the path of a {kind} file.") from None


def read_toml(path: Path, most: Mapping[str, int] | None = None) -> Document:
    """`most` limits how many tables there may be of each name."""
    raw = read_start_of(path, LARGEST_FILE_BYTES, "TOML")
    if len(raw) > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of 8 MB. Check that it is the file you meant.")
    decoded = decode_text(raw, str(path))
    return replace(parse_toml(decoded.text, str(path), most), notices=decoded.notices)


def parse_toml(text: str, label: str, most: Mapping[str, int] | None = None) -> Document:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Headers are folded before parsing, so that [[Station]] and [[station]] make one list.
    folded = re.sub(r"(?m)^[ \t]*\[\[?[A-Za-z_. ]+\]", lambda header: header[0].lower(), text)
    check_limits(folded, label, most or {})
    _check_lists(folded, label)
    if re.search(r"=[\s\[]*(T[Rr]|F[Aa])", folded):
        folded = re.sub(rf"({PROSE.pattern})|(?i:\b(?:true|false)\b)", lambda at: at[1] or at[0].lower(), folded)
    try:
        return Document(label, _lower_keys(tomllib.loads(folded), label), text)
    except RecursionError:
        raise InputError(f"{label}: its brackets are nested too deeply. Check that it is the file you meant.") from None
    except ValueError as error:
        at = re.search(r" \(at line (\d+), column \d+\)| \(at end of document\)", str(error))
        lines = text.rstrip("\n").split("\n")
        number = min(int(at[1]), len(lines)) if at and at[1] else len(lines)
        line, cause = lines[number - 1][:500], str(error)[: at.start() if at else 200]
        remedy = _comma_hint(line) or _syntax_hint(line)
        raise InputError(f"{label}:{number}: not valid TOML ({cause}): {as_printable(line)}\n{remedy}") from None


def _comma_hint(line: str) -> str:
    comma = _DECIMAL_COMMA.search(bare(line[:500]))
    return f"If {comma[0]} has a decimal comma, write {comma[1]}.{comma[2]}." if comma else ""


def _syntax_hint(line: str) -> str:
    for pattern, hint in _SYNTAX_HINTS:
        if found := re.search(pattern, bare(line)):
            return hint.format(**found.groupdict())
    return "Correct that line."


def _check_lists(text: str, label: str) -> None:
    """[3,5, 4] is valid TOML for three numbers, but was probably meant as two."""
    if not re.search(r",(?<=\d,)\d", text):
        return
    for numbers in re.finditer(r'\[[-\d.,\s"]*\]', code := bare(text)):
        if re.search(r"\d,[ \t]+-?\d", numbers[0]) and (hint := _comma_hint(numbers[0])):
            line = code.count("\n", 0, numbers.start()) + 1
            raise InputError(
                f"{label}:{line}: this list can be read in two ways. {hint} If not, put a space after every comma."
            )


def _lower_keys(value: Any, label: str) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, label) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise InputError(f'{label}: the key "{key}" is given twice, in different letter cases. Keep one.')
        lowered[key.lower()] = _lower_keys(item, label)
    return lowered
