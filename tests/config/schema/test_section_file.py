"""Reading and checking section files."""

import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TWO_STATIONS, Story, peregon, plan_of, stations, train

from peregon.config import InputError
from peregon.config.data import TEMPLATE, bundled
from peregon.config.file.toml_file import Document, parse_toml
from peregon.config.file.units import parse_duration
from peregon.config.schema.fields import as_data
from peregon.orchestration.plan.advice.warnings import warnings_of
from peregon.orchestration.plan.loader import as_toml, load, plan_from

TEXT = TWO_STATIONS.read_text()


def error_of(text):
    with pytest.raises(InputError) as caught:
        plan_from(parse_toml(text, "s.toml"))
    return str(caught.value)


@pytest.mark.parametrize("name", bundled("section"))
def test_every_bundled_section_loads_without_a_warning_and_survives_being_written_out(name):
    plan = load(name)
    assert list(warnings_of(plan)) == []
    assert plan_from(parse_toml(as_toml(plan.section), "again")).section == plan.section


def test_the_smallest_file_gives_the_documented_node_names():
    coders = [f"coder:Alder-Birch/{k}" for k in range(4)]
    assert list(load(TWO_STATIONS).nodes) == ["post", "point:Alder", "point:Birch", *coders, "loco:2001", "traffic"]


def test_reference_has_101_nodes_and_neva_the_full_cycle():
    assert len(load("reference").nodes) == 101
    assert load("neva").code.cycle_s == 5.376


def test_far_stations_take_the_low_channels():
    channels = [station.channel for station in load("reference").code.stations.values()]
    assert channels == sorted(channels, reverse=True)
    assert set(channels) == {2, 3, 4}


def test_all_problems_come_together_each_with_its_line_and_a_remedy():
    text = TEXT.replace("weather =", "wether =").replace("km = 5.4", "km = 0").replace('to = "Birch"', 'to = "Brich"')
    text += (
        '\n[[fault]]\nkind = "explode"\ntarget = "post"\n\n[[fault]]\nkind = "lamp"\ntarget = "coder:Alder-Birch/9"\n'
    )
    lines = error_of(text).splitlines()
    assert lines[0] == 's.toml:10: line, wether: unknown key. Did you mean "weather"?'
    assert lines[1].startswith("s.toml:22: station 2, km: Birch at km 0 is out of order")
    assert lines[2] == 's.toml:29: train 1, to: there is no station "Brich". Did you mean "Birch"?'
    assert lines[3].startswith('s.toml:35: fault 1, kind: there is no fault kind "explode". Use one of: break,')
    assert lines[4].startswith('s.toml:40: fault 2, target: there is no "coder:Alder-Birch/9"')
    assert len(lines) == 5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("km = 5.4", "km = 5,4", "decimal comma"),
        ("km = 5.4", 'km = "5,4"', "Write 5.4, without quotes"),
        ("km = 5.4", 'km = "5.4 km"', 'has the unit "km"'),
        ("km = 5.4", "km = 5400", "Check that km is in kilometres"),
        ("km = 5.4", "km = nan", "finite"),
        ("km = 5.4", "km = 1.1", "Put them 1.15 km apart"),
        ("km = 5.4\n", "", "station 2, km: it is missing"),
        ('"10s"', '"10 weeks"', "is not a duration in ms, s, m, h or d"),
        ('"10s"', '"1,5m"', 'Write "1.5m"'),
        ('"10s"', "10s", "Put a duration in quotes"),
        ('"10s"', "-1", "out of range"),
        ('"Birch"\nkm', '"Alder"\nkm', "duplicate"),
        ('"Birch"\nkm', '"Bi\\u001brch"\nkm', "control character"),
        ('"Birch"\nkm', "“Birch”\nkm", "plain double quotes"),
        ('to = "Birch"', 'to = "Alder"', "starts and ends at Alder"),
        ("format = 1", "format = 2", "Upgrade Peregon"),
        ("carrier_hz = 50", "carrier_hz = 60", "Use 25, 50 or 75"),
        ("carrier_hz = 50", 'carrier_hz = "fifty"', "Use 25, 50 or 75"),
        ("carrier_hz = 50", 'carrier_hz = "50"', "Write 50, without quotes"),
        ("carrier_hz = 50", 'carrier_hz = "50 Hz"', 'has the unit "Hz"'),
        ("[track]", "[[track]]", "single brackets: [track]."),
        ("[track]", '[[crossings]]\nname = "Mill"\n[track]', "write [[crossing]]"),
        ("tracks = 3", "tracks = 0", "Make it at least 1"),
        ("tracks = 3", "tracks = true", "Write a whole number"),
        ("tracks = 3", "track_m = 500", "raise track_m there to 650"),
        ("tracks = 3", "channel = 1", "does not carry channel 1"),
        ("tracks = 3", "slot = 23", "would end in slot"),
        ("tracks = 3", "feed_volts = [3.0]", "1 values for 3 blocks"),
        ("tracks = 3", 'routes = ["odd entry 1"]', "no track has all its routes"),
        ("tracks = 3", 'indications = [["track 1 occupied"]]', "the post needs"),
        ("tracks = 3", 'commands = {"low cancel" = {group = 1, bits = "10000100"}}', "has the same code"),
        ("tracks = 2", "blocks = 2", "Move it to the next station"),
        ("[[train]]", "[train]", "double brackets"),
        ("[track]", "[post]\nkm = 2\n[track]", "lies between stations"),
    ],
)
def test_a_mistake_is_named(old, new, message):
    assert old in TEXT
    text = error_of(TEXT.replace(old, new))
    assert message in text
    assert re.match(r"s\.toml:\d+: ", text)


