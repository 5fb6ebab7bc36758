"""A run's summary in words."""

from collections.abc import Iterable, Mapping

from peregon.bus.events import HAZARD_RULES, Hazard, Record
from peregon.config.file.clock import Clock
from peregon.config.file.problems import counted, listing
from peregon.config.file.toml_file import Data
from peregon.config.file.units import clock_text
from peregon.orchestration.simulation.summary import Summary, UnfinishedTrain

WORST_DELAY = "worst_delay_s"


def problems_of(summary: Summary) -> list[str]:
    clock = Clock.of(summary)
    hazards = [
        f"hazard at {clock.cite(each['t'])}, {each['rule']}: {each['detail']}"
        for each in summary.get("first_hazards", ())
    ]
    return [*filter(None, [summary.get("message")]), *hazards, *summary.get("failures", ())]


def remarks_of(summary: Summary) -> list[str]:
    """What does not fail a run, but must not go unsaid."""
    losses = summary.get("unplanned_losses", {})
    back = [
        f"the node {name} was lost {counted(n, 'time')}, and came back"
        for name, n in losses.items()
        if name not in summary["missing_nodes"]
    ]
    return [*map(_unfinished, summary.get("unfinished", ())), *back]


def _unfinished(train: UnfinishedTrain) -> str:
    place = "in its yard" if train["in_yard"] else f"before {train['signal'] or 'the end of its way'}"
    moving = "is not yet ready in its yard" if train["in_yard"] else "is still running"
    state = f"has stood {place} for {clock_text(train['standing_s'])}" if train["standing_s"] else moving
    cause = f", held up by {train['cause']} ({train['fault']})" if train["cause"] else ""
    return (
        f"train {train['train']} has not arrived, is at least {clock_text(train['delay_s'])} late, and {state}{cause}"
    )


def never_arose(coverage: Mapping[str, int]) -> str:
    """The hazard rules that a soak never put to the test, and the refusals that it never met."""
    unmet = [name for name, count in coverage.items() if not count]
    groups = {
        "rule": [name for name in unmet if name in HAZARD_RULES],
        "refusal": [f'"{name}"' for name in unmet if name not in HAZARD_RULES],
    }
    return "; ".join(
        f"the {noun}{'s' * (len(names) > 1)} {listing(names, len(names))}" for noun, names in groups.items() if names
    )


def expecting(hazard: Record, rules: Iterable[str]) -> Data:
    """The keys of a scenario that ends with a hazard, and expects each rule that has fired by then."""
    expect = [{"event": Hazard.name, "where": {"rule": rule}} for rule in dict.fromkeys(rules)]
    return {"name": f"{hazard['rule']}: {hazard['detail']}", "duration": hazard["t"], "expect": expect}


def safe_failures(degradations: Mapping[str, float]) -> dict[str, int]:
    """Each count, under its name in the manual. The key `stale_stations` is as release 0.1.0 stored it."""
    return {
        key.replace("stale_", "silent_").replace("_", " "): round(count)
        for key, count in degradations.items()
        if key != WORST_DELAY
    }


def safe_failures_text(degradations: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {count}" for name, count in safe_failures(degradations).items() if count) or "none"


def worst_delay(degradations: Mapping[str, float]) -> str:
    """It is stored among the degradations, but told apart from them, since a train also waits at an ordinary meet."""
    return clock_text(degradations.get(WORST_DELAY, 0))
