"""What the cyclic systems' posts share. No address is sent: a group is that of the station whose slot it came in."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence

from peregon.bus.events import IndicationRejected
from peregon.bus.frames import Samples, Sent
from peregon.config.file.units import decibels, level_db, seconds
from peregon.config.railway.code_plan import CodePlan
from peregon.nodes.modems.bursts import Burst
from peregon.nodes.modems.pulse_words import MS, Keying
from peregon.nodes.systems.codes import Found, Reader, ToneCode, Variant
from peregon.nodes.systems.cyclic.plan import OBJECTS_IN_A_GROUP
from peregon.nodes.systems.interface import Meters, Report

ROUND_TRIP_TICKS = 8 * MS
"""The usual delay of the line and its transformers, out and back."""
SLOT_TOLERANCE_TICKS = 64 * MS


class SlotTable:
    def __init__(self, plan: CodePlan, lead_ticks: int) -> None:
        """`lead_ticks` is from the start of a cycle to the start of its first group."""
        self._stations, self._slot_ticks, self._lead_ticks = plan.stations, plan.slot_ms * MS, lead_ticks
        self.groups = {name: len(station.groups) for name, station in plan.stations.items()}
        self._owners = {
            (station.channel, station.first_slot + number): (name, number)
            for name, station in plan.stations.items()
            for number in range(len(station.groups))
        }
        self.cycle_starts: deque[int] = deque(maxlen=2)
        self._latest: dict[str, Burst] = {}

    def place(self, groups: list[Burst], first_tick: int, speed: float, sent: Sent) -> list[Report]:
        return [report for group in groups if (report := self._place(group, first_tick + group.start, speed, sent))]

    def readings(self) -> Meters:
        return {
            "level_db": {name: round(level_db(group.amplitude), 1) for name, group in self._latest.items()},
            "snr_db": {name: round(decibels(g.amplitude / max(g.noise, 1e-9)), 1) for name, g in self._latest.items()},
        }

    def _place(self, group: Burst, start: int, speed: float, sent: Sent) -> Report | None:
        cycle_start = max((at for at in self.cycle_starts if at <= start + SLOT_TOLERANCE_TICKS), default=None)
        if cycle_start is None:
            return None
        elapsed = (start - cycle_start - ROUND_TRIP_TICKS) * speed - self._lead_ticks
        index = round(elapsed / self._slot_ticks)
        owner = self._owners.get((group.channel, index + 1))
        if group.flaw or owner is None or abs(elapsed - index * self._slot_ticks) > SLOT_TOLERANCE_TICKS:
            reason = (group.flaw or "out of its slot").partition(":")[0]
            sent.events.append(IndicationRejected(group.channel, reason).record())
            return None
        station, number = owner
        self._latest[station] = group
        names = self._stations[station].groups[number]
        return Report(station, number, {name: bit == "1" for name, bit in zip(names, group.bits, strict=False) if name})


def group_code(
    pairs_hz: Mapping[int, Sequence[float]],
    variant: Variant,
    usual_channel: int,
    keying: Callable[[int, str], Keying],
    feed: Callable[[Sequence[int], float], Callable[[Samples, int], list[Burst]]],
    slot_ms: int,
) -> ToneCode:
    """Groups of twenty objects. `feed` makes the receiver for some channels and a sensitivity."""
    channels, word = variant.channels or list(pairs_hz), keying(usual_channel, "0" * OBJECTS_IN_A_GROUP)
    word_ticks = round(sum(length for _, length in word))

    def reader(sensitivity: float) -> Reader:
        groups = feed(channels, sensitivity)
        return lambda samples: [
            Found(each.start, {"channel": each.channel, "bits": each.bits}, each.flaw, each.amplitude, each.likeness)
            for each in groups(samples, len(samples))
        ]

    return ToneCode(
        is_command=False,
        choices={"channel": channels},
        variant={"channel": variant.channels[0] if variant.channels else usual_channel},
        bits=OBJECTS_IN_A_GROUP,
        word_s=seconds(word_ticks),
        tones_hz=[pairs_hz[channel] for channel in channels],
        keying=lambda fields: keying(int(fields["channel"]), str(fields["bits"])),
        reader=reader,
        pulses=OBJECTS_IN_A_GROUP,
        pulse_ticks=word[0][1],
        gap_ticks=slot_ms * MS - word_ticks,
        lead_ticks=slot_ms * MS - word_ticks,
    )
