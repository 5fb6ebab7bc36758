"""`compare`."""

from dataclasses import asdict
from typing import Annotated

import typer

from peregon.config.file.problems import InputError, suggest
from peregon.orchestration.cli import options
from peregon.orchestration.exits import CLEAN, FAILED

app = typer.Typer()


@app.command()
def compare(
    section: options.SectionArgument,
    system: Annotated[list[str] | None, typer.Option(help="Only this system. Repeatable.")] = None,
    duration: Annotated[str | None, typer.Option(help="Simulated time; until the last train arrives.")] = None,
    seed: options.SeedOption = None,
    json: options.JsonOption = False,
    plot: options.PlotOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Run the same layout and traffic, inline, under each dispatch system that can carry it."""
    from peregon.config.loader import load, revise
    from peregon.config.plan import PLANNERS
    from peregon.orchestration.cli.progress import progress_bar
    from peregon.orchestration.compare import measure, under
    from peregon.orchestration.reports.figures import check_plot_path
    from peregon.orchestration.reports.plots import plot_comparison

    system = [name.lower() for name in system or ()]
    if unknown := [name for name in system if name not in PLANNERS]:
        raise InputError(f'--system: there is no system "{unknown[0]}". {suggest(unknown[0], PLANNERS)}')
    if plot:
        check_plot_path(plot, overwrite)
    plan, names, results, unable = load(section, seed=seed), list(dict.fromkeys(system or PLANNERS)), [], {}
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
            heads, (["-" if cell is None else cell for cell in asdict(each).values()] for each in results)
        )
        for name, reason in unable.items():
            print(f"{name} cannot carry it: {reason}")
    if plot and results:
        plot_comparison(plan.section.name, results, plot)
    raise typer.Exit(FAILED if any(each.hazards or each.outcome != "completed" for each in results) else CLEAN)
