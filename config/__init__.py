"""The section file and the plan derived from it. The names in `__all__` are public; the submodules are not."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from peregon.config.file.problems import InputError

if TYPE_CHECKING:
    from peregon.config.schema.fault_model import FaultKind

__all__ = ["FaultKind", "InputError"]


def __getattr__(name: str) -> Any:
    # The models take a while to build, which commands such as `status` should not wait for.
    if name == "FaultKind":
        return import_module("peregon.config.schema.fault_model").FaultKind
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
