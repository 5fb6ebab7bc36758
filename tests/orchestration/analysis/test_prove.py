"""Each property of `prove` is seen to fail on a planted defect, and to hold without one."""

import json
import multiprocessing
from dataclasses import replace as changed
from itertools import product

import pytest
from msgspec.structs import replace
from support import plan_of, stations, train
from typer.testing import CliRunner

from peregon.config.file.problems import InputError
from peregon.config.railway import railway
from peregon.config.railway.control_table import Timer
from peregon.config.railway.terms import Aspect, Code
from peregon.nodes.equipment.point import interlocking, orders, phases, terminals
from peregon.nodes.equipment.point.interlocking import Given
from peregon.nodes.equipment.point.state import Inputs, Mark, Phase
from peregon.orchestration.analysis.prove import machine, proof
from peregon.orchestration.analysis.prove.lengths import too_short
from peregon.orchestration.analysis.prove.properties import PROPERTIES
from peregon.orchestration.analysis.prove.search import Search
from peregon.orchestration.analysis.prove.views import distinct_views
from peregon.orchestration.exits import RunBroken
from peregon.orchestration.plan.loader import as_toml, load
from peregon.orchestration.ui.cli import app

THROAT, LOOP = "B, low throat and track 1", "B, low throat and track 2"
LADDER, TRACK, STRETCH = "B, low throat between tracks 1 and 2", "B, track 1 entered", "the stretch A-B"


def section(*tracks, km=1.4, blocks=1, **changes):
    rows = stations(*tracks or (1, 2), km=km, blocks=blocks)
    return plan_of(station=rows, train=[train(1, "A", rows[-1]["name"])], **changes)


def view_of(plan, name):
    return next(view for view in distinct_views(plan) if view.name == name)


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def saved(plan, folder):
    (folder / "section.toml").write_text(as_toml(plan.section, defaults=False))
    return folder / "section.toml"


def only(patch, *names):
    patch.setattr(proof, "distinct_views", lambda plan: [view_of(plan, name) for name in names])


def alter_routes(patch, alter):
    sound = railway.control_table

    def control_table(*arguments):
        table = sound(*arguments)
        return changed(table, routes={route: changed(row, **alter(row)) for route, row in table.routes.items()})

    patch.setattr(railway, "control_table", control_table)


def throws_in_a_locked_route(patch):
    def throw(station, order):
        row, throat = station.throat_for(order)
        return station.with_throat(row, replace(throat, throwing_for=order.track), restart=True)

    patch.setitem(orders.ACTIONS, "switches", throw)


def throws_in_an_occupied_throat(patch):
    def blind(table, inputs):
        return replace(inputs, clear=inputs.clear | {row.circuit for row in table.throats.values()})

    def throw(station, order):
        return orders._throw_switches(station._replace(inputs=blind(station.table, station.inputs)), order)

    def drive(table, state, inputs, expired, sound=interlocking.drive):
        return sound(table, state, blind(table, inputs), expired)

    patch.setitem(orders.ACTIONS, "switches", throw)
    patch.setattr(interlocking, "drive", drive)
    patch.setattr("peregon.nodes.equipment.point.relay_room.drive", drive)


def releases_under_the_train(patch):
    patch.setitem(phases.PHASES, Phase.ENTERED, (phases._RELEASE, *phases.PHASES[Phase.ENTERED]))


def allows_head_on_entries(patch):
    alter_routes(patch, lambda row: {"conflicts": frozenset(r for r in row.conflicts if r.side is row.route.side)})


def reverses_an_occupied_stretch(patch):
    patch.setattr(Inputs, "stretch_clear", lambda *_: True)


def has_no_approach_locking(patch):
    alter_routes(patch, lambda row: {"approach": ()})


def enters_an_occupied_track(patch):
    alter_routes(patch, lambda row: {"clear": ()})


def forgets_a_switch(patch):
    alter_routes(patch, lambda row: {"switches": {}})


def leaves_on_green_towards_a_red(patch):
    patch.setitem(interlocking.ASPECT_FOR_CODE, Code.RED_YELLOW, Aspect.GREEN)


def cancels_without_starting_the_timer(patch):
    def cancel(station, order):
        done = orders._cancel(station, order)
        return done._replace(restarts=None) if isinstance(done, orders.Obeyed) else done

    patch.setitem(orders.ACTIONS, "cancel", cancel)


def forgets_its_routes_without_power(patch):
    patch.setattr("peregon.nodes.equipment.point.state.ThroatState.latched", lambda throat: throat.freed())