def test_21_stations_are_too_many_and_20_are_not():
    assert len(plan_of(station=stations(*[2] * 20), train=[]).code.stations) == 20
    with pytest.raises(InputError, match="station 21: there are 21 stations, and Neva addresses at most 20"):
        plan_of(station=stations(*[2] * 21), train=[])


def test_24_groups_on_a_channel_are_too_many():
    with pytest.raises(InputError, match="channel 2 would carry 24 groups, and holds at most 23"):
        plan_of(station=stations(1, *[2] * 7, 2, channel=2), train=[])


def test_stretches_whose_names_collide_are_refused():
    names = ["A", "B-C", "A-B", "C"]
    with pytest.raises(InputError, match='shares the name "A-B-C"'):
        plan_of(station=[{"name": name, "km": 5 * n} for n, name in enumerate(names)], train=[])


@pytest.mark.slow
def test_derived_figures_can_be_overridden_and_the_section_still_works():
    rows = stations(2, 2)
    objects = [name for group in plan_of(station=rows, train=[]).code.stations["B"].groups for name in group][::-1]
    rows[1] |= {"address": 13, "channel": 4, "slot": 5, "send_db": -30, "feed_volts": [3.0, 3.5]}
    rows[1] |= {"routes": ["odd entry 2", "even exit 2"], "indications": [["", *objects[:9]], objects[9:]]}
    rows[1] |= {"commands": {"odd entry 2": {"group": 7, "bits": "11110000"}}}
    story = Story(plan_of(station=rows, train=[train(1, "A", "B")]))
    assert story.until("train_arrived")["track"] == 2
    assert [(e["group"], e["bits"]) for e in story.all("command_executed", station="B")] == [(7, "11110000")]
    assert story.plan.code.slots == 8
    assert story.plan.circuits["rails:A-B/2"].feed_volts == 3.5


CYRILLIC = TEXT.replace("Birch", "Берёзки")


@pytest.mark.parametrize(
    "saved",
    [
        CYRILLIC.encode("utf-8-sig"),
        CYRILLIC.encode("utf-16"),
        CYRILLIC.encode("utf-16-be"),
        CYRILLIC.encode("utf-16-le"),
        CYRILLIC.replace("\n", "\r\n").encode(),
        CYRILLIC.replace("ё", "е\u0308", 1).encode(),
        CYRILLIC.replace("[[station]]", "[[Station]]", 1)
        .replace("km", "KM")
        .replace("neva", "NEVA")
        .replace("10s", "10S")
        .encode(),
    ],
    ids=["mark", "utf-16", "utf-16-be", "utf-16-le", "windows", "decomposed", "letter-case"],
)
def test_a_file_reads_the_same_however_it_was_saved(saved):
    Path("saved.toml").write_bytes(saved)
    assert load("saved.toml").section == plan_from(parse_toml(CYRILLIC, "clean")).section


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("5m", 300), ("1h30m", 5400), ("250ms", 0.25), ("7", 7), (2.5, 2.5)]
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


def paths_in(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [found for key, item in items for found in [(*path, key), *paths_in(item, (*path, key))]]


FULL = as_data(load("demo", "line-break").section)
FULL_TEXT = as_toml(load("demo", "line-break").section)
JUNK = st.sampled_from([None, True, -1, 0, 3, 1e-9, 1e30, 10**30, "", "x", "Alder", [], [[]], [1], {}, {"a": 1}, [{}]])


@pytest.mark.slow
@settings(max_examples=400)
@given(st.lists(st.tuples(st.sampled_from(paths_in(FULL)), JUNK), min_size=1, max_size=3))
def test_any_damage_gives_a_plan_or_an_input_error(damage):
    data = tomllib.loads(FULL_TEXT)
    for (*parents, key), junk in damage:
        table = data
        try:
            for parent in parents:
                table = table[parent]
            table.pop(key) if junk is None else table.__setitem__(key, junk)
        except (LookupError, TypeError, AttributeError):
            continue
    try:
        plan = plan_from(Document("damaged.toml", data))
    except InputError as error:
        assert all(line.startswith("damaged.toml: ") and line[-1] in ".?" for line in str(error).splitlines())
    else:
        plan.derive_all()
        assert plan.levels.stations


@pytest.mark.slow
def test_init_writes_a_file_that_checks_and_never_overwrites_one():
    peregon("init")
    assert Path("section.toml").read_bytes() == TEMPLATE.read_bytes()
    assert "odd entry 2" in peregon("check", "section.toml", "--tables").stdout
    Path("section.toml").write_text("mine")
    assert "already exists" in peregon("init", status=2).stderr
    assert Path("section.toml").read_text() == "mine"


@pytest.mark.slow
def test_a_bad_file_exits_2_before_anything_starts():
    Path("bad.toml").write_text(TEXT.replace("seed", "sead"))
    assert 'Did you mean "seed"' in peregon("run", "bad.toml", "--out", "run", status=2).stderr
    assert not Path("run").exists()
    assert 'Did you mean "demo"' in peregon("check", "dmeo", status=2).stderr
