"""The `peregon` command. Each command imports what it needs when it runs, so that the light ones start at once."""

import io
import os
import signal
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from peregon.config.file.problems import InputError
from peregon.orchestration import ONE_BLAS_THREAD, collect_seldom
from peregon.orchestration.exits import BAD_INPUT, BROKEN, RunBroken
from peregon.orchestration.runtime.launch.lifeline import LIFELINE_VARIABLE, when_let_go
from peregon.orchestration.ui.cli import (
    comparing,
    importing,
    planning,
    proving,
    recording,
    remote,
    running,
    sweeping,
    testing,
    timekeeping,
    tools,
    watching,
)

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True, rich_markup_mode=None)
for _module in (
    running,
    planning,
    importing,
    remote,
    testing,
    proving,
    recording,
    tools,
    watching,
    timekeeping,
    comparing,
    sweeping,
):
    app.add_typer(_module.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"peregon {version('peregon')}")
        raise typer.Exit


@app.callback()
def _peregon(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Emulates a railway dispatcher section, down to the waveforms on its code line and in its rails.

    Try: peregon run demo --speed 15

    Exit status: 0 clean; 1 a hazard or a failed expectation; 2 bad input; 3 the run broke.
    """


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)
    collect_seldom()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if os.environ.pop(LIFELINE_VARIABLE, None):
        when_let_go(lambda: os.kill(os.getpid(), signal.SIGTERM))
    try:
        app(prog_name="peregon")
    except (InputError, RunBroken) as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else BROKEN)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
