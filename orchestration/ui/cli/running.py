"""`run` and `replay`."""

import shlex
import sys
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peregon.config.file.problems import InputError, counted, harmless
from peregon.config.file.units import clock_text
from peregon.orchestration.analysis.call_sheet import punctuality_text
from peregon.orchestration.analysis.verdict import never_arose, problems_of, remarks_of, safe_failures_text, worst_delay
from peregon.orchestration.exits import CLEAN, FAILED
from peregon.orchestration.runtime.engine.job import Job
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.summary import Summary
from peregon.orchestration.simulation.timekeeping import Punctuality
from peregon.orchestration.ui.cli import options

if TYPE_CHECKING:
    from peregon.bus.plan import Plan
    from peregon.orchestration.runtime.launch.launcher import Observer
    from peregon.orchestration.ui.web.server import Server

app = typer.Typer()


@app.command()
def run(
    section: options.SectionArgument,
    duration: Annotated[
        str | None,
        typer.Option(
            help="How much simulated time to run, such as 10m. By default it is the section's duration, or until the"
            " last train arrives."
        ),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="End at this time of day. Give either this or --duration.")
    ] = None,
    speed: Annotated[
        str,
        typer.Option(
            metavar="X|max", help="How many times faster than real time to run, or max for as fast as possible."
        ),
    ] = "1",
    seed: options.SeedOption = None,
    start_time: options.StartOption = None,
    scenario: options.ScenarioOption = None,
    out: options.OutOption = None,
    overwrite: options.OverwriteOption = False,
    inline: options.InlineOption = False,
    pack: options.PackOption = 1,
    paused: Annotated[bool, typer.Option("--paused", help="Hold the clock at 0 until it is resumed.")] = False,
    external: options.ExternalOption = None,
    scheduler: options.SchedulerOption = None,
    tls_ca_file: options.TlsOption = None,
    tls_cert: options.TlsOption = None,
    tls_key: options.TlsOption = None,
    bind: options.BindOption = None,
    advertise: options.AdvertiseOption = None,
    bus_port: Annotated[int, typer.Option(min=0, max=65535, help="The port of the bus. 0 takes any free one.")] = 0,
    keys: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Admit the clients that `peregon keys` listed.")
    ] = None,
    http_bind: options.HttpBindOption = "127.0.0.1",
    http_port: options.HttpPortOption = 0,
) -> None:
    """Run a section, with a process for each node."""
    from peregon.orchestration.plan.loader import load, revise, with_external
    from peregon.orchestration.ui.cli.terminal import choose_view

    options.check_placing(inline, pack, scheduler)
    pace, plan = options.speed_of(speed), load(section, scenario, seed=seed, start=start_time)
    if duration is not None:
        plan = revise(plan, duration=options.duration_s("--duration", duration))
    if until is not None:
        if duration is not None:
            raise InputError("--duration and --until exclude each other. Keep one.")
        plan = revise(plan, duration=options.until_s(until, plan.section.clock))
    if external:
        plan = with_external(plan, external)
    place = Place(
        out,
        overwrite,
        inline,
        pack,
        http_bind,
        http_port,
        scheduler,
        (tls_ca_file, tls_cert, tls_key),
        bind,
        advertise,
        bus_port,
        keys,
    )
    folder, summary = start(plan, place, [choose_view()], speed=pace, paused=paused)
    print_summary(summary, folder.path)
    raise typer.Exit(summary["exit_status"])


@dataclass(frozen=True)
class Place:
    """Where a run is written, runs and listens."""

    out: Path | None
    overwrite: bool
    inline: bool
    pack: int = 1
    http_bind: str = "127.0.0.1"
    http_port: int = 0
    scheduler: str | None = None
    tls: tuple[Path | None, Path | None, Path | None] = (None, None, None)
    bind: str | None = None
    advertise: str | None = None
    bus_port: int = 0
    keys: Path | None = None


