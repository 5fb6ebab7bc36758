"""Level crossings: how much warning each needs, and which track circuits give it."""

from dataclasses import dataclass
from typing import NamedTuple

from peregon.config.railway.places import Stretch
from peregon.config.railway.terms import Heading
from peregon.config.schema.model import Crossing, Halt, Section

USUAL_KMH = 80.0
"""The fastest train of a section that has none."""


class Approach(NamedTuple):
    stretch: Stretch
    heading: Heading
    blocks: tuple[int, ...]
    """The indexes of those that start the warning, the crossing's own among them."""
    exit_delay_s: float | None
    """If the blocks are too short, the exit route starts the warning, and its signal waits this long."""


@dataclass(frozen=True, eq=False)
class CrossingSite:
    node: str
    low_m: float
    high_m: float
    warning_s: float
    approach_m: float
    approaches: tuple[Approach, ...]

    @property
    def barriers(self) -> str:
        return self.node.replace("crossing", "barriers", 1)


def stretches_at(place: Crossing | Halt, stretches: list[Stretch]) -> list[Stretch]:
    """Those that it could be on."""
    at_m = place.km * 1000
    here = [each for each in stretches if each.blocks[0].low_m < at_m < each.blocks[-1].high_m]
    return [each for each in here if place.stretch in (None, each.pair)]


def fastest_kmh(section: Section) -> float:
    speeds_kmh = [section.crossings.fastest_kmh, *(train.speed_kmh for train in section.trains)]
    return max(filter(None, speeds_kmh), default=USUAL_KMH)


def crossing_site(section: Section, crossing: Crossing, stretches: list[Stretch]) -> CrossingSite:
    figures = section.crossings
    low_m, high_m = (crossing.km * 1000 + sign * figures.road_width_m / 2 for sign in (-1, 1))
    warning_s = (crossing.length_m + figures.vehicle_m) / figures.vehicle_mps + figures.reserve_s
    fastest_mps = fastest_kmh(section) / 3.6
    approach_m = fastest_mps * (warning_s + figures.detection_s)
    approaches = []
    for stretch in stretches_at(crossing, stretches):
        for heading in stretch.headings:
            edge_m = low_m if heading is Heading.ODD else high_m
            from_m, to_m = (low_m - approach_m, high_m) if heading is Heading.ODD else (low_m, high_m + approach_m)
            blocks = tuple(k for k, block in enumerate(stretch.blocks) if block.high_m > from_m and block.low_m < to_m)
            short_m = approach_m - (edge_m - stretch.end_m(heading.behind)) * heading.sign
            approaches.append(Approach(stretch, heading, blocks, short_m / fastest_mps if short_m > 0 else None))
    return CrossingSite(f"crossing:{crossing.name}", low_m, high_m, warning_s, approach_m, tuple(approaches))
