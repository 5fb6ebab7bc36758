"""`sweep`."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from peregon.config.file.problems import InputError
from peregon.config.file.toml_file import Data
from peregon.orchestration.analysis.sweep.axes import AXES, NOISE_ALONE, Axis, Conditions, Span, axis_named
from peregon.orchestration.ui.cli import options
from peregon.orchestration.ui.cli.recording import CarrierOption, ChannelOption, CodeOption, prepare, section_named

if TYPE_CHECKING:
    from peregon.orchestration.analysis.sweep.rates import Point
    from peregon.orchestration.analysis.sweep.swept import SweptCode

app = typer.Typer()
MOST_WORDS = 1_000_000
LONGEST_S = 2 * 86400


@app.command()
def sweep(
    code: CodeOption,
    axis: Annotated[str, typer.Option(metavar="NAME", help=f"What varies: {', '.join(AXES)}.")] = "noise",
    first: Annotated[
        float | None, typer.Option("--from", help="The first value on the axis, in dB or per cent.")
    ] = None,
    last: Annotated[float | None, typer.Option("--to", help="The last value on the axis.")] = None,
    step: Annotated[float | None, typer.Option(help="The step from one value to the next.")] = None,
    at: Annotated[
        list[float] | None, typer.Option(metavar="VALUE", help="One value, in place of a range. Repeatable.")
    ] = None,
    hold: Annotated[
        list[str] | None, typer.Option(metavar="AXIS=VALUE", help="Another axis, held at a value. Repeatable.")
    ] = None,
    words: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=MOST_WORDS,
            help="How many words to send at each value. The default is 1000, or 200 for a direct-current code.",
        ),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(help="Simulated time at each value, such as 1h, in place of --words.")
    ] = None,
    hum_hz: Annotated[
        float | None, typer.Option(help="The hum's frequency. The default is 50 Hz, or 150 Hz on a 50 Hz carrier.")
    ] = None,
    band: Annotated[
        str | None,
        typer.Option(
            metavar="LOW-HIGH", help="On the axis noise-alone, keep the noise between these frequencies, in Hz."
        ),
    ] = None,
    channel: ChannelOption = None,
    direction: Annotated[
        Literal["command", "indication"] | None,
        typer.Option(help="Whether a relay code's words are commands or indications."),
    ] = None,
    carrier: CarrierOption = None,
    transmitter: Annotated[Literal["kpt5", "kpt7"] | None, typer.Option(help="The count code's transmitter.")] = None,
    receiver: Annotated[
        Literal["block", "cab"] | None, typer.Option(help="Which of the count code's receivers to measure.")
    ] = None,
    section: Annotated[str | None, typer.Option(help="Use this section's tones, timings and levels.")] = None,
    seed: Annotated[int, options.seed_option("The seed of the random words and the noise.")] = 1,
    json: options.JsonOption = False,
    plot: options.PlotOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Measure a code's error rate against noise, loss, frequency offset, clock drift, pulse stretch or hum."""
    varied = axis_named("--axis", axis)
    held = _held(hold or [], varied)
    if at and (first, last, step) != (None, None, None):
        raise InputError("--at replaces --from, --to and --step. Give one or the other.")
    if words and duration is not None:
        raise InputError("--duration replaces --words. Give one or the other.")
    duration_s = math.inf if duration is None else options.duration_s("--duration", duration)
    if LONGEST_S < duration_s < math.inf:
        raise InputError(f"--duration: {duration} is too long. Give at most 2d.")

    from peregon.orchestration.analysis.sweep.rates import default_span, measure
    from peregon.orchestration.ui.cli.progress import progress_bar

    if plot:
        from peregon.orchestration.analysis.reports.figures import check_plot_path

        check_plot_path(plot, overwrite)
    code = code.lower()
    swept = _swept(
        code, section, channel=channel, direction=direction, carrier=carrier, transmitter=transmitter, receiver=receiver
    )
    for each in (varied, *held):
        if why := swept.meaningless.get(each.name):
            others = ", ".join(name for name in AXES if name not in swept.meaningless)
            raise InputError(f"{code} has no {each.name} axis: {why}. Use one of: {others}.")
    values = _values(varied, default_span(swept, varied.name), at, first, last, step)
    fixed: Data = {each.key: value for each, value in held.items()}
    fixed |= _frequencies(swept, [varied, *held], hum_hz, band)
    conditions = [varied.set(Conditions(**fixed), value) for value in values]

    points: list[Point] = []
    with progress_bar("Sweeping") as show:
        count = math.inf if duration is not None else words or swept.words
        for case in conditions:
            points.append(measure(swept, case, seed, count, duration_s, lambda s: show(len(points) + s, len(values))))

    settings = {**({"section": section} if section else {}), **swept.variant, **fixed, "seed": seed}
    title = f"{code}: " + ", ".join(f"{name} {_text(value)}" for name, value in settings.items())
    if json:
        rows = [{"value": value, **asdict(point)} for value, point in zip(values, points, strict=True)]
        options.print_json({"code": code, "axis": varied.name, "unit": varied.unit, **settings, "points": rows})
    else:
        print(title)
        _print_points(varied, values, points)
    if plot:
        from peregon.orchestration.analysis.reports.sweep_plot import plot_sweep

        plot_sweep(title, swept, varied, conditions, points, plot)


