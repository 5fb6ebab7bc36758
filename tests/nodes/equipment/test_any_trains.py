"""Whatever `check` accepts arrives, within every limit: any lengths, speeds and spacings, on time or late."""

import random
from functools import partial
from itertools import accumulate

import pytest
from support import Miswired, Story, plan_of, stations, train
from wired_railway import WiredRailway

from peregon.config.file.problems import InputError


def accepted(draw, seed):
    chance = random.Random(seed)
    while True:
        try:
            return plan_of(**draw(chance))
        except InputError:
            continue


def any_line(chance, count, gaps_km, double=False):
    kms = accumulate((round(chance.uniform(*gaps_km), 2) for _ in range(count - 1)), initial=0.0)
    sign, rows = chance.choice([1, -1]), []
    for n, km in enumerate(kms):
        row = {"name": chr(65 + n), "km": sign * km, "tracks": chance.choice([2, 3, 4] if double else [1, 2, 2, 3])}
        row |= {"blocks": chance.randint(1, 3), "double": double} if n else {}
        rows.append(row | ({"speed_kmh": chance.choice([30, 60, 120])} if n and chance.random() < 0.3 else {}))
    return rows


def any_train(chance, number, rows, within_s):
    origin, destination = chance.sample([row["name"] for row in rows], 2)
    braking = round(chance.uniform(0.2, 1.2), 2)
    figures = {
        "length_m": chance.choice([15, 60, 300, 700, 1200]),
        "speed_kmh": chance.choice([50, 80, 140, 250]),
        "acceleration_ms2": round(chance.uniform(0.3, 1.5), 2),
        "braking_ms2": braking,
        "emergency_ms2": 1.5 * braking,
    }
    return train(number, origin, destination, chance.randrange(within_s), **figures)


def any_section(chance):
    rows = any_line(chance, chance.randint(2, 3), (0.6, 3.5))
    return {"station": rows, "train": [any_train(chance, n, rows, 60) for n in range(1, 3)]}


def any_timetable(chance):
    """Its times need not be possible."""
    rows = any_line(chance, chance.randint(3, 5), (1.2, 3.0), double=chance.random() < 0.3)
    trains, names = [any_train(chance, n, rows, 400) for n in range(1, chance.randint(4, 7))], "ABCDE"
    for each in trains:
        first, last, time_s = names.index(each["from"]), names.index(each["to"]), each["depart"]
        each |= {"priority": chance.randint(1, 3), "late": chance.choice([0, 0, 120, 500]), "calls": []}
        for index in range(first, last, 1 if last > first else -1)[1:]:
            time_s += chance.randint(80, 240)
            stand_s = chance.choice([0, 30, 200])
            each["calls"].append({"at": names[index], "arrive": time_s, "depart": (time_s := time_s + stand_s)})
        each["arrive"] = time_s + chance.randint(80, 240)
    return {"station": rows, "train": trains, "dispatch": {"move_meets": chance.random() < 0.7}}


def assert_all_arrive(run):
    assert run.all("hazard") == []
    assert len(run.all("train_arrived")) == len(run.plan.section.trains)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [8])
def test_any_trains_arrive_on_waveforms(seed):
    """This seed has a light engine on a stretch of 155 m."""
    story = Story(accepted(any_section, seed))
    story.until("train_arrived", 3000, times=2)
    assert_all_arrive(story)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 110))
def test_any_trains_arrive(seed):
    assert_all_arrive(WiredRailway(accepted(any_section, seed)).run(3000))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_any_timetable_is_worked_to_its_end_though_the_post_restarts(seed):
    railway = WiredRailway(accepted(any_timetable, seed))
    for at_s in (200, 450):
        railway.run(at_s).restart_post()
    assert_all_arrive(railway.run(10000))
    assert [each for each in railway.all("train_timed", kind="depart") if each["delay_s"] < 0] == []
    assert [each for each in railway.all("train_timed", kind="pass") if each["delay_s"] < -60] == []


@pytest.mark.slow
def test_a_train_longer_than_its_stretch_arrives():
    rows = [{"name": "A", "km": 0.0}, {"name": "B", "km": 2.2}]
    story = Story(plan_of(station=rows, train=[train(1, "A", "B", length_m=1000)]))
    story.until("train_arrived", 300)
    assert story.hazards == []


def test_a_train_that_cannot_slow_within_sight_enters_a_loop_at_its_limit():
    fast = train(1, "A", "B", speed_kmh=140, length_m=300, acceleration_ms2=0.6, braking_ms2=0.45)
    rows = [{"name": "A", "km": 0.0}, {"name": "B", "km": 9.0}]
    railway = WiredRailway(plan_of(station=rows, train=[fast, train(2, "B", "A", 100)])).run(400)
    assert railway.all("train_arrived")[0]["track"] == 2
    assert railway.all("hazard") == []


def test_a_fast_light_engine_is_seen_on_a_short_block():
    rows = [{"name": "A", "km": 0.0, "track_m": 100}, {"name": "B", "km": 1.9, "track_m": 100, "tracks": 1}]
    rows.append({"name": "C", "km": 3.25, "track_m": 2000, "tracks": 1, "blocks": 1})
    engine = train(1, "A", "C", length_m=10, speed_kmh=300, acceleration_ms2=3, braking_ms2=3, emergency_ms2=4)
    story = Story(plan_of(station=rows, train=[engine], traffic={"sighting_m": 3000}, dispatch={"automatic": False}))
    for station, order in (("A", "train"), ("B", "entry"), ("B", "exit"), ("C", "entry"), ("A", "exit")):
        story.order(station, f"odd {order} 1", 3)
    story.until("train_passed", 100)
    assert (100 + 10) / story.bus.trains[0].speed_ms > story.plan.section.track.release_s
    story.until("route_released", 10, route="odd exit 1", station="B")
    assert story.hazards == []


def test_a_driver_who_takes_two_yellows_for_one_is_too_fast_over_the_switches():
    def one_lamp(inputs):
        return {name.replace("two-yellow", "yellow") for name in inputs}

    rows, trains = stations(2, 2, km=1.6, blocks=1), [train(1, "A", "B"), train(2, "B", "A", 60)]
    story = Story(plan_of(station=rows, train=trains), {"traffic": partial(Miswired, hears=one_lamp)})
    hazard = story.until("hazard", 200)
    assert (hazard["rule"], hazard["node"]) == ("overspeed", "loco:1")
    assert hazard["detail"].endswith("over the switches of rails:B/low, where the limit is 40")


def test_a_driver_who_does_not_know_the_line_speed_is_too_fast():
    rows = stations(2, 2, km=1.6, blocks=1)
    plan = plan_of(station=[rows[0], rows[1] | {"speed_kmh": 30}], train=[train(1, "A", "B")])
    plan.schedules["1"].line_limits.clear()
    assert Story(plan).until("hazard", 60)["detail"] == "train 1 ran at 32 km/h on A-B, where the limit is 30"
