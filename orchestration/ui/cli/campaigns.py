"""What `soak` does with many seeds: it begins or resumes their campaign, and tells how that went."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import msgspec

from peregon.bus.plan import Plan
from peregon.config.file.problems import InputError
from peregon.config.file.units import clock_text
from peregon.orchestration.analysis.junit import write_junit
from peregon.orchestration.analysis.reports.pages import PAGES
from peregon.orchestration.analysis.soak.campaign import JUNIT, PAGE, Campaign, Settings, fingerprint
from peregon.orchestration.analysis.soak.campaign_totals import CampaignTotals
from peregon.orchestration.analysis.soak.cluster_pool import ClusterPool
from peregon.orchestration.analysis.soak.seeds import LocalPool, Pool, run_seeds
from peregon.orchestration.analysis.verdict import never_arose, problems_of, remarks_of, safe_failures_text, worst_delay
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.plan.loader import as_toml, revise
from peregon.orchestration.runtime.launch.cluster import Cluster, Tls
from peregon.orchestration.simulation.run_folder import fresh_folder
from peregon.orchestration.simulation.summary import Summary
from peregon.orchestration.ui.cli.progress import progress_bar
from peregon.orchestration.ui.cli.running import Place

HEADS = ("SEED", "OUTCOME", "TIME", "FAULTS", "RESTARTS", "ARRIVALS", "HAZARDS", "MEMORY", "FOLDER")
OPTIONS = {key: "--" + key.removesuffix("_s").replace("_", "-") for key in Settings.__struct_fields__}


def section_text(plan: Plan) -> str:
    """The same for every seed."""
    return as_toml(revise(plan, seed=0).section, notices=plan.notices)


def resumed(out: Path | None, plan: Plan, asked: dict[str, object], first: int | None, seeds: int | None) -> Campaign:
    """`asked` has the settings that were given again. None may differ, but there may be more seeds."""
    if out is None:
        raise InputError("--resume needs the campaign's folder. Give it as --out.")
    was = Campaign.open(out).manifest
    differences = [
        f"{OPTIONS[key]} was {_as_given(getattr(was.settings, key))}"
        for key, value in asked.items()
        if value != getattr(was.settings, key)
    ]
    differences += [f"--seed was {was.first_seed}"] * (first not in (None, was.first_seed))
    differences += [f"--seeds was {was.seeds}"] * (seeds is not None and seeds < was.seeds)
    differences += [f"Peregon was {was.peregon}"] * (was.peregon != version("peregon"))
    differences += ["the section or its --start was another"] * (was.section_sha256 != fingerprint(section_text(plan)))
    if differences:
        remedy = "Resume it as it was begun, or begin a new campaign in another folder."
        raise InputError(f"{out}: in this campaign {', and '.join(differences)}. {remedy}")
    return Campaign(out, msgspec.structs.replace(was, seeds=seeds or was.seeds))


def _as_given(setting: object) -> str:
    return "left out" if setting in (None, ()) else ", ".join(setting) if isinstance(setting, tuple) else str(setting)


def conduct(
    plan: Plan,
    wanted: Campaign | tuple[range, Settings],
    place: Place,
    jobs: int | None,
    passed: list[str],
    source: list[str],
) -> Campaign:
    """Runs a campaign that is resumed, or a new one. `passed` goes to every seed, and `source` to those run here."""
    text, on_workers = section_text(plan), place.inline and place.scheduler
    with ExitStack() as held:
        cluster = held.enter_context(closing(Cluster(place.scheduler, Tls(*place.tls)))) if place.scheduler else None
        if cluster:
            cluster.check(plan, places_nodes=not on_workers)
        if isinstance(wanted, Campaign):
            campaign, place = wanted, replace(place, overwrite=True)
        else:
            name = plan.section.name
            campaign = Campaign.new(place.out or fresh_folder(f"soak {name}"), name, text, *wanted)
        used = (folder for folder in map(campaign.folder, campaign) if folder.manifest.exists())
        if not place.overwrite and (folder := next(used, None)):
            remedy = "Give --out another folder, or add --resume or --overwrite."
            raise InputError(f"{folder.path}: already holds a run. {remedy}")
        campaign.begin(text)
        arguments = [*campaign.manifest.settings.arguments, *passed]
        if cluster and on_workers:
            pool: Pool = ClusterPool(campaign, cluster, [*arguments, "--inline"], jobs)
        else:
            pool = LocalPool(campaign, [*arguments, *_placing(place), *source], jobs)
        try:
            with progress_bar(f"{len(campaign)} seeds") as show:
                run_seeds(campaign, pool, show)
        except RunBroken as error:
            print(error, file=sys.stderr)
    return campaign


def _placing(place: Place) -> list[str]:
    given: dict[str, object] = dict(zip(("tls-ca-file", "tls-cert", "tls-key"), place.tls, strict=True))
    given |= {"scheduler": place.scheduler, "bind": place.bind, "advertise": place.advertise}
    given |= {"http-bind": place.http_bind, "pack": place.pack}
    flags = ["--inline"] * place.inline + ["--overwrite"] * place.overwrite
    return flags + [f"--{option}={value}" for option, value in given.items() if value is not None]


def tell(campaign: Campaign, junit: Path | None) -> int:
    """Prints the table, writes the page and the JUnit file, and returns the exit status."""
    totals, about = CampaignTotals(campaign), campaign.manifest

    def cases() -> Iterator[tuple[str, Summary]]:
        return ((f"seed {seed}", summary) for seed, summary in campaign.items())

    try:
        page = PAGES.get_template("campaign.html").stream(about=about, totals=totals, heads=HEADS, rows=_rows(campaign))
        page.dump(str(campaign.path / PAGE), "utf-8", "replace")
    except OSError as error:
        raise RunBroken(f"{campaign.path / PAGE} cannot be written: {error.strerror}. Free some disk space.") from None
    for path in filter(None, (campaign.path / JUNIT, junit)):
        write_junit(path, f"peregon.soak.{about.name}", cases)
    _print_table(campaign)
    for seed, summary in campaign.items():
        for problem in problems_of(summary) + ([] if summary.get("verdict") == "clean" else remarks_of(summary)):
            print(f"Seed {seed}: {problem}", file=sys.stderr)
    for name, cause in totals.causes.items():
        repeat = f" Repeat the smallest with: {cause.command}" if cause.command else ""
        print(f"{name[0].upper()}{name[1:]}, in {cause.seeds_text}.{repeat}", file=sys.stderr)
    if totals.coverage:
        print(f"Never arose: {never_arose(totals.coverage) or 'nothing'}")
    print(f"Degradations: {safe_failures_text(totals.degradations)}")
    print(f"Worst delay: {worst_delay(totals.degradations)}")
    simulated = f"{totals.simulated_s / 3600:.1f} simulated hours"
    print(f"Verdict: {totals.verdict}. {totals.clean} of {len(campaign)} seeds were clean, in {simulated}.")
    print(f"Page: {shlex.quote(str(campaign.path / PAGE))}")
    if totals.unjudged:
        print(f"To run the rest, add --resume --out {shlex.quote(str(campaign.path))}", file=sys.stderr)
    return totals.exit_status


def _rows(campaign: Campaign) -> Iterator[list[str]]:
    for seed, summary in campaign.items():
        counts = [summary.get(key, "-") for key in ("faults_injected", "node_restarts", "trains_arrived", "hazards")]
        memory = f"{summary['memory_growth']:+.1%}" if "memory_growth" in summary else "-"
        cells = seed, summary["outcome"], clock_text(summary.get("simulated_s", 0)), *counts, memory, summary["folder"]
        yield list(map(str, cells))


def _print_table(campaign: Campaign) -> None:
    widths = list(map(len, HEADS))
    for row in _rows(campaign):
        widths = list(map(max, widths, map(len, row)))
    for rows in ([list(HEADS)], _rows(campaign)):
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
