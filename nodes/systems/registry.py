"""The dispatch systems by name: Peregon's own, and those that other packages add."""

import inspect
from typing import Any

from peregon.config.file.problems import suggest
from peregon.config.schema.model import Section
from peregon.config.schema.plugins import SYSTEM_GROUP, installed, load_plugin
from peregon.nodes.systems.chdc import Chdc
from peregon.nodes.systems.dvk import Dvk
from peregon.nodes.systems.interface import DispatchSystem
from peregon.nodes.systems.neva.system import Neva
from peregon.nodes.systems.pchdts import Pchdts
from peregon.nodes.systems.rpk import Rpk
from peregon.nodes.systems.rsk import Rsk
from peregon.nodes.systems.rvk import Rvk
from peregon.nodes.systems.tsdts.system import Tsdts

System = DispatchSystem[Any]
BUILT_IN: dict[str, type[System]] = {
    "neva": Neva,
    "chdc": Chdc,
    "tsdts": Tsdts,
    "pchdts": Pchdts,
    "dvk": Dvk,
    "rvk": Rvk,
    "rsk": Rsk,
    "rpk": Rpk,
}


def system_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *installed(SYSTEM_GROUP)]))


def system_named(name: str) -> type[System]:
    """Raises ValueError, with a remedy."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if name not in installed(SYSTEM_GROUP):
        raise ValueError(f'there is no system "{name[:60]}"; {suggest(name[:60], system_names())}')
    system = load_plugin(SYSTEM_GROUP, name)
    if not (isinstance(system, type) and issubclass(system, DispatchSystem)) or inspect.isabstract(system):
        raise ValueError(f'"{name}" is not a whole dispatch system; repair its package')
    if name in Section.model_fields or any(each.alias == name for each in Section.model_fields.values()):
        raise ValueError(f'"{name}" is already a key of a section file; give the system another name in its package')
    return system


def system_of(section: Section, name: str | None = None) -> System:
    """The section's own system, or another with the figures that the section has for it."""
    kind = system_named(name := name or section.dispatch.system)
    return kind(getattr(section, name, None) or kind.table())
