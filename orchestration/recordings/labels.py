"""Names the pulses and codes in a stream of samples, for the oscilloscope and for plots."""

from typing import NamedTuple

from peregon.bus.frames import Samples
from peregon.config.equipment import Neva, Track
from peregon.config.neva_plan import IDLE_HZ
from peregon.config.units import seconds
from peregon.nodes.count_code.counter import PulseCounter
from peregon.nodes.modems.pulse_relay import PulseRelay
from peregon.nodes.modems.tone_runs import ToneRuns
from peregon.nodes.neva import codes
from peregon.nodes.neva.receivers import CommandReceiver, IndicationReceiver, Received, Sync


class Label(NamedTuple):
    row: str
    start_s: float
    end_s: float
    text: str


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
