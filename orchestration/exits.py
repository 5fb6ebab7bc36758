"""How a command ends."""

CLEAN, FAILED, BAD_INPUT, BROKEN = range(4)


class RunBroken(Exception):
    """The run cannot go on. The text is for the user."""
