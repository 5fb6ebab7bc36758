"""Arguments and options that several commands share."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.cells import cell_len

from peregon.config.file.clock import DAY_S, Clock, clock_time
from peregon.config.file.problems import InputError, Problem, harmless
from peregon.config.file.units import number_parser, parse_duration
from peregon.orchestration.runtime.engine.job import LARGEST_PACK

LARGEST_SEED = 2**62
MOMENT_HELP = "a clock time or a time since the run began"
SectionArgument = Annotated[str, typer.Argument(metavar="SECTION", help="A section file, or a bundled section's name.")]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]
BusArgument = Annotated[str, typer.Argument(metavar="RUN", help="A live run's folder, or its bus as tcp://HOST:PORT.")]
KeyOption = Annotated[Path | None, typer.Option(metavar="FILE", help="A client key, for a bus that has keys.")]
ScenarioOption = Annotated[
    str | None,
    typer.Option(help="Add this scenario's faults, orders and expectations. It is a file or a bundled name."),
]


def seed_option(text: str) -> Any:
    """A range would put a number of nineteen digits in the help."""

    def parse(given: str) -> int:
        with suppress(ValueError):
            if 0 <= (seed := int(given)) <= LARGEST_SEED:
                return seed
        raise InputError(f'--seed: "{given}" is not a seed. Give a whole number from 0 to {LARGEST_SEED}.')

    return typer.Option(parser=parse, metavar="N", help=text)


SeedOption = Annotated[int | None, seed_option("Use this seed in place of the section's.")]
StartOption = Annotated[
    str | None, typer.Option("--start", metavar="HH:MM", help="Begin at this time of day. Add +1 for the next day.")
]
ExternalOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NODE", help="Do not start this node, but wait for it to join. It may be a pattern, such as 'point:*'."
    ),
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="RUN", help="The run's folder. By default it is a new one under ./runs.")
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]
InlineOption = Annotated[
    bool, typer.Option("--inline", help="Run all the nodes in one process. The events are the same.")
]
PackOption = Annotated[
    int,
    typer.Option(
        metavar="N", min=1, max=LARGEST_PACK, help="Put up to this many nodes in each process. The events are the same."
    ),
]
RecordingArgument = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="A WAV, FLAC or CSV file. Give - to read WAV or float32 from standard input."),
]
RateOption = Annotated[
    float | None,
    typer.Option(
        parser=number_parser("--rate", 200, 1e11, "Hz"),
        metavar="HZ",
        help="The sample rate of bare float32, or of a table that gives no times.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
JunitOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML here.")]
HttpPortOption = Annotated[
    int, typer.Option(min=0, max=65535, help="The port of the panel and the metrics. 0 takes any free one.")
]
PlotOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw it, as PNG, SVG or PDF.")]
HttpBindOption = Annotated[
    str, typer.Option(metavar="ADDRESS", help="The address on which the panel and the metrics are served.")
]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster's workers.")]
TlsOption = Annotated[Path | None, typer.Option(metavar="FILE", help="For a tls:// scheduler, as Dask's own option.")]
BindOption = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="The address on which the bus listens. By default it is loopback, or the one that faces a cluster's"
        " workers.",
    ),
]
AdvertiseOption = Annotated[
    str | None,
    typer.Option(metavar="HOST", help="The address at which other hosts reach the bus, if it differs from --bind."),
]


def duration_s(option: str, text: str) -> float:
    try:
        value = parse_duration(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None
    if not value:
        raise InputError(f'{option}: it is zero. Give a time such as "90s".')
    return value


def moment(option: str, text: str) -> float | str:
    """Seconds of the run, or a sound clock time, which only the run's own clock can place."""
    try:
        return text if clock_time(text) else parse_duration(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}.") from None


def until_s(text: str, clock: Clock) -> float:
    """The duration of a run that ends then. The time at which it starts means a day later."""
    try:
        if end_s := clock.moment(text):
            return end_s
    except ValueError as error:
        raise InputError(f"--until: {error}.") from None
    if (given := clock_time(text)) and not given.dated:
        return DAY_S
    raise InputError(f'--until: "{text}" is when the run starts. Give a later time.')


def check_placing(inline: bool, pack: int, scheduler: str | None) -> None:
    if inline and (scheduler or pack > 1):
        raise InputError(f"--inline and {'--scheduler' if scheduler else '--pack'} exclude each other. Keep one.")


def speed_of(text: str) -> float | None:
    if text.lower() == "max":
        return None
    if re.search(r"\d,\d", text):
        raise InputError(f'--speed: "{text}" has a decimal comma. Write {text.replace(",", ".")}.')
    try:
        if 0.01 <= (speed := float(text.lower().removesuffix("x"))) <= 1e6:
            return speed
    except ValueError:
        pass
    raise InputError(f'--speed: "{text}" is not a speed. Give a number from 0.01 up, such as 2.5, or max.')


def print_json(data: Any) -> None:
    """JSON escapes the control characters of ASCII by itself, but not those above it."""
    print(re.sub("[\x7f-\x9f]", lambda control: f"\\u{ord(control[0]):04x}", json.dumps(data, ensure_ascii=False)))


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain columns that are never cut or wrapped, so that they can be searched and copied."""
    lines = [list(heads), *([harmless(str(cell)) for cell in row] for row in rows)]
    widths = [max(cell_len(line[column]) for line in lines) for column in range(len(heads))]
    for line in lines:
        print(
            "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)).rstrip()
        )


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {harmless(warning)}", file=sys.stderr)


def check_system(name: str) -> None:
    from peregon.nodes.systems.registry import system_named

    try:
        system_named(name)
    except ValueError as error:
        problem = Problem.from_error((), error)
        raise InputError(f"--system: {problem.message}. {problem.remedy}") from None
