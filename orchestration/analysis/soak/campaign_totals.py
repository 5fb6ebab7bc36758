"""What a campaign's seeds add up to."""

import math
import shlex
from collections import Counter
from dataclasses import dataclass, field

from peregon.config.file.problems import InputError
from peregon.config.file.toml_file import read_toml
from peregon.orchestration.analysis.soak.campaign import UNJUDGED, Campaign
from peregon.orchestration.analysis.verdict import WORST_DELAY, problems_of
from peregon.orchestration.exits import CLEAN
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.summary import Summary

COUNTS = ("faults_injected", "node_restarts", "provocations", "trains_arrived", "hazards")
SEEDS_NAMED = 10


@dataclass
class Cause:
    """The seeds that failed in one way, and the smallest of their scenarios."""

    count: int = 0
    first_seeds: list[int] = field(default_factory=list)
    size: tuple[float, float] = (math.inf, math.inf)
    """Its faults and orders, and its length in seconds. A failure that was not shrunk is a whole run."""
    seed: int = 0
    problem: str = ""
    command: str = ""
    scenario: str = ""

    @property
    def seeds_text(self) -> str:
        more = f" and {self.count - SEEDS_NAMED} more" if self.count > SEEDS_NAMED else ""
        return ("seeds " if self.count > 1 else "seed ") + ", ".join(map(str, self.first_seeds)) + more


class CampaignTotals:
    def __init__(self, campaign: Campaign) -> None:
        self.simulated_s, self.clean, self.unjudged, self.exit_status = 0.0, 0, 0, CLEAN
        self._seeds = len(campaign)
        self.counts: Counter[str] = Counter()
        self.coverage: Counter[str] = Counter()
        self.degradations: dict[str, float] = {}
        self.causes: dict[str, Cause] = {}
        for seed, summary in campaign.items():
            self._add(summary)
            if summary["exit_status"] and summary["outcome"] not in ("stopped", "not run"):
                self._add_failure(seed, summary, campaign.folder(seed))

    @property
    def verdict(self) -> str:
        failed = self.causes.keys() - {"broken"}
        return (
            "failed" if failed else "broken" if self.causes else "incomplete" if self.clean < self._seeds else "clean"
        )

    def _add(self, summary: Summary) -> None:
        self.simulated_s += summary.get("simulated_s", 0.0)
        self.clean += summary["exit_status"] == CLEAN and summary.get("verdict") != "incomplete"
        self.unjudged += summary["outcome"] in UNJUDGED
        self.exit_status = max(self.exit_status, summary["exit_status"])
        self.counts.update({key: count for key in COUNTS if isinstance(count := summary.get(key), int)})
        self.coverage.update(summary.get("coverage", {}))
        for name, value in summary.get("degradations", {}).items():
            before = self.degradations.get(name, 0)
            self.degradations[name] = max(before, value) if name == WORST_DELAY else before + value

    def _add_failure(self, seed: int, summary: Summary, folder: RunFolder) -> None:
        hazards, outcome = summary.get("first_hazards"), str(summary["outcome"])
        name = f"hazard: {hazards[0]['rule']}" if hazards else "a missing node" if outcome == "completed" else outcome
        cause = self.causes.setdefault(name, Cause())
        cause.count += 1
        cause.first_seeds += [seed] * (cause.count <= SEEDS_NAMED)
        size, scenario = (math.inf, summary.get("simulated_s", 0.0)), ""
        command = f"peregon replay {shlex.quote(str(folder.path))}" if "digest" in summary else ""
        try:
            path = folder.hazard if hazards else folder.stuck
            data = read_toml(path).data
            size = len(data.get("fault", ())) + len(data.get("order", ())), float(data["duration"])
            scenario, command = path.read_text(encoding="utf-8"), f"peregon test {shlex.quote(str(path))}"
        except (InputError, KeyError, TypeError, ValueError):
            pass
        if size < cause.size:
            cause.size, cause.seed, cause.command, cause.scenario = size, seed, command, scenario
            cause.problem = next(iter(problems_of(summary)), outcome)
