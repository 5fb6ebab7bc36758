"""Reads the faults inside a piece of equipment. Most frames have none, so each asks that first."""

from peregon.bus.faults.kinds import ClockDrift, StuckRelay, WeakBattery
from peregon.bus.frames import Heard


def clock_speed(heard: Heard) -> float:
    return 1.0 + drift.ppm / 1e6 if heard.conditions and (drift := ClockDrift.within(heard)) else 1.0


def stuck_relay(heard: Heard) -> bool | None:
    """Whether the pulse relay is stuck up or down; None if it is free."""
    return stuck.state == "up" if heard.conditions and (stuck := StuckRelay.within(heard)) else None


def battery_share(heard: Heard) -> float:
    return max(weak.share, 0.01) if heard.conditions and (weak := WeakBattery.within(heard)) else 1.0
