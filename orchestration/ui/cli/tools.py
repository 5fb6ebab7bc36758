"""Commands that join a live run's bus: `tap`, `inject`, `bridge` and `node`; and `keys`, which lets them in."""

import re
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated, Literal

import typer

from peregon.config.file.problems import InputError
from peregon.config.file.units import LINE_RATE_HZ, number_parser
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.ui.cli import options
from peregon.orchestration.ui.cli.options import BusArgument, KeyOption

app = typer.Typer()
SLOW_FULL_SCALE = 32.0
"""Amperes. A track circuit's feed gives up to about half of this."""


def _target(given: str) -> str:
    from peregon.config.schema.fields import target_name

    return target_name(given)


def _port(given: str) -> str:
    return _target(given) if ":" in given else given if given.startswith("loop ") else given.lower()


def _inlet(pair: str, loop: str | None) -> str:
    return pair if loop is None else f"loop {loop.removeprefix('loop ')}"


PortOption = Annotated[
    str | None,
    typer.Option(
        parser=_port,
        metavar="TEXT",
        help="Take only this one of the node's ports. By default they are all added together.",
    ),
]
PositionOption = Annotated[
    float,
    typer.Option(
        parser=number_parser("--position", 0, 1),
        metavar="0..1",
        help="How far along the span or circuit, from the lower km.",
    ),
]
PairOption = Annotated[
    Literal["line", "return"], typer.Option(case_sensitive=False, help="Which pair of a four-wire line to play into.")
]
LoopOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which direct-current line to play into, where several pass.")
]
GainOption = Annotated[
    float,
    typer.Option(
        parser=number_parser("--gain-db", -200, 100, "dB"),
        metavar="DB",
        help="The gain. At 0 dB, a sample of 1 is 1 V on a tone line, 1 A in the rails, or the battery's voltage"
        " on a direct-current line.",
    ),
]


@contextmanager
def _plain_errors(run: str) -> Iterator[None]:
    from peregon.bus import BusError

    try:
        yield
    except KeyboardInterrupt:
        pass
    except BusError as error:
        kind = RunBroken if error.reason == "gone" else InputError
        raise kind(f"{run}: {str(error).rstrip('.')}{'' if str(error).endswith('?') else '.'}") from None


@app.command()
def tap(
    run: BusArgument,
    node: Annotated[str, typer.Argument(parser=_target, help="The node, such as post, point:Alder or loco:2001.")],
    wav: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record to this WAV or FLAC file, in volts or amperes.")
    ] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Write little-endian float32 to standard output.")] = False,
    duration: Annotated[
        str | None,
        typer.Option(
            help="How much simulated time to record. By default it records until the run ends or you press Ctrl-C."
        ),
    ] = None,
    port: PortOption = None,
    sent: Annotated[bool, typer.Option("--sent", help="Record what the node sends, and not what it hears.")] = False,
    full_scale: Annotated[
        float | None,
        typer.Option(
            parser=number_parser("--full-scale", 0.001, 1e6),
            metavar="N",
            help="The largest value that a FLAC file can hold. "
            f"The default is 1 on a tone line, and otherwise {SLOW_FULL_SCALE:g}.",
        ),
    ] = None,
    key: KeyOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Record what a node hears."""
    from peregon.bus import Client
    from peregon.orchestration.analysis.recordings.sound_writer import SoundWriter, is_flac
    from peregon.orchestration.ui.cli.streams import Tap

    if (wav is None) == (not raw):
        raise InputError("Give either --wav FILE or --raw.")
    if full_scale and not (wav and is_flac(wav)):
        raise InputError("--full-scale is for a FLAC file. Leave it out: float32 holds any value.")
    for number in (signal.SIGTERM, signal.SIGHUP):  # end as on Ctrl-C, with the file's header written
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    length_s = None if duration is None else options.duration_s("--duration", duration)
    with _plain_errors(run), Client(run, key=key) as client, ExitStack() as files:
        source = Tap(client, node, port, sent)
        if wav is None:
            print(f"Writing float32 at {source.rate_hz} Hz.", file=sys.stderr, flush=True)
        else:
            scale = full_scale or (SLOW_FULL_SCALE if is_flac(wav) and source.rate_hz < LINE_RATE_HZ else 1.0)
            sound = files.enter_context(SoundWriter(wav, source.rate_hz, "FLOAT", overwrite, full_scale=scale))
            files.callback(lambda: options.print_warnings(sound.warnings()))
            scaled = f" The file's full scale is {scale:g}." * is_flac(wav)
            print(f"Recording {node} at {source.rate_hz} Hz.{scaled}", file=sys.stderr, flush=True)
        files.callback(lambda: print(source.account(), file=sys.stderr))
        for samples in source.blocks(length_s):
            if wav is None:
                sys.stdout.buffer.write(samples.tobytes())
                sys.stdout.buffer.flush()
            else:
                sound.write(samples)


@app.command()
def inject(
    run: BusArgument,
    target: Annotated[
        str, typer.Argument(parser=_target, help="A span, a line node or a track circuit, such as line:Alder-Birch.")
    ],
    file: options.RecordingArgument,
    position: PositionOption = 0.5,
    pair: PairOption = "line",
    loop: LoopOption = None,
    rate: options.RateOption = None,
    input_channel: Annotated[
        int | None, typer.Option(min=1, help="Which of the recording's channels to play. By default it is the loudest.")
    ] = None,
    gain_db: GainOption = 0.0,
    at: Annotated[str | None, typer.Option(help=f"Play it later, at {options.MOMENT_HELP}.")] = None,
    key: KeyOption = None,
) -> None:
    """Play a recording into the line or the rails, and wait until it has played."""
    from peregon.bus import Client
    from peregon.orchestration.analysis.recordings.opening import open_recording
    from peregon.orchestration.ui.cli.playing import Player
    from peregon.orchestration.ui.cli.progress import progress_bar

    at_s = None if at is None else options.moment("--at", at)
    with _plain_errors(run), Client(run, key=key) as client, progress_bar("Playing") as show:
        source = open_recording(file, rate)
        player = Player(client, target, position, _inlet(pair, loop), 10 ** (gain_db / 20), input_channel)
        print(player.play(source, at_s, show))
        if flaw := getattr(source, "flaw", None):
            print(f"{file}: {flaw}.", file=sys.stderr)


@app.command()
def bridge(
    run: BusArgument,
    tap: Annotated[
        str | None, typer.Option(parser=_target, metavar="NODE", help="Send what this node hears to GNU Radio.")
    ] = None,
    publish: Annotated[
        str, typer.Option(help="The address on which to listen for GNU Radio's ZMQ Source block.")
    ] = "tcp://127.0.0.1:5555",
    port: PortOption = None,
    inject: Annotated[
        str | None, typer.Option(parser=_target, metavar="TARGET", help="Play what GNU Radio sends here.")
    ] = None,
    subscribe: Annotated[str, typer.Option(help="The address of GNU Radio's ZMQ Sink block.")] = "tcp://127.0.0.1:5556",
    position: PositionOption = 0.5,
    pair: PairOption = "line",
    loop: LoopOption = None,
    gain_db: GainOption = 0.0,
    sockets: Annotated[
        Literal["pub-sub", "push-pull"], typer.Option(case_sensitive=False, help="The kind of ZMQ blocks.")
    ] = "pub-sub",
    key: KeyOption = None,
) -> None:
    """Exchange bare float32 samples with GNU Radio's ZeroMQ blocks, until the run ends."""
    from peregon.orchestration.ui.cli.bridge import Bridge

    if not tap and not inject:
        raise InputError("Give --tap NODE, --inject TARGET, or both.")
    with _plain_errors(run):
        crossing = Bridge(run, key, sockets == "push-pull")
        if tap:
            print(crossing.publish(tap, port, publish), flush=True)
        if inject:
            print(crossing.subscribe(subscribe, inject, position, _inlet(pair, loop), 10 ** (gain_db / 20)), flush=True)
        crossing.run()


