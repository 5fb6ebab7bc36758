"""What a stand-in may close and report."""

from functools import partial

import pytest
from support import Miswired, Story, plan_of, stations, train

from peregon.bus.events import read_events
from peregon.bus.frames import Sent
from peregon.orchestration.plan.loader import load, revise


class Reporter:
    def __init__(self, node, event):
        self.node, self.event = node, event

    def step(self, heard):
        sent = self.node.step(heard)
        return Sent(sent.samples, sent.contacts, sent.events + [self.event] * (heard.tick == 0))


def standing_in(name, wrap):
    plan = plan_of(station=stations(2, 2), train=[train(1, "A", "B")], node=[{"name": name, "external": True}])
    return Story(plan, {name: wrap}).run(5)


def test_a_misspelt_contact_gets_one_warning_that_names_the_right_ones():
    story = standing_in("loco:1", partial(Miswired, closes=lambda closed: {*closed, "gren"}))
    assert story.whole.summary()["warnings"] == [
        'loco:1 closed "gren", which is no contact of its own and does nothing. '
        "Its contacts are: green, red, red-yellow, valve, whistle, white, yellow."
    ]


def test_a_station_with_many_contacts_is_offered_the_nearest():
    story = standing_in("point:A", partial(Miswired, closes=lambda closed: {*closed, "high consnet"}))
    assert '"high consent"' in story.whole.summary()["warnings"][0]


@pytest.mark.parametrize(("name", "why"), [("loco:1", "comes only from point"), ("point:A", "for another station")])
def test_a_stand_in_cannot_raise_a_false_hazard_in_a_stations_name(name, why):
    event = {"event": "command_executed", "station": "B", "order": "odd entry 1"}
    story = standing_in(name, partial(Reporter, event=event))
    assert story.hazards == story.all("command_executed", station="B") == []
    assert why in story.whole.summary()["warnings"][0]


def test_a_station_that_executes_what_was_not_sent_is_still_a_hazard():
    event = {"event": "command_executed", "station": "B", "order": "odd entry 1"}
    assert standing_in("point:B", partial(Reporter, event=event)).hazards == ["command_not_sent"]


def test_an_event_of_its_own_is_kept():
    story = standing_in("loco:1", partial(Reporter, event={"event": "temperature", "degrees": 21}))
    assert (len(story.all("temperature", node="loco:1")), story.whole.summary()["warnings"]) == (1, [])


@pytest.mark.parametrize(("section", "coding"), [("junction", "approach"), ("chdc", "continuous")])
def test_peregons_own_equipment_draws_no_warning(section, coding):
    story = Story(revise(load(section), node=[{"name": "*", "external": True}], track={"coding": coding})).run(20)
    assert story.all("command_executed")
    assert story.whole.summary()["warnings"] == []


@pytest.mark.parametrize("order", [5, None, 1.5, True])
def test_a_command_of_the_wrong_type_does_not_escape_the_monitor(order):
    event = {"event": "command_executed", "station": "B", "order": order}
    story = standing_in("point:B", partial(Reporter, event=event))
    assert story.hazards == ["command_not_sent"]
    assert "command_executed in another form (Expected `str`" in story.whole.summary()["warnings"][0]


@pytest.mark.parametrize(
    ("record", "field", "value"),
    [
        ({"event": "indication_changed", "station": "B", "object": "x", "value": 1}, "value", True),
        ({"event": "indication_changed", "station": "B", "object": "x", "value": 0}, "value", False),
        ({"event": "order_refused", "station": "B", "order": "x", "reason": "busy"}, "reason", "busy"),
        ({"event": "order_refused", "station": "B", "order": "x"}, "order", "x"),
    ],
)
def test_the_monitor_is_given_the_other_events_that_it_judges_whatever_their_form(record, field, value):
    assert [getattr(event, field) for event in read_events([record])] == [value]


def test_an_event_that_cannot_be_read_is_kept_with_a_warning():
    story = standing_in("loco:1", partial(Reporter, event={"event": "cab_aspect", "aspect": "gren"}))
    assert story.all("cab_aspect", aspect="gren")
    assert "cab_aspect in another form (Invalid enum value 'gren'" in story.whole.summary()["warnings"][0]
