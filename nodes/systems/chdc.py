"""ChDC: commands in four tones, and stations that seize the same line to report."""

from collections.abc import Mapping
from typing import Literal

from peregon.config.railway.code_plan import COMMAND_TONES_HZ, NINE_PULSE_ADDRESSES
from peregon.config.schema.fields import Duration, assumed, sourced
from peregon.nodes.modems.loop_codes import COMMAND, INDICATION, Word
from peregon.nodes.modems.pulse_words import MS, Keying
from peregon.nodes.systems.codes import Fields, ToneCode, Variant, nine_pulse_addresses, word_reader, written
from peregon.nodes.systems.on_demand import seizure, seizure_codes
from peregon.nodes.systems.on_demand.sides import Terminal
from peregon.nodes.systems.on_demand.system import Capacity, LineEnd, OnDemandSystem


class ChdcFigures(seizure_codes.SeizureFigures):
    address_weight: Literal[3, 4] = sourced(
        3, "The active pulses in an indication's address: 3 gives 84 groups, and 4 gives 125"
    )
    start_pulse_ms: int = assumed(144, "The length of a command's start pulse", ge=120, le=400)
    pulse_ms: int = assumed(50, "The length of each later pulse of a command", ge=32, le=64)
    indication_pulse_ms: int = assumed(13, "The length of each pulse of an indication", ge=12, le=100)
    call_every_s: Duration = assumed(60.0, "The time between the post's calls to each station", ge=5)


class Chdc(OnDemandSystem[ChdcFigures]):
    title, table = "ChDC", ChdcFigures
    can_spoil = has_receipts = True
    indications_hz, no_branches_because = seizure_codes.INDICATION_TONES_HZ, seizure.NO_BRANCHES
    larger = ((None, "address_weight", 4),)

    def capacity(self) -> Capacity:
        return Capacity(18, 8, 10, len(NINE_PULSE_ADDRESSES[self.figures.address_weight]))

    def times_s(self, stations: int) -> tuple[float, float]:
        chdc = self.figures
        return (chdc.start_pulse_ms + 18 * chdc.pulse_ms) / 1000, 20 * chdc.indication_pulse_ms / 1000

    def terminal(self, end: LineEnd) -> Terminal:
        return seizure.seizure_terminal(end, self.figures, *self._words(Variant()))

    def _words(self, variant: Variant) -> tuple[seizure_codes.Indications, seizure_codes.ChdcCommands]:
        chdc = self.figures
        commands = seizure_codes.ChdcCommands(chdc.start_pulse_ms, chdc.pulse_ms, chdc.pulse_tolerance)
        return seizure_codes.Indications(chdc, nine_pulse_addresses(chdc.address_weight, variant)), commands

    def codes(self, variant: Variant) -> Mapping[str, ToneCode]:
        indications, words = self._words(variant)
        stations, groups = written(seizure_codes.STATIONS), written(seizure_codes.GROUPS)

        def keying(word: Fields) -> Keying:
            group, station = groups.index(str(word["group_address"])), stations.index(str(word["address"]))
            return words.keying(Word(COMMAND, group + 1, str(word["bits"]), station + 1))

        def fields(word: Word) -> Fields:
            return {"address": stations[word.station - 1], "group_address": groups[word.group - 1], "bits": word.bits}

        commands = ToneCode(
            is_command=True,
            choices={"group_address": groups, "address": stations},
            bits=8,
            word_s=self.times_s(1)[0],
            tones_hz=[COMMAND_TONES_HZ],
            keying=keying,
            reader=lambda sensitivity: word_reader(seizure_codes.ToneCommandReceiver(words, sensitivity).feed, fields),
            pulses=words.code.pulses,
            pulse_ticks=self.figures.pulse_ms * MS,
            gap_ticks=seizure_codes.GAP_TICKS,
            idle_hz=seizure_codes.FREE_HZ,
        )
        addresses = written(indications.addresses)
        return {COMMAND: commands, INDICATION: seizure.indication_code(self.figures, indications, "address", addresses)}
