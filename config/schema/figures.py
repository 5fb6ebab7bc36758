"""The table of a section file for each dispatch system. Only that of the system in use has any effect."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peregon.config.schema.equipment import Channel
from peregon.config.schema.fields import Duration, Table, assumed, choice, sourced

_TonePair = Annotated[list[Annotated[float, Field(ge=950, le=3300)]], Field(min_length=2, max_length=2)]


class ToneLevels(Table):
    """The sourced levels are Neva's; for the other tone systems they are assumed to be the same."""

    pulse_tolerance: float = assumed(0.35, "The share by which a received pulse may be long or short", gt=0, le=0.5)
    command_send_db: float | None = choice(None, "The post's send level; derived from `command_in_db`", ge=-60, le=20)
    command_in_db: float = sourced(-20.0, "The level at which commands should reach the farthest station", ge=-60, le=0)
    indication_in_db: float = sourced(-40.6, "The level at which indications should reach the post", ge=-60, le=0)
    least_command_send_db: float = assumed(-10.0, "The lowest derived send level of the post", ge=-60, le=20)
    greatest_send_db: float = assumed(10.0, "The highest derived send level of any transmitter", ge=-60, le=20)
    station_sensitivity_db: float = assumed(-36.0, "The weakest command tone that a station hears", ge=-90, le=0)
    post_sensitivity_db: float = assumed(-56.0, "The weakest indication that the post hears", ge=-90, le=0)


class Neva(ToneLevels):
    channels: list[Channel] | None = choice(None, "Indication channels to use; all that the line carries", min_length=1)
    start_pulse_ms: int = assumed(144, "A command's start pulse", ge=100, le=400)
    pulse_ms: int = sourced(48, "Each other pulse of a command", ge=32, le=64)
    idle_gap_ms: int = assumed(48, "The least idle tone between commands and cycle syncs", ge=40, le=500)
    group_pulses: list[list[int]] = assumed(
        [[7, 8], [7, 9], [7, 18], [8, 9], [8, 18], [9, 18], [7, 8, 9, 18]],
        "The active pulses of command groups 1 to 7; those of groups 1 and 7 are sourced",
    )
    channel_tones_hz: list[_TonePair] = assumed(
        [[1025.0, 1225.0], [1625.0, 1825.0], [2225.0, 2425.0], [2825.0, 3025.0]],
        "The active and passive tones of channels 1 to 4",
        min_length=4,
        max_length=4,
    )

    @model_validator(mode="after")
    def _codes_are_usable(self) -> Self:
        codes = {frozenset(pulses) for pulses in self.group_pulses}
        if not len(self.group_pulses) == len(codes) == 7 or any(
            len(code) not in (2, 4) or not code <= {7, 8, 9, 18} for code in codes
        ):
            raise ValueError("group_pulses is not 7 different codes; give each 2 or 4 of the pulses 7, 8, 9 and 18")
        if any(not 100 <= passive - active <= 300 for active, passive in self.channel_tones_hz):
            raise ValueError("a pair in channel_tones_hz is unusable; put the passive tone 100-300 Hz above the active")
        return self


class Tsdts(ToneLevels):
    channels: list[Annotated[int, Field(ge=1, le=2)]] = choice([1, 2], "Indication channels to use", min_length=1)
    address_weight: Literal[3, 4] = sourced(3, "Active pulses in a command's address: 84 or 125 groups")
    supervision_only: bool = choice(False, "No commands: orders are given at each station, and ten blocks are reported")


class Chdc(ToneLevels):
    address_weight: Literal[3, 4] = sourced(3, "Active pulses in an indication's address: 84 or 125 groups")
    start_pulse_ms: int = assumed(144, "A command's start pulse", ge=120, le=400)
    pulse_ms: int = assumed(50, "Each other pulse of a command", ge=32, le=64)
    indication_pulse_ms: int = assumed(13, "Each pulse of an indication", ge=12, le=100)
    free_ms: int = assumed(120, "How long a station must hear the idle tone before it seizes the line", ge=100, le=2000)
    request_ms: int = assumed(64, "How long the post hears a request before it permits", ge=20, le=500)
    call_every_s: Duration = assumed(60.0, "How often the post calls each station for all its groups", ge=5)


class Loops(Table):
    """The direct-current lines."""

    relay_ohm: float = assumed(300.0, "Each line relay", ge=100, le=10000)
    relay_henry: float = assumed(2.0, "Its inductance", gt=0, le=5)
    pick_up_ma: float = assumed(15.0, "It picks up at this current", gt=0, le=1000)
    reserve: float = assumed(2.2, "The battery drives this many times that current", ge=1.2, le=10)
    greatest_volts: float = assumed(220.0, "A line that needs more is too long", gt=0, le=1000)
    leakage_us_per_km: float = assumed(2.0, "Leakage between the wires; five times this when wet", ge=0, le=10000)
    longest_cable_km: float = sourced(4.0, "A longer line of RVK, RSK or RPK draws a warning", gt=0)


class Rvk(Loops):
    long_ms: int = sourced(370, "A long step", ge=200, le=1000)
    short_ms: int = sourced(90, "A short step", ge=70, le=150)
    call_every_s: Duration = assumed(120.0, "How often the post calls each station", ge=5)


class Dvk(Loops):
    long_ms: int = assumed(270, "A long step", ge=200, le=1000)
    short_ms: int = assumed(82, "A short step", ge=70, le=150)
    call_every_s: Duration = assumed(900.0, "How often the post calls each station", ge=5)


class Rsk(Loops):
    step_ms: int = sourced(150, "A break and the pulse after it, which are assumed to be equal", ge=140, le=1000)
    call_every_s: Duration = assumed(120.0, "How often the post calls each station", ge=5)


class Rpk(Loops):
    pulse_ms: int = sourced(45, "A pulse (40-50)", ge=35, le=500)
    gap_ms: int = sourced(35, "The gap after it (30-40)", ge=25, le=500)
    call_every_s: Duration = assumed(120.0, "How often the post calls each station", ge=5)


class Pchdts(ToneLevels, Loops):
    indication_groups: Literal[64, 128] = sourced(64, "The capacity")
    pulse_ms: int = assumed(100, "A command's polar pulse", ge=35, le=500)
    gap_ms: int = assumed(60, "The gap after it", ge=25, le=500)
    indication_pulse_ms: int = assumed(55, "Each pulse of an indication", ge=12, le=100)
    free_ms: int = assumed(120, "How long a station must hear the idle tone before it seizes the line", ge=100, le=2000)
    request_ms: int = assumed(64, "How long the post hears a request before it permits", ge=20, le=500)
    call_every_s: Duration = assumed(180.0, "How often the post calls each station", ge=5)
