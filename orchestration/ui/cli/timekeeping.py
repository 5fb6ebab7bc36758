"""`trains`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from peregon.config.file.problems import InputError
from peregon.orchestration.analysis.call_sheet import HEADS, calls_csv, cells, punctuality_text
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.simulation.timekeeping import Punctuality, read_calls
from peregon.orchestration.ui.cli import options

app = typer.Typer()


@app.command()
def trains(
    run: options.RunArgument,
    json: options.JsonOption = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the calls to this file as CSV.")] = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """List each train's planned and actual times at its stations and halts."""
    from peregon.orchestration.plan.loader import load_stored

    folder = RunFolder.open(run)
    plan = load_stored(folder.section)
    with folder.reading():
        calls = read_calls(plan, folder)
    if csv:
        _write(csv, calls_csv(calls, plan.section.clock), overwrite)
    if json:
        options.print_json([asdict(call) for call in calls])
    elif csv:
        print(f"Wrote {csv}")
    else:
        options.print_table([head.upper() for head in HEADS], (cells(call, plan.section.clock) for call in calls))
    if not json:
        print(f"Timekeeping: {punctuality_text(Punctuality.of(calls))}.")
    if not folder.summary.exists():
        print(f"{run}: the run is still going, or was cut off. This is as far as it has gone.", file=sys.stderr)


def _write(path: Path, data: bytes, overwrite: bool) -> None:
    try:
        with path.open("wb" if overwrite else "xb") as file:
            file.write(data)
    except FileExistsError:
        raise InputError(f"{path}: already exists. Give --csv another name, or add --overwrite.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Give --csv another path.") from None
