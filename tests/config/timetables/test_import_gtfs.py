"""`peregon import` on GTFS feeds."""

from pathlib import Path

import pytest
from importing import feed, imported, refusal, timetable

from peregon.config.timetables import gtfs_files
from peregon.orchestration.plan.advice.warnings import warnings_of

STOPS = {"A": 0, "Mill": 3, "B": 6, "Ford": 9, "C": 12}
LOCAL = {"1": "A 06:00, Mill 06:04, B 06:08-06:12, Ford 06:16-06:17, C 06:21"}
WEDNESDAY = ("--from", "A", "--to", "C", "--date", "2026-03-04")


def kinds(plan):
    return [each.name for each in plan.section.stations], [each.name for each in plan.section.halts]


@pytest.mark.parametrize("name", ["feed.zip", "folder"])
def test_a_meet_makes_a_station_and_other_stops_are_halts(name):
    trips = LOCAL | {"2": "C 06:01, Ford 06:05-06:06, B 06:10, Mill ?, A 06:18"}
    plan, _ = imported(feed(STOPS, trips, name), *WEDNESDAY)
    assert kinds(plan) == (["A", "B", "C"], ["Mill", "Ford"])
    assert [each.km for each in plan.section.stations] == [0, 6, 12]
    assert timetable(plan) == trips | {"2": trips["2"].replace(" ?", "")}
    assert all(point.stops for point in plan.schedules["2"].calls)
    assert list(warnings_of(plan)) == []


def test_an_express_passes_while_the_other_train_stands():
    plan, _ = imported(feed(STOPS, LOCAL | {"2/daily/express": "C 06:05, A 06:20"}), *WEDNESDAY)
    assert timetable(plan)["2"] == "C 06:05, B |06:11:30, A 06:20"
    assert [train.priority for train in plan.section.trains] == [3, 1]
    assert list(warnings_of(plan)) == []


def test_two_expresses_are_given_the_stand_that_their_meet_needs():
    plan, printed = imported(feed(STOPS, LOCAL | {"3": "A 09:00, C 09:20", "4": "C 09:03, A 09:17"}), *WEDNESDAY)
    assert timetable(plan)["3"] == "A 09:00, B 09:09-09:11, C 09:20" and "B |09:10" in timetable(plan)["4"]
    assert list(warnings_of(plan)) == [] and "implies but omits: 3." in printed


def test_on_double_track_only_an_overtaking_makes_a_station():
    opposing = {"2": "C 06:00, A 06:10"}
    assert kinds(imported(feed(STOPS, LOCAL | opposing), *WEDNESDAY, "--double")[0])[0] == ["A", "C"]
    plan, _ = imported(feed(STOPS, LOCAL | {"3": "A 06:06, C 06:14"}), *WEDNESDAY, "--double", "--overwrite")
    assert kinds(plan)[0] == ["A", "B", "C"] and plan.section.stations[1].tracks == 3


def test_a_train_that_leaves_the_line_without_stopping_is_found():
    stops = STOPS | {"Quarry": (12, 4), "Far": (0, 40)}
    trips = LOCAL | {"5": "B 08:00, Quarry 08:10", "7": "A 09:00, Quarry 09:20", "9": "A 10:00, Far 10:40"}
    plan, printed = imported(feed(stops, trips), *WEDNESDAY)
    assert timetable(plan) == LOCAL | {"7": "A 09:00, B 09:09:50"}
    assert "estimated times there: 7." in printed


def test_halts_that_no_one_train_serves_together_are_all_on_the_line():
    trips = {"1": "A 06:00, Mill 06:04, C 06:16", "3": "A 07:00, Ford 07:12, C 07:16"}
    plan, _ = imported(feed(STOPS, trips), *WEDNESDAY)
    assert timetable(plan) == trips and kinds(plan) == (["A", "C"], ["Mill", "Ford"])


def test_the_day_goes_by_the_calendar_and_by_when_a_train_is_on_the_line():
    trips = LOCAL | {
        "late/tuesdays": "A 25:00, C 25:15",
        "across/tuesdays": "A 23:58, Mill 24:02, B 24:06-24:07, C 24:14",
        "gone/tuesdays": "A 20:00, C 20:15",
        "tomorrow/wednesdays": "A 24:30, C 24:45",
        "last/wednesdays": "B 23:55, C 24:05",
        "summer/summer": "A 10:00, C 10:15",
        "added/extra": "A 11:00, C 11:15",
        "removed/cancelled": "A 12:00, C 12:15",
        "bus/daily/bus": "A 13:00, C 13:30",
        "slip": "A 14:00, C 13:30",
    }
    calendar = ["service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"]
    weeks = {"daily": "1111111", "cancelled": "1111111", "tuesdays": "0100000", "wednesdays": "0010000"}
    calendar += [f"{name},{','.join(days)},20260101,20261231" for name, days in weeks.items()]
    calendar += ["summer,1,1,1,1,1,1,1,20260601,20260831"]
    changes = ["service_id,date,exception_type", "extra,20260304,1", "cancelled,20260304,2"]
    plan, printed = imported(feed(STOPS, trips, calendar=calendar, calendar_dates=changes), *WEDNESDAY)
    assert timetable(plan) == LOCAL | {
        "across": "B 00:07, C 00:14",
        "late": "A 01:00, C 01:15",
        "added": "A 11:00, C 11:15",
        "last": "B 23:55, C 00:05+1",
    }
    assert "Mill" in kinds(plan)[1]
    for told in (
        "vehicles make them: 1.",
        "backwards: slip.",
        "after midnight: tomorrow.",
        "next station, if any: across.",
    ):
        assert told in printed


