"""Turns what a proof found into violations, each with its story and its scenario."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypedDict

from peregon.bus.plan import Plan
from peregon.config.file.problems import counted
from peregon.orchestration.analysis.prove.director import Played, play
from peregon.orchestration.analysis.prove.proof import Proof
from peregon.orchestration.analysis.prove.properties import LENGTHS
from peregon.orchestration.analysis.prove.search import Counterexample
from peregon.orchestration.analysis.prove.story import tell
from peregon.orchestration.analysis.prove.views import View
from peregon.orchestration.plan.loader import as_toml

SCENARIO, SECTION = "counterexample.toml", "counterexample-section.toml"


class Violation(TypedDict):
    property: str
    detail: str
    view: str | None
    story: list[str]
    scenario: str | None
    reproduced: str | None
    """What a run of the scenario was seen to show."""


def violations(plan: Plan, proof: Proof, folder: Callable[[], Path] | None) -> Iterator[Violation]:
    """`folder` is called only when there is a scenario to write. Without it, no story is played."""
    if proof.counterexamples:
        view = proof.views[len(proof.states) - 1]
        found, played = _best(plan, view, proof.counterexamples) if folder else (proof.counterexamples[0], None)
        path = _write(played, folder()) if played and folder else None
        yield Violation(
            property=found.property,
            detail=found.detail,
            view=view.name,
            story=tell(plan, view, found),
            scenario=path,
            reproduced=played.shows if played else None,
        )
    for first, *others in proof.too_short.values():
        detail = first + (f", and likewise in {counted(len(others), 'more place')}" if others else "")
        yield Violation(property=LENGTHS, detail=detail, view=None, story=[], scenario=None, reproduced=None)


def _best(plan: Plan, view: View, found: list[Counterexample]) -> tuple[Counterexample, Played | None]:
    """The shortest story that can be reproduced, or else the shortest of all."""
    tried = []
    for each in found:
        tried.append((each, played := play(plan, view, each)))
        if played and played.shows:
            return each, played
    return tried[0]


def _write(played: Played, folder: Path) -> str:
    (folder / SECTION).write_text(as_toml(played.plan.section, defaults=False), encoding="utf-8")
    (folder / SCENARIO).write_text(as_toml(played.scenario(SECTION), defaults=False), encoding="utf-8")
    return str(folder / SCENARIO)
