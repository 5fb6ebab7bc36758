"""`encode`, and what it shares with `decode`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from peregon.config.file.problems import InputError
from peregon.config.file.units import number_parser
from peregon.orchestration.ui.cli import options

if TYPE_CHECKING:
    from peregon.config.schema.model import Section
    from peregon.orchestration.analysis.recordings.codec import Codec

app = typer.Typer()

CodeOption = Annotated[
    str, typer.Option(metavar="KIND", help="Such as neva-command, chdc-indication, rvk or count-code.")
]
ChannelOption = Annotated[int | None, typer.Option(min=1, max=4, help="The indication channel.")]
CarrierOption = Annotated[int | None, typer.Option(metavar="HZ", help="The count code's carrier: 25, 50 or 75.")]
FiguresOption = Annotated[str | None, typer.Option("--section", help="Use this section's tones and timings.")]


def section_named(name: str) -> "Section":
    from peregon.orchestration.plan.loader import load

    plan = load(name)
    options.print_warnings(plan.notices)
    return plan.section


def prepare(code: str, section: str | None, *, to_encode: bool = False, **given: Any) -> "Codec":
    from peregon.orchestration.analysis.recordings.codec import Settings
    from peregon.orchestration.analysis.recordings.line_codecs import codec_named

    return codec_named(
        code.lower(), Settings(None if section is None else section_named(section), **given), to_encode=to_encode
    )


def check_rate(where: object, rate_hz: float, top_hz: float) -> None:
    if rate_hz < 2.2 * top_hz:
        raise InputError(
            f"{where}: a rate of {rate_hz:g} Hz cannot hold this code's {top_hz:g} Hz tone. Use 8000 Hz or more."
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
        Literal["command", "indication"] | None,
        typer.Option(case_sensitive=False, help="Whether a relay code's word is a command or an indication."),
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

    from peregon.orchestration.analysis.recordings.sound_writer import SoundWriter

    codec = prepare(
        code,
        section,
        to_encode=True,
        **{"address": address, "group_address": group_address, "direction": direction},
        **{"station": station, "group": group, "bits": tuple(bits or ()), "channel": channel, "carrier": carrier},
        **{"aspect": aspect and aspect.lower(), "transmitter": transmitter.lower().replace("-", ""), "cycles": cycles},
    )
    check_rate("--rate", rate, codec.top_hz)
    samples = codec.encode() * 10 ** (gain_db / 20)
    channels = samples.size // len(samples)
    resampler = soxr.ResampleStream(codec.rate_hz, rate, channels)
    with SoundWriter(file, rate, "PCM_16", overwrite, channels) as sound:
        for start in range(0, len(samples), codec.rate_hz):
            end = start + codec.rate_hz
            sound.write(resampler.resample_chunk(samples[start:end], last=end >= len(samples)))
    print(f"Wrote {file}: {len(samples) / codec.rate_hz:.3f} s at {rate} Hz.")
