"""`prove`."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peregon.config.file.problems import InputError
from peregon.orchestration.exits import CLEAN, FAILED, RunBroken
from peregon.orchestration.simulation.run_folder import fresh_folder
from peregon.orchestration.ui.cli import options

if TYPE_CHECKING:
    from peregon.orchestration.analysis.prove.findings import Violation

app = typer.Typer()


@app.command()
def prove(
    section: options.SectionArgument,
    as_json: options.JsonOption = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for a counterexample. By default it is a new one under ./runs."),
    ] = None,
    overwrite: options.OverwriteOption = False,
    scenario: Annotated[bool, typer.Option(help="Play a counterexample on waveforms, and write its scenario.")] = True,
    jobs: Annotated[
        int, typer.Option(min=1, max=64, help="How many views, or parts of the section, are searched side by side.")
    ] = 2,
) -> None:
    """Search the states of the interlocking for an unsafe one or a dead end, and check the timers' lengths."""
    from peregon.orchestration.analysis.prove import findings, proof, properties
    from peregon.orchestration.plan.loader import load
    from peregon.orchestration.ui.cli.progress import progress_bar

    plan = load(section)
    options.print_warnings(plan.notices)
    if out:
        _check_folder(out, (findings.SCENARIO, findings.SECTION), overwrite)

    def folder() -> Path:
        if out:
            out.mkdir(parents=True, exist_ok=True)
        return out or fresh_folder(f"prove {plan.section.name}")

    try:
        with progress_bar("Searching") as show:
            done = proof.prove(plan, min(jobs, os.cpu_count() or 1), show)
        with progress_bar("Playing the story"):
            try:
                violations = list(findings.violations(plan, done, folder if scenario else None))
            except OSError as error:
                raise InputError(
                    f"{out or 'runs'}: cannot be written ({error.strerror}). Give --out another folder."
                ) from None
    except KeyboardInterrupt:
        raise RunBroken("The search was interrupted, so nothing is proved.") from None
    states, broken = sum(done.states.values()), {each["property"] for each in violations}
    is_whole = not done.counterexamples
    verdicts = {
        name: "fails" if name in broken else "holds" if is_whole or name == properties.LENGTHS else "unknown"
        for name in properties.PROPERTIES
    }
    if as_json:
        options.print_json({"states": states, "violations": violations, "properties": verdicts, "views": done.states})
    else:
        print(f"{plan.section.name}: {states:,} states in {len(done.states)} of {len(done.views)} distinct views.")
        for name, verdict in verdicts.items():
            print(f"  {verdict:8} {properties.PROPERTIES[name].claim}")
        for violation in violations:
            _print_violation(violation, is_played=scenario)
        if not violations:
            print("Every property holds, under the assumptions that the manual lists for prove.")
    raise typer.Exit(FAILED if violations else CLEAN)


def _check_folder(out: Path, names: tuple[str, ...], overwrite: bool) -> None:
    """Before the search, so that no time is lost, and so that an old counterexample cannot pass for a new one."""
    try:
        if not next(each for each in (out, *out.absolute().parents) if each.exists()).is_dir():
            raise InputError(f"{out}: is a file, or lies within one. Give --out a folder.")
        for path in (out / name for name in names if (out / name).exists()):
            if not overwrite:
                raise InputError(
                    f"{out}: already holds a counterexample. Give --out another folder, or add --overwrite."
                )
            path.unlink()
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Give --out another folder.") from None


def _print_violation(violation: "Violation", *, is_played: bool) -> None:
    if not violation["story"]:
        print(f"\nToo short: {violation['detail']}.")
        return
    print(f"\nA counterexample, at {violation['view']}:")
    for number, line in enumerate(violation["story"], 1):
        print(f"  {number:2}. {line}")
    if (path := violation["scenario"]) and violation["reproduced"]:
        print(f"On waveforms it shows {violation['reproduced']}. Repeat it with: peregon test {shlex.quote(path)}")
    elif path:
        print(f"It could not be reproduced on waveforms. The attempt is in {path}.")
    elif is_played:
        print("It could not be played on waveforms, because the section cannot take its trains.")