@app.command()
def node(
    run: BusArgument,
    name: Annotated[str, typer.Argument(parser=_target, help="A node that the run has marked as external.")],
    key: KeyOption = None,
    wait: Annotated[str, typer.Option(help="How long to wait for the run to come up.")] = "60s",
) -> None:
    """Join a run as one of its nodes, with Peregon's own equipment. The run sends the section."""
    from importlib.metadata import version

    from peregon.bus.wire.client import locate
    from peregon.bus.wire.link import BusError, Link, node_hello
    from peregon.config.file.toml_file import Document
    from peregon.nodes.equipment.building import Powered
    from peregon.orchestration.plan.loader import plan_from

    wait_s = options.duration_s("--wait", wait)
    deadline_s = time.monotonic() + wait_s
    while "://" not in run and not Path(run, "endpoints.json").exists() and time.monotonic() < deadline_s:
        time.sleep(0.1)
    address, client_key = locate(run, key)
    with _plain_errors(run):
        while True:
            link = Link(address, client_key)
            try:
                welcome = link.ask(node_hello(name, peregon=version("peregon"), section=True), wait_s)
                print(f"Joined as {name}.", flush=True)
                link.run_node(Powered(plan_from(Document("the run's section", welcome["section"])), name).step)
                return
            except BusError as error:
                if error.reason != "stale":  # dropped for being slow: join again
                    raise
            finally:
                link.close()


@app.command()
def keys(
    folder: Annotated[
        Path, typer.Argument(help="The folder for the bus's key and its list of clients. It is made if need be.")
    ],
    client: Annotated[str | None, typer.Option(metavar="NAME", help="Make and list a key for this client.")] = None,
    role: Annotated[
        list[str] | None,
        typer.Option(
            help="What the client may do: watch (the default), inject, node or control. Repeat the option to give "
            "several."
        ),
    ] = None,
    revoke: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take a client off the list, for later runs.")
    ] = None,
) -> None:
    """Make keys that stay the same from run to run, for `run --keys FOLDER`."""
    from peregon.bus.wire.keys import BUS_FILE, TOOL_ROLES, BusKeys
    from peregon.config.file.problems import suggest

    role = [each.lower() for each in role or ()]
    ring = BusKeys.read(folder) if (folder / BUS_FILE).exists() else BusKeys.new()
    if unknown := [each for each in role if each not in TOOL_ROLES]:
        raise InputError(f'--role: there is no role "{unknown[0]}". {suggest(unknown[0], TOOL_ROLES)}')
    if client is not None and (not re.fullmatch(r"\w[\w.-]{0,59}", client) or client in (*ring.clients, "bus")):
        raise InputError(
            f'--client: "{client}" is taken, or cannot name a file. Give a new name of letters and digits.'
        )
    if revoke is not None and ring.clients.pop(revoke, None) is None:
        raise InputError(f'--revoke: there is no client "{revoke}". {suggest(revoke, ring.clients)}')
    if client is not None:
        ring.admit(client, role or ["watch"]).write(folder / f"{client}.json")
    ring.write(folder)
    if revoke is not None:
        with suppress(OSError):
            (folder / f"{revoke}.json").unlink()
    rows = ((name, ", ".join(each["roles"]), folder / f"{name}.json") for name, each in ring.clients.items())
    options.print_table(("CLIENT", "ROLES", "KEY FILE"), rows)
