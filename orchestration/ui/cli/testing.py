"""`test` and `soak`."""

import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from peregon.bus.events import Hazard, Record
from peregon.config.file.problems import InputError
from peregon.config.file.units import clock_text, number_parser
from peregon.orchestration.analysis.junit import write_junit
from peregon.orchestration.analysis.verdict import never_arose, problems_of, remarks_of
from peregon.orchestration.exits import CLEAN, FAILED
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.summary import Summary
from peregon.orchestration.ui.cli import options
from peregon.orchestration.ui.cli.running import Place, print_summary, start

if TYPE_CHECKING:
    from peregon.bus.plan import Plan

app = typer.Typer()


@app.command()
def test(
    scenarios: Annotated[
        list[str] | None, typer.Argument(help="Scenario files or bundled names; all the bundled.")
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
            print(f"        {problem}")
    failed = sum(bool(summary["exit_status"]) for summary in results.values())
    print(f"{len(results) - failed} of {len(results)} scenarios passed.")
    if junit:
        write_junit(junit, "peregon.scenarios", results)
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
    section: options.SectionArgument,
    duration: Annotated[str, typer.Option(help="Simulated time, for each seed.")] = "1h",
    seed: options.SeedOption = None,
    start_time: options.StartOption = None,
    seeds: Annotated[int, typer.Option(min=1, max=10000, help="How many seeds, counting up from the first.")] = 1,
    jobs: Annotated[int | None, typer.Option(min=1, help="How many seeds run side by side; one for each core.")] = None,
    mix: Annotated[
        Literal["stock", "harsh"],
        typer.Option(case_sensitive=False, help="Harsh goes beyond what the equipment survives."),
    ] = "stock",
    faults_per_hour: Annotated[
        float | None,
        typer.Option(
            parser=number_parser("--faults-per-hour", 0, 36000), metavar="N", help="By default, 3 for each node."
        ),
    ] = None,
    provoke: Annotated[bool, typer.Option(help="Aim unsafe orders and faults at the worst moments.")] = True,
    external: options.ExternalOption = None,
    shrink_for: Annotated[str, typer.Option(help="The most wall time to spend on shrinking a hazard.")] = "10m",
    junit: options.JunitOption = None,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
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
    """Run endless traffic under seeded random faults at full speed, then check that the section recovers."""
    from peregon.orchestration.analysis.soak.mixes import soak_plan
    from peregon.orchestration.analysis.soak.seeds import run_seeds
    from peregon.orchestration.plan.advice.warnings import warnings_of
    from peregon.orchestration.plan.loader import load, with_external
    from peregon.orchestration.ui.cli.progress import progress_bar

    options.check_placing(inline, pack, scheduler)
    duration_s, shrink_s = options.duration_s("--duration", duration), options.duration_s("--shrink-for", shrink_for)
    plan = soak_plan(load(section, seed=seed, start=start_time), duration_s, mix, faults_per_hour)
    plan, first = with_external(plan, external) if external else plan, plan.section.seed
    if seeds == 1:
        tls = tls_ca_file, tls_cert, tls_key
        place = Place(out, overwrite, inline, pack, http_bind, http_port, scheduler, tls, bind, advertise)
        results = {first: _soak_one(plan, place, shrink_s, provokes=provoke, aims_faults=faults_per_hour != 0)}
    elif http_port:
        raise InputError("--http-port cannot serve several seeds at once. Leave it out, or soak one seed.")
    else:
        arguments = [f"--duration={duration}", f"--mix={mix}", f"--pack={pack}", f"--shrink-for={shrink_for}"]
        arguments += ["--inline"] * inline + ["--overwrite"] * overwrite + ["--no-provoke"] * (not provoke)
        arguments += [f"--external={name}" for name in external or ()]
        passed: dict[str, object] = {
            "faults-per-hour": faults_per_hour,
            "start": start_time,
            "scheduler": scheduler,
            "bind": bind,
            "advertise": advertise,
        }
        passed |= {"tls-ca-file": tls_ca_file, "tls-cert": tls_cert, "tls-key": tls_key, "http-bind": http_bind}
        arguments += [f"--{option}={value}" for option, value in passed.items() if value is not None]
        options.print_warnings(warnings_of(plan))  # what each seed's process prints is not shown
        with progress_bar(f"{seeds} seeds") as show:
            arguments += ["--", section]
            results = run_seeds(arguments, range(first, first + seeds), jobs, out, overwrite, plan, show)
        _print_seeds(results)
    if junit:
        write_junit(junit, f"peregon.soak.{plan.section.name}", {f"seed {n}": each for n, each in results.items()})
    raise typer.Exit(max(summary["exit_status"] for summary in results.values()))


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
        label, scale, unit = ("Memory", 1e6, " MB") if key == "memory_bytes" else (key.capitalize(), 1, "")
        early, late = (f"{resources[key][when] / scale:.0f}{unit}" for when in ("after_warm_up", "at_end"))
        print(f"  {label:13} {early} after warm-up, {late} at the end ({resources[key]['growth']:+.1%})")
    if summary["first_hazards"] and not plan.external:
        _shrink(plan, summary["first_hazards"][0], folder, shrink_s)
    return summary


def _shrink(plan: "Plan", hazard: Record, folder: RunFolder, limit_s: float) -> None:
    from peregon.orchestration.analysis.replay import inputs_of
    from peregon.orchestration.analysis.soak.shrink import Shrinker
    from peregon.orchestration.plan.loader import as_toml, revise

    print(
        f"Hazard with seed {plan.section.seed}. Shrinking its faults and orders; Ctrl-C keeps the best so far.",
        flush=True,
    )
    shrinker = Shrinker(plan, inputs_of(plan, folder), hazard, limit_s)
    shrinker.shrink()
    bare = revise(plan, fault=[], order=[]).section
    folder.hazard_section.write_text(as_toml(bare, defaults=False), encoding="utf-8")
    folder.hazard.write_text(as_toml(shrinker.scenario(folder.hazard_section.name), defaults=False), encoding="utf-8")
    clock = plan.section.clock
    state = "minimal" if shrinker.minimal else "not yet minimal: raise --shrink-for"
    print(
        f"{len(shrinker.causes)} fault(s) and order(s) bring it about at {clock.text(shrinker.hazard['t'])} ({state}):"
    )
    for row in (cause.first for cause in shrinker.causes[:10]):
        what = (
            f"{row['kind']} on {row['target']}" if "kind" in row else f'"{row["order"]}" to {row.get("station", "all")}'
        )
        print(f"  {what} at {clock.cite(row['at'])}")
    print(f"Repeat it with: peregon test {shlex.quote(str(folder.hazard))}")


def _print_seeds(results: dict[int, Summary]) -> None:
    def row(seed: int, summary: Summary) -> list[object]:
        counts = [summary.get(key, "-") for key in ("faults_injected", "node_restarts", "trains_arrived", "hazards")]
        memory = f"{summary['memory_growth']:+.1%}" if "memory_growth" in summary else "-"
        return [seed, summary["outcome"], clock_text(summary.get("simulated_s", 0)), *counts, memory, summary["folder"]]

    heads = ("SEED", "OUTCOME", "TIME", "FAULTS", "RESTARTS", "ARRIVALS", "HAZARDS", "MEMORY", "FOLDER")
    options.print_table(heads, (row(seed, summary) for seed, summary in results.items()))
    totals: dict[str, float] = {}
    for seed, summary in results.items():
        for name, value in summary.get("degradations", {}).items():
            totals[name] = max(totals.get(name, 0), value) if name.startswith("worst") else totals.get(name, 0) + value
        for problem in problems_of(summary) + ([] if summary.get("recovered") else remarks_of(summary)):
            print(f"Seed {seed}: {problem}", file=sys.stderr)
        if (scenario := RunFolder(Path(summary["folder"])).hazard).exists():
            print(f"Seed {seed}: repeat it with: peregon test {shlex.quote(str(scenario))}", file=sys.stderr)
    judged = [summary for summary in results.values() if "coverage" in summary]
    if judged:
        never = [name for name in never_arose(judged[0]) if all(name in never_arose(each) for each in judged)]
        print(f"Never arose: {'; '.join(never) or 'nothing'}")
    print("Degradations: " + ", ".join(f"{name.replace('_', ' ')} {value:g}" for name, value in totals.items()))
