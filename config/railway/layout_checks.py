"""Checks on what a section's stations, stretches and trains make together, which no single key can show."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from peregon.config.file.problems import Problem, counted, repeats, suggest
from peregon.config.railway.crossings import stretches_at
from peregon.config.railway.layout import NODE_KINDS, SHORTEST_BLOCK_M, TRACK_MARGIN_M, Layout
from peregon.config.railway.timetable_checks import check_calls
from peregon.config.schema.model import MOST_BLOCKS, Crossing, Halt, Section

LONGEST_BLOCK_M = 10000.0
MOST_NODES = 5000
STRETCH_KEYS = ("branch_from", "blocks", "speed_kmh", "double", "coding", "feed_volts", "span_loss_db")


def check_section(section: Section, layout: Layout) -> Iterator[Problem]:
    yield from repeats("station", "name", [station.name for station in section.stations])
    yield from repeats("train", "number", [train.number for train in section.trains])
    yield from _stretches(section, layout)
    yield from _post(section, layout)
    yield from _junctions(section, layout)
    yield from _code_line(section, layout)
    yield from _on_stretches("crossing", section.level_crossings, layout)
    yield from _on_stretches("halt", section.halts, layout)
    for index, halt in enumerate(section.halts):
        if halt.name in layout.station:
            yield Problem(("halt", index, "name"), f'a station is also called "{halt.name}"', "Rename one of them.")
    nodes = sum(len(layout.targets[kind]) for kind in NODE_KINDS) + 1
    if nodes > MOST_NODES:
        yield Problem(("station",), f"it makes {nodes} nodes, and the limit is {MOST_NODES}", "Use fewer blocks.")


def _code_line(section: Section, layout: Layout) -> Iterator[Problem]:
    spans = layout.line.spans
    for index, station in enumerate(section.stations):
        if station.repeater and all(repeater.near != index for repeater in layout.line.repeaters):
            message = f"{station.name} is not between the post and another station"
            yield Problem(
                ("station", index, "repeater"), message, "Remove it, and see `peregon levels` for where one helps."
            )
    if any(span.measured for span in spans) and (bare := [span.name for span in spans if not span.measured]):
        remedy = "Give span_loss_db for every span, or a default for all under [line]."
        yield Problem(("line",), f"some spans have measured losses and {bare[0]} has none", remedy)


def _stretches(section: Section, layout: Layout) -> Iterator[Problem]:
    first = section.stations[0]
    for key in STRETCH_KEYS:
        if getattr(first, key) not in (None, False):
            message = f"{key} describes the stretch from the previous station, and {first.name} is the first"
            yield Problem(("station", 0, key), message, "Move it to the next station.")
    stretches = {stretch.owner: stretch for stretch in layout.stretches}
    names = Counter(stretch.pair for stretch in stretches.values())
    for pair in section.neighbours:
        stretch, (low, high, owner) = stretches[pair.owner], (section.stations[index] for index in pair)
        path, count, block_m = ("station", pair.owner), len(stretch.blocks), stretch.blocks[0].length_m
        between = f"between {low.name} and {high.name}"
        if high.km <= low.km:
            before, way = (low, "rising") if owner is high else (high, "falling")
            message = f"{owner.name} at km {owner.km:g} is out of order after {before.name} at km {before.km:g}"
            yield Problem((*path, "km"), message, f"List the stations by {way} km, as the first two are.")
        elif block_m < SHORTEST_BLOCK_M - 1e-6:
            need_km = high.km - low.km + (SHORTEST_BLOCK_M - block_m) * count / 1000
            message = f"the station tracks and throats leave no room for {counted(count, 'block')} of 100 m {between}"
            remedy = f"Put them {math.ceil(need_km * 100 - 1e-6) / 100:.2f} km apart"
            others = ["lower blocks"] * (count > 1) + ["lower track_m"] * bool(low.track_m or high.track_m)
            others += ["shorten the trains"] * bool(section.trains) + ["make one of them a [[halt]]"]
            yield Problem((*path, "km"), message, f"{remedy}, or {', or '.join(others)}.")
        elif block_m > LONGEST_BLOCK_M:
            message = f"the blocks {between} would be {block_m / 1000:.1f} km long, and the limit is 10"
            enough = math.ceil(block_m * count / section.track.usual_block_m)
            remedy = f", or set blocks = {enough} at {owner.name}" * (enough <= MOST_BLOCKS)
            yield Problem((*path, "km"), message, f"Check that km is in kilometres{remedy}.")
        if owner.feed_volts is not None and len(owner.feed_volts) != count:
            message = f"it has {len(owner.feed_volts)} values for {count} blocks"
            yield Problem((*path, "feed_volts"), message, "Give one for each block.")
        if names[stretch.pair] > 1 or stretch.pair in layout.station:
            message = f'the stretch {between} shares the name "{stretch.pair}" with another place'
            yield Problem((*path, "name"), message, "Rename one of the stations.")


def _junctions(section: Section, layout: Layout) -> Iterator[Problem]:
    for index, station in enumerate(section.stations[1:], 1):
        earlier, path = [each.name for each in section.stations[:index]], ("station", index)
        if station.branch_from and station.branch_from not in earlier:
            message = f'there is no station "{station.branch_from}" before it'
            yield Problem((*path, "branch_from"), message, suggest(station.branch_from, earlier))
        elif station.branch_from and index == 1:
            yield Problem((*path, "branch_from"), "the main line needs two stations", "List its branches after it.")
        elif station.branch_from and station.double:
            yield Problem((*path, "double"), "a branch leaves its junction on single track", "Remove it.")
    for site, station in zip(layout.stations, section.stations, strict=True):
        if station.branch_tracks > 1 and all(each.branch_from != site.name for each in section.stations):
            message = f"it describes a junction, and no branch starts from {site.name}"
            yield Problem(("station", site.index, "branch_tracks"), message, "Move it to the junction.")
        for side in site.sides:
            throats = [throat for throat in site.throats.values() if throat.side is side]
            branches = [throat for throat in throats if "branch" in throat.name]
            needed = len(throats) + (station.branch_tracks - 1) * len(branches)
            is_double = any(len(each.stretch.headings) == 1 for each in site.throats.values())
            if len(branches) > 1:
                message = f"{site.name} has a branch on its {side} side already"
                yield Problem(("station", branches[1].stretch.owner, "branch_from"), message, "Use another junction.")
            elif branches and is_double and not 2 <= station.branch_tracks <= station.tracks - 2:
                message = f"{site.name} is a junction on double track, so each line needs a track for each direction"
                yield Problem(("station", site.index, "tracks"), message, "Give it tracks = 4 and branch_tracks = 2.")
            elif station.tracks < needed:
                message = f"{len(throats)} lines meet on the {side} side of {site.name}, and each needs its own tracks"
                yield Problem(("station", site.index, "tracks"), message, f"Make it at least {needed}.")


def _on_stretches(table: str, places: Sequence[Crossing | Halt], layout: Layout) -> Iterator[Problem]:
    yield from repeats(table, "name", [place.name for place in places])
    known = dict.fromkeys(stretch.pair for stretch in layout.stretches)
    for index, place in enumerate(places):
        pairs = list(dict.fromkeys(stretch.pair for stretch in stretches_at(place, layout.stretches)))
        if place.stretch and place.stretch not in known:
            message = f'there is no stretch "{place.stretch}"'
            yield Problem((table, index, "stretch"), message, suggest(place.stretch, known))
        elif not pairs:
            message = f"km {place.km:g} is not on {place.stretch or 'a stretch'}"
            yield Problem((table, index, "km"), message, "Put it between two stations' entry signals.")
        elif len(pairs) > 1:
            message = f"km {place.km:g} is on {' and on '.join(pairs)}"
            yield Problem((table, index, "km"), message, f'Choose one, as in stretch = "{pairs[0]}".')


def _post(section: Section, layout: Layout) -> Iterator[Problem]:
    post, kms = section.post, sorted(section.stations[index].km for index in section.lines[0])
    if post.station is not None and post.km is not None:
        yield Problem(("post",), "both station and km are given", "Keep one.")
    if post.station is not None and post.station not in layout.station:
        message = f'there is no station "{post.station}"'
        yield Problem(("post", "station"), message, suggest(post.station, layout.station))
    if post.km is not None and kms[0] < post.km < kms[-1] and post.km not in kms:
        message = f"km {post.km:g} lies between stations"
        yield Problem(("post", "km"), message, "Put the post at a station, or beyond an end of the section.")


def check_trains(section: Section, layout: Layout, working: dict[str, list[int]]) -> Iterator[Problem]:
    in_order = all(section.stations[low].km < section.stations[high].km for low, high, _ in section.neighbours)
    for index, train in enumerate(section.trains):
        path, ends = ("train", index), {"from": train.origin, "to": train.destination}
        for key, name in ends.items():
            if name not in layout.station:
                yield Problem((*path, key), f'there is no station "{name}"', suggest(name, layout.station))
        if train.emergency_ms2 < train.braking_ms2:
            yield Problem((*path, "emergency_ms2"), "it is weaker than braking_ms2", "Raise it, or lower braking_ms2.")
        if train.origin == train.destination:
            yield Problem((*path, "to"), f"it starts and ends at {train.origin}", "Give it another destination.")
        elif in_order and all(name in layout.station for name in ends.values()):
            if (way := layout.way_between(train.origin, train.destination)) is None:
                yield Problem((*path, "to"), "it would have to reverse at a junction", "Run it as two trains.")
                continue
            yield from check_calls(section, layout, index, way)
            need_m = train.length_m + TRACK_MARGIN_M
            if short := [s.site.name for s in way.stops if s.site.tracks[1].length_m < need_m - 1e-6]:
                message = f"the train does not fit the tracks at {', '.join(short)}"
                yield Problem((*path, "length_m"), message, f"Shorten it, or raise track_m there to {need_m:g}.")
            if shut := [s.site.name for s in way.stops if (n := working[s.site.name]) and set(n).isdisjoint(s.tracks)]:
                message = f"no track at {shut[0]} leads its way"
                yield Problem((*path, "to"), message, "Give that station more tracks, branch_tracks or routes.")
