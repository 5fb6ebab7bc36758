"""`init`, `check`, `levels` and `examples`: everything that needs no run."""

import math
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peregon.config.file.problems import InputError, counted
from peregon.config.file.toml_file import Data
from peregon.config.file.units import decibels
from peregon.orchestration.ui.cli import options
from peregon.orchestration.ui.cli.options import print_json, print_table

if TYPE_CHECKING:
    from peregon.bus.plan import Plan
    from peregon.config.railway.code_plan import ToneLine

app = typer.Typer()


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("section.toml"),
    example: Annotated[str | None, typer.Option(help="Copy this bundled section or scenario instead.")] = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Write a commented section file."""
    from peregon.config.data import TEMPLATE, bundled
    from peregon.config.file.problems import suggest

    examples, example = bundled("scenario") | bundled("section"), example and example.lower()
    if example is not None and example not in examples:
        raise InputError(f'--example: nothing called "{example}" is bundled. {suggest(example, examples, most=60)}')
    try:
        with file.open("wb" if overwrite else "xb") as written:
            written.write((examples[example] if example else TEMPLATE).read_bytes())
    except FileExistsError:
        raise InputError(f"{file}: already exists. Give another name, or add --overwrite.") from None
    except OSError as error:
        raise InputError(f"{file}: cannot be written ({error.strerror}). Give another path.") from None
    is_scenario = example is not None and example not in bundled("section")
    print(f"Wrote {file}. Next: peregon {'test' if is_scenario else 'check'} {shlex.quote(str(file))}")


@app.command()
def examples() -> None:
    """List the bundled sections and scenarios."""
    from peregon.config.data import bundled
    from peregon.config.file.toml_file import read_toml

    for kind in ("section", "scenario"):
        print_table((kind.upper(), ""), [(name, read_toml(path).data["name"]) for name, path in bundled(kind).items()])
        print()


@app.command()
def check(
    section: options.SectionArgument,
    scenario: options.ScenarioOption = None,
    start: options.StartOption = None,
    tables: Annotated[
        bool, typer.Option("--tables", help="Also print each station's commands and indications.")
    ] = False,
    control_table: Annotated[
        bool, typer.Option("--control-table", help="Also print each station's control table.")
    ] = False,
) -> None:
    """Validate a section file, and print what is derived from it."""
    from peregon.orchestration.plan.advice.warnings import warnings_of
    from peregon.orchestration.plan.loader import load
    from peregon.orchestration.ui.cli.printed_control_table import print_control_tables
    from peregon.orchestration.ui.cli.printed_timetable import print_timetable

    plan = load(section, scenario, start=start)
    layout, code = plan.layout, plan.code
    counts = (
        f"{len(layout.stations)} stations, {counted(len(plan.section.trains), 'train')}, "
        f"{counted(len(plan.section.faults), 'fault')}"
    )
    print(f"{plan.section.name}: valid. {counts}, {len(plan.nodes)} nodes.")
    scan = f"has a cycle of {code.slots} slots, {code.cycle_s:g} s" if code.slots else "reports on demand"
    print(f"{code.title} {scan}.\n")
    print_table(
        ("STATION", "KM", "TRACKS", "ROUTES", "ADDRESS", "CHANNEL", "SLOTS" if code.slots else "GROUPS", "SENDS, dB"),
        (
            (
                *(site.name, f"{site.centre_m / 1000:g}", f"{len(site.tracks)} x {site.tracks[1].length_m:.0f} m"),
                *(len(plan.routes[site.name]), own.address, own.channel),
                f"{own.first_slot}-{own.first_slot + len(own.groups) - 1}",
                f"{plan.levels.stations[site.name].send_db:.1f}" if plan.levels.stations else "-",
            )
            for site, own in zip(layout.stations, code.stations.values(), strict=True)
        ),
    )
    print()
    print_table(
        ("STRETCH", "BLOCKS", "CODING", "FEEDS, V"),
        (
            (
                *(stretch.name, f"{len(stretch.blocks)} x {stretch.blocks[0].length_m:.0f} m", stretch.coding),
                " ".join(f"{plan.circuits[block.name].feed_volts:g}" for block in stretch.blocks),
            )
            for stretch in layout.stretches
        ),
    )
    if layout.crossings:
        print()
        print_table(
            ("CROSSING", "WARNING, s", "APPROACH, m", "EXIT SIGNALS WAIT, s"),
            (
                (
                    *(each.node, f"{each.warning_s:.0f}", f"{each.approach_m:.0f}"),
                    ", ".join(f"{a.heading} {a.exit_delay_s:.0f}" for a in each.approaches if a.exit_delay_s) or "-",
                )
                for each in layout.crossings
            ),
        )
    for name, own in code.stations.items() if tables else ():
        print(f"\n{name}")
        print_table(("ORDER", "GROUP", "PULSES"), ((order, *code) for order, code in own.commands.items()))
        objects = (
            (n, slot, at) for slot, group in enumerate(own.groups, own.first_slot) for at, n in enumerate(group, 1)
        )
        print_table(("OBJECT", "SLOT" if code.slots else "GROUP", "PULSE"), (row for row in objects if row[0]))
    if control_table:
        print_control_tables(plan)
    if plan.section.has_timetable:
        print_timetable(plan)
    for warning in warnings_of(plan):
        print(f"Warning: {warning}")


@app.command()
def levels(
    section: options.SectionArgument,
    json: options.JsonOption = False,
    plot: options.PlotOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Print the code line's level diagram, and each track circuit's margins."""
    from peregon.orchestration.plan.loader import load

    plan = load(section)
    options.print_warnings(plan.notices)
    if plot:
        from peregon.orchestration.analysis.reports.figures import check_plot_path
        from peregon.orchestration.analysis.reports.plots import plot_levels

        check_plot_path(plot, overwrite)
        plot_levels(plan, plot)
    report = level_report(plan)
    if json:
        print_json(report)
        return
    track = plan.section.track
    if plan.code.tones:
        _print_tone_levels(plan, plan.code.tones, report)
    if report["loops"]:
        print("\nDirect-current lines.\n")
        print_table(
            ("LINE", "LENGTH, km", "BATTERY, V", "CURRENT, mA", "PICKS UP IN, ms"),
            (list(row.values()) for row in report["loops"]),
        )
    print(
        f"\nTrack circuits at {track.carrier_hz} Hz, in amperes (margin in dB). CLEAR and CAB are in the worst ballast,"
    )
    print("SHUNTED is in the best with one axle where it does least, and NOW is clear in the section's own ballast.\n")
    print_table(
        ("CIRCUIT", "LENGTH, m", "FEED, V", "CLEAR", "SHUNTED", "CAB", "NOW"),
        (
            (
                *(row["name"], f"{row['length_m']:.0f}", f"{row['feed_volts']:.2f}"),
                *(
                    f"{row[f'{case}_amps']:.2f} ({row[f'{case}_margin_db']:+.1f})"
                    for case in ("clear", "shunted", "cab")
                ),
                f"{row['clear_now_amps']:.2f}",
            )
            for row in report["track_circuits"]
        ),
    )


