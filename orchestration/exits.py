"""How a command ends."""

CLEAN, FAILED, BAD_INPUT, BROKEN = range(4)
INTERRUPTED = 130
"""What a shell reports for a program that Ctrl-C ended."""


class RunBroken(Exception):
    """The run cannot go on. The text is for the user."""


class Abandoned(RunBroken):
    """The user would not wait for the run to stop."""
