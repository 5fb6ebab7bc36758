"""What a section's events can hold. A value that none can hold would make a `never` pass whatever happened."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from peregon.bus.events import EVENTS, HAZARD_RULES, Names, Record
from peregon.bus.faults.kinds import FAULT_KINDS
from peregon.bus.plan import Plan
from peregon.config.file.problems import suggest
from peregon.config.railway.layout import TRAFFIC
from peregon.config.schema.plugins import FAULT_GROUP, installed
from peregon.nodes.equipment.kinds import reporters
from peregon.nodes.systems.registry import BUILT_IN

FLAWS = (
    *("cut short", "wrong weight", "no such order", "out of its slot", "an unused address", "too many steps"),
    *("a pulse of the wrong length", "a pulse of the wrong tone", "passive start pulse", "passive end pulse"),
    *("active end pulse", "a check pulse is wrong", "longer than 20 pulses", "longer than 22 pulses"),
    *("a step is too short", "a step is missing", "a gap is missing", "a pair of steps is alike"),
    *("the check step is wrong", "the check pulse is wrong"),
)
"""Why the receivers of Peregon's own systems reject a word."""
FIXED_BY_THE_FILE = (Names.STATION, Names.PLACE, Names.STRETCH, Names.TRAIN, Names.TRACK)
SLIP = 0.85
"""A made-up word that is more like a known one than this is taken for a misspelling of it."""
Words = dict[str, Sequence[object]]
"""By the station or the node that they belong to. Those under "" belong to none."""


class Mistake(NamedTuple):
    key: str
    message: str
    remedy: str


class Vocabulary:
    """It holds only plain data, so a `Result` can still be pickled. Without a plan it knows the events and no more."""

    def __init__(self, plan: Plan | None = None, seen: Iterable[Record] = ()) -> None:
        self._words = _words_of(plan) if plan else {}
        self._kinds = _kinds_of(plan) if plan else {}
        self._strangers = (
            {name for name, each in plan.placement.items() if each.external or each.kind} if plan else {""}
        )
        """The nodes that are other people's, and so may make up events, fields and words."""
        self._has_own_flaws = plan is None or plan.section.dispatch.system not in BUILT_IN
        self._seen = seen

    def mistakes(self, event: str, node: object, fields: Mapping[str, object], *, as_text: bool) -> Iterator[Mistake]:
        """With `as_text`, as in an expectation, a value may be given as text or as a number."""
        if node is not None and self._kinds and node not in self._kinds:
            yield Mistake("node", f'there is no node "{node}"', suggest(str(node), self._kinds))
            return
        seen = [each for each in self._seen if each["event"] == event]
        strangers = {name for name in self._strangers if node in (None, name) or not name}
        if event not in EVENTS:
            names = [*EVENTS, *dict.fromkeys(each["event"] for each in self._seen)]
            if not seen and (not strangers or _is_a_slip(event, names)):
                yield Mistake("event", f'there is no event "{event}"', suggest(event, names, most=40))
            return
        kinds, vocabularies = reporters(event), EVENTS[event].vocabularies()
        if kinds and node in self._kinds and self._kinds[str(node)] not in kinds:
            message = f"{node} never has a {event} event; they come from {' or '.join(kinds)}"
            yield Mistake("node", message, "Leave node out, and choose by its other fields.")
        is_open = any(not name or self._kinds[name] in kinds for name in strangers)
        scopes = {str(node), str(node).partition(":")[2], str(fields.get("station"))}
        for key, value in fields.items():
            if any(each.get(key) == value for each in seen):
                continue
            if key in vocabularies:
                yield from self._check_value(key, value, vocabularies[key], scopes, as_text, is_open)
            elif not is_open or _is_a_slip(key, vocabularies):
                yield Mistake("where", f'a {event} event has no field "{key}"', suggest(key, vocabularies))

    def _check_value(
        self, key: str, value: object, vocabulary: object, scopes: set[str], as_text: bool, is_open: bool
    ) -> Iterator[Mistake]:
        if vocabulary is int and not (
            re.fullmatch(r"-?\d+", str(value)) if as_text else isinstance(value, int | float)
        ):
            yield Mistake("where", f'{key} is "{value}"', "Give a whole number.")
        known: Sequence[object] = (
            (True, False) if vocabulary is bool else vocabulary if isinstance(vocabulary, tuple) else ()
        )
        if isinstance(vocabulary, Names) and (words := self._words.get(vocabulary)) is not None:
            known = [word for scope in [each for each in words if each in scopes] or words for word in words[scope]]
        elif not known:
            return
        texts, text = [str(word) for word in known], str(value)
        if as_text and vocabulary not in FIXED_BY_THE_FILE:
            texts, text = [each.lower() for each in texts], text.lower()
        is_open = (is_open and vocabulary not in FIXED_BY_THE_FILE) or (
            vocabulary is Names.FLAW and self._has_own_flaws
        )
        if vocabulary is Names.FAULT:  # one that is added to a live run is named after its kind, or by its user
            is_open = as_text or is_open
            if text.rpartition("-")[0] in FAULT_KINDS and as_text:
                return
        if text in texts and not as_text and value not in known:
            yield Mistake("where", f"{key} = {value!r} can never match", f"Give {known[texts.index(text)]!r}.")
        elif text not in texts and (not is_open or _is_a_slip(text, texts)):
            yield Mistake("where", f'there is no {key} "{value}"', suggest(text, texts))


