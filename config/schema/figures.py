"""The figures that the tables of several dispatch systems have in common."""

from peregon.config.schema.fields import Table, assumed, choice, sourced


class ToneLevels(Table):
    """The sourced levels are Neva's; for the other tone systems they are assumed to be the same."""

    pulse_tolerance: float = assumed(
        0.35, "The share by which a received pulse may be too long or too short", gt=0, le=0.5
    )
    command_send_db: float | None = choice(
        None, "The level at which the post sends. Default: derived from `command_in_db`", ge=-60, le=20
    )
    command_in_db: float = sourced(-20.0, "The level at which commands should reach the farthest station", ge=-60, le=0)
    indication_in_db: float = sourced(-40.6, "The level at which indications should reach the post", ge=-60, le=0)
    least_command_send_db: float = assumed(
        -10.0, "The post's send level is never derived lower than this", ge=-60, le=20
    )
    greatest_send_db: float = assumed(10.0, "No transmitter's send level is derived higher than this", ge=-60, le=20)
    station_sensitivity_db: float = assumed(-36.0, "The weakest command tone that a station hears", ge=-90, le=0)
    post_sensitivity_db: float = assumed(-56.0, "The weakest indication that the post hears", ge=-90, le=0)


class Loops(Table):
    """The direct-current lines."""

    relay_ohm: float = assumed(300.0, "The resistance of each line relay", ge=100, le=10000)
    relay_henry: float = assumed(2.0, "The inductance of each line relay", gt=0, le=5)
    pick_up_ma: float = assumed(15.0, "A line relay picks up at this current", gt=0, le=1000)
    reserve: float = assumed(2.2, "The battery is chosen to drive this many times the pick-up current", ge=1.2, le=10)
    greatest_volts: float = assumed(
        220.0, "The highest voltage of a battery. A line that needs more is too long", gt=0, le=1000
    )
    leakage_us_per_km: float = assumed(
        2.0, "The leakage between the wires. In wet weather it is five times this", ge=0, le=10000
    )
    longest_cable_km: float = sourced(
        4.0, "Under RVK, RSK and RPK, a line that is longer than this draws a warning", gt=0
    )
