"""The level diagram: what each transmitter on the code line sends, and what each receiver gets."""

from dataclasses import dataclass

import numpy as np

from peregon.config.electrical.code_line import LineNetwork
from peregon.config.layout import POST, Layout
from peregon.config.model import Section
from peregon.config.systems.code_plan import CodePlan
from peregon.config.systems.figures import ToneLevels
from peregon.config.units import decibels

COMMAND_TOP_HZ = 800.0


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


def plan_levels(section: Section, layout: Layout, plan: CodePlan) -> Levels:
    """Each band is reckoned at its highest tone, which loses most. A system with no tones has no levels."""
    figures, post = section.figures, layout.taps[POST]
    if not isinstance(figures, ToneLevels):
        return Levels(0.0, {})
    hz = np.array([COMMAND_TOP_HZ, *plan.channel_tops_hz.values()])
    gain = abs(LineNetwork(section, layout, hz).transfer())
    command_loss_db = [-decibels(gain[0, layout.taps[site.node], post]) for site in layout.stations]
    command_send_db = figures.command_send_db
    if command_send_db is None:
        needed_db = figures.command_in_db + max(command_loss_db)
        command_send_db = min(max(needed_db, figures.least_command_send_db), figures.greatest_send_db)

    stations = {}
    for site, station, loss_db in zip(layout.stations, section.stations, command_loss_db, strict=True):
        tap, channel = layout.taps[site.node], plan.stations[site.name].channel
        needed = {each: figures.indication_in_db - decibels(gain[each, post, tap]) for each in plan.channel_tops_hz}
        send_db = min(needed[channel], figures.greatest_send_db) if station.send_db is None else station.send_db
        command_db, indication_db = command_send_db - loss_db, figures.indication_in_db + send_db - needed[channel]
        stations[site.name] = StationLevels(
            command_in_db=command_db,
            command_margin_db=command_db - figures.station_sensitivity_db,
            needed_send_db=needed,
            send_db=send_db,
            indication_in_db=indication_db,
            indication_margin_db=indication_db - figures.post_sensitivity_db,
        )
    return Levels(command_send_db, stations)
