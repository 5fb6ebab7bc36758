"""Commands for a live run: `status`, `send`, `fault`, `clock` and `stop`."""

import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer.core import TyperGroup

from peregon.bus.events import Record
from peregon.config.file.clock import Clock, is_clock_time
from peregon.config.file.problems import InputError
from peregon.config.file.toml_file import parse_toml
from peregon.config.railway.orders import LOCAL
from peregon.orchestration.exits import FAILED
from peregon.orchestration.ui.cli import options
from peregon.orchestration.ui.cli.awaiting import await_fate
from peregon.orchestration.ui.cli.options import BusArgument, KeyOption, print_json, print_table
from peregon.orchestration.ui.cli.reaching import reach

WAIT_S = 600.0


class _FaultGroup(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """A group's options must come before its arguments, but `--key` may also follow RUN, as in other commands."""
        if len(args) > 2 and args[1].partition("=")[0] == "--key" and not args[0].startswith("-"):
            end = 2 if "=" in args[1] else 3
            args = [*args[1:end], args[0], *args[end:]]
        return super().parse_args(ctx, args)


app = typer.Typer()
faults = typer.Typer(no_args_is_help=True, cls=_FaultGroup)
app.add_typer(faults, name="fault")


def request(run: str, key: Path | None, name: str, fields: Record | None = None) -> Record:
    """With fields it is a change, and without them a question."""
    with reach(run, key) as reached:
        return reached.request(name, fields)


def _fault_request(context: typer.Context, key: Path | None, name: str, fields: Record | None = None) -> Record:
    run, group_key = context.obj
    return request(run, key or group_key, name, fields)


def _now(answer: Record) -> str:
    return Clock.of(answer).text(answer["time_s"])


def _start(answer: Record) -> str:
    return Clock.of(answer).text(answer["start_s"])


@app.command()
def status(run: BusArgument, json: options.JsonOption = False, key: KeyOption = None) -> None:
    """Show a live run's clock and nodes."""
    answer = request(run, key, "status")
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
    run: BusArgument,
    station: Annotated[
        str,
        typer.Argument(
            help="A station's name. `manual` alone takes every station from the automatic dispatcher, and `auto` "
            "gives them back."
        ),
    ],
    order: Annotated[
        list[str] | None,
        typer.Argument(help="The order, such as odd entry 2. Leave it out to list the station's orders."),
    ] = None,
    at: Annotated[str | None, typer.Option(help=f"Give it later, at {options.MOMENT_HELP}.")] = None,
    wait: Annotated[
        bool,
        typer.Option(
            "--wait", help="Wait to see what becomes of the order. The exit status is 1 unless it is carried out."
        ),
    ] = False,
    timeout: Annotated[
        str | None, typer.Option(help="How long --wait may take, in wall time. The default is 10m.")
    ] = None,
    key: KeyOption = None,
) -> None:
    """Give a dispatcher's order. It goes down the code line as a command."""
    station, words = re.sub("(?i)^point:", "", unicodedata.normalize("NFC", station)), " ".join(order or ())
    when = {} if at is None else {"at": options.moment("--at", at)}
    is_for_all = not words and station.lower() in ("manual", "auto")
    if timeout is not None and not wait:
        raise InputError("--timeout is for --wait. Add that, or leave it out.")
    if wait and not words and not is_for_all:
        raise InputError("--wait needs an order to wait for. Leave it out to list the station's orders.")
    within_s = WAIT_S if timeout is None else options.duration_s("--timeout", timeout)
    with reach(run, key) as reached:
        if not words and not is_for_all:
            print("\n".join(reached.request("orders", {"station": station})["orders"]))
            return
        what = {"order": station} if is_for_all else {"station": station, "order": words}
        answer = reached.request("order", what | when)
        if wait:
            if not await_fate(reached, answer["number"], within_s):
                raise typer.Exit(FAILED)
        elif is_for_all:
            control = f"under {'hand' if station.lower() == 'manual' else 'automatic'} control"
            print(f"Every station will be {control} from {_start(answer)}." if when else f"Every station is {control}.")
        else:
            desk = f"at {station}'s desk" if words.lower().startswith(LOCAL) else "to the post"
            given = f"It will be given {desk} at {_start(answer)}" if when else f"Given {desk} at {_now(answer)}"
            print(f"{given}. Its effect will be in {reached.journal}.")


@app.command()
def stop(run: BusArgument, key: KeyOption = None) -> None:
    """Stop a live run cleanly, and wait for its end."""
    with reach(run, key) as reached:
        answer, summary = reached.stop()
    print(f"Stopped at {_now(answer)}. The summary is in {summary}.")


