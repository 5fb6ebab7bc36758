"""The source's typical tables: 3.1 for commands, and 3.2 for indications. Its odd throat is `low` here."""

from collections.abc import Mapping, Sequence

from peregon.config.railway.objects import route_details_of
from peregon.config.railway.places import StationSite
from peregon.config.railway.terms import Side
from peregon.nodes.systems.cyclic.plan import OBJECTS_IN_A_GROUP

TYPICAL_GROUP: Mapping[Side | None, int] = {Side.LOW: 1, Side.HIGH: 4, None: 3}
TRACKS = range(1, 5)
UNUSED = "-"
"""The source has an object there that Peregon has not. Where it has none, the place is empty."""


def _routes(received: str, is_set: str) -> list[str]:
    return [pattern.format(track) for track in TRACKS for pattern in (received, is_set)]


TABLE: list[list[str]] = [
    [
        *(
            "low block 1 occupied",
            "low block 2 occupied",
            "low stretch occupied",
            "low outbound",
            "low throat occupied",
        ),
        *_routes("low route {}", "low route {} set"),
        *("low route locked", "low entry open", "low exit open"),
    ],
    [
        *("", "", "", "", "high throat occupied", "", "", UNUSED, "low local control", UNUSED, "high local control"),
        *("even departure", UNUSED, UNUSED, "low disconnector off", UNUSED),
    ],
    [*(f"track {track} occupied" for track in TRACKS), UNUSED, "seasonal control", "auto routes"],
    [
        *(*_routes("high entry {}", "high entry {} set"), "high entry locked", "high entry open"),
        *(*_routes("high exit {}", "high exit {} set"), "high exit locked", "high exit open"),
    ],
    [
        *("high block 1 occupied", "high block 2 occupied", UNUSED, UNUSED, UNUSED, UNUSED, ""),
        *(UNUSED, "high switch 1 local control", UNUSED, "high switch 2 local control"),
        *("odd departure", UNUSED, UNUSED, "high disconnector off", UNUSED),
    ],
]


def typical_groups(site: StationSite, needed: Sequence[str], extra: Sequence[str]) -> list[list[str]]:
    """Each object of the source keeps its place. The others take the empty places, and then those that are unused."""
    own = {*needed, *extra, *route_details_of(site)}
    last = max(number for number, group in enumerate(TABLE, 1) if own.intersection(group))
    source = [name for group in TABLE[:last] for name in (*group, *[""] * (OBJECTS_IN_A_GROUP - len(group)))]
    places = [name if name in own else "" for name in source]
    free = sorted((at for at, name in enumerate(places) if not name), key=lambda at: bool(source[at]))
    for name in (each for each in (*needed, *extra) if each not in places):
        if not free and name in needed:
            free += range(len(places), len(places) + OBJECTS_IN_A_GROUP)
            places += [""] * OBJECTS_IN_A_GROUP
        if free:
            places[free.pop(0)] = name
    return [places[at : at + OBJECTS_IN_A_GROUP] for at in range(0, len(places), OBJECTS_IN_A_GROUP)]
