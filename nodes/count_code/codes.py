"""The rules of the count code, as tables."""

from peregon.config.railway.terms import Aspect, Code

CODE_FOR_PULSES = {1: Code.RED_YELLOW, 2: Code.YELLOW, 3: Code.GREEN}
PULSES_IN_CODE = {code: pulses for pulses, code in CODE_FOR_PULSES.items()}

ASPECT_FOR_CODE = {
    None: Aspect.RED,
    Code.RED_YELLOW: Aspect.YELLOW,
    Code.YELLOW: Aspect.GREEN,
    Code.GREEN: Aspect.GREEN,
}
"""What a block signal shows for the code heard from the block ahead."""

CODE_FOR_ASPECT = {
    Aspect.DARK: None,
    Aspect.RED: Code.RED_YELLOW,
    Aspect.TWO_YELLOW: Code.YELLOW,
    Aspect.YELLOW: Code.YELLOW,
    Aspect.GREEN: Code.GREEN,
}
"""What a signal sends into the rails behind it."""

CAB_ASPECT_FOR_CODE = {Code.RED_YELLOW: Aspect.RED_YELLOW, Code.YELLOW: Aspect.YELLOW, Code.GREEN: Aspect.GREEN}

CAB_ASPECT_WITHOUT_CODE = {
    Aspect.GREEN: Aspect.WHITE,
    Aspect.YELLOW: Aspect.WHITE,
    Aspect.WHITE: Aspect.WHITE,
    Aspect.RED_YELLOW: Aspect.RED,
    Aspect.RED: Aspect.RED,
}
"""What the cab shows when the code is lost, after each aspect."""

CAB_ORDER = (Aspect.DARK, Aspect.RED, Aspect.RED_YELLOW, Aspect.WHITE, Aspect.YELLOW, Aspect.GREEN)
"""From the most restrictive. A move towards the start sounds the whistle."""
