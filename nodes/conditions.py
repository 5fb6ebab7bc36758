"""Reads the faults inside a piece of equipment."""

from peregon.bus.frames import Heard


def clock_speed(heard: Heard) -> float:
    drift = heard.conditions.get("clock_drift")
    return 1.0 if drift is None else 1.0 + float(drift["ppm"]) / 1e6


def stuck_relay(heard: Heard) -> bool | None:
    """Whether the pulse relay is stuck up or down; None if it is free."""
    stuck = heard.conditions.get("stuck_relay")
    return None if stuck is None else bool(stuck["state"] == "up")


def battery_share(heard: Heard) -> float:
    weak = heard.conditions.get("battery")
    return 1.0 if weak is None else max(float(weak["share"]), 0.01)
