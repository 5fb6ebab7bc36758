"""A run's summary in words."""

from collections.abc import Iterable

from peregon.bus.events import Hazard, Record
from peregon.config.file.clock import Clock
from peregon.config.file.toml_file import Data
from peregon.config.file.units import clock_text
from peregon.orchestration.simulation.summary import Summary, UnfinishedTrain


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
        f"{name} was lost {n} time(s), and came back"
        for name, n in losses.items()
        if name not in summary["missing_nodes"]
    ]
    return [*map(_unfinished, summary.get("unfinished", ())), *back]


def _unfinished(train: UnfinishedTrain) -> str:
    place = f"before {train['signal']}" if train["signal"] else "in its yard"
    state = f"has stood {place} for {clock_text(train['standing_s'])}" if train["standing_s"] else "is still running"
    cause = f", held up by {train['cause']} ({train['fault']})" if train["cause"] else ""
    return (
        f"train {train['train']} has not arrived, is at least {clock_text(train['delay_s'])} late, and {state}{cause}"
    )


def never_arose(summary: Summary) -> list[str]:
    return [name for name, count in summary.get("coverage", {}).items() if not count]


def expecting(hazard: Record, rules: Iterable[str]) -> Data:
    """The keys of a scenario that ends with a hazard, and expects each rule that has fired by then."""
    expect = [{"event": Hazard.name, "where": {"rule": rule}} for rule in dict.fromkeys(rules)]
    return {"name": f"{hazard['rule']}: {hazard['detail']}", "duration": hazard["t"], "expect": expect}


def degradation_name(key: str) -> str:
    """The key `stale_stations` is as release 0.1.0 stored it."""
    return key.replace("stale_", "silent_").replace("delay_s", "delay (s)").replace("_", " ")
