"""The section file."""

from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from peregon.config.file.clock import Clock
from peregon.config.file.units import parse_km
from peregon.config.schema.equipment import (
    Cab,
    Channel,
    CodingName,
    Crossings,
    Dispatch,
    Interlocking,
    Line,
    Monitor,
    SpanLoss,
    Track,
    Traffic,
)
from peregon.config.schema.fields import Duration, Keyword, Moment, Name, Seed, Table, Text, TimeOfDay, assumed, choice
from peregon.config.schema.placement import NodeEntry
from peregon.config.schema.script_model import Script

MOST_STATIONS = 200
MOST_TRAINS = 1000
MOST_BLOCKS = 100
MOST_TRACKS = 8
MOST_CROSSINGS = 500
MOST_HALTS = 500
FASTEST_KMH = 350

_Km = Annotated[float, Field(ge=-20000, le=20000), BeforeValidator(parse_km)]
_Word = Annotated[str, Keyword]


class Post(Table):
    station: Name | None = choice(None, "The station at which the post stands. Default: the first station")
    km: _Km | None = choice(
        None, "The post's own kilometre, if it stands beyond either end of the section and not at a station"
    )
    span_loss_db: SpanLoss | None = choice(
        None, "The measured losses of the span that leads to a post with its own `km`"
    )


class CommandCode(Table):
    group: int = choice(..., "The command group", ge=1, le=125)
    bits: str = choice(..., "The order pulses", pattern="^[01]{8,11}$")


class Station(Table):
    name: Name = choice(..., "The station's name, in any script")
    km: _Km = choice(..., 'The middle of the station, as 12.3 or "12+300". Kilometres may rise or fall along the file')
    branch_from: Name | None = choice(
        None, "The name of a junction. This station is then the first on a branch from it"
    )
    branch_tracks: int = choice(
        1, "At a junction, how many of the highest-numbered tracks lead to the branch", ge=1, le=MOST_TRACKS
    )
    tracks: int = choice(
        2,
        "The number of tracks. Track 1 is a main track, as is track 2 on double track. The others are loops",
        ge=1,
        le=MOST_TRACKS,
    )
    track_m: float | None = choice(
        None,
        "The length of each track. Default: `interlocking.track_m`, or more if the longest train needs it",
        ge=100,
        le=5000,
    )
    blocks: int | None = choice(
        None,
        "The number of blocks on the stretch from the previous station. Default: from `track.usual_block_m`",
        ge=1,
        le=MOST_BLOCKS,
    )
    speed_kmh: float | None = choice(
        None, "The line speed on the stretch from the previous station. Default: no limit", ge=5, le=FASTEST_KMH
    )
    double: bool = choice(False, "Whether the stretch from the previous station is double track")
    coding: CodingName | None = choice(
        None, "How the stretch from the previous station is coded. Default: `track.coding`"
    )
    direction: Annotated[Literal["odd", "even"], Keyword] = choice(
        "odd",
        "The direction in which the stretch from the previous station, if it is single track, is set at the start",
    )
    feed_volts: list[Annotated[float, Field(gt=0, le=500)]] | None = choice(
        None, "The feed voltage of each block on the stretch from the previous station. Default: derived"
    )
    span_loss_db: SpanLoss | None = choice(
        None, "The measured losses of the code line's span from the previous station"
    )
    repeater: bool = choice(False, "Whether the code line has a repeater here")
    address: int | None = choice(None, "The station's number on the code line. Default: derived", ge=1, le=200)
    channel: Channel | None = choice(None, "The channel on which the station sends its indications. Default: derived")
    slot: int | None = choice(
        None,
        "The slot of the station's first indication group. Its other groups follow on. Default: derived",
        ge=1,
        le=31,
    )
    send_db: float | None = choice(
        None, "The level at which the station sends its indications. Default: derived", ge=-80, le=20
    )
    routes: list[_Word] | None = choice(
        None, 'The routes that the station has, such as "odd entry 2". Default: all that its tracks allow'
    )
    commands: dict[str, CommandCode] = choice(
        {}, "Codes of your own for some of the station's orders, in place of the derived ones"
    )
    indications: list[Annotated[list[_Word], Field(max_length=20)]] | None = choice(
        None,
        'The objects of each group, in sending order. Write "" for a spare place. Default: derived',
        min_length=1,
        max_length=27,
    )


class Halt(Table):
    name: Name = choice(..., "The halt's name, in any script")
    km: _Km = choice(..., "The halt's kilometre, which must lie on a stretch")
    stretch: Text | None = choice(
        None, 'Its stretch, such as "Alder-Birch". This is needed only if a branch has the same km'
    )