def never_releases(patch):
    for phase, rules in phases.PHASES.items():
        patch.setitem(phases.PHASES, phase, tuple(each for each in rules if not each.released_by))


def never_reverses(patch):
    patch.setattr(Inputs, "stretch_clear", lambda *_: False)


def releases_by_hand_at_once(patch):
    rules = phases.PHASES[Phase.RELEASING]
    patch.setitem(phases.PHASES, Phase.RELEASING, (rules[1]._replace(when=phases.Situation.always),))


def reverses_without_consent(patch):
    def read_inputs(table, heard, sound=terminals.read_inputs):
        return replace(sound(table, heard), standby_consent=frozenset(table.throats))

    patch.setattr(terminals, "read_inputs", read_inputs)


def keeps_old_marks_for_a_new_train(patch):
    def work_signal(table, throat, *rest, sound=interlocking._work_signal):
        after = sound(table, throat, *rest)
        return replace(after, marks=throat.marks) if Mark.VACATED in throat.marks else after

    patch.setattr(interlocking, "_work_signal", work_signal)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "view", "broken"),
    [
        (throws_in_an_occupied_throat, THROAT, "switch_moved"),
        (forgets_a_switch, LADDER, "switch_moved"),
        (enters_an_occupied_track, THROAT, "false_clear"),
        (leaves_on_green_towards_a_red, THROAT, "false_clear"),
        (cancels_without_starting_the_timer, THROAT, "early_release"),
        (forgets_its_routes_without_power, THROAT, "early_release"),
        (keeps_old_marks_for_a_new_train, THROAT, "early_release"),
        (never_reverses, STRETCH, "dead_end"),
        (releases_by_hand_at_once, "B, called in by the low throat", "early_release"),
        (reverses_without_consent, f"{STRETCH} under sealed orders", "opposing_movements"),
    ],
)
def test_a_planted_defect_is_found(monkeypatch, plant, view, broken):
    plant(monkeypatch)
    plan = section()
    assert Search(plan, view_of(plan, view)).run().found[0].property == broken


def test_an_interlocking_that_never_settles_is_not_proved(monkeypatch):
    def flickers(table, throat, *rest, sound=interlocking._work_signal):
        return replace(sound(table, throat, *rest), has_opened=not throat.has_opened)

    monkeypatch.setattr(interlocking, "_work_signal", flickers)
    plan = section()
    with pytest.raises(RunBroken, match="at B goes on changing"):
        Search(plan, view_of(plan, THROAT)).run()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "tracks", "view", "broken", "shown"),
    [
        (throws_in_a_locked_route, (1, 2), LOOP, "switch_moved", "switch_in_route"),
        (releases_under_the_train, (1, 2), THROAT, "early_release", "early_release"),
        (allows_head_on_entries, (1, 1, 1), TRACK, "opposing_movements", "conflicting_routes"),
        (reverses_an_occupied_stretch, (1, 1), STRETCH, "opposing_movements", "unsafe_reversal"),
        (has_no_approach_locking, (1, 2), THROAT, "early_release", "early_release"),
        (never_releases, (1, 1), THROAT, "dead_end", "staying locked"),
    ],
)
def test_a_counterexample_is_reproduced_on_waveforms(monkeypatch, tmp_path, plant, tracks, view, broken, shown):
    only(monkeypatch, view)
    path = saved(section(*tracks, interlocking={"approach_cancel_s": 20}), tmp_path)
    with pytest.MonkeyPatch.context() as defect:
        plant(defect)
        done = command("prove", path, "--json", "--jobs=1", "--out", tmp_path / "out")
        found = json.loads(done.stdout)["violations"][0]
        assert (done.exit_code, found["property"]) == (1, broken)
        assert shown in (found["reproduced"] or ""), found
        if plant not in (has_no_approach_locking, never_releases):  # these take long, and prove has run them once
            assert command("test", found["scenario"]).exit_code == 0
    if plant is allows_head_on_entries:
        assert command("test", found["scenario"]).exit_code == 1, "sound equipment must not show the hazard"


def test_a_collision_is_found_when_nothing_stops_the_search_before_it(monkeypatch):
    enters_an_occupied_track(monkeypatch)
    monkeypatch.setitem(PROPERTIES, "false_clear", PROPERTIES["false_clear"]._replace(check=None))
    monkeypatch.setattr("peregon.orchestration.analysis.prove.search.MORE_EVENTS", 0)
    plan = section()
    assert Search(plan, view_of(plan, THROAT)).run().found[0].property == "collision"


