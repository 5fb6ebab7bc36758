"""Every event of the journal, with the vocabulary of each field. Its docstring is its line in the manual.

In the journal, on the bus and in a user's hands an event is a record, since stand-ins may make up their own.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum, StrEnum, auto
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, get_args, get_type_hints

import msgspec

from peregon.config.railway.terms import CAB_ASPECTS, WAYSIDE_ASPECTS, Aspect, Heading

Record = dict[str, Any]
"""A JSON object, as a run's files hold it."""


class Names(Enum):
    """A vocabulary that depends on the section."""

    STATION = auto()
    PLACE = auto()
    """A station or a halt."""
    STRETCH = auto()
    TRAIN = auto()
    TRACK = auto()
    ORDER = auto()
    ROUTE = auto()
    OBJECT = auto()
    GROUP = auto()
    BITS = auto()
    CHANNEL = auto()
    FLAW = auto()
    HEAD = auto()
    """A signal, by its name within its node."""
    SIGNAL = auto()
    """A signal, by its whole name."""
    FAULT = auto()
    FAULT_KIND = auto()
    TARGET = auto()
    RULE = auto()


Station = Annotated[str, Names.STATION]
Order = Annotated[str, Names.ORDER]
Track = Annotated[int, Names.TRACK]
CrossingState = Literal["open", "warning", "closed", "opening"]
CallKind = Literal["arrive", "depart", "pass"]
ReleaseCause = Literal["train", "cancelled", "by hand"]


class Reason(StrEnum):
    """Why an order is refused."""

    CONFLICT = "a conflicting route is set"
    LOCKED_IN_A_ROUTE = "the switches are locked in a route"
    THROAT_OCCUPIED = "the throat is occupied"
    TRACK_OCCUPIED = "the track is occupied"
    STRETCH_HELD = "the stretch is held the other way"
    NOT_REVERSED = "the stretch could not be reversed"
    NOT_THROWN = "a switch did not throw"
    NO_ROUTE = "no route is set"
    TRAIN_IN_ROUTE = "a train is in the route"
    NO_CALL = "no train is called"
    LOCAL_CONTROL = "the throat is under local control"
    CENTRAL_CONTROL = "the station is under central control"
    SEASONAL_CONTROL = "the station is under seasonal control"
    NOT_SEASONAL = "the station is not under seasonal control"
    NO_DEPARTURE = "the dispatcher has not allowed a departure"
    STANDBY_CONTROL = "the station is worked from its standby panel"
    NOT_PREPARED = "the order was not prepared"
    QUEUE_FULL = "the queue is full"


class Metric(NamedTuple):
    name: str
    text: str
    labels: tuple[str, ...]


