"""Every event of the journal, with its fields. Expectations are checked against this table."""

EVENTS: dict[str, tuple[tuple[str, ...], str]] = {
    "command_sent": (("station", "order", "group", "bits"), "The post began a command"),
    "command_executed": (("station", "order", "group", "bits"), "A station passed a command to its interlocking"),
    "command_rejected": (("station", "reason"), "A station heard a malformed command that could have been its own"),
    "order_refused": (("station", "order", "reason"), "The interlocking would not, or could not, carry an order out"),
    "order_repeated": (("station", "order"), "The dispatcher saw no effect and gave the order again"),
    "control_changed": (("station", "control"), "A station passed to hand or automatic control"),
    "indication_changed": (("station", "object", "value"), "The post's table changed"),
    "indication_rejected": (("channel", "reason"), "The post heard a malformed group"),
    "station_silent": (("station",), "The post has stopped hearing a station"),
    "station_heard": (("station",), "The post hears all of a station's groups, at first or again"),
    "route_locked": (("station", "route"), "A route's switches are set and locked"),
    "route_released": (("station", "route", "cause"), "A route was used or cancelled"),
    "direction_changed": (("stretch", "direction"), "A stretch was reversed"),
    "call_sounded": (("station", "place"), "A station's horn called someone to the telephone"),
    "crossing_changed": (("state",), "A level crossing is `open`, `warning`, `closed` or `opening`"),
    "signal_aspect": (("signal", "aspect"), "A wayside signal changed"),
    "cab_aspect": (("aspect",), "A cab signal changed"),
    "whistle": ((), "The brake valve began to whistle"),
    "vigilance": ((), "The driver answered with the vigilance handle"),
    "emergency_brake": (("cause",), "The brake valve opened"),
    "brake_reset": ((), "The driver reset the valve with its key, at a stand"),
    "train_ready": (("train", "station", "track"), "A train came out of the yard"),
    "train_departed": (("train", "station", "delay_s"), "A train left its first station"),
    "train_passed": (("train", "station", "track"), "A train left or ran through a station on its way"),
    "train_timed": (("train", "at", "kind", "delay_s"), "A train made a call: `arrive`, `depart` or `pass`"),
    "train_stopped": (("train", "signal"), "A train came to a stand that is not in its timetable"),
    "train_arrived": (("train", "station", "track", "delay_s"), "A train stopped at its destination"),
    "passed_at_caution": (("train", "signal"), "A driver went past a failed block signal under the caution rule"),
    "fault_started": (("fault", "kind", "target"), "A fault, or a spell of an intermittent one, began"),
    "fault_ended": (("fault", "kind", "target"), "It ended"),
    "node_lost": (("cause",), "A node stopped: `kill`, `power`, `died` or `hung`"),
    "node_joined": ((), "It started again"),
    "degradation": (("kind", "detail"), "The monitor saw a safe failure"),
    "hazard": (("rule", "detail"), "The monitor saw an unsafe one"),
}

REPORTED_BY = {
    "post": ("command_sent", "order_repeated", "control_changed", "indication_", "station_", "order_refused"),
    "point": (
        "command_executed",
        "command_rejected",
        "order_refused",
        "route_",
        "direction_",
        "signal_aspect",
        "call_",
    ),
    "crossing": ("crossing_",),
    "coder": ("signal_aspect",),
    "loco": ("cab_aspect", "whistle", "vigilance", "emergency_brake", "brake_reset"),
    "traffic": ("train_", "passed_at_caution"),
}
"""The events, or their beginnings, that only certain kinds of node have. The others can be about anything."""

HAZARD_RULES = (
    *("permissive_signal", "permissive_cab", "passed_at_stop", "collision"),
    *("switch_under_train", "conflicting_routes", "command_not_sent", "crossing_open", "overspeed"),
)
DEGRADATIONS = ("signal_overrun", "lost_command", "wrong_indication", "cab_code_failure")
