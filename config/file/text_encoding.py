"""Turns a file's bytes into text, or says which code page it is probably in."""

import codecs
import re
import shlex
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, pairwise

from peregon.config.file.problems import InputError

UTF8_LINE = "# encoding: utf-8"
"""As a file's first line it settles the encoding, as a byte-order mark does."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
    (UTF8_LINE.encode(), "utf-8"),
)
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_RUSSIAN = re.compile("[А-ЯЁІЇЄЎ]?[а-яёіїєў]*|[А-ЯЁІЇЄЎ]+")
PROSE = re.compile(r'(?s:""".*?"""|' + r"'''.*?'''" + r""")|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'|#.*""")
"""Strings and comments."""


@dataclass(frozen=True)
class Decoded:
    text: str
    notices: tuple[str, ...] = ()


def decode_text(raw: bytes, label: str, kind: str = "TOML") -> Decoded:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    even, odd = raw[:4000:2].count(0), raw[1:4000:2].count(0)
    if not marked and max(even, odd) > 4 * min(even, odd):  # the high bytes of ASCII, in UTF-16 without a mark
        marked = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = raw.decode(marked or "utf-8").lstrip("\ufeff").removesuffix("\x1a")
    except UnicodeDecodeError as error:
        if b"\0" in raw:
            raise InputError(
                f"{label}: is not a text file, or is cut short. Give a {kind} file saved as UTF-8."
            ) from None
        if kind == "CSV" and len(pages := _code_pages(raw)) == 1:
            return Decoded(raw.decode(pages[0]), (f"{label} is not UTF-8, and is read as {pages[0]}.",))
        raise _not_utf8(raw, error.start, label, _code_pages(raw), "the text is not UTF-8") from None
    if not marked and (word := _garbled_word(text)) and ("GB18030" in (pages := _code_pages(raw)) or len(word) > 1):
        cause = f'as UTF-8 it reads "{as_printable(word)}", which looks garbled'
        refusal = _not_utf8(raw, raw.index(word.encode()), label, pages, cause)
        raise InputError(f'{refusal}\nIf it is right as it is, make "{UTF8_LINE}" its first line.')
    return Decoded(text)


def _not_utf8(raw: bytes, at: int, label: str, pages: list[str], cause: str) -> InputError:
    line, number = raw[raw.rfind(b"\n", 0, at) + 1 :].partition(b"\n")[0], raw.count(b"\n", 0, at) + 1
    readings = " or ".join(f"{page} ({as_printable(line.decode(page, 'replace'))})" for page in pages)
    guess = f"it is probably {readings}" if pages else "it is probably another"
    commands = " or ".join(
        f"iconv -f {page.upper()} -t UTF-8 {shlex.quote(label)} > new.toml" for page in pages or ["CODE-PAGE"]
    )
    return InputError(
        f"{label}:{number}: {cause}. Of Windows-1251, GB18030 and other code pages, {guess}. "
        f"Save it as UTF-8, or convert it: {commands}"
    )


def _code_pages(raw: bytes) -> list[str]:
    """The likelier of the two, both if they tie, or neither: by how much of the text reads as usual words in each."""
    shares = {}
    with suppress(UnicodeDecodeError):
        words = _words(re.sub("[«»№–—\xa0]", " ", raw.decode("cp1251")))
        usual = sum(
            len(word) * (0.9 if re.search(".[ЁІЇЄЎ]", word) else 1) for word in words if _RUSSIAN.fullmatch(word)
        )
        shares["Windows-1251"] = usual / max(len("".join(words)), 1)
    with suppress(UnicodeDecodeError):
        # GB 2312 has the usual characters, and puts the commonest first.
        codes = [each.encode("gb2312", "ignore") for each in "".join(_words(raw.decode("gb18030").lstrip("\ufeff")))]
        weights = [0.0 if not code else 1.0 if code < b"\xd8" else 0.5 for code in codes if len(code) != 1]
        shares["GB18030"] = sum(weights) / max(len(weights), 1)
    return [page for page, share in shares.items() if share == max(shares.values()) and share >= 0.5]


def _words(text: str) -> list[str]:
    """The first words that are not plain ASCII."""
    return list(islice((word for word in dict.fromkeys(_WORD.findall(text)) if not word.isascii()), 1000))


def _garbled_word(text: str) -> str | None:
    """A few characters of a code page can be valid UTF-8 by chance, and then seldom make a word of any alphabet."""
    if text.isascii() or any(len(word.encode()) - len(word) > 3 and _is_a_word(word) for word in _words(text)):
        return None  # chance makes no word of four letters, or of two Chinese characters
    strings = " ".join(prose for prose in PROSE.findall(text) if prose[0] != "#")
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
