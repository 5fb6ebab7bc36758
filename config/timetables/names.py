"""Names from other people's files: making them fit a section file, and finding the one that a user means."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from peregon.config.file.problems import InputError, listing, suggest
from peregon.config.schema.fields import LONGEST_NAME

MOST_LISTED = 8


def plain(text: str) -> str:
    """On one line, and with nothing that a terminal would act on."""
    kept = (each if each.isprintable() and each != "\ufffd" else " " for each in unicodedata.normalize("NFC", text))
    return " ".join("".join(kept).split())


def distinct(names: Iterable[str]) -> list[str]:
    """Each as a section file takes it. A name that comes again is numbered, as in "101 (2)"."""
    given: dict[str, None] = {}
    counts: dict[str, int] = {}
    for name in names:
        name = first = plain(name[: 10 * LONGEST_NAME])[:LONGEST_NAME].strip() or "unnamed"
        while name in given:
            counts[first] = counts.get(first, 1) + 1
            name = f"{first[: LONGEST_NAME - 10].strip()} ({counts[first]})"
        given[name] = None
    return list(given)


def listed(names: Iterable[str]) -> str:
    """Each name once, and only the first few."""
    return listing(list(dict.fromkeys(names)), MOST_LISTED)


def find_name(option: str, given: str, known: Sequence[str], label: str) -> int:
    """Its index. Case, diacritics and punctuation do not matter, and the first words will do if only one has them."""
    given, wanted, folded = plain(given)[:200], _folded(given[:200]), [_folded(name) for name in known]
    for found in (
        [n for n, name in enumerate(known) if name == given],
        [n for n, name in enumerate(folded) if wanted and name == wanted],
        [n for n, name in enumerate(folded) if wanted and name.startswith(f"{wanted} ")],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            choices = listed(f'"{known[n]}"' for n in found)
            raise InputError(f'{option}: "{given}" could be any of {choices} in {label}. Give one of them in full.')
    near = get_close_matches(wanted, folded, n=1, cutoff=0.6)
    remedy = f'Did you mean "{known[folded.index(near[0])]}"?' if near else suggest(given, known)
    raise InputError(f'{option}: {label} has no station "{given}". {remedy}')


def _folded(name: str) -> str:
    letters = (each for each in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(each))
    return " ".join(re.findall(r"\w+", "".join(letters).translate(str.maketrans("łøđı", "lodi"))))
