"""The way that a train takes through the layout, and what lies along it."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from peregon.config.railway.places import Circuit, Signal, StationSite, Stretch, ThroatSite
from peregon.config.railway.terms import Heading


class Stop(NamedTuple):
    """A station on a way, with the throats that the train enters and leaves by."""

    site: StationSite
    entry: ThroatSite | None
    exit: ThroatSite | None
    tracks: tuple[int, ...]
    """Those that join the two."""


def stops_along(
    first: StationSite, stretches: Sequence[Stretch], heading: Heading, sites: list[StationSite]
) -> list[Stop]:
    stops = []
    for step, site in enumerate([first, *(sites[stretch.ends[heading.ahead]] for stretch in stretches)]):
        throats = {throat.stretch: throat for throat in site.throats.values()}
        entry = throats[stretches[step - 1]] if step else None
        leaving = throats[stretches[step]] if step < len(stretches) else None
        joining = (n for n in site.tracks if all(n in each.tracks for each in (entry, leaving) if each))
        stops.append(Stop(site, entry, leaving, tuple(n for n in joining if site.allows(n, heading))))
    return stops


class Way:
    """`tracks`, in each method, gives the track taken at a station; the way's first one is assumed otherwise."""

    def __init__(self, heading: Heading, stops: list[Stop], beyond: list[Stop], signals: Iterable[Signal]) -> None:
        """`beyond` is the same way, carried on to the buffers for a train that fails to stop."""
        self.heading, self.stops = heading, stops
        self.stop_at = {stop.site.name: stop for stop in (*beyond, *stops)}
        self.stretches = {stop.exit.stretch for stop in beyond if stop.exit}
        self.last = beyond[-1].site
        self.buffer_m = self.last.tracks[1].end_m(heading.ahead)
        self._usual = {stop.site.name: (*stop.tracks, 1)[0] for stop in beyond}
        pieces: list[Circuit | StationSite] = []
        for site, entry, leaving, _ in beyond:
            pieces += [entry.circuit, site] if entry else [site]
            pieces += [leaving.circuit, *leaving.stretch.blocks[:: heading.sign]] if leaving else []
        self._pieces = pieces[:: heading.sign]
        self._starts_m = [(p.tracks[1] if isinstance(p, StationSite) else p).low_m for p in self._pieces]
        posts: dict[float, dict[int | None, Signal]] = {}
        for signal in signals:
            here = signal.station.name in self.stop_at if signal.station and signal.track else False
            if signal.heading is heading and (here or signal.stretch in self.stretches):
                posts.setdefault(signal.at_m * heading.sign, {})[signal.track] = signal
        self._signal_places = sorted(posts)
        self._signal_posts = [posts[place] for place in self._signal_places]

    def signal_ahead(self, head_m: float, tracks: Mapping[str, int]) -> Signal | None:
        index = bisect_right(self._signal_places, head_m * self.heading.sign)
        if index == len(self._signal_places):
            return None
        post = self._signal_posts[index]
        signal = next(iter(post.values()))
        if signal.station and signal.track:
            return post.get(tracks.get(signal.station.name) or self._usual[signal.station.name], signal)
        return signal

    def cover(self, low_m: float, high_m: float, tracks: Mapping[str, int]) -> list[tuple[str, float, float]]:
        """The track circuits between two places, from the lower km, each with the part that is covered."""
        covered, starts_m = [], self._starts_m
        for circuit in self._pieces[(bisect_right(starts_m, low_m) or 1) - 1 : bisect_right(starts_m, high_m)]:
            if isinstance(circuit, StationSite):
                circuit = circuit.tracks[tracks.get(circuit.name) or self._usual[circuit.name]]
            first_m, last_m = circuit.low_m, circuit.high_m
            if low_m < last_m:
                covered.append(
                    (circuit.name, low_m if low_m > first_m else first_m, high_m if high_m < last_m else last_m)
                )
        return covered
