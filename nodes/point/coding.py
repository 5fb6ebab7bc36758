"""Codes a station's main track, and its throats when they are set for it. Loops are not coded."""

from peregon.bus.frames import Sent
from peregon.config.plan import Plan
from peregon.config.railway import MAIN_TRACK, Aspect, Code, Heading, Route
from peregon.config.units import LINE_FRAME_TICKS, TICKS_PER_TRACK_SAMPLE
from peregon.config.wiring import coding_port
from peregon.nodes.count_code.codes import CODE_FOR_ASPECT
from peregon.nodes.count_code.transmitter import CodeTransmitter
from peregon.nodes.point.interlocking import Interlocking

FRAME_SAMPLES = LINE_FRAME_TICKS // TICKS_PER_TRACK_SAMPLE


class StationCoding:
    """A circuit is coded while it is occupied. Circuits that carry one signal's code share a transmitter."""

    def __init__(self, plan: Plan, name: str) -> None:
        self._plan, self._site = plan, plan.layout.station[name]
        self._transmitters: dict[tuple[Heading, bool], CodeTransmitter] = {}
        self._feeds: dict[tuple[Heading, bool], tuple[Code | None, dict[str, float]]] = {}

    def choose(self, interlocking: Interlocking) -> None:
        """Picks the circuits and their codes. Call it whenever the interlocking has moved."""
        site, self._feeds = self._site, {}

        def feed(heading: Heading, beyond_exit: bool, port: str, circuit: str) -> None:
            if beyond_exit:
                code = interlocking.throats[heading.ahead].code_ahead
            else:
                code = CODE_FOR_ASPECT[interlocking.exit_aspects.get(Route(heading, False, MAIN_TRACK), Aspect.RED)]
            self._feeds.setdefault((heading, beyond_exit), (code, {}))[1][port] = self._plan.feed_amps(circuit)

        if (heading := interlocking.main_heading) and not interlocking.track_clear(MAIN_TRACK):
            feed(heading, False, coding_port(None, heading.ahead), site.tracks[MAIN_TRACK].name)
        for side, throat in interlocking.throats.items():
            if (route := throat.route) and route.track == MAIN_TRACK and not throat.has("throat clear"):
                feed(route.heading, not route.entry, coding_port(side, route.heading.ahead), site.throats[side].name)
        track, running = self._plan.section.track, self._transmitters
        self._transmitters = {
            key: running.get(key) or CodeTransmitter(track.kpt5, track.carrier_hz) for key in self._feeds
        }

    def send(self, tick: int, speed: float, sent: Sent) -> None:
        for key, (code, ports) in self._feeds.items():
            self._transmitters[key].speed = speed
            samples = self._transmitters[key].render(code, 1.0, tick // TICKS_PER_TRACK_SAMPLE, FRAME_SAMPLES)
            if samples is not None:
                sent.samples |= {port: samples * amps for port, amps in ports.items()}