class Call(Table):
    at: Name = choice(..., "A station or a halt on the train's way")
    arrive: Moment | None = choice(None, "When the train is due to stop there")
    depart: Moment | None = choice(None, "The train leaves no earlier than this")
    passes: Moment | None = choice(
        None, "When the train is due to run through. Give this in place of `arrive` and `depart`", alias="pass"
    )

    @model_validator(mode="after")
    def _stops_or_passes(self) -> Self:
        if self.passes is not None and (self.arrive, self.depart) != (None, None):
            raise ValueError("pass is given with arrive or depart; keep pass for a train that does not stop")
        return self


class Train(Table):
    number: Name = choice(..., "The name of the train and of its locomotive")
    origin: Name = choice(..., "The station at which the train starts", alias="from")
    destination: Name = choice(..., "The station at which it ends", alias="to")
    depart: Moment = choice(0.0, "It leaves no earlier than this")
    arrive: Moment | None = choice(None, "When it is due at its destination")
    calls: list[Call] = choice([], "Its stops and timed passes on the way", max_length=MOST_STATIONS + MOST_HALTS)
    priority: int | None = choice(
        None, "A train with a lower number goes first. Default: after every train that has a priority", ge=0, le=1000
    )
    late: Duration = choice(
        0.0, "The train is ready this long after its `depart`, and the dispatcher knows so in advance"
    )
    speed_kmh: float = choice(80.0, "Its top speed", ge=5, le=FASTEST_KMH)
    length_m: float = choice(600.0, "Its length", ge=10, le=4000)
    acceleration_ms2: float = assumed(0.3, "Its acceleration, in m/s²", ge=0.01, le=3)
    braking_ms2: float = assumed(0.45, "Its deceleration under the service brake, in m/s²", ge=0.05, le=3)
    emergency_ms2: float = assumed(0.9, "Its deceleration under the emergency brake, in m/s²", ge=0.05, le=5)
    receiver: Literal[61, 65] = choice(65, "The type of its cab receiver: 61 (valves) or 65 (transistors)")

    @property
    def is_timed(self) -> bool:
        return bool(self.calls) or self.arrive is not None

    @property
    def ready_s(self) -> float:
        """When it can first leave."""
        return self.depart + self.late


class Crossing(Table):
    name: Name = choice(..., "The name of the crossing and of its node")
    km: _Km = choice(..., "The crossing's kilometre, which must lie on a stretch")
    stretch: Text | None = choice(
        None, 'Its stretch, such as "Alder-Birch". This is needed only if a branch has the same km'
    )
    length_m: float = assumed(15.0, "The length of road that a vehicle must cover to cross the railway", ge=1, le=200)


class Neighbours(NamedTuple):
    """Two neighbouring stations, by kilometre, and the one of them whose keys describe what lies between."""

    low: int
    high: int
    owner: int


class Section(Script):
    """A file also has a table of figures for each dispatch system. Those are added where the systems are known."""

    name: Text = choice("Section", "The section's name, as the terminal, the panel and the report show it")
    seed: Seed = choice(1, "The number from which all of a run's randomness follows")
    start: TimeOfDay | None = choice(None, "The time of day at which a run starts. Default: midnight")
    dispatch: Dispatch = Dispatch()
    post: Post = Post()
    line: Line = Line()
    track: Track = Track()
    cab: Cab = Cab()
    crossings: Crossings = Crossings()
    interlocking: Interlocking = Interlocking()
    traffic: Traffic = Traffic()
    monitor: Monitor = Monitor()
    stations: list[Station] = choice(..., "Stations", alias="station", min_length=2, max_length=MOST_STATIONS)
    halts: list[Halt] = choice([], "Halts", alias="halt", max_length=MOST_HALTS)
    nodes: list[NodeEntry] = choice([], "Placement", alias="node", max_length=5000)
    trains: list[Train] = choice([], "Trains", alias="train", max_length=MOST_TRAINS)
    level_crossings: list[Crossing] = choice([], "Level crossings", alias="crossing", max_length=MOST_CROSSINGS)

    @property
    def lines(self) -> list[list[int]]:
        """Stations' indexes, as they are listed: the main line, and then each branch from its junction."""
        lines: list[list[int]] = [[0]]
        earlier: dict[str | None, int] = {self.stations[0].name: 0}
        for index, station in enumerate(self.stations[1:], 1):
            if index > 1 and station.branch_from in earlier:
                lines.append([earlier[station.branch_from]])
            lines[-1].append(index)
            earlier.setdefault(station.name, index)
        return lines

    @property
    def neighbours(self) -> list[Neighbours]:
        """Each line may run towards the lower kilometres."""
        neighbours = []
        for line in self.lines:
            falls = self.stations[line[1]].km < self.stations[line[0]].km
            neighbours += [
                Neighbours(*((this, last) if falls else (last, this)), this) for last, this in pairwise(line)
            ]
        return neighbours

    @property
    def clock(self) -> Clock:
        return Clock(self.start)

    @property
    def has_timetable(self) -> bool:
        """Whether there is a plan to keep. Without one the dispatcher serves trains in turn."""
        return any(train.is_timed or train.priority is not None for train in self.trains)
