"""Advice names a fix that works: each is read back from the message, made in the file's data, and checked again."""

import copy
import json
import random
import re

import pytest
from support import plan_of, stations, train

from peregon.config import InputError
from peregon.config.file.toml_file import Document
from peregon.nodes.systems.registry import BUILT_IN
from peregon.orchestration.plan.advice.code_line import LineAdvice, is_as_designed
from peregon.orchestration.plan.advice.warnings import warnings_of
from peregon.orchestration.plan.loader import plan_from

EDIT = re.compile(
    r'(?i)(?:set (\w+) = ("[^"]*"|[\w.]+)|remove (\w+)) (?:under \[(\w+)\]|at (\w+(?:(?:, | and )(?!and\b)\w+)*))'
)


def complaints(data):
    try:
        return list(warnings_of(plan_from(Document("file", data))))
    except InputError as error:
        return str(error).splitlines()


def edited(data, sentence):
    data = copy.deepcopy(data)
    for key, value, removed, table, names in EDIT.findall(sentence):
        rows = [row for row in data["station"] if row["name"] in re.split(", | and ", names)]
        for row in rows or [data.setdefault(table, {})]:
            row.pop(removed) if removed else row.update({key: json.loads(value)})
    return [data]


def split(data, sentence):
    names = [row["name"] for row in data["station"]]
    ends = [(names.index(a), names.index(b)) for a, b in re.findall(r"(\w+) to (\w+)", sentence)]
    assert [first for first, _ in ends] + [len(names) - 1] == [0] + [last for _, last in ends]
    parts = [copy.deepcopy(data["station"][first : last + 1]) for first, last in ends]
    for rows in parts:
        rows[0].pop("blocks", None)
    return [data | {"station": rows} for rows in parts]


def remedies(data, message):
    """For each remedy, the files that following it makes."""
    sentences = message.split(". ")[1:]
    found = [
        split(data, s) if "sections: " in s else edited(data, s)
        for s in sentences
        if re.search("sections: ", s) or EDIT.search(s)
    ]
    assert found, message
    return found


def follow(data):
    """Follows every remedy in the first complaint, after which there must be none at all. Returns that complaint."""
    first = complaints(data)[0]
    for files in remedies(data, first):
        assert [each for file in files for each in complaints(file)] == [], first
    return first


def line(count, km, system="neva", tracks=2, **tables):
    rows = [{"name": f"S{n}", "km": round(n * km, 3), "tracks": tracks} for n in range(count)]
    return {"dispatch": {"system": system}, "station": rows, **tables}


def with_keys(data, index, **keys):
    data["station"][index] |= keys
    return data


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (line(20, 16, tracks=4), r"holds at most 23\. Set wires = 4 under \[line\], and set repeater = true at S"),
        (line(12, 30), r"margin of .* Set repeater = true at S5"),
        (line(14, 3, neva={"channels": [2]}), r"Remove channels under \[neva\]"),
        (with_keys(line(3, 5), 2, send_db=-70), "indications from S2 reach the post.* Remove send_db at S2"),
        (line(3, 5, neva={"command_send_db": -50}), "commands reach S0, S1 and S2.* Remove command_send_db"),
        (line(42, 2, tracks=1), "at most 20.* Split it into 3 sections"),
        (line(30, 2, "tsdts", 1), r"Set address_weight = 4 under \[tsdts\]"),
        (line(18, 2, "chdc"), r"Set address_weight = 4 under \[chdc\]"),
        (line(14, 2, "pchdts"), "Set indication_groups = 128"),
        (line(12, 20, "chdc"), 'set wire = "copper-4mm"'),
        (line(12, 3, "dvk"), 'Set system = "neva" .* Or split it into 2 sections'),
        (line(3, 3, "rsk"), r'meant for 4\. Set station = "S1" under \[post\]'),
        (line(3, 60, "rpk"), 'would need .* V.* Set system = "neva"'),
        (with_keys(line(3, 3, "dvk"), 1, repeater=True), "Remove repeater at S1"),
        (with_keys(line(4, 3, "chdc", 3), 3, branch_from="S1"), 'Set system = "neva"'),
    ],
)
def test_advice_on_the_code_line_works(data, words):
    assert re.search(words, follow(data), re.IGNORECASE)


@pytest.mark.parametrize("system", BUILT_IN)
def test_whatever_line_is_too_much_for_a_system_its_advice_works(system):
    chance, data = random.Random(system), None
    while not (data and complaints(data)):
        wire = {"wire": chance.choice(["steel-4mm", "cable"]), "weather": chance.choice(["dry", "wet"])}
        data = line(chance.randint(3, 13), chance.choice([2, 10, 30]), system, chance.randint(1, 3), line=wire)
    follow(data)


def test_advice_waits_until_nothing_else_is_wrong_and_is_not_given_if_the_script_forbids_it():
    assert "wires = 4" in " ".join(complaints(with_keys(line(20, 3, tracks=4), 3, colour="red")))
    beyond = line(3, 1.5, "rsk", post={"km": -2})
    assert "remove km under [post]" in follow(beyond)
    assert "[post]" not in complaints(beyond | {"fault": [{"kind": "break", "target": "line:post-S0"}]})[0]


