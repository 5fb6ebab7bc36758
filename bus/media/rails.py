"""Every track circuit of the section, carrying samples.

A circuit is solved at the carrier's frequency once a frame, if anything in it has moved. Two taps, a quarter of a
carrier period apart, give the samples that gain and phase, for all circuits in one array operation.
"""

import cmath
import math
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from peregon.bus.faults.effects import RailCurrent, RailDamage, RailFault
from peregon.bus.faults.kinds import ShortedJoint
from peregon.bus.faults.schedule import Injected, acting
from peregon.bus.frames import NO_CONTACTS, Samples, TrainPlace
from peregon.bus.media.clip import Clip
from peregon.bus.media.contacts import Contacts
from peregon.bus.media.track_circuit import Listener, RailConstants, TrackCircuit, Wheels, gains
from peregon.bus.physics.rails import ballast_ohm_km, rail_impedance
from peregon.bus.plan import Plan
from peregon.config.file.units import TICKS_PER_TRACK_SAMPLE, TRACK_FRAME_SAMPLES, TRACK_RATE_HZ
from peregon.config.railway.contacts import CLEAR
from peregon.config.railway.layout import loco_of
from peregon.config.railway.terms import Side
from peregon.config.railway.wiring import COILS_PORT, rail_ports

_CLEAR = frozenset({CLEAR})
_RELAY: Listener = ("", "track relay")


