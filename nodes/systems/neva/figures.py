"""Neva's table of a section file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from peregon.config.railway.code_plan import USUAL_CHANNELS_HZ
from peregon.config.schema.equipment import Channel
from peregon.config.schema.fields import Keyword, assumed, choice, sourced
from peregon.config.schema.figures import ToneLevels

_TonePair = Annotated[list[Annotated[float, Field(ge=950, le=3300)]], Field(min_length=2, max_length=2)]


class NevaFigures(ToneLevels):
    channels: list[Channel] | None = choice(
        None, "The indication channels to use. Default: all that the line carries", min_length=1
    )
    tables: Annotated[Literal["compact", "typical"], Keyword] = choice(
        "compact", "`compact` packs the objects into few groups, and `typical` follows the source's tables 3.1 and 3.2"
    )
    start_pulse_ms: int = assumed(144, "The length of a command's start pulse", ge=100, le=400)
    pulse_ms: int = sourced(48, "The length of each later pulse of a command", ge=32, le=64)
    idle_gap_ms: int = assumed(
        48, "The shortest idle tone between two commands, or a command and a cycle sync", ge=40, le=500
    )
    group_pulses: list[list[int]] = assumed(
        [[7, 8], [7, 9], [7, 18], [8, 9], [8, 18], [9, 18], [7, 8, 9, 18]],
        "The active pulses of command groups 1 to 7; those of groups 1 and 7 are sourced",
    )
    channel_tones_hz: list[_TonePair] = assumed(
        list(map(list, USUAL_CHANNELS_HZ)),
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
