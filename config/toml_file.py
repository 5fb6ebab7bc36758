"""Reads a TOML file as people save it, and finds the line of any key in it."""

import codecs
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peregon.config.problems import InputError, KeyPath, Problem, place

LARGEST_FILE_BYTES = 8_000_000
MOST_PROBLEMS_SHOWN = 50

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEADER = re.compile(r"\s*(\[\[?)\s*([\w.]+)\s*\]")
_KEY = re.compile(r"""\s*["']?([\w -]+?)["']?\s*[=.]""")
_SYNTAX_HINTS = (
    (r"=\s*-?\d+,\d+\s*(#.*)?$", "That is a decimal comma: write a point, as in 5.4."),
    (r"[“”„«»‘’]", 'Use plain double quotes (") around text.'),
    (r"=\s*[\d.]+\s*(ms|s|m|h)\w*\s*(#.*)?$", 'Put a duration in quotes, as in "90s"; other numbers take no unit.'),
    (r"=\s*-?[\d.]+\s*[^\W\d]", "Write the number alone: the key's name gives its unit."),
    (r"(?i)=\s*(true|false|yes|no)\b", "Write true or false, in lower case."),
    (r"=\s*[^\W\d]", "Put text in double quotes."),
    (r"^\s*\[(station|train|fault|order|expect)\]", "Give each of these double brackets, as in [[station]]."),
    (r"[\u00a0\u3000\u200b]", "The line holds an unusual space character: retype its spaces."),
)


@dataclass(frozen=True)
class Document:
    """Data to validate, with keys in lower case, and the text that it came from if there was one."""

    label: str
    data: dict[str, Any]
    text: str = ""

    def error(self, problems: list[Problem]) -> InputError:
        lines = self._lines()
        placed = []
        for problem in dict.fromkeys(problems):
            known = (problem.path[:n] for n in range(len(problem.path), 0, -1))
            line = next((lines[path] for path in known if path in lines), 0)
            where = [f"{self.label}:{line}" if line else self.label, place(problem.path)]
            placed.append((line, ": ".join([*filter(None, where), f"{problem.message}. {problem.remedy}"])))
        shown = [text for _, text in sorted(placed, key=lambda each: each[0])]
        if len(shown) > MOST_PROBLEMS_SHOWN:
            shown[MOST_PROBLEMS_SHOWN:] = [f"... and {len(shown) - MOST_PROBLEMS_SHOWN} more."]
        return InputError("\n".join(shown))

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
            elif key := _KEY.match(line):
                lines.setdefault((*table, key[1]), number)
        return lines


def read_toml(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the path of a TOML file.") from None
    if len(raw) > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of 8 MB. Check that it is the file you meant.")
    return parse_toml(_decode(raw, str(path)), str(path))


def parse_toml(text: str, label: str) -> Document:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Headers are folded before parsing, so that [[Station]] and [[station]] make one list.
    folded = re.sub(r"(?m)^[ \t]*\[\[?[A-Za-z_. ]+\]", lambda header: header[0].lower(), text)
    try:
        return Document(label, _lower_keys(tomllib.loads(folded), label), text)
    except RecursionError:
        raise InputError(f"{label}: its brackets are nested too deeply. Check that it is the file you meant.") from None
    except ValueError as error:
        at = re.search(r" \(at line (\d+), column \d+\)| \(at end of document\)", str(error))
        lines = text.rstrip("\n").split("\n")
        number = min(int(at[1]), len(lines)) if at and at[1] else len(lines)
        line, cause = lines[number - 1], str(error)[: at.start() if at else 200]
        remedy = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "Correct that line.")
        shown = "".join(c if c.isprintable() else " " for c in line.strip()[:80])
        raise InputError(f"{label}:{number}: not valid TOML ({cause}): {shown}\n{remedy}") from None


def _decode(raw: bytes, label: str) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:  # a TOML file starts in ASCII, so this is UTF-16 without a mark
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding).lstrip("\ufeff").removesuffix("\x1a")
    except UnicodeDecodeError as error:
        if b"\0" in raw:
            raise InputError(f"{label}: is not a text file. Give a TOML file saved as UTF-8.") from None
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{label}:{line}: the text is not UTF-8. It may be Windows-1251, GB18030 or another code page, which "
            "cannot be told apart. Save it as UTF-8, or convert it: iconv -f WINDOWS-1251 -t UTF-8 (or -f GB18030)."
        ) from None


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