class Rails:
    def __init__(self, plan: Plan, contacts: Contacts) -> None:
        from peregon.bus.media.kernels import mix_rails, move_on

        self._mix_rails, self._move_on = mix_rails, move_on
        self._plan, self._contacts = plan, contacts
        layout, track = plan.layout, plan.section.track
        self._constants = RailConstants(rail_impedance(track), track.end_ohm, track.axle_spacing_m)
        self.circuits = {name: TrackCircuit(place, 1.0, 1.0) for name, place in layout.circuits.items()}
        self._rows: dict[Listener, int] = {}
        self._feeds: list[tuple[TrackCircuit, float, Listener]] = []
        for node, port, place, end, receives in rail_ports(layout):
            self._rows[node, port] = len(self._feeds)
            self._feeds.append((self.circuits[place.name], place.end_m(end), (node, port)))
            if receives:
                self.circuits[place.name].receivers[end] = node, port
        for circuit in self.circuits.values():  # a station's circuits are fed steadily, and work a relay at the point
            circuit.receivers = circuit.receivers or {Side.HIGH: _RELAY}

        self._lag = round(TRACK_RATE_HZ / track.carrier_hz / 4)
        self._lag_turn = cmath.exp(-2j * math.pi * track.carrier_hz * self._lag / TRACK_RATE_HZ)
        self._sending = np.zeros((len(self._feeds), self._lag + TRACK_FRAME_SAMPLES), np.float32)
        self._fresh = list(self._sending[:, self._lag :])
        self.sample = 0
        """How far into the track frame the present line frame begins."""
        self._live: set[int] = set()
        self._ringing: set[int] = set()
        self._paths: dict[int, tuple[list[Listener], list[float]]] = {}
        """From each feed, while nothing in its circuit moves: who hears it, and the paths as `mix_rails` takes them."""
        self._rows_in: dict[TrackCircuit, list[int]] = {circuit: [] for circuit in self.circuits.values()}
        for row, (circuit, _, _) in enumerate(self._feeds):
            self._rows_in[circuit].append(row)
        self._with_relays = {circuit for circuit in self.circuits.values() if _RELAY in circuit.receivers.values()}
        self.occupied: dict[str, list[Wheels]] = {}
        self.changes = 0
        """How often a train has entered or left a circuit, or the faults have changed."""
        self._covered: list[str] = []
        self._inducing: list[tuple[Injected, RailCurrent]] = []
        self.clips: list[Clip] = []
        self.apply([])

    def apply(self, faults: list[Injected]) -> None:
        section = self._plan.section
        damage = dict.fromkeys(self.circuits, RailDamage(ballast_ohm_km(section), section.track.shunt_ohm))
        for each, fault in acting(faults, RailFault):
            damage[each.fault.target] = fault.damaged(damage[each.fault.target])
        for name, circuit in self.circuits.items():
            circuit.ballast_ohm_km, circuit.axle_ohm, breaks = damage[name]
            circuit.breaks_m, circuit.joined = [_along(circuit, share) for share in breaks], [circuit]
        shorted = {each.fault.target for each, _ in acting(faults, ShortedJoint)}
        for stretch in self._plan.layout.stretches:
            for coder, low, high in zip(stretch.coders[1:], stretch.blocks, stretch.blocks[1:], strict=False):
                if coder in shorted:
                    joined = self.circuits[high.name].joined = self.circuits[low.name].joined
                    joined.append(self.circuits[high.name])
        self._inducing = acting(faults, RailCurrent, self.circuits)
        self.changes += 1
        for circuit in self.circuits.values():
            self._changed(circuit)

    def place(self, trains: list[TrainPlace]) -> None:
        occupied: dict[str, list[Wheels]] = {}
        names = []
        for train in trains:
            number, heading = train.number, train.heading
            covered = self._plan.layout.way(number, heading).cover(*train.extent_m, train.tracks)
            leading = covered[-1 if heading.sign > 0 else 0][0] if covered else None
            names.append(number)
            for name, low_m, high_m in covered:
                coils = (loco_of(number), COILS_PORT) if name == leading else None
                occupied.setdefault(name, []).append(Wheels(low_m, high_m, heading, coils))
                names.append(name)
        for name in self.occupied | occupied:
            if occupied.get(name) != self.occupied.get(name):
                self.circuits[name].trains = occupied.get(name, [])
                self._changed(self.circuits[name])
        self.changes += names != self._covered
        self.occupied, self._covered = occupied, names

    def inlet(self, node: str, port: str) -> Callable[[Samples], None]:
        """Takes what is fed into the rails there: a whole track frame, or the present line frame."""
        row, live = self._rows[node, port], self._live
        fresh = self._fresh[row]

        def send(samples: Samples) -> None:
            if len(samples) < TRACK_FRAME_SAMPLES:
                fresh[self.sample : self.sample + len(samples)] += samples
            elif row in live:
                fresh[:] += samples
            else:
                fresh[...] = samples
            live.add(row)

        return send

    def carry(self, start_tick: int) -> dict[str, dict[str, Samples]]:
        """Ends the frame: what each node heard, by port."""
        listeners: list[Listener] = []
        paths: list[float] = []
        rows, known = sorted(self._live | self._ringing), self._paths
        for row in rows:
            reached, weights = known[row] if row in known else self._solve(row)
            listeners += reached
            paths += weights
        fed = np.empty((len(listeners), TRACK_FRAME_SAMPLES), np.float32)
        self._mix_rails(self._sending, np.array(paths, np.float64), self._lag, fed)
        self._move_on(self._sending, np.array(rows, np.int64), self._lag)
        self._ringing = self._live.copy()
        self._live.clear()

        heard: dict[str, dict[str, Samples]] = {}
        foreign = self._foreign_currents(start_tick) if self._inducing or self.clips else ()
        for (node, port), samples in chain(zip(listeners, fed, strict=False), foreign):
            if node in heard:
                ports = heard[node]
                ports[port] = ports[port] + samples if port in ports else samples
            else:
                heard[node] = {port: samples}
        return heard

    def _foreign_currents(self, start_tick: int) -> Iterator[tuple[Listener, Samples]]:
        """What faults induce, and what tools inject."""
        for injected, fault in self._inducing:
            circuit, current = self.circuits[injected.fault.target], fault.rail_current(start_tick, injected.random)
            listeners = (*circuit.receivers.values(), *(train.coils for train in circuit.trains))
            yield from ((each, current) for each in listeners if each is not None and each != _RELAY)
        first = start_tick // TICKS_PER_TRACK_SAMPLE - self._lag
        self.clips = [clip for clip in self.clips if clip.end_sample > first]
        for clip in (clip for clip in self.clips if clip.first_sample < first + self._lag + TRACK_FRAME_SAMPLES):
            circuit, fed = self.circuits[clip.target], clip.window(first, self._lag + TRACK_FRAME_SAMPLES)
            for listener, direct, lagged in self._taps(circuit, _along(circuit, clip.position), None):
                yield listener, direct * fed[self._lag :] + lagged * fed[: -self._lag]

    def _solve(self, row: int) -> tuple[list[Listener], list[float]]:
        listeners, paths = self._paths[row] = [], []
        for listener, direct, lagged in self._taps(*self._feeds[row]):
            listeners.append(listener)
            paths += row, direct, lagged
        return listeners, paths

    def _taps(
        self, circuit: TrackCircuit, at_m: float, own: Listener | None
    ) -> Iterator[tuple[Listener, float, float]]:
        """A transmitter's relay cuts off the receiver at its own end."""
        turn = self._lag_turn
        found = gains(circuit, at_m, self._constants)
        found.pop(_RELAY, None)
        found.pop(own or _RELAY, None)
        for listener, gain in found.items():
            lagged = gain.imag / turn.imag
            yield listener, gain.real - lagged * turn.real, lagged

    def _changed(self, circuit: TrackCircuit) -> None:
        for each in circuit.joined:
            for row in self._rows_in[each]:
                self._paths.pop(row, None)
        if circuit in self._with_relays:
            name, track = circuit.place.name, self._plan.section.track
            amps = self._plan.feed_amps(name) * abs(gains(circuit, circuit.place.low_m, self._constants)[_RELAY])
            needed = track.pick_up_amps * (track.drop_share if self._contacts.closed_by(name) else 1)
            self._contacts.close(name, _CLEAR if amps >= needed else NO_CONTACTS)


def _along(circuit: TrackCircuit, share: float) -> float:
    """Never quite at an end, where it would be on both sides of the feed."""
    return circuit.place.low_m + min(max(share, 1e-4), 1 - 1e-4) * circuit.place.length_m
