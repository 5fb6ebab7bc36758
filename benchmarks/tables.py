"""Markdown for the manual."""

from collections.abc import Iterable, Sequence

Target = tuple[str, str, bool]
"""What is asked, what was measured, and whether that meets it."""


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (heads, ["---"] * len(heads), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def print_targets(targets: Iterable[Target]) -> None:
    print_table(
        ("Target", "Measured", "Met"), ((asked, found, "yes" if met else "**no**") for asked, found, met in targets)
    )
