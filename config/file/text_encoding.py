"""Turns a file's bytes into text where their reading is not in doubt, and says what was assumed."""

import codecs
import re
import shlex
import unicodedata
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path

from peregon.config.file.code_pages import OPENED, likely_pages
from peregon.config.file.problems import InputError

UTF8_LINE = "# encoding: utf-8"
"""As a file's first line it says that UTF-8 which looks garbled is meant, as a byte-order mark does."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
PROSE = re.compile(r'(?s:""".*?(?:"""|\Z)|' + r"'''.*?(?:'''|\Z))" + r"""|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*'|#.*""")
"""Strings and comments. One that is never closed counts too, or each of its quotes would start a new search."""


@dataclass(frozen=True)
class Decoded:
    text: str
    notices: tuple[str, ...] = ()
    """What was assumed about the encoding."""


def decode_text(raw: bytes, label: str, kind: str = "TOML") -> Decoded:
    """`kind` names the file's format, for messages. Valid UTF-8 is always read as UTF-8."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _unmarked_utf16(raw)
    try:
        text = _trimmed(raw.decode(marked or "utf-8"))
    except UnicodeDecodeError as error:
        if b"\0" in raw:
            raise InputError(
                f"{label}: is not a text file, or is cut short. Give a {kind} file saved as UTF-8."
            ) from None
        return _from_code_page(raw, error.start, label, kind)
    if "\ufffd" in text:
        number = text.count("\n", 0, text.index("\ufffd")) + 1
        lost = f"{label}:{number}: has lost letters, as text opened in the wrong encoding does. Type them again."
        return Decoded(text, (lost,))
    if marked or text.startswith(UTF8_LINE) or not (word := _garbled_word(text, kind)):
        return Decoded(text)
    pages = [page for page in likely_pages(raw) if page in OPENED]
    if not pages:
        return Decoded(text)
    number, line = _line_at(raw, raw.index(word.encode()))
    settle = f'make "{UTF8_LINE}" its first line' if kind == "TOML" else "save it with a byte-order mark"
    notice = (
        f'{label}:{number}: is read as UTF-8, in which "{as_printable(word)}" looks garbled. If it is '
        f"{_readings(line, pages)}, convert it: {_commands(label, kind, pages)} . If it is right as it is, {settle}."
    )
    return Decoded(text, (notice,))


def _trimmed(text: str) -> str:
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _unmarked_utf16(raw: bytes) -> str | None:
    """Every second byte of its ASCII is zero."""
    start = raw[:4000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), len(start) / 20):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _from_code_page(raw: bytes, at: int, label: str, kind: str) -> Decoded:
    """`at` is the first byte that is not UTF-8."""
    number, line = _line_at(raw, at)
    pages = likely_pages(raw)
    mixed = raw.startswith(codecs.BOM_UTF8) or pages[0] == "UTF-8" or _has_a_real_word(raw.decode("utf-8", "replace"))
    if not mixed and len(pages) == 1 and pages[0] in OPENED:
        text = _trimmed(raw.decode(pages[0]))
        sample = as_printable(", ".join(_words(text)[:3]))
        notice = f"{label}: is not UTF-8, and is read as {pages[0]} ({sample}). Save it as UTF-8 to be sure of that."
        return Decoded(text, (notice,))
    if kind == "TOML" and _is_utf8_but_for_comments(raw):
        notice = f"{label}:{number}: is not UTF-8, but only in comments, which are not read. Save it as UTF-8."
        return Decoded(_trimmed(raw.decode("utf-8", "replace")), (notice,))
    if mixed:
        raise InputError(
            f"{label}:{number}: this line is not UTF-8, though other text in the file is: "
            f"{as_printable(line.decode('utf-8', 'replace'))}\nType the line again, and save the file as UTF-8."
        )
    known = [page for page in pages if page not in ("", "UTF-8")][:3]
    if len(pages) == 1 and known:
        cause = f"it is probably {_readings(line, known)}, and only {' and '.join(OPENED)} are opened as they are"
    else:
        cause = "its encoding is in doubt" + (f": it may be {_readings(line, known)}" if known else "")
    raise InputError(
        f"{label}:{number}: the text is not UTF-8, and {cause}. "
        f"Save it as UTF-8, or convert it: {_commands(label, kind, known or ['CODE-PAGE'])}"
    )


def _is_utf8_but_for_comments(raw: bytes) -> bool:
    text = raw.decode("utf-8", "replace")
    return "\ufffd" not in PROSE.sub(lambda prose: "" if prose[0][0] == "#" else prose[0], text.replace("\r", "\n"))


def _line_at(raw: bytes, at: int) -> tuple[int, bytes]:
    before = (raw[:at] + b" ").splitlines()
    return len(before), before[-1][:-1][-40:] + raw[at : at + 200].splitlines()[0]


def _readings(line: bytes, pages: list[str]) -> str:
    return " or ".join(f"{page} ({as_printable(line.decode(page, 'replace'))})" for page in pages)


def _commands(label: str, kind: str, pages: list[str]) -> str:
    """The new file is never the old one, which the shell would empty."""
    target = f"{'newer' if Path(label).stem == 'new' else 'new'}.{kind.lower()}"
    return " or ".join(f"iconv -f {page.upper()} -t UTF-8 {shlex.quote(label)} > {target}" for page in pages)


def _words(text: str) -> list[str]:
    """The first words that are not plain ASCII."""
    return list(islice((word for word in dict.fromkeys(_WORD.findall(text)) if not word.isascii()), 1000))


def _has_a_real_word(text: str) -> bool:
    """Chance makes no word of four letters, or of two Chinese characters."""
    return any(
        "\ufffd" not in word and len(word.encode()) - len(word) > 3 and _is_a_word(word) for word in _words(text)
    )


def _garbled_word(text: str, kind: str) -> str | None:
    """A few characters of a code page can be valid UTF-8 by chance, and then seldom make a word of any alphabet."""
    if text.isascii() or _has_a_real_word(text):
        return None
    strings = " ".join(prose for prose in PROSE.findall(text) if prose[0] != "#") if kind == "TOML" else text
    alone = (word for word in re.findall('"([\x80-\u07ff])"', strings) if not word.isupper())
    return next(chain(alone, (word for word in _words(strings) if not _is_a_word(word))), None)


def _is_a_word(word: str) -> bool:
    if max(word) >= "\u0800":  # chance all but never makes a three-byte character that exists
        return not any(unicodedata.category(each) in ("Cn", "Co") for each in word)
    letters = [each for each in unicodedata.normalize("NFC", word) if each > "\xbf" and each not in "×÷"]
    has_ascii = min(word) < "\x80"
    if not letters:
        return has_ascii or len(word) == 1
    scripts = {unicodedata.name(each, "?").split()[0] for each in letters}
    if len(scripts) > 1 or any(a.islower() and b.isupper() for a, b in pairwise(letters)):
        return False
    if scripts == {"CYRILLIC"}:
        return any("А" <= each <= "я" for each in letters)
    return has_ascii if scripts == {"LATIN"} else len(letters) > 2


def as_printable(line: str) -> str:
    return "".join(character if character.isprintable() else " " for character in line.strip()[:80])
