"""`report` and `monitoring`."""

import shlex
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import typer

from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.ui.cli import options

app = typer.Typer()


@app.command()
def report(
    run: options.RunArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the report. The default is RUN/report.html.")
    ] = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Write a run's report as one self-contained HTML file."""
    from peregon.orchestration.analysis.reports.history import History
    from peregon.orchestration.analysis.reports.report import report_html
    from peregon.orchestration.ui.web.monitoring import write_files

    folder = RunFolder.open(run)
    with folder.reading():
        html = report_html(History(folder))
    write_files({out or folder.report: html}, overwrite or out is None)
    print(f"Wrote {out or folder.report}")


@app.command()
def monitoring(
    run: Annotated[
        str,
        typer.Argument(
            metavar="RUN",
            help="A live run's folder. For later runs, give the PORT or HOST:PORT that they will serve with "
            "--http-port.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write the files.")] = Path("monitoring"),
    prometheus: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where Prometheus will listen.")
    ] = "127.0.0.1:9090",
    overwrite: options.OverwriteOption = False,
) -> None:
    """Write the Prometheus configuration, alert rules and Grafana dashboards for a run."""
    from peregon.orchestration.ui.web.monitoring import monitoring_files, write_files

    if not Path(run).is_dir() and run.rpartition(":")[2].isdecimal():
        target = run.removeprefix("http://") if ":" in run else f"127.0.0.1:{run}"
    else:
        target = urlsplit(RunFolder.open(Path(run)).live_endpoints()["http"]).netloc
    write_files(monitoring_files(out, target, f"http://{prometheus}"), overwrite)
    paths = {
        name: shlex.quote(str(out.resolve() / name)) for name in ("prometheus.yml", "data", "grafana/provisioning")
    }
    print(f"Wrote {out}, to scrape {target}. Start each of these in a terminal of its own:\n")
    print(f"  prometheus --config.file={paths['prometheus.yml']} --storage.tsdb.path={paths['data']} \\")
    print(f"      --web.listen-address={shlex.quote(prometheus)}")
    print(f"  GF_PATHS_PROVISIONING={paths['grafana/provisioning']} GF_SERVER_HTTP_ADDR=127.0.0.1 \\")
    print("      grafana server --homepath GRAFANA_FOLDER")
