"""`run` and `replay`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peregon.config.units import clock_text
from peregon.orchestration.cli import options
from peregon.orchestration.exits import CLEAN, FAILED
from peregon.orchestration.job import Job
from peregon.orchestration.junit import problems_of
from peregon.orchestration.run_folder import RunFolder

if TYPE_CHECKING:
    from peregon.config.plan import Plan
    from peregon.orchestration.launcher import Observer

app = typer.Typer()


@app.command()
def run(
    section: options.SectionArgument,
    duration: Annotated[
        str | None, typer.Option(help='Simulated time, such as "10m"; until the last train arrives.')
    ] = None,
    speed: Annotated[str, typer.Option(metavar="X|max", help="Times real time.")] = "1",
    seed: options.SeedOption = None,
    scenario: options.ScenarioOption = None,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    inline: options.InlineOption = False,
    http_port: options.HttpPortOption = 0,
) -> None:
    """Run a section, a process for each node."""
    from peregon.config.loader import load, revise
    from peregon.orchestration.terminal import choose_view

    pace, plan = options.speed_of(speed), load(section, scenario, seed=seed)
    if duration is not None:
        plan = revise(plan, duration=options.duration_s("--duration", duration))
    folder, summary = start(plan, out, overwrite, http_port, [choose_view()], speed=pace, inline=inline)
    print_summary(summary, folder.path)
    raise typer.Exit(summary["exit_status"])


def start(
    plan: "Plan", out: Path | None, overwrite: bool, http_port: int, observers: "list[Observer]", **job: Any
) -> tuple[RunFolder, dict[str, Any]]:
    from peregon.config.loader import as_toml
    from peregon.orchestration.launcher import launch
    from peregon.orchestration.web.server import listen

    for warning in plan.warnings():
        print(f"Warning: {warning}", file=sys.stderr)
    with listen("127.0.0.1", http_port) as listener:
        folder = RunFolder.create(out, plan.section.name, as_toml(plan.section), overwrite=overwrite)
        return folder, launch(plan, folder, Job(str(folder.path), **job), listener, observers)


def print_summary(summary: dict[str, Any], folder: Path) -> None:
    from peregon.orchestration.terminal import say

    simulated_s, wall_s = summary["simulated_s"], summary["wall_s"]
    pace = f"{simulated_s / wall_s:.1f}x real time" if wall_s else "not started"
    degradations = [f"{name.replace('_', ' ')} {n:g}" for name, n in summary["degradations"].items() if n]
    say(f"\nSummary of {summary['name']}, seed {summary['seed']}: {summary['outcome']}")
    rows = {
        "Time": f"{clock_text(simulated_s)} simulated in {wall_s:.1f} s ({pace}), {summary['late_frames']} late frames",
        "Processes": f"{summary['processes']}, with {summary['node_restarts']} node restarts",
        "Trains": f"{summary['trains_arrived']} arrived",
        "Commands": f"{summary['commands_sent']} sent, {summary['commands_executed']} executed",
        "Faults": summary["faults_injected"],
        "Degradations": ", ".join(degradations).replace("delay s", "delay (s)") or "none",
        "Hazards": summary["hazards"],
        "Digest": summary["digest"],
        "Run folder": shlex.quote(str(folder)),
    }
    for name, text in rows.items():
        say(f"  {name:13} {text}")
    for problem in problems_of(summary):
        print(problem, file=sys.stderr)


@app.command()
def replay(run: options.RunArgument) -> None:
    """Repeat a run, with its live inputs and lost nodes, and compare the digests."""
    from peregon.orchestration.cli.progress import progress_bar
    from peregon.orchestration.replay import replay

    with progress_bar("Replaying") as show:
        result = replay(RunFolder.open(run), show)
    if result.difference:
        print(f"The replay does not match: {result.difference}")
        raise typer.Exit(FAILED)
    extent = "" if result.whole else ", which is as far as the run's journal goes"
    print(f"The replay matches: {result.events} events in {clock_text(result.simulated_s)}{extent}.")
    print(f"Digest {result.digest}")
    raise typer.Exit(CLEAN)