def snake_case(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()


class Event(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag_field="event", tag=snake_case):
    name: ClassVar[str]
    metric: ClassVar[Metric | None] = None
    """The Prometheus counter that counts it."""
    consequence: ClassVar[str | None] = None
    """What a report calls it, if faults bring it about."""
    t: float = 0.0
    node: str = ""
    """The bus fills both in, unless the event names a node."""

    def __init_subclass__(cls) -> None:
        cls.name = snake_case(cls.__name__)

    def record(self) -> Record:
        record: Record = msgspec.to_builtins(self)
        return record

    @classmethod
    def vocabularies(cls) -> dict[str, object]:
        """For each field: its `Names`, its fixed words, or else its type."""
        hints = get_type_hints(cls, include_extras=True)
        return {key: _vocabulary(hints[key]) for key in cls.__struct_fields__ if key not in Event.__struct_fields__}


def _vocabulary(hint: Any) -> object:
    if isinstance(hint, type):
        return tuple(hint) if issubclass(hint, Enum) else hint
    return hint.__metadata__[0] if hasattr(hint, "__metadata__") else get_args(hint)


class RunEvent(Event, frozen=True):
    """One that only the run itself reports. It can be about any node."""


class _Command(Event, frozen=True):
    """The monitor must judge a stand-in's however it gives the code, or whatever it leaves out."""

    station: Station = ""
    order: Order = ""
    group: Annotated[Any, Names.GROUP] = None
    bits: Annotated[Any, Names.BITS] = None


class _Fault(RunEvent, frozen=True):
    fault: Annotated[str, Names.FAULT]
    kind: Annotated[str, Names.FAULT_KIND]
    target: Annotated[str, Names.TARGET]


class CommandSent(_Command, frozen=True):
    """The post began a command"""

    metric = Metric("commands_sent", "Commands that the post began", ("station",))


class CommandSpoilt(Event, frozen=True):
    """Under `malformed_commands`, the post began a malformed word in place of a command"""

    station: Station
    order: Order


class CommandExecuted(_Command, frozen=True):
    """A station passed a command to its interlocking"""

    metric = Metric("commands_executed", "Commands that a station passed to its interlocking", ("station",))


class CommandRejected(Event, frozen=True):
    """A station heard a malformed command that could have been its own"""

    metric = Metric("commands_rejected", "Malformed commands heard at a station", ("station", "reason"))
    consequence = "command rejected"
    station: Station
    reason: Annotated[str, Names.FLAW]


class OrderRefused(Event, frozen=True):
    """The interlocking would not, or could not, carry an order out"""

    metric = Metric("orders_refused", "Orders that an interlocking did not carry out", ("station", "reason"))
    consequence = "order refused"
    station: Station
    order: Order
    reason: Annotated[str, tuple(Reason)]


class OrderRepeated(Event, frozen=True):
    """The dispatcher saw no effect and gave the order again"""

    metric = Metric("orders_repeated", "Orders that the dispatcher gave again", ("station",))
    consequence = "order repeated"
    station: Station
    order: Order


class ControlChanged(Event, frozen=True):
    """A station passed to hand or automatic control"""

    station: Station
    control: Literal["hand", "automatic"]


class IndicationChanged(Event, frozen=True):
    """The post's table changed"""

    station: Station
    object: Annotated[str, Names.OBJECT]
    value: bool


class IndicationRejected(Event, frozen=True):
    """The post heard a malformed group"""

    metric = Metric("indication_errors", "Malformed groups heard at the post", ("channel", "reason"))
    consequence = "indication rejected"
    channel: Annotated[int, Names.CHANNEL]
    reason: Annotated[str, Names.FLAW]


class StationSilent(Event, frozen=True):
    """The post has stopped hearing a station"""

    metric = Metric("station_silences", "Times that a station fell silent", ("station",))
    consequence = "station silent"
    station: Station


class StationHeard(Event, frozen=True):
    """The post hears all of a station's groups, at first or again"""

    station: Station


class RouteLocked(Event, frozen=True):
    """A route's switches are set and locked"""

    station: Station
    route: Annotated[str, Names.ROUTE]


class RouteReleased(Event, frozen=True):
    """A route was used, cancelled, or released by hand"""

    station: Station
    route: Annotated[str, Names.ROUTE]
    cause: ReleaseCause


class CallOn(Event, frozen=True):
    """A route's call-on lamp was lit, or went out"""

    station: Station
    route: Annotated[str, Names.ROUTE]
    lit: bool


class TrainFound(Event, frozen=True):
    """The dispatcher found a train at a station, without having seen it leave the one before"""

    train: Annotated[str, Names.TRAIN]
    station: Station


class DirectionChanged(Event, frozen=True):
    """A stretch was reversed"""

    stretch: Annotated[str, Names.STRETCH]
    direction: Heading


class CallSounded(Event, frozen=True):
    """A station's horn called someone to the telephone"""

    station: Station
    place: Annotated[str, ("low", "high", "office")]


class CrossingChanged(Event, frozen=True):
    """A level crossing is `open`, `warning`, `closed` or `opening`"""

    state: CrossingState


class SignalAspect(Event, frozen=True):
    """A wayside signal changed"""

    signal: Annotated[str, Names.HEAD]
    aspect: Annotated[Aspect, (Aspect.DARK, *WAYSIDE_ASPECTS)]


class CabAspect(Event, frozen=True):
    """A cab signal changed"""

    aspect: Annotated[Aspect, CAB_ASPECTS]


class Whistle(Event, frozen=True):
    """The brake valve began to whistle"""

    metric = Metric("cab_whistles", "Whistles of the brake valve", ("node",))


class Vigilance(Event, frozen=True):
    """The driver answered with the vigilance handle"""


class EmergencyBrake(Event, frozen=True):
    """The brake valve opened"""

    metric = Metric("emergency_brakes", "Emergency brake applications", ("node",))
    consequence = "emergency brake"
    cause: Literal["no vigilance", "too fast", "no power"]


class BrakeReset(Event, frozen=True):
    """The driver reset the valve with its key, at a stand"""


class TrainEvent(Event, frozen=True):
    train: Annotated[str, Names.TRAIN]


class TrainReady(TrainEvent, frozen=True):
    """A train came out of the yard"""

    station: Station
    track: Track


class TrainDeparted(TrainEvent, frozen=True):
    """A train left its first station"""

    station: Station
    delay_s: int


class TrainPassed(TrainEvent, frozen=True):
    """A train left or ran through a station on its way"""

    station: Station
    track: Track


class TrainTimed(TrainEvent, frozen=True):
    """A train made a call: `arrive`, `depart` or `pass`"""

    at: Annotated[str, Names.PLACE]
    kind: CallKind
    delay_s: int


class TrainStopped(TrainEvent, frozen=True):
    """A train came to a stand that is not in its timetable"""

    signal: Annotated[str, Names.SIGNAL]


class TrainHeld(TrainEvent, frozen=True):
    """A train that is due to move has stood for `held_after_s`. In its yard, `signal` is empty"""

    metric = Metric("train_holds", "Times that a train was held", ("train",))
    consequence = "train held"
    signal: Annotated[str, Names.SIGNAL]


class TrainArrived(TrainEvent, frozen=True):
    """A train stopped at its destination"""

    metric = Metric("trains_arrived", "Arrivals at a destination", ("train",))
    station: Station
    track: Track
    delay_s: int


class PassedAtCaution(TrainEvent, frozen=True):
    """A driver went past a signal at stop, on its call-on lamp or under the caution rule"""

    consequence = "passed at caution"
    signal: Annotated[str, Names.SIGNAL]


class FaultStarted(_Fault, frozen=True):
    """A fault, or a spell of an intermittent one, began"""

    metric = Metric("faults_started", "Faults, and spells of intermittent ones, that began", ("kind",))


class FaultEnded(_Fault, frozen=True):
    """A fault, or a spell of an intermittent one, ended"""


class NodeLost(RunEvent, frozen=True):
    """A node stopped: `kill`, `power`, `died` or `hung`"""

    consequence = "node lost"
    cause: Annotated[str, ("kill", "power", "died", "hung")]


class NodeJoined(RunEvent, frozen=True):
    """A node that was lost started again"""

    metric = Metric("node_restarts", "Times that a node started again", ("node",))


SafeFailure = Literal["signal_overrun", "lost_command", "wrong_indication", "cab_code_failure"]


class Degradation(RunEvent, frozen=True):
    """The monitor saw a safe failure"""

    metric = Metric("degradations", "Safe failures seen by the monitor, cab code failures among them", ("kind", "node"))
    kind: SafeFailure
    detail: str


class Hazard(RunEvent, frozen=True):
    """The monitor saw an unsafe one"""

    metric = Metric("hazards", "Unsafe failures seen by the monitor", ("rule",))
    consequence = "hazard"
    rule: Annotated[str, Names.RULE]
    detail: str


EVENTS: dict[str, type[Event]] = {
    each.name: each
    for each in list(globals().values())
    if isinstance(each, type) and issubclass(each, Event) and not each.__subclasses__()
}
HAZARD_RULES = (
    *(
        "permissive_signal",
        "dark_signal",
        "signal_not_ordered",
        "unsafe_call_on",
        "permissive_cab",
        "no_autostop",
        "passed_at_stop",
    ),
    *("overspeed", "collision", "switch_under_train", "switch_in_route", "early_release", "conflicting_routes"),
    *("unsafe_reversal", "crossing_open", "command_not_sent", "wrong_desk", "stale_indication", "false_indication"),
)


JUDGED: dict[str, dict[str, type]] = {
    CommandSent.name: {"station": str, "order": str},
    CommandExecuted.name: {"station": str, "order": str},
    OrderRefused.name: {"station": str, "order": str, "reason": str},
    IndicationChanged.name: {"station": str, "object": str, "value": bool},
}
"""The fields from which the monitor finds hazards. A stand-in must not escape it by giving them another type."""


def read_events(records: Iterable[Record]) -> list[Event]:
    """Leaves out a stand-in's own events, and any that it gave a known name but other fields, unless it is judged."""
    events = []
    for record in records:
        with suppress(KeyError, msgspec.ValidationError):
            name = record["event"]
            forced = {key: kind(record.get(key, "")) for key, kind in JUDGED.get(name, {}).items()}
            events.append(msgspec.convert(record | forced if forced else record, EVENTS[name]))
    return events