@pytest.mark.slow
def test_a_sound_section_is_proved_in_two_processes_that_then_end(tmp_path):
    done = command("prove", saved(section(1, 1), tmp_path), "--json", "--out", tmp_path / "out")
    result = json.loads(done.stdout)
    assert (done.exit_code, result["violations"], set(result["properties"].values())) == (0, [], {"holds"})
    assert result["states"] == sum(result["views"].values()) > 1000
    assert not (tmp_path / "out").exists() and not multiprocessing.active_children()


@pytest.mark.slow
def test_a_short_approach_cancel_is_told_as_a_story_and_as_a_length(tmp_path):
    done = command("prove", saved(section(1, 1, interlocking={"approach_cancel_s": 6}), tmp_path), "--no-scenario")
    assert done.exit_code == 1
    for words in ("too near to stop", "approach cancel timer", "Too short:", "unknown  No state is a dead end"):
        assert words in done.stdout


def test_an_old_counterexample_is_not_overwritten(tmp_path):
    (tmp_path / "counterexample.toml").write_text("kept")
    with pytest.raises(InputError, match="already holds"):
        command("prove", "demo", "--out", tmp_path)
    with pytest.raises(InputError, match="is a file"):
        command("prove", "demo", "--out", tmp_path / "counterexample.toml")
    assert (tmp_path / "counterexample.toml").read_text() == "kept"


@pytest.mark.parametrize("key", ["approach_cancel_s", "hand_release_s", "release_s", "reversal_s"])
def test_a_timer_that_is_too_short_is_named(key):
    assert {name for name, _ in too_short(section(interlocking={key: 1}))} == {key}


def test_an_approach_shorter_than_the_braking_distance_is_named():
    assert {name for name, _ in too_short(section(blocks=8))} == {"approach"}


@pytest.mark.parametrize("name", ["demo", "junction", "reference", "timetable", "neva", "dvk"])
def test_the_bundled_sections_have_long_enough_timers(name):
    assert not list(too_short(load(name)))


def test_like_stations_are_searched_once_unless_their_tables_differ():
    def searched(plan):
        return {site.name for view in distinct_views(plan) if len(view.sites) == 1 for site in view.sites}

    plan = section(1, 2, 2, 1)
    assert searched(plan) == {"A", "B", "D"}
    routes = plan.control_tables["C"].routes
    routes |= {route: changed(row, clear=()) for route, row in routes.items()}
    assert searched(plan) == {"A", "B", "C", "D"}


@pytest.mark.slow
def test_the_fields_that_are_left_out_bear_on_no_other_field_and_no_contact(monkeypatch):
    essence, plan = machine.essence, section(1, 1)
    monkeypatch.setattr(machine, "essence", lambda state: state)
    view = view_of(plan, THROAT)
    calls = [each for each in view_of(plan, TRACK).commands if "train" in each.order]
    search = Search(plan, changed(view, commands=(*view.commands, *calls), failures=("circuit",), trains=1))
    monkeypatch.setattr("peregon.orchestration.analysis.prove.search.REPORT_EVERY", 4000)

    def enough(states):
        if states:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        search.run(enough)
    (station,), table = search.machines, plan.control_tables["B"]
    met = sorted({position[:2] for position in station.positions.values})
    given = [
        (),
        *(
            (Given(order),)
            for order in plan.orders["B"].values()
            if order.action in ("route", "call", "cancel", "switches", "cancel call", "release")
        ),
    ]

    def outcome(state, inputs, timers, orders):
        done = interlocking.step(table, state, inputs, {"low": timers}, orders)
        driven = interlocking.drive(table, done.state, inputs, done.expired)
        return essence(done.state), done.restarted, set(terminals.closed_contacts(table, done.state, inputs, driven))

    left_out = set()
    for (state, inputs), timers, each in product(met[::5], (frozenset([Timer.CROSSING]), frozenset(Timer)), given):
        state, inputs = station.states.values[state], station.inputs.values[inputs]
        if each:  # the search gives orders only to a station that has read its inputs
            state = interlocking.step(table, state, inputs, {"low": timers}).state
        assert outcome(state, inputs, timers, each) == outcome(essence(state), inputs, timers, each)
        for whole, bare in zip(
            (*state.throats, *state.tracks), (*essence(state).throats, *essence(state).tracks), strict=True
        ):
            left_out |= {name for name in whole.__struct_fields__ if getattr(whole, name) != getattr(bare, name)}
    assert left_out == {"passages", "staff_saw", "was_off", "reported", "ready", "facing"}
