"""Says what a decoded word means in a section: whose it is, and its order or its objects."""

from collections.abc import Iterator

from peregon.bus.events import Record
from peregon.bus.plan import Plan
from peregon.config.file.problems import InputError, suggest
from peregon.config.railway.code_plan import StationCode
from peregon.nodes.modems.loop_codes import COMMAND
from peregon.nodes.systems.codes import LineCode, ToneCode
from peregon.nodes.systems.registry import system_of


class Meanings:
    def __init__(self, plan: Plan, code: LineCode, sender: str | None, group: int | None) -> None:
        """Where a word does not say whose it is, `sender` is a station or its line, and `group` one of its groups."""
        self._plan, self._code, self._sender, self._group = plan.code, code, sender, group
        self._is_inverted = system_of(plan.section).is_sent_inverted
        known = [*plan.code.stations, *(line for own in plan.code.stations.values() for line in own.lines)]
        if sender is not None and sender not in known:
            raise InputError(f'--station: the section has no station or line "{sender}". {suggest(sender, known)}')
        self.doubts = 0
        """How many words could have had several meanings."""

    def of(self, word: Record) -> Record:
        """The keys on which all of its possible meanings agree."""
        code = self._code
        is_command = code.is_command if isinstance(code, ToneCode) else word["direction"] == COMMAND
        read = self._orders if is_command else self._objects
        meanings = [each for name, own in self._plan.stations.items() for each in read(name, own, word)]
        if not meanings:
            return {"station_name": None, "order" if is_command else "objects": None}
        agreed = {key: value for key, value in meanings[0].items() if all(each[key] == value for each in meanings)}
        self.doubts += len(agreed) < len(meanings[0])
        return agreed

    def _number(self, word: Record, *keys: str) -> int | None:
        """An address that is written as its pulses is numbered by its place among them all."""
        for key in (key for key in keys if key in word):
            return word[key] if isinstance(word[key], int) else self._code.choices[key].index(word[key]) + 1
        return None

    def _orders(self, name: str, own: StationCode, word: Record) -> Iterator[Record]:
        address = self._number(word, "station", *["address"] * ("group_address" in word))
        sent = self._number(word, "group", "group_address", "address") or 1, word["bits"]
        for order, code in own.commands.items():
            if code == sent and address in (None, own.address) and self._is_from(name, own.order_lines.get(order)):
                yield {"station_name": name, "order": order}

    def _objects(self, name: str, own: StationCode, word: Record) -> Iterator[Record]:
        for number, objects in enumerate(own.groups):
            if self._plan.slots:
                fits = word["channel"] == own.channel and word.get("slot", own.address_of(number)) == own.address_of(
                    number
                )
            else:
                fits = (self._number(word, "group", "address") or 1) == own.address_of(number)
            if (
                fits
                and self._group in (None, number + 1)
                and self._is_from(name, own.lines[number] if own.lines else None)
            ):
                bits = zip(objects, word["bits"], strict=False)
                on = [each for each, bit in bits if each and (bit == "1") != self._is_inverted(each)]
                yield {"station_name": name, "objects": on}

    def _is_from(self, name: str, line: str | None) -> bool:
        return self._sender in (None, name, line)
