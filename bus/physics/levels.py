"""The level diagram: what each transmitter on the code line sends, and what each receiver gets."""

from dataclasses import dataclass

import numpy as np

from peregon.bus.physics.code_line import LineNetwork
from peregon.config.file.units import decibels
from peregon.config.railway.code_plan import CodePlan
from peregon.config.railway.line_map import LineMap
from peregon.config.schema.model import Section

SHORTFALL_DB = 0.5


@dataclass(frozen=True)
class StationLevels:
    command_in_db: float
    command_margin_db: float
    needed_send_db: dict[int, float]
    """For every channel, the send level that would reach the post at the design level."""
    send_db: float
    indication_in_db: float
    indication_margin_db: float


@dataclass(frozen=True)
class Levels:
    command_send_db: float
    stations: dict[str, StationLevels]
    repeater_gains_db: dict[str, list[float]]
    """For the commands, and then for each channel."""


def plan_levels(section: Section, line: LineMap, plan: CodePlan) -> Levels:
    """Each band is reckoned at its highest tone, which loses most. A system with no tones has no levels."""
    if (tones := plan.tones) is None:
        return Levels(0.0, {}, {})
    figures, post = tones.levels, line.post
    network = LineNetwork(section, line, tones, np.array([*map(max, (tones.commands_hz, *tones.channels_hz.values()))]))
    gain = abs(network.transfer())
    command_loss_db = [-decibels(gain[0, tap, post]) for tap in range(len(section.stations))]
    command_send_db = figures.command_send_db
    if command_send_db is None:
        needed_db = figures.command_in_db + max(command_loss_db)
        command_send_db = min(max(needed_db, figures.least_command_send_db), figures.greatest_send_db)

    stations = {}
    for tap, (station, loss_db) in enumerate(zip(section.stations, command_loss_db, strict=True)):
        channel = plan.stations[station.name].channel
        needed = {each: figures.indication_in_db - decibels(gain[each, post, tap]) for each in tones.channels_hz}
        send_db = min(needed[channel], figures.greatest_send_db) if station.send_db is None else station.send_db
        command_db, indication_db = command_send_db - loss_db, figures.indication_in_db + send_db - needed[channel]
        stations[station.name] = StationLevels(
            command_in_db=command_db,
            command_margin_db=command_db - figures.station_sensitivity_db,
            needed_send_db=needed,
            send_db=send_db,
            indication_in_db=indication_db,
            indication_margin_db=indication_db - figures.post_sensitivity_db,
        )
    repeaters = {
        repeater.name: [decibels(abs(each)) for each in (outward[0], *inward[1:])]
        for repeater, (outward, inward) in zip(line.repeaters, network.repeater_gains, strict=True)
    }
    return Levels(command_send_db, stations, repeaters)


def short_of_design(plan: CodePlan, levels: Levels) -> list[int]:
    """The indexes of the stations that hear, or can be heard, more weakly than the line is designed for."""
    if plan.tones is None:
        return []
    figures = plan.tones.levels
    return [
        tap
        for tap, (name, own) in enumerate(levels.stations.items())
        if own.command_in_db < figures.command_in_db - SHORTFALL_DB
        or own.needed_send_db[plan.stations[name].channel] > figures.greatest_send_db + SHORTFALL_DB
    ]


def advise_repeaters(section: Section, plan: CodePlan) -> list[str] | None:
    """The stations that need a repeater, beside those that have one, for every level to be as designed.

    Each goes as far out as it can: just before the nearest station that falls short. None if repeaters cannot help.
    """
    added = list[int]()
    placed = [index for index, station in enumerate(section.stations) if station.repeater]
    while True:
        line = LineMap(section, placed + added)
        short = short_of_design(plan, plan_levels(section, line, plan))
        if not short:
            return [section.stations[index].name for index in added]
        before = line.before.get(min(short, key=lambda tap: len(line.paths[tap])), line.post)
        if not plan.slots or before in (line.post, *placed, *added):
            return None
        added.append(before)
