"""Codes a station's main tracks, and the throats when they are set for one. Loops are not coded."""

from peregon.bus.frames import Sent
from peregon.bus.plan import Plan
from peregon.config.file.units import LINE_FRAME_TICKS, TICKS_PER_TRACK_SAMPLE
from peregon.config.railway.terms import Aspect, Code, Route
from peregon.config.railway.wiring import coding_port
from peregon.nodes.count_code.codes import CODE_FOR_ASPECT
from peregon.nodes.count_code.transmitter import CodeTransmitter
from peregon.nodes.equipment.point.state import Inputs, StationState

FRAME_SAMPLES = LINE_FRAME_TICKS // TICKS_PER_TRACK_SAMPLE
_Source = tuple[Route, bool]
"""An exit signal, and whether the code is for the rails beyond it."""


class StationCoding:
    """A circuit is coded while it is occupied. Circuits that carry one signal's code share a transmitter."""

    def __init__(self, plan: Plan, name: str) -> None:
        self._plan, self._site, self._table = plan, plan.layout.station[name], plan.control_tables[name]
        self._transmitters: dict[_Source, CodeTransmitter] = {}
        self.feeds: dict[_Source, tuple[Code | None, dict[str, float]]] = {}

    def choose(self, state: StationState, inputs: Inputs) -> None:
        """Picks the circuits and their codes. Call it whenever the interlocking has moved."""
        site, self.feeds = self._site, {}
        exit_aspects = {throat.route: throat.exit_aspect for throat in state.throats}

        def feed(route: Route, part: str | int, circuit: str) -> None:
            signal, beyond = Route(route.heading, False, route.track), isinstance(part, str) and not route.entry
            code = CODE_FOR_ASPECT[exit_aspects.get(signal, Aspect.RED)]
            code = inputs.code_ahead(self._table.throats[str(part)]) if beyond else code
            ports = self.feeds.setdefault((signal, beyond), (code, {}))[1]
            ports[coding_port(part, route.heading.ahead)] = self._plan.feed_amps(circuit)

        for (number, circuit), track in zip(site.tracks.items(), state.tracks, strict=True):
            if track.facing and circuit.name not in inputs.clear:
                feed(Route(track.facing, True, number), number, circuit.name)
        for (name, throat), held in zip(site.throats.items(), state.throats, strict=True):
            route, has_codes = held.route, throat.stretch.coding.reaches_cab
            if (
                route
                and (route.entry or has_codes)
                and route.track in site.main_tracks
                and throat.circuit.name not in inputs.clear
            ):
                feed(route, name, throat.circuit.name)
        figures, running = self._plan.section.track, self._transmitters
        self._transmitters = {
            key: running.get(key) or CodeTransmitter(figures.kpt5, figures.carrier_hz) for key in self.feeds
        }

    def send(self, tick: int, speed: float, sent: Sent) -> None:
        for key, (code, ports) in self.feeds.items():
            self._transmitters[key].speed = speed
            samples = self._transmitters[key].render(code, 1.0, tick // TICKS_PER_TRACK_SAMPLE, FRAME_SAMPLES)
            if samples is not None:
                sent.samples |= {port: samples * amps for port, amps in ports.items()}
