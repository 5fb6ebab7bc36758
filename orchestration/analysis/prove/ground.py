"""How the world of one view behaves. It knows the geometry and the stations' contacts, and never a control table."""

from collections.abc import Collection, Iterator
from itertools import pairwise, product

from peregon.config.railway import contacts
from peregon.config.railway.places import Stretch
from peregon.config.railway.terms import PROCEED_ASPECTS, Aspect, Code, Heading, Lie, Route
from peregon.orchestration.analysis.prove.failures import failures_of
from peregon.orchestration.analysis.prove.views import End, View, directions, too_near_the_exit
from peregon.orchestration.analysis.prove.world import Bound, Closed, Event, Train, World


class Ground:
    def __init__(self, view: View) -> None:
        self.view, self.ends, self.sites, self._failures = view, view.ends, view.sites, failures_of(view)
        self.station_of = [self.sites.index(end.site) for end in self.ends]
        self._routes = [
            [route for route in site.routes if site.throat(route.side, route.track) is throat]
            for site, throat, *_ in self.ends
        ]
        self._is_stretch = len(self.sites) > 1
        self._throats = {end.throat.circuit.name: n for n, end in enumerate(self.ends)}
        self._tracks = {end.site.tracks[track].name: track for end in self.ends for track in end.tracks}
        self._blocks = {block.name for end in self.ends for block in end.blocks}
        self._inner = {block.name for block in self.ends[0].blocks[1:-1] if self._is_stretch}
        self._next: dict[tuple[str, Heading], str] = {}
        self._near: dict[tuple[str, Heading], list[int]] = {}
        """The ends whose signals a train there may be unable to stop for, the nearest first."""
        for n, end in enumerate(self.ends):
            self._lay(n, end)
        for n, end in enumerate(self.ends):
            for circuit in too_near_the_exit(view, end) if any(not each.entry for each in end.routes) else ():
                self._near.setdefault((circuit.name, end.throat.side.outbound), []).append(n)

    def _lay(self, n: int, end: End) -> None:
        side, outwards = end.throat.side, [end.throat.circuit.name, *(block.name for block in end.blocks)]
        if any(route.entry for route in end.routes):
            self._next |= {(far, side.inbound): near for near, far in pairwise(outwards)}
            self._near |= {(block, side.inbound): [n] for block in outwards[1:]}
        for track in (end.site.tracks[route.track].name for route in end.routes if not route.entry):
            self._next |= {(near, side.outbound): far for near, far in pairwise([track, *outwards])}
            self._near[track, side.outbound] = [n]

    def starts(self) -> list[World]:
        """The switches lie for the view's last track and then for its first, and the stretch is set either way."""
        blades = []
        for end in self.ends:
            lies = end.throat.lies_for(end.tracks[-1]) | end.throat.lies_for(end.tracks[0])
            blades.append(tuple(lies.get(number, Lie.NORMAL) for number in end.throat.switches))
        ways = product(*(directions(self.view, end) for end in self.ends))
        return [World(tuple(blades), way) for way in ways if not self._is_stretch or len(set(way)) == 1]

    # What can be seen.

    def lie(self, world: World, n: int) -> int | None:
        """The track that an end's switches lead to. A wheel turns off the ladder at the first that is normal."""
        tracks = self.ends[n].throat.tracks
        for track, lie in zip(tracks, world.blades[n], strict=False):
            if lie is not Lie.REVERSE:
                return track if lie else None
        return tracks[-1]

    def locked(self, closed: Closed, n: int) -> list[Route]:
        return [route for route in self._routes[n] if contacts.locked(route.name) in closed[self.station_of[n]]]

    def entry_aspect(self, world: World, closed: Closed, n: int) -> Aspect | None:
        """None at stop. An entry signal is lit only while the stretch is set towards it."""
        throat, mine = self.ends[n].throat, closed[self.station_of[n]]
        shown = (aspect for aspect in PROCEED_ASPECTS if contacts.entry_control(throat.name, aspect) in mine)
        return next(shown, None) if world.directions[n] is throat.side.inbound else None

    def open_exits(self, closed: Closed, n: int) -> list[Route]:
        mine, exits = closed[self.station_of[n]], (route for route in self._routes[n] if not route.entry)
        return [route for route in exits if any(contacts.lamp(route.name, each) in mine for each in PROCEED_ASPECTS)]

    def called_on(self, closed: Closed, n: int) -> list[Route]:
        return [route for route in self._routes[n] if contacts.call_on(route.name) in closed[self.station_of[n]]]

    def is_open(self, world: World, closed: Closed, n: int) -> bool:
        return bool(self.entry_aspect(world, closed, n) or self.open_exits(closed, n) or self.called_on(closed, n))

    def is_cleared(self, world: World, closed: Closed, n: int, route: Route) -> bool:
        if route in self.called_on(closed, n):
            return True
        if route.entry:
            return route in self.locked(closed, n) and self.entry_aspect(world, closed, n) is not None
        return route in self.open_exits(closed, n)

    def driven(self, world: World, closed: Closed, n: int) -> Iterator[tuple[int, Lie]]:
        """The switches whose motors are running."""
        throat, mine = self.ends[n].throat, closed[self.station_of[n]]
        for number, now in zip(throat.switches, world.blades[n], strict=True):
            for lie in Lie:
                if lie is not now and any(
                    each(throat.name, number, lie) in mine for each in (contacts.throw, contacts.crank)
                ):
                    yield number, lie

    def shown_occupied(self, world: World) -> set[str | None]:
        return {world.failure and world.failure.circuit, *(each for train in world.trains for each in train.circuits)}

    def heard(self, world: World, closed: Closed, station: int) -> frozenset[str]:
        """A station's inputs. Whatever the view leaves out is clear, sound and at rest."""
        site, occupied = self.sites[station], self.shown_occupied(world)
        heard = {contacts.track_clear(number) for number, track in site.tracks.items() if track.name not in occupied}
        whole = {train.circuits for train in world.trains}
        heard |= {contacts.standing(number) for number, track in site.tracks.items() if (track.name,) in whole}
        for name, throat in site.throats.items():
            n, blocks = self._throats.get(throat.circuit.name), throat.stretch.blocks[:: throat.side.outbound.sign]
            clear = [block.name not in occupied for block in blocks]
            heard |= {contacts.block_clear(name, number) for number, is_clear in enumerate(clear, 1) if is_clear}
            lies = [Lie.NORMAL] * len(throat.switches) if n is None else world.blades[n]
            heard |= {contacts.detected(name, k, lie) for k, lie in zip(throat.switches, lies, strict=True) if lie}
            readings = {
                contacts.throat_clear(name): throat.circuit.name not in occupied,
                contacts.consent(name): n is None or self._has_consent(closed, n),
                contacts.standby_consent(name): len(throat.stretch.headings) > 1
                and (n is None or self._has_consent(closed, n)),
                contacts.entry_lit(name): n is not None and self.entry_aspect(world, closed, n),
            }
            if n is not None and world.directions[n] is throat.side.outbound:
                readings |= {contacts.outbound(name): True, contacts.code_ahead(name, Code.RED_YELLOW): clear[0]}
            heard |= {reading for reading, is_on in readings.items() if is_on}
        return frozenset(each for each in heard if not (world.failure and (site.name, each) in world.failure.opens))

    def _has_consent(self, closed: Closed, n: int) -> bool:
        return not self._is_stretch or contacts.consent(self.ends[1 - n].throat.name) in closed[1 - n]

    # What follows at once.

    def follow(self, world: World, closed: Closed, restarted: Collection[int]) -> World:
        """Direction relays obey their coils, and trains that see a clear signal are bound for it."""
        for n, end in enumerate(self.ends):
            coils = contacts.take(end.throat.name), contacts.standby_take(end.throat.name)
            if len(end.throat.stretch.headings) > 1 and not closed[self.station_of[n]].isdisjoint(coils):
                world = self._reversed(world, end.throat.stretch, end.throat.side.outbound)
        trains = (each._replace(bound=tuple(self._bound(world, closed, each, restarted))) for each in world.trains)
        return world._replace(trains=tuple(sorted(trains)))

    def _reversed(self, world: World, stretch: Stretch, heading: Heading) -> World:
        pairs = zip(self.ends, world.directions, strict=True)
        return world._replace(directions=tuple(heading if end.throat.stretch is stretch else old for end, old in pairs))

    def _bound(self, world: World, closed: Closed, train: Train, restarted: Collection[int]) -> Iterator[Bound]:
        before = {each.end: each for each in train.bound}
        for n in self._near.get((train.circuits[-1], train.heading), ()):
            if self._is_clear_for(world, closed, n, train):
                yield Bound(n)
            elif self._is_called_on(world, closed, n, train):
                yield Bound(n, is_slow=n not in before or before[n].is_slow)
            elif n in before:
                yield before[n]._replace(is_timed=before[n].is_timed or n in restarted)
            else:
                return

    def _is_clear_for(self, world: World, closed: Closed, n: int, train: Train) -> bool:
        if train.heading is self.ends[n].throat.side.inbound:
            return self.entry_aspect(world, closed, n) is not None
        return any(route.track == (train.track or self.ends[n].tracks[0]) for route in self.open_exits(closed, n))

    def _is_called_on(self, world: World, closed: Closed, n: int, train: Train) -> bool:
        """A driver does not move up to a train that is in the throat."""
        mine = (each for each in self.called_on(closed, n) if each.heading is train.heading)
        return any(each.entry or each.track == train.track for each in mine) and not self.is_in_throat(world, n)

    def is_in_throat(self, world: World, n: int) -> bool:
        return any(self.ends[n].throat.circuit.name in train.circuits for train in world.trains)

    def is_on_a_block(self, world: World) -> bool:
        return any(not self._blocks.isdisjoint(train.circuits) for train in world.trains)

    def after_a_long_time(self, world: World, n: int) -> World:
        """The trains that were braking for an end's signal when its timers started have stopped."""
        stopped = n, True
        trains = (
            train._replace(bound=tuple(each for each in train.bound if each[:2] != stopped)) for train in world.trains
        )
        return world._replace(trains=tuple(trains))

    # What may happen next.

    def events(self, world: World, closed: Closed) -> Iterator[tuple[Event, World]]:
        for train in world.trains:
            others = tuple(each for each in world.trains if each is not train)
            for event, after in self._moves(world, train, others):
                yield event, world._replace(trains=(*others, after) if after else others)
        if len(world.trains) < self.view.trains:
            for n, train in self._comers(world, closed):
                event = Event("come", train.circuits[0], train=train, end=n)
                yield event, world._replace(trains=(*world.trains, train))
        for n in range(len(self.ends)):
            yield from self._machines(world, closed, n)
        if world.failure:
            mended = world._replace(failure=None, was_mended=bool(world.unpowered))
            yield Event("repair", "", failure=world.failure), mended
        elif not world.was_mended:
            yield from ((Event("fail", "", failure=each), world._replace(failure=each)) for each in self._failures)
        if world.unpowered:
            yield Event("on", world.unpowered), world._replace(unpowered=None, was_mended=False)
        else:
            yield from ((Event("off", site.name), world._replace(unpowered=site.name)) for site in self.sites)

    def _machines(self, world: World, closed: Closed, n: int) -> Iterator[tuple[Event, World]]:
        throat = self.ends[n].throat
        for number, lie in self.driven(world, closed, n):
            lies = dict(zip(throat.switches, world.blades[n], strict=True))
            lies[number] = after = None if lies[number] else lie
            blades = (*world.blades[:n], tuple(lies.values()), *world.blades[n + 1 :])
            yield Event("blades", throat.switches[number], after or "", end=n), world._replace(blades=blades)
        stretch, inbound = throat.stretch, throat.side.inbound
        if (
            not self._is_stretch
            and inbound in directions(self.view, self.ends[n])
            and world.directions[n] is not inbound
            and contacts.consent(throat.name) in closed[self.station_of[n]]
            and self.shown_occupied(world).isdisjoint(block.name for block in stretch.blocks)
        ):
            yield Event("take", stretch.name, inbound, end=n), self._reversed(world, stretch, inbound)

    def _comers(self, world: World, closed: Closed) -> Iterator[tuple[int, Train]]:
        taken = {circuit for train in world.trains for circuit in train.circuits}
        for n, end in enumerate(self.ends):
            side, mine, far = end.throat.side, closed[self.station_of[n]], end.blocks[-1].name
            if any(route.entry for route in end.routes) and world.directions[n] is side.inbound and far not in taken:
                yield n, Train(side.inbound, (far,))
            for track, heading in product(end.tracks, Heading):
                may_come = Route(heading, False, track) in end.routes and contacts.free(track) in mine
                may_come = contacts.call(heading, track) in mine if self.view.from_yard else may_come
                if may_come and end.site.tracks[track].name not in taken:
                    yield n, Train(heading, (end.site.tracks[track].name,), track)

    def _moves(self, world: World, train: Train, others: tuple[Train, ...]) -> Iterator[tuple[Event, Train | None]]:
        tail, head = train.circuits[0], train.circuits[-1]
        if len(train.circuits) > 1:
            rest = train.circuits[1:]
            track = 0 if self._blocks.issuperset(rest) else train.track
            yield Event("tail", tail, train=train), train._replace(circuits=rest, track=track)
        is_slow = False
        n, ahead, track = self._throats.get(head), self._next.get((head, train.heading)), train.track
        if n is not None and train.heading is self.ends[n].throat.side.inbound:
            ahead = self.ends[n].site.tracks[track].name
        if ahead is None:
            if len(train.circuits) == 1:
                yield Event("go", head, train=train), None
            return
        if (n := self._throats.get(ahead)) is not None:
            if not train.is_bound_for(n):
                if head in self._tracks and world.directions[n] is not train.heading:
                    yield Event("go", head, train=train), None  # or it could bar the only track to a train coming in
                return
            track, is_slow = (
                track or self.lie(world, n) or 0,
                any(each.end == n and each.is_slow for each in train.bound),
            )
        elif head in self._blocks:  # the automatic block keeps following trains apart
            barred = self._inner if ahead in self._inner else {ahead}
            if len(self._blocks.intersection(train.circuits)) > 1 or any(barred & {*each.circuits} for each in others):
                return
        if not (train.at_caution and any(ahead in each.circuits for each in others)):
            after = train._replace(circuits=(*train.circuits, ahead), track=track, at_caution=is_slow)
            yield Event("head", ahead, train=train), after
