"""What an interlocking remembers, and what it is told. All of it is frozen, so states can be compared and stored."""

from enum import StrEnum

from msgspec import Struct
from msgspec.structs import replace

from peregon.config.railway.control_table import ThroatRow, Timer
from peregon.config.railway.objects import Object
from peregon.config.railway.terms import Aspect, Code, Heading, Lie, Route, Side


class Phase(StrEnum):
    FREE = "free"
    SETTING = "setting"
    LOCKED = "locked"
    ENTERED = "entered"
    CANCELLING = "cancelling"
    CALLING_ON = "calling on"
    RELEASING = "releasing"


class Mark(StrEnum):
    """What has been seen of a train in the route."""

    BLOCK = "block"
    THROAT = "throat"
    TRACK = "track"
    VACATED = "vacated"
    BLIND = "blind"
    """It was called on to a track that showed occupied already, which therefore tells nothing."""


class ThroatState(Struct, frozen=True):
    phase: Phase = Phase.FREE
    route: Route | None = None
    wanted: bool = False
    """An order asks for the signal, and nothing has put it back to red since."""
    signal_open: bool = False
    has_opened: bool = False
    approach_locked: bool = False
    """It was cancelled in front of a train."""
    exit_aspect: Aspect = Aspect.RED
    marks: frozenset[Mark] = frozenset()
    passages: frozenset[int] = frozenset()
    """A latching relay for each track, thrown over by each train that passes between the track and this throat."""
    throwing_for: int | None = None
    single: tuple[str, Lie] | None = None
    """One switch that is being thrown by itself."""
    calling_on: bool = False
    """The route is being set for a call-on."""
    was_clear: frozenset[str] = frozenset()
    """The circuits that have been seen clear during a call-on or a hand release."""
    reversing: bool = False
    staff_saw: bool = False
    """The staff's button has shown an entry's track without a standing train, or an exit's with one."""
    was_off: bool = False
    """The power has failed since its signal last cleared, so a train may have gone by unseen."""
    reported: bool = False
    """The passage relay has been thrown for a train that did not release the route."""

    def freed(self) -> "ThroatState":
        return ThroatState(passages=self.passages, throwing_for=self.throwing_for)

    def for_a_new_train(self) -> "ThroatState":
        return replace(self, marks=frozenset(), staff_saw=False, was_off=False, reported=False)

    def latched(self) -> "ThroatState":
        if self.phase in (Phase.FREE, Phase.SETTING):
            return ThroatState(passages=self.passages)
        phase = Phase.ENTERED if self.phase is Phase.ENTERED else Phase.LOCKED
        kept = ThroatState(phase, self.route, marks=self.marks, passages=self.passages, reported=self.reported)
        return replace(kept, has_opened=True, was_off=True, staff_saw=self.staff_saw)


class TrackState(Struct, frozen=True):
    calling: Heading | None = None
    """It is held for a train from the yard."""
    ready: Heading | None = None
    """Such a train now stands on it."""
    facing: Heading | None = None
    """Which way the train on a main track faces, and so which end codes it."""


class StationState(Struct, frozen=True):
    throats: tuple[ThroatState, ...]
    tracks: tuple[TrackState, ...]
    """Both are in the order of the control table."""
    controls: frozenset[Object] = frozenset()
    """The latching relays of the single orders that are up, each with the name of the order that picks it up."""

    def latched(self) -> "StationState":
        """What is left of it after a loss of power."""
        return replace(self, throats=tuple(throat.latched() for throat in self.throats))


class Inputs(Struct, frozen=True):
    """The station's relays and line circuits. Circuits, switches and throats go by their names."""

    clear: frozenset[str] = frozenset()
    detected: frozenset[tuple[str, Lie]] = frozenset()
    standing: frozenset[int] = frozenset()
    """The staff's buttons, each held while a whole train stands on its track. They only feed the indications."""
    outbound: frozenset[str] = frozenset()
    consent: frozenset[str] = frozenset()
    """The throats whose neighbour has no route towards this station."""
    standby_consent: frozenset[str] = frozenset()
    """The same, by the standby pair of wires."""
    codes: frozenset[tuple[str, Code]] = frozenset()
    entry_lit: frozenset[str] = frozenset()
    disconnected: frozenset[Side] = frozenset()

    def code_ahead(self, throat: ThroatRow) -> Code | None:
        """What the coder at this end hears from the stretch, when trains leave this way."""
        heard = (code for code in Code if (throat.name, code) in self.codes)
        return next(heard, None) if throat.name in self.outbound else None

    def stretch_clear(self, throat: ThroatRow) -> bool:
        return self.clear.issuperset(throat.blocks)

    def out_of_place(self, throat: ThroatRow, track: int) -> list[tuple[str, Lie]]:
        return [wanted for wanted in throat.lies_for[track].items() if wanted not in self.detected]


Expired = frozenset[Timer]
"""The time relays of one throat that have run out."""
