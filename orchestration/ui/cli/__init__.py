"""The `peregon` command. Each command imports what it needs when it runs, so that the light ones start at once."""

import os
import signal
import sys
import tempfile
import traceback
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated

import typer

from peregon.config.file.problems import InputError, harmless
from peregon.orchestration import ONE_BLAS_THREAD, collect_seldom
from peregon.orchestration.exits import BAD_INPUT, BROKEN, CLEAN, INTERRUPTED, Abandoned, RunBroken
from peregon.orchestration.runtime.launch.lifeline import LIFELINE_VARIABLE, when_let_go
from peregon.orchestration.ui.cli import (
    comparing,
    decoding,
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
from peregon.orchestration.ui.cli.jobs import ByJob
from peregon.orchestration.ui.cli.output import Output, OutputEnded, take_over

PRINTING = ("decode", "sweep", "tap")
"""These may run for long only to print, so they end with their reader. The others finish, and give their status."""

app = typer.Typer(
    cls=ByJob, add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True, rich_markup_mode=None
)
for _module in (
    running,
    planning,
    importing,
    remote,
    testing,
    proving,
    recording,
    decoding,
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
    context: typer.Context,
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Emulates a railway dispatcher's section, down to the waveforms on its code line and in its rails.

    Try: peregon run demo --speed 15

    The exit status is 0 if nothing failed, 1 for a failed verdict, 2 for bad input, and 3 if the run or the command
    broke.
    """
    if context.obj:
        context.obj.is_the_purpose = context.invoked_subcommand in PRINTING


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)
    collect_seldom()
    output, _ = take_over("stdout"), take_over("stderr")
    if os.environ.pop(LIFELINE_VARIABLE, None):
        when_let_go(lambda: os.kill(os.getpid(), signal.SIGTERM))
    status = _run(output)
    if output:
        output.is_the_purpose = False
        sys.stdout.flush()
        if output.failure:
            print(output.failure, file=sys.stderr)
            status = status or BROKEN
    sys.exit(status)


def _run(output: Output | None) -> int:
    """Status 1 is a verdict's alone, so nothing may be left for Python to end with."""
    try:
        app(prog_name="peregon", obj=output)
    except SystemExit as ending:
        return ending.code if isinstance(ending.code, int) else CLEAN
    except OutputEnded:
        pass
    except KeyboardInterrupt:
        return INTERRUPTED
    except (InputError, RunBroken) as error:
        print(error, file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else INTERRUPTED if isinstance(error, Abandoned) else BROKEN
    except Exception as error:
        print(_account_of(error), file=sys.stderr)
        return BROKEN
    return CLEAN


def _account_of(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return harmless(f"{error.filename or 'Peregon cannot go on'}: {error.strerror}.")
    failed = harmless(f"Peregon failed ({error!r:.200}), which is a fault of its own.")
    with suppress(OSError), tempfile.NamedTemporaryFile("w", prefix="peregon-", suffix=".log", delete=False) as log:
        traceback.print_exception(error, file=log)
        return f"{failed} The details are in {log.name}."
    return failed
