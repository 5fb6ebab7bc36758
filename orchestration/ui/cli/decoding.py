"""`decode`."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peregon.bus.events import Record
from peregon.config.file.problems import InputError, counted
from peregon.config.file.units import LONGEST_DURATION_S, number_parser
from peregon.orchestration.ui.cli import options
from peregon.orchestration.ui.cli.recording import CarrierOption, ChannelOption, CodeOption, check_rate, prepare

if TYPE_CHECKING:
    from peregon.orchestration.analysis.recordings.codec import Codec
    from peregon.orchestration.analysis.recordings.meanings import Meanings

app = typer.Typer()


@app.command()
def decode(
    file: options.RecordingArgument,
    code: CodeOption,
    channel: ChannelOption = None,
    carrier: CarrierOption = None,
    rate: options.RateOption = None,
    measure: Annotated[
        bool, typer.Option("--measure", help="Of a count code: the carrier, level, pulses, gaps and transmitter.")
    ] = False,
    section: Annotated[
        str | None,
        typer.Option(help="Use this section's tones and timings, and name its stations, orders and objects."),
    ] = None,
    station: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --section: whose words they are, if they do not say.")
    ] = None,
    group: Annotated[int | None, typer.Option(min=1, help="With --section: which of that station's groups.")] = None,
    json: options.JsonOption = False,
    plot: options.PlotOption = None,
    plot_from: Annotated[
        float | None,
        typer.Option(
            parser=number_parser("--plot-from", 0, LONGEST_DURATION_S, "s"),
            metavar="SECONDS",
            help="Where the plot starts. By default it is just before the first code.",
        ),
    ] = None,
    plot_for: Annotated[
        float | None,
        typer.Option(
            parser=number_parser("--plot-for", 0.05, 60, "s"),
            metavar="SECONDS",
            help="How long the plot is. By default it shows a few codes.",
        ),
    ] = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Read the codes in a recording, with the nodes' own receiver.

    Without --channel or --carrier, it tries each.
    """
    from peregon.orchestration.analysis.recordings.audio import Recording
    from peregon.orchestration.analysis.recordings.following import Follower
    from peregon.orchestration.analysis.recordings.line_codecs import COUNT_CODE
    from peregon.orchestration.analysis.recordings.opening import open_recording
    from peregon.orchestration.analysis.recordings.pipe import Pipe
    from peregon.orchestration.analysis.recordings.search import search
    from peregon.orchestration.ui.cli.progress import progress_bar

    codec = prepare(code, section, channel=channel, carrier=carrier, measure=measure)
    if measure and code.lower() != COUNT_CODE:
        raise InputError(f"--measure is for {COUNT_CODE}. Leave it out, or draw the pulses with --plot.")
    listing = _Listing(code, codec, _meanings(code, codec, section, station, group), json)
    if plot:
        from peregon.orchestration.analysis.reports.figures import check_plot_path

        check_plot_path(plot, overwrite)
    source = open_recording(file, rate)
    check_rate(source.path, source.rate_hz, codec.top_hz)
    if isinstance(source, Pipe):
        if plot:
            raise InputError(f"--plot: {source.path} can be read only once. Save it to a file first.")
        follower = Follower(codec, source)
        listing.print(follower.codes())
        listing.sum_up(source.path, lambda: f"It ends with {follower.latest.contents()}")
        return
    with progress_bar("Decoding") as show:
        recording = Recording(source, show, codec.passes + bool(plot))
        listing.print(search(codec, recording))
        if source.flaw:
            print(f"{file}: {source.flaw}.", file=sys.stderr)
        listing.sum_up(file, lambda: f"It holds {recording.contents()}")
        if plot:
            from peregon.orchestration.analysis.reports.plots import plot_waveform

            start_s = max((listing.first_s or 0) - codec.plot_s / 12, 0) if plot_from is None else plot_from
            if start_s >= recording.duration_s:
                raise InputError(f"--plot: {file} ends at {recording.duration_s:.3f} s. Give an earlier --plot-from.")
            excerpt = codec.excerpt(recording, start_s, plot_for or codec.plot_s)
            plot_waveform(f"{file.name}: {code}", codec.rate_hz, start_s, *excerpt, plot)


def _meanings(
    code: str, codec: "Codec", section: str | None, station: str | None, group: int | None
) -> "Meanings | None":
    from peregon.orchestration.analysis.recordings.line_codecs import LineCodec
    from peregon.orchestration.analysis.recordings.meanings import Meanings
    from peregon.orchestration.plan.loader import load

    if section is not None and isinstance(codec, LineCodec):
        system = (plan := load(section)).section.dispatch.system
        if f"{code.lower()}-".startswith(f"{system}-"):
            return Meanings(plan, codec.code, station, group)
        print(f"{section} is worked by {system}, so it gives {code} no meaning.", file=sys.stderr)
    if station or group:
        raise InputError("--station and --group need the --section whose dispatch system sends this code.")
    return None


class _Listing:
    def __init__(self, code: str, codec: "Codec", meanings: "Meanings | None", as_json: bool) -> None:
        self._code, self._codec, self._meanings, self._as_json = code, codec, meanings, as_json
        self._whole, self._chosen = 0, ""
        self.first_s: float | None = None

    def print(self, codes: Iterable[Record]) -> None:
        for found in codes:
            self.first_s = found["t"] if self.first_s is None else self.first_s
            if "rejected" not in found:
                self._whole += 1
                found = found | (self._meanings.of(found) if self._meanings else {})
            if self._codec.chosen != self._chosen:
                self._chosen = self._codec.chosen
                print(f"The code is {self._chosen}.", file=sys.stderr)
            if self._as_json:
                options.print_json(found)
            else:
                fields = (f"{key} {_text(value)}" for key, value in found.items() if key != "t")
                print(f"{found['t']:9.3f} s  {'  '.join(fields)}")
            sys.stdout.flush()

    def sum_up(self, path: Path, contents: Callable[[], str]) -> None:
        if not self._whole:
            where = f" {self._codec.chosen}".rstrip()
            print(f"{path}: no whole {self._code} was found{where}. {contents()}.", file=sys.stderr)
        if self._meanings and self._meanings.doubts:
            remedy = "Give --station, and for an indication --group."
            print(f"{counted(self._meanings.doubts, 'word')} could mean more than one thing. {remedy}", file=sys.stderr)


def _text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return "unknown" if value is None else str(value)
