"""Every event of the journal: who reports it, and its fields. Expectations and stand-ins are held to this table."""

from typing import NamedTuple


class EventKind(NamedTuple):
    reported_by: tuple[str, ...]
    """The kinds of node that have it. One with none comes from the run itself, and can be about anything."""
    fields: tuple[str, ...]
    meaning: str


EVENTS = {
    "command_sent": EventKind(("post",), ("station", "order", "group", "bits"), "The post began a command"),
    "command_executed": EventKind(
        ("point",), ("station", "order", "group", "bits"), "A station passed a command to its interlocking"
    ),
    "command_rejected": EventKind(
        ("point",), ("station", "reason"), "A station heard a malformed command that could have been its own"
    ),
    "order_refused": EventKind(
        ("post", "point"),
        ("station", "order", "reason"),
        "The interlocking would not, or could not, carry an order out",
    ),
    "order_repeated": EventKind(
        ("post",), ("station", "order"), "The dispatcher saw no effect and gave the order again"
    ),
    "control_changed": EventKind(("post",), ("station", "control"), "A station passed to hand or automatic control"),
    "indication_changed": EventKind(("post",), ("station", "object", "value"), "The post's table changed"),
    "indication_rejected": EventKind(("post",), ("channel", "reason"), "The post heard a malformed group"),
    "station_silent": EventKind(("post",), ("station",), "The post has stopped hearing a station"),
    "station_heard": EventKind(("post",), ("station",), "The post hears all of a station's groups, at first or again"),
    "route_locked": EventKind(("point",), ("station", "route"), "A route's switches are set and locked"),
    "route_released": EventKind(("point",), ("station", "route", "cause"), "A route was used or cancelled"),
    "direction_changed": EventKind(("point",), ("stretch", "direction"), "A stretch was reversed"),
    "call_sounded": EventKind(("point",), ("station", "place"), "A station's horn called someone to the telephone"),
    "crossing_changed": EventKind(
        ("crossing",), ("state",), "A level crossing is `open`, `warning`, `closed` or `opening`"
    ),
    "signal_aspect": EventKind(("point", "coder"), ("signal", "aspect"), "A wayside signal changed"),
    "cab_aspect": EventKind(("loco",), ("aspect",), "A cab signal changed"),
    "whistle": EventKind(("loco",), (), "The brake valve began to whistle"),
    "vigilance": EventKind(("loco",), (), "The driver answered with the vigilance handle"),
    "emergency_brake": EventKind(("loco",), ("cause",), "The brake valve opened"),
    "brake_reset": EventKind(("loco",), (), "The driver reset the valve with its key, at a stand"),
    "train_ready": EventKind(("traffic",), ("train", "station", "track"), "A train came out of the yard"),
    "train_departed": EventKind(("traffic",), ("train", "station", "delay_s"), "A train left its first station"),
    "train_passed": EventKind(
        ("traffic",), ("train", "station", "track"), "A train left or ran through a station on its way"
    ),
    "train_timed": EventKind(
        ("traffic",), ("train", "at", "kind", "delay_s"), "A train made a call: `arrive`, `depart` or `pass`"
    ),
    "train_stopped": EventKind(
        ("traffic",), ("train", "signal"), "A train came to a stand that is not in its timetable"
    ),
    "train_arrived": EventKind(
        ("traffic",), ("train", "station", "track", "delay_s"), "A train stopped at its destination"
    ),
    "passed_at_caution": EventKind(
        ("traffic",), ("train", "signal"), "A driver went past a failed block signal under the caution rule"
    ),
    "fault_started": EventKind((), ("fault", "kind", "target"), "A fault, or a spell of an intermittent one, began"),
    "fault_ended": EventKind((), ("fault", "kind", "target"), "It ended"),
    "node_lost": EventKind((), ("cause",), "A node stopped: `kill`, `power`, `died` or `hung`"),
    "node_joined": EventKind((), (), "It started again"),
    "degradation": EventKind((), ("kind", "detail"), "The monitor saw a safe failure"),
    "hazard": EventKind((), ("rule", "detail"), "The monitor saw an unsafe one"),
}

HAZARD_RULES = (
    *("permissive_signal", "permissive_cab", "passed_at_stop", "collision"),
    *("switch_under_train", "conflicting_routes", "command_not_sent", "crossing_open", "overspeed"),
)
DEGRADATIONS = ("signal_overrun", "lost_command", "wrong_indication", "cab_code_failure")
