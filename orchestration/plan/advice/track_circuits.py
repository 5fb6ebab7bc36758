"""Track circuits that may not work, and the lengths or figures with which they do."""

import math
from collections.abc import Iterator

from peregon.bus.physics.rails import CircuitDesign, ballast_ohm_km, design_circuit
from peregon.bus.plan import Plan
from peregon.config.file.problems import listing
from peregon.config.railway.layout import SHORTEST_BLOCK_M, SHORTEST_TRACK_M
from peregon.config.schema.equipment import Track
from peregon.config.schema.model import MOST_BLOCKS, Section
from peregon.orchestration.plan.advice.changes import Change, at_stations, told, tried

TRACK_STEP_M = 50
_FIGURES = (
    *("shunt_ohm", "end_ohm", "pick_up_amps", "drop_share", "cab_entry_amps", "feed_reserve", "rail_ohm_per_km"),
    *("rail_angle_deg", "ballast_ohm_km", "worst_ballast_ohm_km", "best_ballast_ohm_km", "longest_circuit_m"),
)
"""Those of [track] that decide whether a circuit works."""


def circuit_warnings(plan: Plan) -> Iterator[str]:
    if troubles := list(_troubles(plan)):
        remedy = told(_remedy(plan)) or "No length or feed mends that. Check the lengths that the file gives."
        yield from (f"{trouble}. {remedy}" for trouble in troubles)


def _troubles(plan: Plan) -> Iterator[str]:
    track = plan.section.track
    long = {
        s.name: s.blocks[0].length_m for s in plan.layout.stretches if s.blocks[0].length_m > track.longest_circuit_m
    }
    if long:
        length = f"{'up to ' * (len(long) > 1)}{max(long.values()):.0f} m"
        yield f"{listing(list(long))}: the blocks are {length} long, over the usual {track.longest_circuit_m:.0f} m"
    if names := [name for name, design in plan.circuits.items() if not _drops(track, design)]:
        yield f"{listing(names, 6)}: one axle may not drop its receiver in dry ballast"
    if names := [name for name, design in plan.circuits.items() if not _picks_up(track, design)]:
        yield f"{listing(names, 6)}: its receiver will not pick up in this ballast"


def _drops(track: Track, design: CircuitDesign) -> bool:
    return design.shunted_amps < track.pick_up_amps * track.drop_share


def _picks_up(track: Track, design: CircuitDesign) -> bool:
    return design.clear_now_amps > track.pick_up_amps


def _works(section: Section, length_m: float, feed_volts: float | None = None) -> bool:
    design = design_circuit(section, round(length_m, 3), feed_volts)
    return _drops(section.track, design) and _picks_up(section.track, design)


def _remedy(plan: Plan) -> list[list[Change]]:
    """The file's own figures are given up last, as they may be what the user means to try."""
    track, now = plan.section.track, ballast_ohm_km(plan.section)
    wetter = [[Change("track", "worst_ballast_ohm_km", now)]] * (now < track.worst_ballast_ohm_km)
    own = [Change("track", key) for key in _FIGURES if getattr(track, key) != getattr(Track(), key)]
    for figures in (*wetter, [], *([each] for each in own), own):
        changes = [*figures, *_shorter_tracks(tried(plan, figures))]
        changes += _sound_blocks(tried(plan, changes))
        after = tried(plan, changes)
        if not after.problems and not any(_troubles(after)):
            return [changes]
    return []


def _shorter_tracks(plan: Plan) -> Iterator[Change]:
    lengths_m = {site.name: site.tracks[1].length_m for site in plan.layout.stations}
    if bad := {name: length_m for name, length_m in lengths_m.items() if not _works(plan.section, length_m)}:
        steps_m = range(int(min(bad.values()) // TRACK_STEP_M) * TRACK_STEP_M, int(SHORTEST_TRACK_M) - 1, -TRACK_STEP_M)
        if length_m := next((each for each in steps_m if _works(plan.section, each)), None):
            yield from at_stations("track_m", length_m, bad)


def _sound_blocks(plan: Plan) -> Iterator[Change]:
    section, refed, counts = plan.section, list[str](), dict[int, list[str]]()

    def is_sound(length_m: float, feed_volts: float | None = None) -> bool:
        return length_m <= section.track.longest_circuit_m and _works(section, length_m, feed_volts)

    for owner, stretch in {stretch.owner: stretch for stretch in plan.layout.stretches}.items():
        station, count, block_m = section.stations[owner], len(stretch.blocks), stretch.blocks[0].length_m
        feeds = station.feed_volts
        if all(is_sound(block_m, volts) for volts in feeds) if feeds else is_sound(block_m):
            continue
        refed += [station.name] * bool(feeds)
        most = min(math.floor(count * block_m / SHORTEST_BLOCK_M), MOST_BLOCKS)
        if (least := next((n for n in range(count, most + 1) if is_sound(count * block_m / n)), count)) != count:
            counts.setdefault(least, []).append(station.name)
    yield from at_stations("feed_volts", None, refed)
    for count, names in counts.items():
        yield from at_stations("blocks", count, names)