def _print_tone_levels(plan: "Plan", tones: "ToneLine", report: Data) -> None:
    from peregon.orchestration.plan.advice.code_line import LineAdvice, is_as_designed

    figures = tones.levels
    print(f"Code line, in dB from 0.775 V. The post sends at {report['command_send_db']:.1f}.")
    station_db, post_db = figures.station_sensitivity_db, figures.post_sensitivity_db
    print(f"Margins are over {station_db:g} at a station and {post_db:g} at the post.")
    print(f"SEND reaches the post at {figures.indication_in_db:g} on each channel; * marks the station's own.\n")
    print_table(
        ("STATION", "COMMAND IN", "MARGIN", *(f"SEND {n}" for n in tones.channels_hz), "AT THE POST", "MARGIN"),
        (
            (
                *(row["name"], f"{row['command_in_db']:.1f}", f"{row['command_margin_db']:.1f}"),
                *(f"{db:.1f}{'*' * (int(n) == row['channel'])}" for n, db in row["indication_send_db"].items()),
                *(f"{row['indication_in_db']:.1f}", f"{row['indication_margin_db']:.1f}"),
            )
            for row in report["stations"]
        ),
    )
    if report["repeaters"]:
        print()
        print_table(
            ("REPEATER", "COMMAND GAIN", *(f"GAIN {n}" for n in tones.channels_hz)),
            ((row["name"], *(f"{db:.1f}" for db in row["gains_db"])) for row in report["repeaters"]),
        )
    if not is_as_designed(plan):
        print(f"\nSome levels fall short. {LineAdvice(plan, is_as_designed).remedy()}")


def level_report(plan: "Plan") -> Data:
    from peregon.bus.physics.levels import advise_repeaters

    track, stations, circuits = plan.section.track, [], []
    for name, levels in plan.levels.stations.items():
        figures = {key: round(value, 2) for key, value in asdict(levels).items() if isinstance(value, float)}
        sends = {str(channel): round(db, 2) for channel, db in levels.needed_send_db.items()}
        stations.append(
            {"name": name, "channel": plan.code.stations[name].channel, **figures, "indication_send_db": sends}
        )
    for name, design in plan.circuits.items():
        figures = asdict(design) | {
            "length_m": plan.layout.circuits[name].length_m,
            "clear_margin_db": decibels(design.clear_amps / track.pick_up_amps),
            "shunted_margin_db": -decibels(design.shunted_amps / (track.pick_up_amps * track.drop_share)),
            "cab_margin_db": decibels(design.cab_amps / track.cab_entry_amps),
        }
        circuits.append({"name": name} | {key: round(value, 3) for key, value in figures.items()})
    loops = []
    for loop in plan.code.loops:
        relays = loop.relays
        amps, henry = loop.volts / loop.ohm, relays.relay_henry * (len(loop.others) + 1)
        pick_up_ms = 1000 * henry / loop.ohm * math.log(amps / (amps - relays.pick_up_ma / 1000))
        figures = {
            "length_km": loop.length_km,
            "volts": loop.volts,
            "current_ma": 1000 * amps,
            "pick_up_ms": pick_up_ms,
        }
        loops.append({"name": loop.port} | {key: round(value, 1) for key, value in figures.items()})
    send_db = round(plan.levels.command_send_db, 2) if stations else None
    return {
        "command_send_db": send_db,
        "stations": stations,
        "repeaters": [
            {"name": name, "gains_db": [round(db, 2) for db in gains]}
            for name, gains in plan.levels.repeater_gains_db.items()
        ],
        "repeaters_needed": advise_repeaters(plan.section, plan.code) if stations else [],
        "loops": loops,
        "track_circuits": circuits,
    }
