"""`encode` and `decode`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from peregon.config.file.problems import InputError
from peregon.config.file.units import LONGEST_DURATION_S, number_parser
from peregon.orchestration.ui.cli import options

if TYPE_CHECKING:
    from peregon.orchestration.analysis.recordings.codec import Codec

app = typer.Typer()

CodeOption = Annotated[
    str, typer.Option(metavar="KIND", help="Such as neva-command, chdc-indication, rvk or count-code.")
]
ChannelOption = Annotated[int | None, typer.Option(min=1, max=4, help="The indication channel.")]
CarrierOption = Annotated[int | None, typer.Option(metavar="HZ", help="The count code's carrier: 25, 50 or 75.")]
FiguresOption = Annotated[str | None, typer.Option("--section", help="Use this section's tones and timings.")]


def prepare(code: str, section: str | None, *, to_encode: bool = False, **given: Any) -> "Codec":
    from peregon.orchestration.analysis.recordings.codec import Settings
    from peregon.orchestration.analysis.recordings.line_codecs import codec_named
    from peregon.orchestration.plan.loader import load

    return codec_named(
        code.lower(), Settings(None if section is None else load(section).section, **given), to_encode=to_encode
    )


def _check_rate(where: object, rate_hz: int, top_hz: float) -> None:
    if rate_hz < 2.2 * top_hz:
        raise InputError(
            f"{where}: a rate of {rate_hz} Hz cannot hold this code's {top_hz:g} Hz tone. Use 8000 Hz or more."
        )


@app.command()
def encode(
    file: Annotated[Path, typer.Argument(help="The WAV or FLAC file to write.")],
    code: CodeOption,
    station: Annotated[int | None, typer.Option(min=1, help="A command's station.")] = None,
    group: Annotated[int | None, typer.Option(min=1, help="The group's number.")] = None,
    address: Annotated[str | None, typer.Option(help="An address, as the numbers of its active pulses.")] = None,
    group_address: Annotated[str | None, typer.Option(help="A ChDC command's group, written likewise.")] = None,
    direction: Annotated[
        Literal["command", "indication"] | None, typer.Option(case_sensitive=False, help="Of a relay code.")
    ] = None,
    bits: Annotated[
        list[str] | None, typer.Option(help="Orders or objects in sending order. Repeat it for more.")
    ] = None,
    channel: ChannelOption = None,
    aspect: Annotated[str | None, typer.Option(help="The count code: green, yellow or red-yellow.")] = None,
    carrier: CarrierOption = None,
    transmitter: Annotated[str, typer.Option(help="kpt5 or kpt7.")] = "kpt5",
    cycles: Annotated[int, typer.Option(min=1, max=10000, help="How many of the transmitter's cycles.")] = 5,
    rate: Annotated[int, typer.Option(min=1000, max=384000, metavar="HZ", help="The file's sample rate.")] = 8000,
    gain_db: Annotated[
        float,
        typer.Option(parser=number_parser("--gain-db", -60, 0, "dB"), metavar="DB", help="The peak, from full scale."),
    ] = -6.0,
    section: FiguresOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Write a code's waveform, made by the nodes' own transmitter."""
    import soxr

    from peregon.orchestration.analysis.recordings.sound_file import create_sound

    codec = prepare(
        code,
        section,
        to_encode=True,
        **{"address": address, "group_address": group_address, "direction": direction},
        **{"station": station, "group": group, "bits": tuple(bits or ()), "channel": channel, "carrier": carrier},
        **{"aspect": aspect and aspect.lower(), "transmitter": transmitter.lower().replace("-", ""), "cycles": cycles},
    )
    _check_rate("--rate", rate, codec.top_hz)
    samples = codec.encode() * 10 ** (gain_db / 20)
    channels = samples.size // len(samples)
    resampler = soxr.ResampleStream(codec.rate_hz, rate, channels)
    with create_sound(file, rate, "PCM_16", overwrite, channels) as sound:
        for start in range(0, len(samples), codec.rate_hz):
            end = start + codec.rate_hz
            sound.write(resampler.resample_chunk(samples[start:end], last=end >= len(samples)).clip(-1, 1))
    print(f"Wrote {file}: {len(samples) / codec.rate_hz:.3f} s at {rate} Hz.")


@app.command()
def decode(
    file: Annotated[Path, typer.Argument(help="A WAV or FLAC file, at any gain and rate.")],
    code: CodeOption,
    channel: ChannelOption = None,
    carrier: CarrierOption = None,
    section: FiguresOption = None,
    json: options.JsonOption = False,
    plot: options.PlotOption = None,
    plot_from: Annotated[
        float | None,
        typer.Option(
            parser=number_parser("--plot-from", 0, LONGEST_DURATION_S, "s"),
            metavar="SECONDS",
            help="The plot's first second; just before the first code.",
        ),
    ] = None,
    plot_for: Annotated[
        float | None,
        typer.Option(
            parser=number_parser("--plot-for", 0.05, 60, "s"), metavar="SECONDS", help="Its length; a few codes."
        ),
    ] = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Read the codes in a recording with the nodes' own receiver. Without --channel or --carrier, it tries each."""
    from peregon.orchestration.analysis.recordings.audio import Recording
    from peregon.orchestration.analysis.recordings.search import search
    from peregon.orchestration.analysis.recordings.sound_file import Sound
    from peregon.orchestration.ui.cli.progress import progress_bar

    codec = prepare(code, section, channel=channel, carrier=carrier)
    if plot:
        from peregon.orchestration.analysis.reports.figures import check_plot_path

        check_plot_path(plot, overwrite)
    sound, count = Sound(file), 0
    _check_rate(file, sound.rate_hz, codec.top_hz)
    with progress_bar("Decoding") as show:
        recording = Recording(sound, show, codec.passes + bool(plot))
        for found in search(codec, recording):
            count += "rejected" not in found
            plot_from = max(found["t"] - codec.plot_s / 12, 0) if plot_from is None else plot_from
            if json:
                options.print_json(found)
            else:
                print(
                    f"{found['t']:9.3f} s  " + "  ".join(f"{key} {value}" for key, value in found.items() if key != "t")
                )
        if sound.flaw:
            print(f"{file}: {sound.flaw}.", file=sys.stderr)
        if not count:
            print(f"{file}: no whole {code} was found. It holds {recording.contents()}.", file=sys.stderr)
        if plot:
            from peregon.orchestration.analysis.reports.plots import plot_waveform

            start_s = plot_from or 0.0
            if start_s >= recording.duration_s:
                raise InputError(f"--plot: {file} ends at {recording.duration_s:.3f} s. Give an earlier --plot-from.")
            excerpt = codec.excerpt(recording, start_s, plot_for or codec.plot_s)
            plot_waveform(f"{file.name}: {code}", codec.rate_hz, start_s, *excerpt, plot)
