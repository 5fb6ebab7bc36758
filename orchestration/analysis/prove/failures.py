"""The safe-side failures, as a table. Each takes some contacts away from the stations for as long as it lasts.

A switch that sticks needs no row, because blades may take any time to move.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from peregon.bus.faults.kinds import BrokenRail, DirectionWire
from peregon.config.railway import contacts
from peregon.config.railway.terms import Code, Lie
from peregon.orchestration.analysis.prove.views import End, View


class Failure(NamedTuple):
    text: str
    fault: tuple[str, str] | None
    """The kind and target of the fault that does the same on waveforms, if there is one."""
    circuit: str | None = None
    """It shows occupied."""
    opens: frozenset[tuple[str, str]] = frozenset()
    """The readings that go off, each with its station."""


def _false_occupancy(circuit: str) -> Failure:
    return Failure(f"{circuit} shows occupied with no train", (BrokenRail.name, circuit), circuit)


def _circuit(end: End) -> Iterator[Failure]:
    circuits = (*(end.site.tracks[track] for track in end.tracks), end.throat.circuit, *end.blocks)
    return (_false_occupancy(each.name) for each in circuits)


def _throat(end: End) -> Iterator[Failure]:
    yield _false_occupancy(end.throat.circuit.name)


def _first_block(end: End) -> Iterator[Failure]:
    yield _false_occupancy(end.blocks[0].name)


def _track(end: End) -> Iterator[Failure]:
    return (_false_occupancy(end.site.tracks[track].name) for track in end.tracks)


def _beyond(end: End) -> Iterator[Failure]:
    blocks = end.throat.stretch.blocks[:: end.throat.side.outbound.sign]
    return (_false_occupancy(each.name) for each in blocks[len(end.blocks) :][:1])


def _block(end: End) -> Iterator[Failure]:
    return (_false_occupancy(each.name) for each in end.blocks[:2])


def _code(end: End) -> Iterator[Failure]:
    opens = frozenset((end.site.name, contacts.code_ahead(end.throat.name, code)) for code in Code)
    yield Failure(f"{end.site.name} loses the code from {end.blocks[0].name}", None, opens=opens)


def _detection(end: End) -> Iterator[Failure]:
    """Any switch of one track's way, or the one at which two tracks' ways part."""
    numbers = list(end.throat.lies_for(end.tracks[0]))
    for number in numbers[-1:] if len(end.tracks) > 1 else numbers:
        opens = frozenset((end.site.name, contacts.detected(end.throat.name, number, lie)) for lie in Lie)
        yield Failure(f"{end.throat.switches[number]} loses its detection", None, opens=opens)


def _consent(end: End) -> Iterator[Failure]:
    opens = frozenset([(end.site.name, contacts.consent(end.throat.name))])
    yield Failure(
        f"the consent wire to {end.site.name} breaks",
        (DirectionWire.name, f"line:{end.throat.stretch.pair}"),
        opens=opens,
    )


FAILURES: dict[str, Callable[[End], Iterator[Failure]]] = {
    "circuit": _circuit,
    "throat": _throat,
    "first block": _first_block,
    "track": _track,
    "beyond": _beyond,
    "block": _block,
    "code": _code,
    "detection": _detection,
    "consent": _consent,
}


def failures_of(view: View) -> list[Failure]:
    return list(dict.fromkeys(each for name in view.failures for end in view.ends for each in FAILURES[name](end)))
