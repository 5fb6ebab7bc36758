"""What a sweep can vary, and the conditions at one of its points."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from peregon.config.file.problems import InputError, suggest
from peregon.config.file.toml_file import Data

MOST_POINTS = 200
NOISE_ALONE = "noise-alone"


class Span(NamedTuple):
    first: float
    last: float
    step: float

    def values(self) -> list[float]:
        if self.last < self.first:
            raise InputError(f"--from {self.first:g} is above --to {self.last:g}. Give both, the lower one first.")
        if not self.step > 0 or (steps := (self.last - self.first) / self.step + 1e-9) >= MOST_POINTS:
            raise InputError(f"--step: {self.step:g} will not do. Give one above 0, for at most {MOST_POINTS} points.")
        return [round(self.first + n * self.step, 9) + 0.0 for n in range(int(steps) + 1)]


class Axis(NamedTuple):
    name: str
    label: str
    unit: str
    least: float
    most: float

    @property
    def key(self) -> str:
        """Its field of `Conditions`."""
        return f"{self.name.replace('-', '_')}_{'percent' if self.unit == '%' else 'db'}"

    def set(self, conditions: "Conditions", value: float) -> "Conditions":
        change: Data = {self.key: value}
        return replace(conditions, **change)

    def checked(self, option: str, value: float) -> float:
        if not self.least <= value <= self.most:
            limits = f"{self.least:g} to {self.most:g} {self.unit}"
            raise InputError(f"{option}: {value:g} is out of range for {self.name}. Give {limits}.")
        return value


AXES = {
    axis.name: axis
    for axis in (
        Axis("noise", "Eb/N0", "dB", -20, 100),
        Axis("loss", "loss", "dB", -40, 100),
        Axis("offset", "frequency offset", "%", -40, 40),
        Axis("drift", "clock drift", "%", -60, 100),
        Axis("stretch", "pulse stretch", "%", -60, 150),
        Axis("hum", "hum over the code", "dB", -60, 80),
        Axis(NOISE_ALONE, "noise over the sensitivity", "dB", -40, 100),
    )
}


def axis_named(option: str, name: str) -> Axis:
    if name.lower() not in AXES:
        raise InputError(f'{option}: there is no axis "{name}". {suggest(name, AXES)}')
    return AXES[name.lower()]


@dataclass(frozen=True)
class Conditions:
    noise_db: float | None = None
    """Eb/N0 before the loss. Without it there is only the line's own noise."""
    loss_db: float = 0.0
    offset_percent: float = 0.0
    drift_percent: float = 0.0
    stretch_percent: float = 0.0
    hum_db: float | None = None
    hum_hz: float = 50.0
    noise_alone_db: float | None = None
    """With it, the transmitter is off."""
    band_hz: tuple[float, float] | None = None
    """Where noise alone lies."""

    @property
    def pitch(self) -> float:
        return 1 + self.offset_percent / 100

    @property
    def speed(self) -> float:
        return 1 + self.drift_percent / 100

    @property
    def stretch(self) -> float:
        return 1 + self.stretch_percent / 100

    @property
    def gain(self) -> float:
        return float(10 ** (-self.loss_db / 20))
