"""Refuses, before it is parsed, a TOML file that no section could be and that would take long or fill the memory.

tomllib reads about a megabyte a second, is quadratic in the parts of a key, and makes integers of any length.
"""

import re
from collections import Counter
from collections.abc import Mapping

from peregon.config.file.problems import InputError
from peregon.config.file.text_encoding import PROSE

MOST_KEY_PARTS, LONGEST_WORD, DEEPEST = 8, 200, 16
MOST_ITEMS = 50_000
"""In one list, or tables of one name."""
MOST_BARE_ITEMS = 150_000
"""In all the lists of numbers or text together."""
MOST_NAMES = 5000
"""Different keys and tables."""
_DOTTED = re.compile(rf'\.(?:[ \t]*+(?:[\w-]++|"")[ \t]*+\.){{{MOST_KEY_PARTS - 1}}}')
_LONG_WORD = re.compile(rf"(?a)\b\w{{{LONGEST_WORD + 1}}}")
_CHECK = "Check that it is the file you meant."


def bare(text: str) -> str:
    """Without its strings and comments, but with all its lines."""
    if '"""' not in text and "'''" not in text:
        return PROSE.sub('""', text)
    return PROSE.sub(lambda prose: '""' + "\n" * prose[0].count("\n"), text)


def check_limits(text: str, label: str, most: Mapping[str, int]) -> None:
    """`most` limits how many tables there may be of each name."""
    code = bare(text)

    def refuse(at: int, message: str, remedy: str = _CHECK) -> InputError:
        line = code.count("\n", 0, at) + 1
        return InputError(f"{label}:{line}: {message}. {remedy}")

    if found := _DOTTED.search(code):
        raise refuse(found.start(), f"a key has more than {MOST_KEY_PARTS} parts between its dots")
    if len(code) > MOST_ITEMS and (crowded := _crowded_list(code)):
        raise refuse(*crowded)
    if found := _LONG_WORD.search(code):
        raise refuse(found.start(), f"a key or a number is over {LONGEST_WORD} characters long", "Shorten it.")
    for table, count in Counter(re.findall(r"(?m)^[ \t]*\[\[ *(\w+) *\]\]", code)).items():
        if count > (limit := most.get(table, MOST_ITEMS)):
            raise InputError(
                f"{label}: has {count} [[{table}]] tables, and the limit is {limit}. Remove some, or split it."
            )
    names: set[str] = set()
    for found in re.finditer(r"(?m)^[ \t]*+\[*+([\w.-]++)[ \t]*+[=\]]", code) if len(code) > MOST_ITEMS else ():
        names.add(found[1])
        if len(names) > MOST_NAMES:
            raise refuse(found.start(), f"there are more than {MOST_NAMES} different keys")


def _crowded_list(code: str) -> tuple[int, str] | None:
    """Where the brackets are too deep or hold too much, and which it is."""
    import numpy as np  # only a large file pays for it

    letters = np.frombuffer(code.encode("ascii", "replace"), np.uint8)
    opens, closes = (np.isin(letters, list(each), kind="sort") for each in (b"[{", b"]}"))
    depths = np.cumsum(opens.view(np.int8) - closes.view(np.int8), dtype=np.int32)
    if depths.max() > DEEPEST:
        return int(depths.argmax()), "its brackets are nested too deeply"
    are_commas = letters == ord(",")
    if code.count(",") - code.count("=") > MOST_BARE_ITEMS:
        return int(are_commas.argmax()), f"its lists hold more than {MOST_BARE_ITEMS:,} items in all"
    for depth in range(1, depths.max() + 1):
        starts, commas = (np.flatnonzero(marks & (depths == depth)) for marks in (opens, are_commas))
        items = np.diff(commas.searchsorted(starts), append=len(commas))
        if items.max(initial=0) > MOST_ITEMS:
            return int(starts[items.argmax()]), f"a list holds more than {MOST_ITEMS:,} items"
    return None
