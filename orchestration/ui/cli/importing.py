"""`import`: a section file from a real timetable."""

import datetime
import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from peregon.config.file.problems import InputError, counted
from peregon.orchestration.ui.cli import options

app = typer.Typer()
USUAL_SYSTEM = "neva"
MOST_WARNINGS = 5


@app.command("import")
def import_(
    file: Annotated[
        Path, typer.Argument(help="A qETRC or pyETRC graph, a GTFS zip or folder, or a CSV or XLSX table.")
    ],
    out: Annotated[Path, typer.Option(metavar="SECTION", help="The section file to write.")],
    origin: Annotated[
        str | None, typer.Option("--from", metavar="STATION", help="The station at which the line begins.")
    ] = None,
    destination: Annotated[
        str | None, typer.Option("--to", metavar="STATION", help="The station at which the line ends.")
    ] = None,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The day to take from a GTFS feed.")] = None,
    double: Annotated[bool, typer.Option("--double", help="Make the whole line double track.")] = False,
    system: Annotated[str, typer.Option(metavar="NAME", help="The dispatch system.")] = USUAL_SYSTEM,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Make a section file from a real timetable."""
    from peregon.config.timetables.names import plain
    from peregon.orchestration.plan.advice.warnings import warnings_of
    from peregon.orchestration.plan.importing.importer import TooManyStations, import_timetable

    day, system = None if date is None else _day(plain(date)), plain(system).lower()
    options.check_system(system)
    _check_free(out, file, overwrite)
    try:
        imported = import_timetable(file, origin, destination, day, double=double, system=system)
    except TooManyStations as error:
        rest = (
            ["--date", str(day)] * bool(day) + ["--double"] * double + ["--system", system] * (system != USUAL_SYSTEM)
        )
        commands = [
            ["peregon", "import", _word(file), "--from", first, "--to", last, *rest, "--out", _word(_part(out, n))]
            for n, (first, last) in enumerate(error.parts, 1)
        ]
        raise InputError("\n  ".join([str(error), *map(shlex.join, commands)])) from None
    _write(out, imported.text, overwrite)
    section, warnings = imported.plan.section, list(warnings_of(imported.plan))
    length_km = abs(section.stations[-1].km - section.stations[0].km)
    print(
        f"Wrote {out}: {section.name}, {length_km:.1f} km, {len(section.stations)} stations, "
        f"{counted(len(section.halts), 'halt')}, {counted(len(section.trains), 'train')} from {section.clock.brief(0)}."
    )
    for note in imported.notes:
        print(f"- {note}")
    for warning in warnings[:MOST_WARNINGS]:
        print(f"Warning: {warning}")
    if len(warnings) > MOST_WARNINGS:
        print(f"There are {len(warnings) - MOST_WARNINGS} more warnings, which `peregon check` lists.")
    print(f"Next: peregon check {shlex.quote(_word(out))}")


def _day(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(f'--date: "{text[:40]}" is not a date. Write year, month and day, as in 2026-03-04.') from None


def _word(path: Path) -> str:
    """As an argument that cannot be taken for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def _part(out: Path, number: int) -> Path:
    return out.with_name(f"{out.stem}-{number}{out.suffix}")


def _check_free(out: Path, file: Path, overwrite: bool) -> None:
    try:
        if out.is_dir():
            raise InputError(f"{out}: is a folder. Give --out a file's name, such as {out / 'line.toml'}.")
        if out.exists() and file.exists() and out.samefile(file):
            raise InputError(f"{out}: is the timetable itself. Give --out another name.")
        if out.exists() and not overwrite:
            raise InputError(f"{out}: already exists. Give another name, or add --overwrite.")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be used ({error.strerror}). Give another path.") from None


def _write(out: Path, text: str, overwrite: bool) -> None:
    """A write that fails leaves no half of a file, and an old file as it was."""
    target = Path(os.path.realpath(out))
    replaces = overwrite and target.is_file()
    written = target.with_name(f".peregon-import-{os.getpid()}") if replaces else out
    is_new = not os.path.lexists(written)
    try:
        with written.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
        if replaces:
            written.replace(target)
    except FileExistsError:
        raise InputError(f"{out}: already exists. Give another name, or add --overwrite.") from None
    except OSError as error:
        if is_new and os.path.lexists(written):
            written.unlink()
        raise InputError(f"{out}: cannot be written ({error.strerror}). Give another path.") from None
