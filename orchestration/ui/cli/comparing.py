"""`compare`."""

import sys
from dataclasses import asdict, astuple
from typing import Annotated

import typer

from peregon.config.file.problems import InputError, harmless
from peregon.orchestration.exits import CLEAN, FAILED
from peregon.orchestration.ui.cli import options

app = typer.Typer()


@app.command()
def compare(
    section: options.SectionArgument,
    system: Annotated[
        list[str] | None, typer.Option(help="Run only this system. Repeat the option to name several.")
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option(
            help="How much simulated time to run. By default it is the section's duration, or until the last train "
            "arrives."
        ),
    ] = None,
    seed: options.SeedOption = None,
    json: options.JsonOption = False,
    plot: options.PlotOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Run the same layout and traffic, inline, under each dispatch system that can carry it."""
    from peregon.nodes.systems.registry import system_names
    from peregon.orchestration.analysis.compare import measure, under
    from peregon.orchestration.analysis.reports.figures import check_plot_path
    from peregon.orchestration.analysis.reports.plots import plot_comparison
    from peregon.orchestration.plan.loader import load, revise
    from peregon.orchestration.ui.cli.progress import progress_bar

    for name in (system := [name.lower() for name in system or ()]):
        options.check_system(name)
    if plot:
        check_plot_path(plot, overwrite)
    plan, names, results, unable = load(section, seed=seed), list(dict.fromkeys(system or system_names())), [], {}
    options.print_warnings(plan.notices)
    if duration is not None:
        plan = revise(plan, duration=options.duration_s("--duration", duration))
    with progress_bar("Comparing") as show:
        for done, name in enumerate(names):
            show(done, len(names))
            try:
                other = under(plan, name)
            except InputError as error:
                unable[name] = str(error).splitlines()[0].removeprefix("the section: ")
            else:
                results.append(measure(other, section))
    if json:
        options.print_json({"systems": [asdict(each) for each in results], "unable": unable})
    else:
        heads = (
            "SYSTEM",
            "OUTCOME",
            "HAZARDS",
            "COMMAND, s",
            "INDICATION DELAY, s",
            "WORST, s",
            "LINE LOAD",
            "TRAIN DELAY, s",
        )
        options.print_table(
            heads, (["-" if cell is None else cell for cell in astuple(each)[: len(heads)]] for each in results)
        )
        for name, reason in unable.items():
            print(f"{name} cannot carry it: {reason}")
    if plot and results:
        plot_comparison(plan.section.name, results, plot)
    if not results:
        raise InputError(f"{section}: nothing was run, because no system that was named can carry it. Name another.")
    failed = [each for each in results if each.hazards or each.failures or each.outcome != "completed"]
    for each in failed:
        for failure in each.failures:
            print(harmless(f"{each.system}: {failure}"), file=sys.stderr)
    raise typer.Exit(FAILED if failed else CLEAN)
