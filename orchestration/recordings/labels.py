"""Names the pulses and codes in a stream of samples, for the oscilloscope and for plots."""

from typing import NamedTuple, Protocol

from peregon.bus.frames import Samples
from peregon.config.file.units import LINE_RATE_HZ, seconds, volts_peak
from peregon.config.plan import Plan
from peregon.config.schema.equipment import Track
from peregon.config.schema.figures import Chdc, Dvk, Neva, Pchdts, Rpk, Rsk, Rvk, Tsdts
from peregon.config.systems.cyclic import IDLE_HZ, NINE_PULSE_ADDRESSES
from peregon.nodes.count_code.counter import PulseCounter
from peregon.nodes.modems.pulse_relay import PulseRelay
from peregon.nodes.modems.tone_runs import ToneRuns
from peregon.nodes.systems.neva import codes
from peregon.nodes.systems.neva.receivers import CommandReceiver, IndicationReceiver, Received, Sync
from peregon.orchestration.recordings import word_readers
from peregon.orchestration.recordings.word_readers import Reader


class Label(NamedTuple):
    row: str
    start_s: float
    end_s: float
    text: str


class Labeller(Protocol):
    rows: list[str]

    def feed(self, samples: Samples) -> list[Label]: ...


class WordLabels:
    def __init__(self, readers: dict[str, tuple[Reader, float]]) -> None:
        """For each row, a reader and the usual length of its words."""
        self._readers, self.rows = readers, list(readers)

    def feed(self, samples: Samples) -> list[Label]:
        return [
            Label(row, found["t"], found["t"] + word_s, ", ".join(f"{k} {v}" for k, v in found.items() if k != "t"))
            for row, (reader, word_s) in self._readers.items()
            for found in reader(samples)
        ]


class LineLabels:
    def __init__(self, neva: Neva, channels: list[int], sensitivity: float, commands: bool = True) -> None:
        self._neva = neva
        self._tones = ToneRuns(codes.COMMAND_TONES_HZ, 10 * sensitivity)
        self._commands = CommandReceiver(neva, 10 * sensitivity) if commands else None
        self._groups = IndicationReceiver(neva, channels, sensitivity) if channels else None
        self.rows = ["command", "tone, Hz"] * commands + [f"channel {channel}" for channel in channels]

    def feed(self, samples: Samples) -> list[Label]:
        labels = self._command_labels(self._commands, samples) if self._commands else []
        for group in self._groups.feed(samples, len(samples)) if self._groups else ():
            end = group.start + codes.INDICATION_PULSES * codes.INDICATION_PULSE_TICKS
            labels.append(
                Label(f"channel {group.channel}", seconds(group.start), seconds(end), group.flaw or group.bits)
            )
        return labels

    def _command_labels(self, receiver: CommandReceiver, samples: Samples) -> list[Label]:
        start_s, pulse_s = self._neva.start_pulse_ms / 1000, self._neva.pulse_ms / 1000
        labels = [
            Label("tone, Hz", seconds(run.start), seconds(run.end), f"{run.hz:.0f}")
            for run in self._tones.feed(samples, len(samples))
            if run.hz and (run.hz != IDLE_HZ or seconds(run.end - run.start) < 1.5 * pulse_s)
        ]
        for found in receiver.feed(samples, len(samples)):
            if isinstance(found, Sync):
                labels.append(Label("command", seconds(found.end - codes.SYNC_TICKS), seconds(found.end), "sync"))
                continue
            if isinstance(found, Received):
                pulses, text = len(codes.PULSES), "station {}, group {}, {}".format(*found.command)
            else:
                pulses, text = found.pulses, found.reason
            labels.append(
                Label("command", seconds(found.start), seconds(found.start) + start_s + pulses * pulse_s, text)
            )
        return labels


class RailLabels:
    def __init__(self, track: Track, relay: PulseRelay) -> None:
        self._relay, self._counter, self._up_s = relay, PulseCounter(track), 0.0
        self.rows = ["code", "pulse, s"]

    def feed(self, samples: Samples) -> list[Label]:
        moves, labels = self._relay.feed(samples, len(samples)), []
        for at_s, up in moves:
            if up:
                self._up_s = at_s
            else:
                labels.append(Label("pulse, s", self._up_s, at_s, f"{at_s - self._up_s:.2f}"))
        counted = self._counter.feed(moves, self._relay.now_s)
        return labels + [Label("code", each.start_s, each.end_s, each.code or each.flaw or "") for each in counted]


def labels_at(plan: Plan, node: str) -> tuple[list[str], Labeller]:
    """The ports to show for a node, and what names their codes. Of several direct-current lines, it is the first."""
    section, code, hears = plan.section, plan.code, plan.nodes[node].hears
    figures, tones = section.figures, [port for port in hears if hears[port] == LINE_RATE_HZ]
    if isinstance(figures, Neva) and tones:
        return tones, LineLabels(figures, code.channels, volts_peak(figures.post_sensitivity_db))
    if isinstance(figures, Chdc | Pchdts | Tsdts) and tones:
        weak, readers = volts_peak(figures.post_sensitivity_db), {}
        addresses = [] if isinstance(figures, Pchdts) else NINE_PULSE_ADDRESSES[figures.address_weight]
        if isinstance(figures, Tsdts):
            readers["command"] = word_readers.tsdts_commands(figures, 10 * weak, addresses), code.command_s
            readers |= {
                f"channel {n}": (word_readers.tsdts_indications([n], weak), code.indication_s) for n in code.channels
            }
            return tones, WordLabels(readers)
        if isinstance(figures, Chdc):
            readers["command"] = word_readers.chdc_commands(figures, 10 * weak), code.command_s
        readers["indication"] = word_readers.tone_indications(figures, weak, addresses), code.indication_s
        return tones, WordLabels(readers)
    if isinstance(figures, Rvk | Dvk | Rsk | Rpk) and (loops := [loop for loop in code.loops if loop.port in hears]):
        ports = [loop.port for loop in loops if not isinstance(figures, Rpk) or loop.battery != node]
        reader = word_readers.loop_words(figures, figures.pick_up_ma / 1000)
        return ports[: 2 if isinstance(figures, Rsk) else 1], WordLabels({"code": (reader, code.command_s)})
    track, cab = section.track, section.cab
    return list(hears), RailLabels(
        track, PulseRelay(track.carrier_hz, cab.pick_up_amps, track.drop_share, cab.gain_recovery_s)
    )
