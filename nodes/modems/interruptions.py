"""Tells whether the command tone, which the post hears far louder than any indication, was cut or came back."""

import numpy as np

from peregon.nodes.modems.streams import Recent, low_pass

PERIOD_SAMPLES = 16
"""One period of the lowest command tone."""
STEADY_RATIO = 4.0
"""The tone's level moves by less than this as it is keyed, or as it beats with a stronger one."""
_COMMAND_BAND = low_pass(49, 950, 4.0)


def jump_in_command_tone(heard: Recent, first: int, last: int) -> float:
    """By how much its level jumped between two samples, or 0 if it was steady."""
    reach = len(_COMMAND_BAND) // 2
    tone = abs(np.convolve(heard.between(first - reach, last + reach), _COMMAND_BAND, "valid"))
    levels = np.maximum.reduceat(tone, np.arange(0, len(tone), PERIOD_SAMPLES))[:-1]
    return float(np.ptp(levels)) if levels.max() > STEADY_RATIO * levels.min() else 0.0