def test_portions_of_one_train_run_once():
    trips = LOCAL | {
        "11": "Mill 06:04, B 06:08-06:12, Ford 06:16",
        "13": "B 06:12, Ford 06:16-06:17, C 06:21-06:30, D 06:35",
    }
    plan, printed = imported(feed(STOPS | {"D": 15}, trips), "--from", "A", "--to", "D", "--date", "2026-03-04")
    assert timetable(plan) == LOCAL | {"13": "C 06:30, D 06:35"}
    assert "as portions of it: 13 and 11." in printed


def test_platforms_and_frequencies():
    stops = ["stop_id,stop_name,stop_lat,stop_lon,parent_station", "A,A,1,1,", "A1,Platform 1,,,A"]
    stops += ["C1,C,1.1,1,", "C2,C,1.1001,1,"]
    every = ["trip_id,start_time,end_time,headway_secs", "1,7:00:00,8:00:00,1800"]
    feed({}, {"1": "A1 00:00, C1 00:12", "2": "C2 09:00, A1 09:12"}, "feed", frequencies=every)
    Path("feed/stops.txt").write_text("\n".join(stops))
    plan, _ = imported("feed", *WEDNESDAY)
    assert timetable(plan) == {"1 0700": "A 07:00, C 07:12", "1 0730": "A 07:30, C 07:42", "2": "C 09:00, A 09:12"}


@pytest.mark.parametrize(
    ("table", "old", "new", "told"),
    [
        ("stop_times", "06:16:00", "6h16", 'stop_times.txt:5: "6h16" is not a time'),
        ("stop_times", "Ford", "Frod", 'stop_times.txt:5: stops.txt has no stop "Frod"'),
        ("stop_times", "1,2,B", "1,x,B", 'stop_times.txt:4: stop_sequence is "x"'),
        ("stop_times", "Ford", "F" * 20000, "stop_times.txt:5: the row is over"),
        ("stop_times", "\n1,", "\n1.0,", "no train has two rows"),
        ("stops", "stop_lat", "lat", "stops.txt:1: there is no column stop_lat"),
        ("stops", "A,A,1.0", "A,A,nan", "stops.txt:2: "),
        ("stops", "A,A,1.0", "A,A,", "A has no coordinates"),
        ("trips", "rail", "road", 'trips.txt:2: routes.txt has no route "road"'),
        ("trips", "rail", "bus", "has no trains"),
        ("calendar", "20261231", "31.12.2026", 'calendar.txt:2: "31.12.2026" is not a date'),
        (
            "calendar",
            "20260101",
            "20260401",
            "no train runs between A and C on 2026-03-04. The feed runs from 2026-04-01",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_row_is_named(table, old, new, told):
    file = Path(feed(STOPS, LOCAL, "feed"), f"{table}.txt")
    file.write_text(file.read_text().replace(old, new))
    assert told in refusal("feed", *WEDNESDAY)


def test_times_of_an_unlisted_trip_are_not_dropped_silently():
    file = Path(feed(STOPS, LOCAL, "feed"), "stop_times.txt")
    file.write_text(file.read_text() + "\n77,1,A,07:00:00,07:00:00")
    assert "trips.txt does not list them: 77." in imported("feed", *WEDNESDAY)[1]


def test_what_is_missing_is_asked_for():
    file = feed(STOPS | {"X": (0, 50), "Y": (5, 50)}, LOCAL | {"2": "X 06:00, Y 06:05"})
    assert "--from and --to" in refusal(file)
    assert "--date YYYY-MM-DD. The feed runs from 2026-01-01 to 2026-12-31." in refusal(file, *WEDNESDAY[:4])
    assert "no trains join A to Y" in refusal(file, *WEDNESDAY, "--to", "Y")
    assert "has no routes.txt" in refusal(feed(STOPS, LOCAL, routes=None), *WEDNESDAY)
    assert "has no calendar.txt" in refusal(feed(STOPS, LOCAL, calendar=None), *WEDNESDAY)


def test_a_damaged_or_large_zip_is_refused(monkeypatch):
    file = Path(feed(STOPS, LOCAL, calendar_dates=["service_id,date,exception_type", *[""] * 10**6]))
    whole = file.read_bytes()
    file.write_bytes(whole[:-30])
    assert "damaged or cut short" in refusal(file, *WEDNESDAY)
    file.write_bytes(whole[:60] + bytes(8) + whole[68:])
    assert "stops.txt" in refusal(file, *WEDNESDAY)
    file.write_bytes(whole)
    monkeypatch.setattr(gtfs_files, "MOST_ROWS", 100)
    assert "calendar_dates.txt:101: the file has more than the limit" in refusal(file, *WEDNESDAY)
    monkeypatch.setattr(gtfs_files, "LARGEST_FEED_BYTES", 10**6)
    assert len(whole) < 10**4 and "come to 2 MB, and the limit is 1." in refusal(file, *WEDNESDAY)
