"""`test` and `soak`."""

import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from peregon.bus.events import Hazard
from peregon.config.file.problems import InputError, counted, harmless
from peregon.config.file.units import number_parser
from peregon.orchestration.analysis.junit import write_junit
from peregon.orchestration.analysis.verdict import problems_of, remarks_of
from peregon.orchestration.exits import CLEAN, FAILED
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.summary import Summary
from peregon.orchestration.ui.cli import options
from peregon.orchestration.ui.cli.running import Place, print_summary, start

if TYPE_CHECKING:
    from peregon.bus.plan import Plan

app = typer.Typer()
RESOURCES = {
    "memory_bytes": ("Memory", 1e6, " MB"),
    "descriptors": ("Open files", 1, ""),
    "series": ("Metric series", 1, ""),
}


@app.command()
def test(
    scenarios: Annotated[
        list[str] | None, typer.Argument(help="Scenario files or bundled names. By default, all the bundled ones.")
    ] = None,
    section: Annotated[str | None, typer.Option(help="Replaces the section that each names.")] = None,
    seed: options.SeedOption = None,
    junit: options.JunitOption = None,
    external: options.ExternalOption = None,
    out: Annotated[Path | None, typer.Option(help="The run's folder, for one scenario with an external node.")] = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Run scenarios inline at full speed, and check their expectations. A hazard fails unless it is expected."""
    from peregon.config.data import bundled
    from peregon.orchestration.plan.advice.warnings import warnings_of
    from peregon.orchestration.plan.loader import load, with_external
    from peregon.orchestration.simulation.run import check_that_it_ends

    plans = {name: load(section, name, seed=seed) for name in scenarios or bundled("scenario")}
    plans = {name: with_external(plan, external) if external else plan for name, plan in plans.items()}
    for name, plan in plans.items():
        check_that_it_ends(plan, name)
    if out and (len(plans) > 1 or not any(plan.external for plan in plans.values())):
        raise InputError("--out is for one scenario with an external node. Leave it out, or add --external.")
    results: dict[str, Summary] = {}
    for name, plan in plans.items():
        summary = results[name] = _test_one(plan, Place(out, overwrite, inline=True))
        if summary["outcome"] == "stopped":
            summary["failures"].append("the run was stopped before its end")
        if not summary["unexpected_hazards"] and summary["outcome"] != "broken":
            summary |= {"first_hazards": [], "exit_status": FAILED if summary["failures"] else CLEAN}
        print(f"{'FAIL' if summary['exit_status'] else 'ok  '}  {name}: {plan.section.name}", flush=True)
        warnings = dict.fromkeys([*warnings_of(plan), *summary["warnings"]])
        for problem in (*problems_of(summary), *remarks_of(summary), *(f"Warning: {each}" for each in warnings)):
            print(f"        {harmless(problem)}")
    failed = sum(bool(summary["exit_status"]) for summary in results.values())
    print(f"{len(results) - failed} of {len(results)} scenarios passed.")
    if junit:
        write_junit(junit, "peregon.scenarios", results.items)
    raise typer.Exit(max(summary["exit_status"] for summary in results.values()))


def _test_one(plan: "Plan", place: Place) -> Summary:
    """Only a run that an external node joins needs a bus and a folder."""
    from peregon.orchestration.simulation.run import Run
    from peregon.orchestration.ui.cli.terminal import PlainLines

    if plan.external:
        return start(plan, place, [PlainLines(())], speed=None)[1]
    run, began_s = Run(plan), time.monotonic()
    while not run.outcome:
        run.step()
    return {**run.summary(), "wall_s": round(time.monotonic() - began_s, 3)}


@app.command()
def soak(
    context: typer.Context,
    section: options.SectionArgument,
    duration: Annotated[str, typer.Option(help="Simulated time, for each seed.")] = "1h",
    seed: options.SeedOption = None,
    start_time: options.StartOption = None,
    seeds: Annotated[int, typer.Option(min=1, max=10000, help="How many seeds, counting up from the first.")] = 1,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, help="How many seeds run side by side. By default, one for each core or worker thread."),
    ] = None,
    mix: Annotated[
        Literal["stock", "harsh"],
        typer.Option(case_sensitive=False, help="Harsh goes beyond what the equipment survives."),
    ] = "stock",
    faults_per_hour: Annotated[
        float | None,
        typer.Option(
            parser=number_parser("--faults-per-hour", 0, 36000),
            metavar="N",
            help="How many faults start in an hour. The default is 3 for each node.",
        ),
    ] = None,
    provoke: Annotated[bool, typer.Option(help="Aim unsafe orders and faults at the worst moments.")] = True,
    external: options.ExternalOption = None,
    shrink_for: Annotated[str, typer.Option(help="The most wall time to spend on shrinking a failure.")] = "10m",
    junit: options.JunitOption = None,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the campaign in --out.")] = False,
    inline: options.InlineOption = False,
    pack: options.PackOption = 1,
    scheduler: options.SchedulerOption = None,
    tls_ca_file: options.TlsOption = None,
    tls_cert: options.TlsOption = None,
    tls_key: options.TlsOption = None,
    bind: options.BindOption = None,
    advertise: options.AdvertiseOption = None,
    http_bind: options.HttpBindOption = "127.0.0.1",
    http_port: options.HttpPortOption = 0,
) -> None:
    """Run endless traffic under seeded random faults at full speed, then check that the section recovers.

    Several seeds make a campaign. With --inline and --scheduler, Dask's workers each run whole seeds.
    """
    from peregon.orchestration.analysis.soak.campaign import Settings
    from peregon.orchestration.analysis.soak.mixes import soak_plan
    from peregon.orchestration.plan.advice.warnings import warnings_of
    from peregon.orchestration.plan.loader import load, with_external

    options.check_placing(inline, pack, None)
    settings = Settings(
        options.duration_s("--duration", duration), mix, faults_per_hour, provoke, tuple(external or ())
    )
    shrink_s, given = options.duration_s("--shrink-for", shrink_for), load(section, seed=seed, start=start_time)
    plan = soak_plan(given, settings.duration_s, mix, faults_per_hour)
    plan, first = with_external(plan, external) if external else plan, plan.section.seed
    tls = tls_ca_file, tls_cert, tls_key
    place = Place(out, overwrite, inline, pack, http_bind, http_port, scheduler, tls, bind, advertise)
    if seeds == 1 and not resume and not (inline and scheduler):
        summary = _soak_one(plan, place, shrink_s, provokes=provoke, aims_faults=faults_per_hour != 0)
        if junit:
            write_junit(junit, f"peregon.soak.{plan.section.name}", {f"seed {first}": summary}.items)
        raise typer.Exit(summary["exit_status"])

    from peregon.orchestration.ui.cli import campaigns

    if http_port:
        raise InputError("--http-port cannot serve several seeds at once. Leave it out, or soak one seed.")
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other. Keep one.")
    typed = {name for name in context.params if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"}
    again = {key: getattr(settings, key) for key in campaigns.OPTIONS if key.removesuffix("_s") in typed}
    wanted = resume and campaigns.resumed(out, given, again, seed, seeds if "seeds" in typed else None)
    if inline and scheduler and (outside := plan.external or (wanted and wanted.manifest.settings.external)):
        raise InputError(f"{outside[0]} is external, and cannot join seeds on workers. Leave --scheduler out.")
    options.print_warnings(warnings_of(plan))  # what each seed's process prints is not shown
    passed = [f"--shrink-for={shrink_for}"]
    source = [f"--start={start_time}"] * (start_time is not None) + ["--", section]
    campaign = campaigns.conduct(given, wanted or (range(first, first + seeds), settings), place, jobs, passed, source)
    raise typer.Exit(campaigns.tell(campaign, junit))


def _soak_one(plan: "Plan", place: Place, shrink_s: float, **job: bool) -> Summary:
    from peregon.orchestration.analysis.soak.resources import KEYS, ResourceWatch
    from peregon.orchestration.ui.cli.terminal import choose_view

    watch = ResourceWatch()
    folder, summary = start(plan, place, [choose_view((Hazard.name,)), watch], speed=None, soak=True, **job)
    print_summary(summary, folder.path)
    if summary["outcome"] == "broken":
        return summary
    resources = watch.report()
    folder.write(folder.soak, {"format": 1, "coverage": summary["coverage"], **resources})
    for key in (key for key in KEYS if key in resources):
        label, scale, unit = RESOURCES[key]
        early, late = (f"{resources[key][when] / scale:.0f}{unit}" for when in ("after_warm_up", "at_end"))
        print(f"  {label:13} {early} after warm-up, {late} at the end ({resources[key]['growth']:+.1%})")
    if summary["exit_status"] == FAILED and not plan.external:
        _shrink(plan, summary, folder, shrink_s)
    return summary


def _shrink(plan: "Plan", summary: Summary, folder: RunFolder, limit_s: float) -> None:
    from peregon.orchestration.analysis.replay import inputs_of
    from peregon.orchestration.analysis.soak.shrink import Shrinker
    from peregon.orchestration.analysis.soak.symptoms import symptom_of
    from peregon.orchestration.plan.loader import as_toml, revise

    if not (symptom := symptom_of(summary, plan.section.duration or 0.0)):
        return
    title = f"{str(summary['outcome']).capitalize()} with seed {plan.section.seed}."
    print(f"{title} Shrinking its faults and orders; Ctrl-C keeps the best so far.", flush=True)
    shrinker = Shrinker(plan, inputs_of(plan, folder), symptom, limit_s)
    if not shrinker.shrink():
        print(f"They do not repeat it by themselves. Repeat it with: peregon replay {shlex.quote(str(folder.path))}")
        return
    scenario = folder.hazard if summary["first_hazards"] else folder.stuck
    section, bare = scenario.with_stem(f"{scenario.stem}-section"), revise(plan, fault=[], order=[], must_recover=False)
    section.write_text(as_toml(bare.section, defaults=False), encoding="utf-8")
    scenario.write_text(as_toml(shrinker.scenario(section.name), defaults=False), encoding="utf-8")
    clock = plan.section.clock
    when = clock.text(shrinker.symptom.time_s)
    print(f"It comes about at {when}, from {counted(len(shrinker.causes), 'cause')} ({shrinker.state}):")
    for row in (cause.first for cause in shrinker.causes[:10]):
        what = (
            f"{row['kind']} on {row['target']}" if "kind" in row else f'"{row["order"]}" to {row.get("station", "all")}'
        )
        print(f"  {what} at {clock.cite(row['at'])}")
    print(f"Repeat it with: peregon test {shlex.quote(str(scenario))}")