def _is_a_slip(word: str, known: Iterable[str]) -> bool:
    return bool(get_close_matches(word, list(known), 1, SLIP))


def _kinds_of(plan: Plan) -> dict[str, str]:
    """The run's own events can also be about a place, which is the target of a fault."""
    names = [TRAFFIC, *(name for group in plan.layout.targets.values() for name in group)]
    beside = {entry.name: entry.beside for entry in plan.section.nodes if entry.beside}
    return {name: beside.get(name, name).partition(":")[0] for name in names}


def _words_of(plan: Plan) -> dict[Names, Words]:
    layout, codes, faults = plan.layout, plan.code.stations, plan.section.faults
    heads: dict[str, list[object]] = {coder: ["repeater"] for each in layout.stretches for coder in each.coders}
    for signal in layout.signals:
        heads.setdefault(signal.node, []).append(signal.head)
    unnamed = Counter(fault.kind for fault in faults if fault.name is None)
    fault_names = [f"{kind}-{n}" for kind, count in unnamed.items() for n in range(1, count + 1)]
    whole: dict[Names, Sequence[object]] = {
        Names.STATION: list(layout.station),
        Names.PLACE: [*layout.station, *layout.halts],
        Names.STRETCH: [stretch.name for stretch in layout.stretches],
        Names.TRAIN: [train.number for train in plan.section.trains],
        Names.CHANNEL: plan.code.channels,
        Names.FLAW: FLAWS,
        Names.SIGNAL: ["", *(signal.name for signal in layout.signals)],
        Names.FAULT: [*fault_names, *(fault.name for fault in faults if fault.name)],
        Names.FAULT_KIND: [*FAULT_KINDS, *installed(FAULT_GROUP)],
        Names.TARGET: list(dict.fromkeys(name for group in layout.targets.values() for name in group)),
        Names.RULE: HAZARD_RULES,
    }
    return {names: {"": words} for names, words in whole.items()} | {
        Names.TRACK: {name: list(site.tracks) for name, site in layout.station.items()},
        Names.ROUTE: {name: [route.name for route in routes] for name, routes in plan.routes.items()},
        Names.ORDER: {name: list(own.commands) for name, own in codes.items()},
        Names.OBJECT: {name: [each for group in own.groups for each in group if each] for name, own in codes.items()},
        Names.GROUP: {name: [group for group, _ in own.commands.values()] for name, own in codes.items()},
        Names.BITS: {name: [bits for _, bits in own.commands.values()] for name, own in codes.items()},
        Names.HEAD: dict(heads),
    }
