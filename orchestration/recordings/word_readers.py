"""Streaming readers for the codes of the systems other than Neva. Each turns samples into what `decode` prints."""

from collections.abc import Callable, Iterable
from typing import Any

from peregon.bus.frames import Samples
from peregon.config.file.units import LINE_RATE_HZ, TRACK_RATE_HZ
from peregon.config.schema.figures import Chdc, Dvk, Pchdts, Rpk, Rsk, Rvk, Tsdts
from peregon.config.systems.cyclic import NINE_PULSE_ADDRESSES
from peregon.nodes.modems.loop_codes import LoopCode, LoopReader, Read, Word
from peregon.nodes.systems import seizure_codes
from peregon.nodes.systems.relay_codes import loop_code
from peregon.nodes.systems.seizure_codes import ChdcCommands, CommandEar, IndicationEar, Indications
from peregon.nodes.systems.tsdts import GroupEar, TrainEar

Found = dict[str, Any]
Reader = Callable[[Samples], list[Found]]
EITHER_WEIGHT = [*NINE_PULSE_ADDRESSES[3], *NINE_PULSE_ADDRESSES[4]]


def written(address: frozenset[int]) -> str:
    """An address is written as the numbers of its active pulses."""
    return "".join(map(str, sorted(address)))


def _found(reads: Iterable[object], rate_hz: int, fields: Callable[[Word], Found]) -> list[Found]:
    return [
        {"t": round(max(read.start, 0) / rate_hz, 3), **(fields(read.word) if read.word else {"rejected": read.flaw})}
        for read in reads
        if isinstance(read, Read)
    ]


def chdc_commands(figures: Chdc, sensitivity: float) -> Reader:
    def fields(word: Word) -> Found:
        station, group = seizure_codes.STATIONS[word.station - 1], seizure_codes.GROUPS[word.group - 1]
        return {"address": written(station), "group_address": written(group), "bits": word.bits}

    ear = CommandEar(ChdcCommands(figures), sensitivity)
    return lambda samples: _found(ear.feed(samples, len(samples)), LINE_RATE_HZ, fields)


def tone_indications(figures: Chdc | Pchdts, sensitivity: float, addresses: list[frozenset[int]]) -> Reader:
    """PChDTs's groups are in binary, and it takes no `addresses`."""

    def fields(word: Word) -> Found:
        return ({"address": written(addresses[word.group - 1])} if addresses else {"group": word.group}) | {
            "bits": word.bits
        }

    ear = IndicationEar(Indications(figures, addresses), sensitivity)
    return lambda samples: _found(ear.feed(samples, len(samples)), LINE_RATE_HZ, fields)


def tsdts_commands(figures: Tsdts, sensitivity: float, addresses: list[frozenset[int]]) -> Reader:
    def fields(word: Word) -> Found:
        return {"address": written(addresses[word.group - 1]), "bits": word.bits}

    ear = TrainEar(figures.pulse_tolerance, addresses, sensitivity)
    return lambda samples: _found(ear.feed(samples, len(samples)), LINE_RATE_HZ, fields)


def tsdts_indications(channels: list[int], sensitivity: float, spill: float = 0.0) -> Reader:
    """A malformed group weaker than `spill` is another channel's splash."""
    ear = GroupEar(channels, sensitivity)
    return lambda samples: [
        {"t": round(max(group.start, 0) / LINE_RATE_HZ, 3), "channel": group.channel}
        | ({"rejected": group.flaw} if group.flaw else {"bits": group.bits})
        for group in ear.feed(samples, len(samples))
        if not group.flaw or group.amplitude >= spill
    ]


def loop_words(figures: Rvk | Dvk | Rsk | Rpk | Pchdts, pick_up: float, rested: bool = False) -> Reader:
    """It takes [sample, circuit]. With `rested`, a word may begin at the first sample."""

    def fields(word: Word) -> Found:
        return {
            "direction": word.direction,
            **({} if isinstance(figures, Rvk) else {"group": word.group}),
            "bits": word.bits,
        }

    code: LoopCode = loop_code(figures)
    reader = LoopReader(code, pick_up, rested)
    return lambda samples: _found(
        reader.feed(list(samples.reshape(len(samples), -1).T), len(samples)), TRACK_RATE_HZ, fields
    )
