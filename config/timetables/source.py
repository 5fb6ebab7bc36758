"""A timetable as it was read from a file of any format, before any equipment is chosen for it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Place:
    name: str
    km: float
    is_station: bool | None = True
    """False for a halt, and None where the format does not tell the two apart."""


@dataclass(frozen=True)
class Timing:
    """Times are seconds from the midnight that begins the timetable's day. Along one train they never fall."""

    place: str
    arrive_s: float | None
    depart_s: float | None
    stops: bool
    estimated: bool = False
    """Whether the importer worked the time out, because the file gives none here."""


@dataclass(frozen=True)
class Service:
    """One train, with its timings at places of the line, in running order."""

    number: str
    timings: list[Timing]
    priority: int | None = None
    under_way: bool = False
    """Whether the day begins during its run, so that its first place is no real origin."""


@dataclass(frozen=True)
class SourceTimetable:
    title: str
    places: list[Place]
    """In their order along the line. Their kilometres may rise or fall."""
    services: list[Service]
    notes: list[str] = field(default_factory=list)
    """What the reader assumed or left out, in whole sentences for the user."""
