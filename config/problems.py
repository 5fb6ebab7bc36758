"""What is wrong with a user's input: where it is, and what to do about it."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

KeyPath = tuple[str | int, ...]


class InputError(Exception):
    """Bad input. The text is complete and meant for the user: it names the file, the place and the remedy."""


@dataclass(frozen=True)
class Problem:
    path: KeyPath
    message: str
    remedy: str


def place(path: KeyPath) -> str:
    """("station", 1, "km") reads "station 2, km"."""
    return "".join(f" {part + 1}" if isinstance(part, int) else f", {part}" for part in path).removeprefix(", ")


def suggest(given: str, known: Iterable[str], most: int = 12) -> str:
    """The remedy for a name that is not among the known ones."""
    by_folded = {name.casefold(): name for name in known}
    if close := get_close_matches(given.casefold(), by_folded, n=1, cutoff=0.7):
        return f'Did you mean "{by_folded[close[0]]}"?'
    if not by_folded:
        return "There are none here: remove it."
    names = list(by_folded.values())
    return "Use one of: " + ", ".join(names[:most]) + (", ..." if len(names) > most else ".")
