"""The layout of Neva's commands and indications."""

from itertools import combinations
from typing import NamedTuple

from peregon.nodes.modems.pulse_words import MS, Keying, PulseCode, active_in, bits_of
from peregon.nodes.systems.cyclic.plan import OBJECTS_IN_A_GROUP
from peregon.nodes.systems.neva.figures import NevaFigures

SLOT_MS = 224
IDLE_HZ = 800.0
START_HZ = 600.0
SYNC_HZ = 700.0
SYNC_TICKS = 64 * MS
ODD_PULSE_HZ = 700.0, 800.0
EVEN_PULSE_HZ = 500.0, 600.0
"""Active, then passive."""

PULSES = range(1, 19)
STATION_PULSES = range(1, 7)
GROUP_PULSES = (7, 8, 9, 18)
CHECKED_PULSES = (*STATION_PULSES, *GROUP_PULSES)
ORDER_PULSES = range(10, 18)
STATION_CODES = {number: frozenset(code) for number, code in enumerate(combinations(STATION_PULSES, 3), 1)}
"""1 = 123, 13 = 236, 20 = 456."""

INDICATION_PULSE_TICKS = 8 * MS
INDICATION_PULSES = OBJECTS_IN_A_GROUP + 2
SLOT_TICKS = SLOT_MS * MS
SILENCE_TICKS = SLOT_TICKS - INDICATION_PULSES * INDICATION_PULSE_TICKS
"""The silence opens the slot, and is the station's time to respond to the sync."""


class Command(NamedTuple):
    station: int
    group: int
    bits: str


def pulse_code(neva: NevaFigures) -> PulseCode:
    return PulseCode(ODD_PULSE_HZ, EVEN_PULSE_HZ, len(PULSES), neva.pulse_ms, neva.pulse_tolerance, IDLE_HZ)


def command_tones(command: Command, neva: NevaFigures, spoil: int = 0) -> Keying:
    """The frequency and the length in ticks of each of a command's 19 pulses."""
    active = {*STATION_CODES[command.station], *neva.group_pulses[command.group - 1]}
    pulses = pulse_code(neva).spoilt(active | active_in(command.bits, ORDER_PULSES[0]), CHECKED_PULSES, spoil)
    return [(START_HZ, neva.start_pulse_ms * MS), *pulses]


def read_command(active: frozenset[int], neva: NevaFigures) -> Command | str:
    """The command with these active pulses, or why there is none."""
    address, group = active.intersection(STATION_PULSES), active.intersection(GROUP_PULSES)
    station = next((number for number, code in STATION_CODES.items() if code == address), None)
    if station is None:
        return f"wrong weight: {len(address)} active station pulses, not 3"
    number = next((n for n, code in enumerate(neva.group_pulses, 1) if group == set(code)), None)
    if number is None:
        return f"wrong weight: {len(group)} active group pulses, not 2 or 4"
    return Command(station, number, bits_of(active, ORDER_PULSES))


def indication_tones(bits: str, channel: int, neva: NevaFigures) -> Keying:
    active_hz, passive_hz = neva.channel_tones_hz[channel - 1]
    return [(active_hz if bit == "1" else passive_hz, INDICATION_PULSE_TICKS) for bit in f"1{bits}1"]