def start(plan: "Plan", place: Place, observers: "list[Observer]", **job: Any) -> tuple[RunFolder, Summary]:
    """Everything that can be bad input is tried before the folder is made."""
    from peregon.orchestration.plan.advice.warnings import warnings_of
    from peregon.orchestration.plan.loader import as_toml
    from peregon.orchestration.runtime.launch.cluster import Cluster, Tls
    from peregon.orchestration.runtime.launch.launcher import Launcher
    from peregon.orchestration.runtime.launch.network import Network, listen

    def load_server() -> "partial[Server]":
        from peregon.orchestration.ui.web.server import Server

        return partial(Server, http)

    options.print_warnings(warnings_of(plan))
    with ExitStack() as held:
        http = held.enter_context(listen(place.http_bind, place.http_port, "--http-bind or --http-port"))
        cluster = held.enter_context(closing(Cluster(place.scheduler, Tls(*place.tls)))) if place.scheduler else None
        if cluster:
            cluster.check(plan)
        bind = place.bind or (cluster.facing_address() if cluster else None)
        network = Network.choose(bind, place.bus_port, place.advertise, place.keys)
        stored = as_toml(plan.section, notices=plan.notices)
        folder = RunFolder.create(place.out, plan.section.name, stored, overwrite=place.overwrite)
        network.issue_keys(folder.path)
        job |= {"inline": place.inline, "pack": place.pack, "bind": network.bind, "port": network.port}
        job |= {"keys": network.keys and asdict(network.keys), "workers": cluster.workers if cluster else {}}
        return folder, Launcher(
            plan, folder, Job(str(folder.path), **job), network, load_server, cluster, observers
        ).launch()


def print_summary(summary: Summary, folder: Path) -> None:
    from peregon.orchestration.ui.cli.terminal import say

    simulated_s, wall_s = summary["simulated_s"], summary["wall_s"]
    pace = f"{simulated_s / wall_s:.1f}x real time" if wall_s else "not started"
    late = counted(summary["late_frames"], "late frame")
    say(f"\nSummary of {summary['name']}, seed {summary['seed']}: {summary['outcome']}")
    rows = {
        **({"Clock": f"{summary['start']} to {summary['clock']}"} if "start" in summary else {}),
        "Time": f"{clock_text(simulated_s)} simulated in {wall_s:.1f} s ({pace}), {late}",
        "Processes": f"{summary['processes']}, with {counted(summary['node_restarts'], 'node restart')}",
        "Trains": f"{summary['trains_arrived']} arrived"
        + f", {len(summary['unfinished'])} unfinished" * bool(summary["unfinished"]),
        "Worst delay": worst_delay(summary["degradations"]),
        **({"Timekeeping": punctuality_text(Punctuality.from_plain(calls))} if (calls := summary.get("calls")) else {}),
        "Commands": f"{summary['commands_sent']} sent, {summary['commands_executed']} executed",
        "Faults": summary["faults_injected"],
        "Degradations": safe_failures_text(summary["degradations"]),
        "Hazards": summary["hazards"],
        **({"Recovery": "full, once the faults had ended"} if summary.get("recovered") else {}),
        **({"Provocations": summary["provocations"]} if "provocations" in summary else {}),
        **({"Never arose": never_arose(summary["coverage"]) or "nothing"} if "coverage" in summary else {}),
        "Verdict": summary["verdict"],
        "Digest": summary["digest"],
        "Run folder": shlex.quote(str(folder)),
    }
    for name, text in rows.items():
        say(f"  {name:13} {text}")
    for remark in remarks_of(summary):
        say(f"  {remark[0].upper()}{remark[1:]}.")
    options.print_warnings(summary.get("warnings", ()))
    for problem in problems_of(summary):
        print(harmless(problem), file=sys.stderr)


@app.command()
def replay(run: options.RunArgument) -> None:
    """Repeat a run, with its live inputs and lost nodes, and compare every event."""
    from peregon.orchestration.analysis.replay import replay
    from peregon.orchestration.ui.cli.progress import progress_bar

    with progress_bar("Replaying") as show:
        result = replay(RunFolder.open(run), show)
    if result.difference:
        print(f"The replay does not match: {result.difference}")
        raise typer.Exit(FAILED)
    extent = "" if result.whole else ", which is as far as the run's journal goes"
    print(f"The replay matches: {result.events} events in {clock_text(result.simulated_s)}{extent}.")
    print(f"Digest {result.digest}")
    raise typer.Exit(CLEAN)
