"""Commands for a live run: `status`, `send`, `fault`, `clock` and `stop`. They use its HTTP API."""

import http.client
import json as jsonlib
import re
import time
import tomllib
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

import typer

from peregon.bus.events import Record
from peregon.config.file.clock import Clock, is_clock_time
from peregon.config.file.problems import InputError
from peregon.config.railway.orders import LOCAL
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.simulation.run_folder import RunFolder
from peregon.orchestration.ui.cli import options
from peregon.orchestration.ui.cli.options import print_json, print_table

ANSWER_S = 70.0
STOP_S = 20.0

app = typer.Typer()
faults = typer.Typer(no_args_is_help=True)
app.add_typer(faults, name="fault")


def request(run: Path, name: str, fields: Record | None = None) -> Record:
    """With fields it is a change, and without them a question."""
    endpoints = RunFolder.open(run).live_endpoints()
    connection = http.client.HTTPConnection(urlsplit(endpoints["http"]).netloc, timeout=ANSWER_S)
    try:
        headers = {"Authorization": f"Bearer {endpoints['token']}", "Content-Type": "application/json"}
        body = None if fields is None else jsonlib.dumps(fields, default=str)
        connection.request("GET" if fields is None else "POST", f"/api/{name}", body, headers)
        response = connection.getresponse()
        answer: Record = jsonlib.loads(response.read())
    except (OSError, ValueError, http.client.HTTPException):
        raise InputError(f"{run}: the run is not answering, so it has probably ended. See {run / 'run.log'}.") from None
    finally:
        connection.close()
    if response.status != 200:
        raise InputError(f"{run}: {answer['error']}")
    return answer


def _now(answer: Record) -> str:
    return Clock.of(answer).text(answer["time_s"])


def _start(answer: Record) -> str:
    return Clock.of(answer).text(answer["start_s"])


@app.command()
def status(run: options.RunArgument, json: options.JsonOption = False) -> None:
    """Show a live run's clock and nodes."""
    answer = request(run, "status")
    if json:
        print_json(answer)
        return
    print(f"{answer['name']}: {_now(answer)}, " + ("paused" if answer["paused"] else f"speed {answer['speed']}"))
    if answer["waiting_for"]:
        print(f"The clock is waiting for {', '.join(answer['waiting_for'])}.")
    rows = ((node["name"], node["state"], node["pid"] or "-", node["host"] or "-") for node in answer["nodes"])
    print_table(("NODE", "STATE", "PID", "HOST"), rows)


@app.command()
def send(
    run: options.RunArgument,
    station: Annotated[str, typer.Argument(help="A station; or `manual` or `auto`, for all of them.")],
    order: Annotated[list[str] | None, typer.Argument(help="Such as: odd entry 2. Leave it out to list them.")] = None,
    at: Annotated[str | None, typer.Option(help=f"When it is given: {options.MOMENT_HELP}; now.")] = None,
) -> None:
    """Give a dispatcher's order. It goes down the code line as a command."""
    station = re.sub("(?i)^point:", "", unicodedata.normalize("NFC", station))
    when = {} if at is None else {"at": options.moment("--at", at)}
    if not order and station.lower() in ("manual", "auto"):
        answer = request(run, "order", {"order": station, **when})
        control = f"under {'hand' if station.lower() == 'manual' else 'automatic'} control"
        print(f"Every station will be {control} from {_start(answer)}." if when else f"Every station is {control}.")
    elif not order:
        print("\n".join(request(run, "orders", {"station": station})["orders"]))
    else:
        answer = request(run, "order", {"station": station, "order": " ".join(order), **when})
        desk = f"at {station}'s desk" if " ".join(order).lower().startswith(LOCAL) else "to the post"
        given = f"It will be given {desk} at {_start(answer)}" if when else f"Given {desk} at {_now(answer)}"
        print(f"{given}. Its effect will be in {run / 'events.jsonl'}.")


@app.command()
def stop(run: options.RunArgument) -> None:
    """Stop a live run cleanly, and wait for its summary."""
    request(run, "stop", {})
    folder, deadline_s = RunFolder(run), time.monotonic() + STOP_S
    while not folder.summary.exists():
        if time.monotonic() > deadline_s:
            raise RunBroken(f"{run}: the run wrote no summary in {STOP_S:.0f} s. See {folder.log}.")
        time.sleep(0.05)
    summary = folder.read(folder.summary)
    print(f"Stopped at {Clock.of(summary).text(summary['simulated_s'])}. The summary is in {folder.summary}.")


