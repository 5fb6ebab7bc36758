"""Names the pulses and codes in a stream of samples, for the oscilloscope and for plots."""

from peregon.bus.frames import Samples
from peregon.bus.plan import Plan
from peregon.config.file.units import LINE_RATE_HZ, TRACK_RATE_HZ, volts_peak
from peregon.config.schema.equipment import Track
from peregon.nodes.count_code.counter import PulseCounter
from peregon.nodes.modems.loop_codes import COMMAND, INDICATION
from peregon.nodes.modems.pulse_relay import PulseRelay
from peregon.nodes.systems.codes import CurrentCode, Found, Label, Labeller, LineCode, Reader, ToneCode, Variant
from peregon.nodes.systems.registry import system_of


class WordLabels:
    def __init__(self, code: LineCode, reader: Reader, row: str, rate_hz: int) -> None:
        """A code with channels has a row for each instead."""
        self._reader, self._rate_hz, self._word_s = reader, rate_hz, code.word_s
        self.rows = [f"channel {channel}" for channel in code.choices.get("channel", ())] or [row]

    def feed(self, samples: Samples) -> list[Label]:
        return [self._label(max(found.start, 0) / self._rate_hz, found) for found in self._reader(samples)]

    def _label(self, start_s: float, found: Found) -> Label:
        row, text = self.rows[0], ", ".join(f"{key} {value}" for key, value in found.fields.items())
        if "channel" in found.fields:
            row, text = f"channel {found.fields['channel']}", str(found.fields["bits"])
        return Label(row, start_s, start_s + self._word_s, found.flaw or text)


class Together:
    def __init__(self, labellers: list[Labeller]) -> None:
        self._labellers, self.rows = labellers, [row for each in labellers for row in each.rows]

    def feed(self, samples: Samples) -> list[Label]:
        return [label for each in self._labellers for label in each.feed(samples)]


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


def tone_labels(code: ToneCode, sensitivity: float) -> Labeller:
    if code.labeller:
        return code.labeller(sensitivity)
    return WordLabels(code, code.reader(sensitivity), COMMAND if code.is_command else INDICATION, LINE_RATE_HZ)


def labels_at(plan: Plan, node: str) -> tuple[list[str], Labeller]:
    """The ports to show for a node, and what names their codes. Of several direct-current lines, it is the first."""
    hears, codes = plan.nodes[node].hears, system_of(plan.section).codes(Variant(plan.code.channels)).values()
    if plan.code.tones and (ports := [port for port in hears if hears[port] == LINE_RATE_HZ]):
        weak = volts_peak(plan.code.tones.levels.post_sensitivity_db)
        tones = (code for code in codes if isinstance(code, ToneCode))
        return ports, Together([tone_labels(code, 10 * weak if code.is_command else weak) for code in tones])
    if loops := [loop for loop in plan.code.loops if loop.port in hears]:
        code = next(code for code in codes if isinstance(code, CurrentCode))
        ports = [loop.port for loop in loops if loop.battery != node] or [loop.port for loop in loops]
        labels = WordLabels(code, code.reader(loops[0].relays.pick_up_ma / 1000), "code", TRACK_RATE_HZ)
        return ports[: len(code.steps.rest)], labels
    track, cab = plan.section.track, plan.section.cab
    relay = PulseRelay(track.carrier_hz, cab.pick_up_amps, track.drop_share, cab.gain_recovery_s)
    return list(hears), RailLabels(track, relay)
