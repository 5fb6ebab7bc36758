"""The level diagram, a recording with its codes named, and a comparison of systems."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from peregon.bus.frames import Samples
from peregon.bus.plan import Plan
from peregon.config.file.problems import InputError
from peregon.nodes.systems.codes import Label
from peregon.orchestration.analysis.compare import Measured
from peregon.orchestration.analysis.reports.figures import house_style, save

MARKERS = "os^D"


def plot_levels(plan: Plan, path: Path) -> None:
    tones, levels, sites = plan.code.tones, list(plan.levels.stations.values()), plan.layout.stations
    if tones is None:
        raise InputError(f"--plot: {plan.code.title} has no tones, and so no level diagram. Leave it out.")
    channels = [own.channel for own in plan.code.stations.values()]
    kms = [site.centre_m / 1000 for site in sites]
    order = [index for line in plan.section.lines for index in (*line, None)]

    def along(values: list[float]) -> list[float]:
        """With a gap before each branch."""
        return [np.nan if index is None else values[index] for index in order]

    with house_style():
        figure = Figure((11, 7))
        commands, indications = figure.subplots(2, sharex=True)
        commands.set_title(f"{plan.section.name}: commands, sent at {plan.levels.command_send_db:.1f} dB")
        heard = [each.command_in_db for each in levels]
        commands.plot(along(kms), along(heard), "o-", color="black", label="level at the station")
        commands.axhline(
            tones.levels.station_sensitivity_db, color="firebrick", linestyle="--", label="station's sensitivity"
        )
        indications.set_title(
            f"Indications: the send level that reaches the post at {tones.levels.indication_in_db:g} dB"
        )
        for channel, marker in zip(tones.channels_hz, MARKERS, strict=False):
            own = [n for n, at in enumerate(order) if at is not None and channels[at] == channel]
            needed, colour = [each.needed_send_db[channel] for each in levels], f"C{channel - 1}"
            label = f"channel {channel}" + (", marked where it is used" if own else "")
            indications.plot(
                along(kms), along(needed), color=colour, marker=marker if own else "", markevery=own, label=label
            )
        names = [station.name + " (repeater)" * station.repeater for station in plan.section.stations]
        indications.set_xticks(kms, names, rotation=35, ha="right")
        for axes in (commands, indications):
            axes.set_ylabel("dB from 0.775 V")
            axes.legend()
        save(figure, path)


def plot_waveform(
    title: str, rate_hz: int, start_s: float, samples: Samples, rows: list[str], labels: list[Label], path: Path
) -> None:
    end_s = start_s + len(samples) / rate_hz
    with house_style():
        figure = Figure((14, 5.5 + 0.3 * len(rows)))
        names, wave, spectrum = figure.subplots(3, sharex=True, height_ratios=(0.3 * len(rows), 2, 3))
        names.set_title(title)
        for row, begin_s, finish_s, text in (each for each in labels if each.end_s > start_s and each.start_s < end_s):
            y, width_s = rows.index(row), finish_s - begin_s
            names.barh(y, width_s, 0.85, begin_s, color=f"C{y}", alpha=0.25, edgecolor="black", linewidth=0.5)
            size = min(9, width_s / (end_s - start_s) * 1400 / max(len(text), 1))
            if size >= 3:
                names.text(begin_s + width_s / 2, y, text, ha="center", va="center", fontsize=size, clip_on=True)
        names.set(yticks=range(len(rows)), yticklabels=rows, ylim=(len(rows) - 0.5, -0.5))
        names.grid(False)
        wave.plot(start_s + np.arange(len(samples)) / rate_hz, samples, linewidth=0.4, color="black")
        wave.set_ylabel("share of the peak")
        size = 128
        if len(samples) > size:
            dithered = samples + np.random.default_rng(0).normal(0, 1e-6, len(samples))
            power = spectrum.specgram(
                dithered,
                NFFT=size,
                Fs=rate_hz,
                noverlap=size * 7 // 8 if len(samples) < 64000 else 0,
                pad_to=512,
                xextent=(start_s, end_s),
                cmap="Greys",
            )
            top_db = 10 * np.log10(power[0].max())
            power[3].set_clim(top_db - 50, top_db)
        spectrum.set(xlabel="seconds", ylabel="Hz", xlim=(start_s, end_s), ylim=(0, 3400 if rate_hz > 1000 else 200))
        save(figure, path)


def plot_comparison(title: str, results: list[Measured], path: Path) -> None:
    measures: dict[str, list[float | None]] = {
        "Command time, s": [each.command_s for each in results],
        "Mean indication delay, s": [each.indication_delay_s for each in results],
        "Line load, %": [100 * each.line_load for each in results],
        "Mean train delay, s": [each.train_delay_s for each in results],
    }
    with house_style():
        figure = Figure((12, 1.2 + 0.35 * len(results)))
        figure.suptitle(title, x=0.01, ha="left")
        for axes, (name, values) in zip(figure.subplots(1, 4, sharey=True), measures.items(), strict=True):
            bars = axes.barh([each.system for each in results], [value or 0 for value in values], color="steelblue")
            axes.bar_label(bars, ["not measured" if value is None else f"{value:.3g}" for value in values], padding=3)
            axes.set(title=name, ylim=(len(results) - 0.5, -0.5))
            axes.margins(x=0.2)
            if not any(values):
                axes.set(xlim=(0, 1), xticks=[])
        save(figure, path)
