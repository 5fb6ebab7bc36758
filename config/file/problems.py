"""What is wrong with a user's input: where it is, and what to do about it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher, get_close_matches
from heapq import nsmallest
from itertools import pairwise

KeyPath = tuple[str | int, ...]
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
MOST_PROBLEMS = 50
"""No more are shown, so a search may stop at the next one."""


class InputError(Exception):
    """Bad input. The text is complete and meant for the user: it names the file, the place and the remedy."""

    def __str__(self) -> str:
        return "\n".join(map(harmless, super().__str__().split("\n")))


def harmless(text: str) -> str:
    """With every character that a terminal would obey, rather than show, written as its escape."""
    return _CONTROLS.sub(lambda control: repr(control[0])[1:-1], text)


@dataclass(frozen=True)
class Problem:
    path: KeyPath
    message: str
    remedy: str

    @classmethod
    def from_error(cls, path: KeyPath, error: Exception) -> "Problem":
        """A reader's ValueError holds the message and the remedy, with a semicolon between them."""
        message, _, remedy = str(error).rpartition("; ")
        return cls(path, message, remedy[0].upper() + remedy[1:] + ("" if remedy[-1] in ".?" else "."))


class LineProblem(Problem):
    """The code line cannot carry the section. Once nothing else is wrong, its remedy gives way to one that is tried."""


def place(path: KeyPath) -> str:
    """("station", 1, "km") reads "station 2, km"."""
    return "".join(
        f" {part + 1}" if isinstance(part, int) else f", {harmless(part[:100])}" for part in path
    ).removeprefix(", ")


def listing(names: Sequence[str], most: int = 12) -> str:
    """Such as "A, B and C", or "A, B and 7 more"."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def suggest(given: str, known: Iterable[str], most: int = 12) -> str:
    """The remedy for a name that is not among the known ones."""
    by_folded, folded = {name.casefold(): name for name in known}, given[:300].casefold()
    words = sorted(re.findall(r"\w+", folded))
    # The same words in another order, or without their prefix, are surer than any mere likeness.
    sure = [name for name in by_folded if sorted(re.findall(r"\w+", name)) == words or name.endswith(f":{folded}")]
    # Measuring likeness is slow, so among thousands of names it is kept for those that share the most letter pairs.
    pairs = set(pairwise(folded))
    near = nsmallest(100, by_folded, key=lambda name: len(pairs.symmetric_difference(pairwise(name))))
    close = sure or get_close_matches(folded, near, n=20, cutoff=0.7)
    if close:
        best = max(
            (name for name in by_folded if name in close), key=lambda name: SequenceMatcher(None, name, folded).ratio()
        )
        return f'Did you mean "{by_folded[best]}"?'
    if not by_folded:
        return "There are none here: remove it."
    names = list(by_folded.values())
    return "Use one of: " + ", ".join(names[:most]) + (f", or {len(names) - most} more." if len(names) > most else ".")


def repeats(table: str, key: str, values: list[str] | list[str | None]) -> Iterator[Problem]:
    first: dict[str, int] = {}
    for index, value in enumerate(values):
        if value is not None and first.setdefault(value, index) != index:
            message = f'duplicate: {table} {first[value] + 1} is also "{value}"'
            yield Problem((table, index, key), message, f"Give each {table} its own {key}.")


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