@app.command()
def clock(
    run: options.RunArgument,
    action: Annotated[Literal["pause", "resume", "step", "speed"], typer.Argument(case_sensitive=False)],
    value: Annotated[
        str | None, typer.Argument(help="For step, a number of 128 ms frames; for speed, X or max.")
    ] = None,
) -> None:
    """Pause, resume or step a live run, or change its speed."""
    fields: Record = {}
    if action == "speed":
        fields["speed"] = options.speed_of(value or "") or "max"
    elif action == "step" and value is not None:
        fields["frames"] = _value(value)
    answer = request(run, action, fields)
    second, plus, days = _now(answer).partition("+")
    done = {"pause": "Paused", "resume": "Resumed", "step": "Stepped, and paused", "speed": f"Speed set to {value}"}
    print(f"{done[action]} at {second}.{round(answer['time_s'] * 1000) % 1000:03}{plus}{days}.")


@faults.callback()
def fault(context: typer.Context, run: options.RunArgument) -> None:
    """Add, list or clear faults in a live run."""
    context.obj = run


@faults.command()
def add(
    context: typer.Context,
    kind: Annotated[str, typer.Argument(help="Such as break, broken_rail, lamp or kill.")],
    target: Annotated[str, typer.Argument(help="Such as line:Alder-Birch.")],
    parameters: Annotated[
        list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="Any key of a fault.")
    ] = None,
    lasts: Annotated[str | None, typer.Option("--for", help="How long it lasts; until it is cleared.")] = None,
    after: Annotated[str | None, typer.Option(help="How long from now it starts.")] = None,
    at: Annotated[str | None, typer.Option(help=f"Instead, when it starts: {options.MOMENT_HELP}.")] = None,
    name: Annotated[str | None, typer.Option(help="Its name.")] = None,
) -> None:
    """Add a fault."""
    if is_clock_time(after):
        raise InputError(f'--after: "{after}" is a clock time. Give it to --at, or give a length such as "90s".')
    given: dict[str, object] = {"kind": kind, "target": target, "for": lasts, "at": after, "name": name}
    for parameter in parameters or ():
        key, equals, value = parameter.partition("=")
        if not equals:
            raise InputError(f'"{parameter}" is not a parameter. Write KEY=VALUE, as in level_db=-30.')
        given[key.lower()] = _value(value)
    if at is not None:
        if given["at"] is not None:
            raise InputError("--at is given with --after or at=. Keep one.")
        given["at"] = options.moment("--at", at)
    keys = {key: value for key, value in given.items() if value is not None}
    answer = request(context.obj, "add_fault", {"fault": keys, "from_start": at is not None})
    starts = f", to start at {_start(answer)}" if at is not None or ("at" in keys and "start" in answer) else ""
    print(f"Added {answer['name']} at {_now(answer)}{starts}.")
    options.print_warnings(answer.get("warnings", ()))


@faults.command("list")
def list_faults(context: typer.Context, json: options.JsonOption = False) -> None:
    """List the faults that are active or still to come."""
    answer = request(context.obj, "faults")
    if json:
        print_json(answer)
        return
    text = Clock.of(answer).text
    print_table(
        ("NAME", "KIND", "TARGET", "STATE", "FROM", "UNTIL", "PARAMETERS"),
        (
            (
                *(each["name"], each["kind"], each["target"], "active" if each["active"] else "waiting"),
                *(text(each["start_s"]), "-" if each["end_s"] is None else text(each["end_s"])),
                " ".join(f"{key}={value}" for key, value in each["parameters"].items()),
            )
            for each in answer["faults"]
        ),
    )


@faults.command()
def clear(
    context: typer.Context,
    name: Annotated[
        str | None, typer.Argument(help="A fault's name or its target; every fault that has begun.")
    ] = None,
) -> None:
    """End faults."""
    if name and name not in (each["name"] for each in request(context.obj, "faults")["faults"]):
        from peregon.config.schema.fields import target_name

        name = target_name(name)
    cleared = request(context.obj, "clear_fault", {"name": name})["cleared"]
    print(f"Cleared {', '.join(cleared)}." if cleared else "No fault has begun.")


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return text