def test_the_advice_of_levels_brings_every_level_to_its_design():
    data = line(9, 30)
    plan = plan_from(Document("file", data))
    assert (complaints(data), is_as_designed(plan)) == ([], False)
    for (file,) in remedies(data, f"Short. {LineAdvice(plan, is_as_designed).remedy()}"):
        assert is_as_designed(plan_from(Document("file", file)))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (with_keys(line(2, 7), 1, blocks=1), "Set blocks = 3 at S1"),
        (with_keys(line(2, 14), 1, blocks=1), "set blocks = 7 at S1"),
        (with_keys(line(2, 4), 1, feed_volts=[0.2, 40]), "Remove feed_volts at S1"),
        (with_keys(line(2, 7), 1, track_m=4500), "rails:S1/track1 .* Set track_m = "),
        (line(2, 5, track={"ballast_ohm_km": 0.4}), "will not pick up.* Set worst_ballast_ohm_km = 0.4"),
        (line(2, 5, track={"shunt_ohm": 5}), "Remove shunt_ohm"),
        (line(2, 5, crossing=[{"name": "X", "km": 2}], crossings={"barrier_delay_s": 60}), "Set reserve_s = 37"),
    ],
)
def test_advice_on_track_circuits_and_crossings_works(data, words):
    assert re.search(words, follow(data))


def test_stations_moved_as_far_apart_as_advised_have_room():
    chance = random.Random(1)
    for _ in range(20):
        data = line(2, chance.uniform(0.05, 0.4), train=[train(1, "S0", "S1", length_m=chance.randint(60, 1500))])
        with_keys(data, 1, blocks=chance.randint(1, 3))
        km = float(re.search(r"Put them ([\d.]+) km apart", complaints(data)[0])[1])
        plan_from(Document("file", with_keys(data, 1, km=km)))


def test_rvk_carries_the_tracks_that_it_advises():
    assert "Use at most 3 tracks" in complaints(line(3, 2, "rvk", 8))[0]
    assert complaints(line(3, 2, "rvk", 3)) == []


def timetable(rows, *trains):
    return {"start": "06:00", "station": rows, "train": list(trains)}


def waits(number, ends, depart, leaves="06:30", arrive="06:50"):
    return train(
        number, *ends, depart, arrive=arrive, calls=[{"at": "B", "arrive": depart[:-1] + "4", "depart": leaves}]
    )


def test_opposing_trains_on_one_stretch_are_named_and_either_remedy_parts_them():
    data = timetable(stations(2, 2), train(1, *"AB", "06:00", arrive="06:05"), train(2, *"BA", "06:03", arrive="06:09"))
    assert "opposing trains 1 and 2 are both on the single track A-B from 06:03 to 06:05" in complaints(data)[0]
    data["station"] = stations(4, 4)
    assert "Let 2 wait at B until 06:05, or set double = true at B" in follow(data)
    data["train"][1]["depart"] = "06:05"
    assert complaints(data) == []


def test_an_overtaking_between_stations_is_named():
    data = timetable(stations(3, 3), train(1, *"AB", "06:00", arrive="06:15"), train(2, *"AB", "06:03", arrive="06:09"))
    assert re.match("train 2 would overtake 1 .* let 2 reach B after 06:15", complaints(data)[0])
    data["train"][1]["arrive"] = "06:16"
    assert complaints(data) == []


@pytest.mark.parametrize(
    ("rows", "others", "words"),
    [
        (
            stations(2, 1, 2),
            [waits(2, "CA", "06:10")],
            "it has no loop for them. Move the meet, or set tracks = 2 at B",
        ),
        (
            [row | {"double": row["name"] != "A"} for row in stations(6, 3, 6)],
            [waits(3, "AC", "06:10", "06:35", "06:55"), waits(5, "AC", "06:20", "06:40", "07:00")],
            "only 2 of its tracks serve them. Move the meet, or set tracks = 5 at B",
        ),
    ],
)
def test_a_meet_without_a_track_for_each_train_is_named_with_the_tracks_that_it_needs(rows, others, words):
    assert words in follow(timetable(rows, waits(1, "AC", "06:00"), *others))


def test_a_running_time_that_cannot_be_made_is_named_with_the_time_and_the_speed_that_can():
    data = timetable(stations(2, 2, km=6, blocks=3), train(1, *"AB", 0, arrive=240))
    found = re.search(r"A to B in the 240 s .* needs (\d+) s\. .* or speed_kmh = (\d+)", complaints(data)[0])
    for key, value in (("arrive", int(found[1])), ("speed_kmh", int(found[2]))):
        assert complaints(data | {"train": [data["train"][0] | {key: value}]}) == []
        assert complaints(data | {"train": [data["train"][0] | {key: value - 2}]})
    assert "speed_kmh" not in complaints(with_keys(data, 1, speed_kmh=80))[0]


@pytest.mark.parametrize(
    ("blocks", "keys", "words"),
    [(8, {}, "blocks of B-C cannot stop it from 200 km/h"), (1, {"emergency_ms2": 0.9}, "more than its driver sees")],
)
def test_a_speed_that_is_too_high_is_named_with_one_that_is_not(blocks, keys, words):
    rows = stations(2, 2, 2, blocks=1)
    rows[2]["blocks"] = blocks
    data = timetable(rows, *(train(n, *"AC", 600 * n, speed_kmh=200, **keys) for n in (1, 2)))
    first = complaints(data)[0]
    assert first.startswith("trains 1 and 2: ")
    assert words in first
    for each in data["train"]:
        each["speed_kmh"] = int(re.search(r"speed_kmh = (\d+)", first)[1])
    assert complaints(data) == []


@pytest.mark.parametrize(
    ("at", "keys", "told"),
    [(0, {}, "direction at A does nothing"), (1, {"double": True}, "direction at B does nothing"), (1, {}, None)],
)
def test_a_direction_that_sets_no_stretch_draws_a_warning(at, keys, told):
    rows = stations(2, 2)
    rows[at] |= {"direction": "even", **keys}
    warnings = [each for each in warnings_of(plan_of(station=rows, train=[])) if "direction" in each]
    assert [each.split(",")[0] for each in warnings] == ([told] if told else [])
