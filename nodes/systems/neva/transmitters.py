"""Neva's two transmitters. Times are ticks."""

from peregon.bus.frames import Samples
from peregon.config.file.units import LINE_RATE_HZ, volts_peak
from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.modems.streams import command_filter
from peregon.nodes.systems.neva.codes import IDLE_HZ, SYNC_HZ, SYNC_TICKS, Command, command_tones, indication_tones
from peregon.nodes.systems.neva.figures import NevaFigures


class CommandTransmitter:
    def __init__(self, neva: NevaFigures, level_db: float) -> None:
        self._neva = neva
        self.keyer = Keyer(LINE_RATE_HZ, volts_peak(level_db), IDLE_HZ)
        self._filter = command_filter()
        self.delay = self._filter.delay

    def command(self, start: int, command: Command, spoil: int = 0) -> int:
        return self.keyer.key(start, command_tones(command, self._neva, spoil))

    def sync(self, start: int) -> int:
        return self.keyer.key(start, [(SYNC_HZ, SYNC_TICKS)])

    def render(self, start: int, count: int) -> Samples:
        samples = self.keyer.render(start, count)
        assert samples is not None, "the command channel is never silent"
        return self._filter.feed(samples)


class IndicationTransmitter:
    def __init__(self, neva: NevaFigures, channel: int, level_db: float) -> None:
        self._neva, self._channel = neva, channel
        self.keyer = Keyer(LINE_RATE_HZ, volts_peak(level_db))
        self.render = self.keyer.render

    def group(self, start: int, bits: str) -> int:
        return self.keyer.key(start, indication_tones(bits, self._channel, self._neva))
