"""The name of every on/off contact. The wiring and the equipment both take them from here, so the two cannot differ.

On the bus a contact is its name. A cab's lamps, a switch's detectors and a direction relay's coils go by the bare
`Aspect`, `Lie` or `Heading`.
"""

from collections.abc import Callable
from functools import cache
from typing import Literal, NewType, cast

from peregon.config.railway.terms import Aspect, Code, Heading, Lie, Side

Contact = NewType("Contact", str)
AnyContact = Contact | Aspect | Lie | Heading


def _named(pattern: str) -> Callable[..., Contact]:
    return cast("Callable[..., Contact]", cache(pattern.format))


# Track relays, and machines.
CLEAR, ON, OFF, UP, DOWN, RAISE = map(Contact, ("clear", "on", "off", "up", "down", "raise"))
cranked: Callable[[Lie], Contact] = _named("crank {}")

# A line point closes these. The first argument is a throat, or a signal's head.
lamp: Callable[[str, Aspect], Contact] = _named("{} {}")
locked: Callable[[str], Contact] = _named("{} locked")
call_on: Callable[[str], Contact] = _named("{} call-on")
consent: Callable[[str], Contact] = _named("{} consent")
take: Callable[[str], Contact] = _named("{} take")
standby_take: Callable[[str], Contact] = _named("{} standby take")
crank: Callable[[str, int, Lie], Contact] = _named("{} crank {} {}")
entry_control: Callable[[str, Aspect], Contact] = _named("{} entry {}")
throw: Callable[[str, int, Lie], Contact] = _named("{} throw {} {}")
disconnector: Callable[[Side, Contact], Contact] = _named("{} disconnector {}")
call: Callable[[Heading, int], Contact] = _named("call {} {}")
free: Callable[[int], Contact] = _named("free {}")
LINE_CUT = Contact("line cut")
"""It cuts the tone line off beyond the station."""

# It reads these.
track_clear: Callable[[int], Contact] = _named("track {} clear")
standing: Callable[[int], Contact] = _named("standing {}")
throat_clear: Callable[[str], Contact] = _named("{} throat clear")
block_clear: Callable[[str, int], Contact] = _named("{} block {} clear")
detected: Callable[[str, int, Lie], Contact] = _named("{} switch {} {}")
outbound: Callable[[str], Contact] = _named("{} outbound")
standby_consent: Callable[[str], Contact] = _named("{} standby consent")
entry_lit: Callable[[str], Contact] = _named("{} entry lit")
code_ahead: Callable[[str, Code], Contact] = _named("{} code {}")

# A coder closes these, and its lamps.
code: Callable[[Code], Contact] = _named("code {}")
side_clear: Callable[[Side], Contact] = _named("{} clear")
side_fed: Callable[[Side], Contact] = _named("{} fed")
side_line: Callable[[Side, Code], Contact] = _named("{} line {}")

# It reads these.
entry: Callable[[Aspect], Contact] = _named("entry {}")
supply_off: Callable[[Side], Contact] = _named("{} supply off")
line: Callable[[Code], Contact] = _named("line {}")
BEHIND_FED = Contact("behind fed")

# A level crossing.
LIGHTS_OFF = Contact("lights off")
barriers: Callable[[Contact], Contact] = _named("barriers {}")
approach: Callable[[int, Literal["reversed", "no exit"]], Contact] = _named("approach {} {}")
approach_clear: Callable[[int, int], Contact] = _named("approach {} block {} clear")

# A cab closes the first two. The driver works the rest, and ON.
WHISTLE, VALVE, HANDLE, KEY, WHITE, MOVING = map(Contact, ("whistle", "valve", "handle", "key", "white", "moving"))
over: Callable[[Aspect], Contact] = _named("over {}")

at: Callable[[str, AnyContact], Contact] = _named("{} {}")
"""Another node's contact, or a signal's or a switch's, as `traffic` knows it."""