def _held(texts: list[str], varied: Axis) -> dict[Axis, float]:
    held: dict[Axis, float] = {}
    for text in texts:
        name, _, number = text.partition("=")
        axis = axis_named("--hold", name)
        try:
            value = float(number)
        except ValueError:
            raise InputError(f'--hold: "{text}" has no number. Write it as {axis.name}=10, in {axis.unit}.') from None
        if axis is varied or axis in held:
            raise InputError(f"--hold: {axis.name} is already swept or held. Leave it out, or give another --axis.")
        if NOISE_ALONE in (axis.name, varied.name):
            raise InputError(f"--hold: with {NOISE_ALONE} nothing is sent. Use --axis {NOISE_ALONE} without --hold.")
        held[axis] = axis.checked("--hold", value)
    return held


def _swept(code: str, section: str | None, **given: Any) -> "SweptCode":
    from peregon.config.schema.model import Section
    from peregon.orchestration.analysis.sweep.rates import swept_code
    from peregon.orchestration.analysis.sweep.swept import Choices

    prepare(code, None, carrier=given["carrier"])  # it refuses what `encode` and `decode` would
    swept = swept_code(code, Choices(Section.model_construct() if section is None else section_named(section), **given))
    if unused := [name for name, value in given.items() if value not in (None, swept.variant.get(name))]:
        raise InputError(f"--{unused[0]}: {code} has no {unused[0]} to choose. Leave it out.")
    return swept


def _values(
    axis: Axis, span: Span, at: list[float] | None, first: float | None, last: float | None, step: float | None
) -> list[float]:
    if at:
        return sorted({axis.checked("--at", value) for value in at})
    return Span(
        span.first if first is None else axis.checked("--from", first),
        span.last if last is None else axis.checked("--to", last),
        span.step if step is None else step,
    ).values()


def _frequencies(swept: "SweptCode", axes: list[Axis], hum_hz: float | None, band: str | None) -> Data:
    top_hz = swept.rate_hz / 2
    if hum_hz is not None and AXES["hum"] not in axes:
        raise InputError("--hum-hz: there is no hum. Add --axis hum, or --hold hum=20.")
    if band is not None and AXES[NOISE_ALONE] not in axes:
        raise InputError(f"--band: only noise alone has one. Add --axis {NOISE_ALONE}.")
    if hum_hz is not None and not 0 < hum_hz < top_hz:
        raise InputError(f"--hum-hz: {hum_hz:g} is out of range. Give more than 0 and less than {top_hz:g}.")
    if band is None:
        return {"hum_hz": hum_hz or swept.hum_hz} if AXES["hum"] in axes else {}
    try:
        low_hz, high_hz = map(float, band.split("-"))
        if 1 <= low_hz <= high_hz - 1 and high_hz < top_hz:
            return {"band_hz": (low_hz, high_hz)}
    except ValueError:
        pass
    raise InputError(f'--band: "{band}" is not a band. Give LOW-HIGH in Hz, from 1 to under {top_hz:g}.')


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return "-".join(map(_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _print_points(axis: Axis, values: list[float], points: "list[Point]") -> None:
    columns: dict[str, list[object]] = {
        f"{axis.label.upper().replace('EB/', 'Eb/')}, {axis.unit}": [f"{value:g}" for value in values],
        "SECONDS": [round(each.seconds) for each in points],
        "WORDS": [each.words for each in points],
        "RIGHT": [each.right for each in points],
        "MISSED": [each.missed for each in points],
        "WRONG": [each.wrong for each in points],
        "ERRORS, %": [_percent(each.error_rate) for each in points],
        "95% INTERVAL": [" to ".join(map(_percent, each.interval)) for each in points],
        "THEORY, %": [None if each.theory is None else _percent(each.theory) for each in points],
        "GAP, dB": [None if each.gap_db is None else f"{each.gap_db:.2f}" for each in points],
    }
    if axis.name == NOISE_ALONE:
        del columns["RIGHT"], columns["MISSED"]
    shown = {head: cells for head, cells in columns.items() if set(cells) != {None}}
    rows = zip(*shown.values(), strict=True)
    options.print_table(list(shown), (["-" if cell is None else cell for cell in row] for row in rows))


def _percent(share: float) -> str:
    return f"{round(100 * share, 6):.3g}"