@app.command()
def clock(
    run: BusArgument,
    action: Annotated[Literal["pause", "resume", "step", "speed"], typer.Argument(case_sensitive=False)],
    value: Annotated[
        str | None,
        typer.Argument(help="For step, a number of 128 ms frames. For speed, a multiple of real time, or max."),
    ] = None,
    key: KeyOption = None,
) -> None:
    """Pause, resume or step a live run, or change its speed."""
    fields: Record = {}
    if action == "speed":
        fields["speed"] = options.speed_of(value or "") or "max"
    elif action == "step" and value is not None:
        fields["frames"] = _value(value)
    answer = request(run, key, action, fields)
    second, plus, days = _now(answer).partition("+")
    done = {"pause": "Paused", "resume": "Resumed", "step": "Stepped, and paused", "speed": f"Speed set to {value}"}
    print(f"{done[action]} at {second}.{round(answer['time_s'] * 1000) % 1000:03}{plus}{days}.")


@faults.callback()
def fault(context: typer.Context, run: BusArgument, key: KeyOption = None) -> None:
    """Add, list or clear faults in a live run."""
    context.obj = run, key


@faults.command(epilog="\b\nExample:\n  peregon fault runs/a add noise line:Alder-Birch level_db=-30 --for 10s")
def add(
    context: typer.Context,
    kind: Annotated[str, typer.Argument(help="The kind of fault, such as break, broken_rail, lamp or kill.")],
    target: Annotated[str, typer.Argument(help="What it acts on, such as line:Alder-Birch or rails:Alder-Birch/2.")],
    parameters: Annotated[
        list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="The fault's parameters, such as level_db=-30.")
    ] = None,
    lasts: Annotated[
        str | None, typer.Option("--for", help="How long it lasts. By default it lasts until it is cleared.")
    ] = None,
    after: Annotated[str | None, typer.Option(help="Start it this long from now.")] = None,
    at: Annotated[str | None, typer.Option(help=f"Start it at {options.MOMENT_HELP}.")] = None,
    name: Annotated[
        str | None, typer.Option(help="A name by which to clear it. By default it is the kind and a number.")
    ] = None,
    key: KeyOption = None,
) -> None:
    """Add a fault."""
    if is_clock_time(after):
        raise InputError(f'--after: "{after}" is a clock time. Give it to --at, or give a length such as "90s".')
    given: dict[str, object] = {"kind": kind, "target": target, "for": lasts, "at": after, "name": name}
    for parameter in parameters or ():
        word, equals, value = parameter.partition("=")
        if not equals:
            raise InputError(f'"{parameter}" is not a parameter. Write KEY=VALUE, as in level_db=-30.')
        given[word.lower()] = _value(value)
    if at is not None:
        if given["at"] is not None:
            raise InputError("--at is given with --after or at=. Keep one.")
        given["at"] = options.moment("--at", at)
    keys = {key: value for key, value in given.items() if value is not None}
    answer = _fault_request(context, key, "add_fault", {"fault": keys, "from_start": at is not None})
    starts = f", to start at {_start(answer)}" if at is not None or ("at" in keys and "start" in answer) else ""
    print(f"Added {answer['name']} at {_now(answer)}{starts}.")
    options.print_warnings(answer.get("warnings", ()))


@faults.command("list", epilog="\b\nExample:\n  peregon fault runs/a list")
def list_faults(context: typer.Context, json: options.JsonOption = False, key: KeyOption = None) -> None:
    """List the faults that are active or still to come."""
    answer = _fault_request(context, key, "faults")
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


@faults.command(epilog="\b\nExample:\n  peregon fault runs/a clear line:Alder-Birch")
def clear(
    context: typer.Context,
    name: Annotated[
        str | None, typer.Argument(help="A fault's name or its target. Leave it out to end every fault that has begun.")
    ] = None,
    key: KeyOption = None,
) -> None:
    """End faults."""
    if name and name not in (each["name"] for each in _fault_request(context, key, "faults")["faults"]):
        from peregon.config.schema.fields import target_name

        name = target_name(name)
    cleared = _fault_request(context, key, "clear_fault", {"name": name})["cleared"]
    print(f"Cleared {', '.join(cleared)}." if cleared else "No fault has begun.")


def _value(text: str) -> Any:
    try:
        return parse_toml(f"value = {text}", "the value").data["value"]
    except InputError:
        return text
