"""The section file and the plan derived from it. The names in `__all__` are public; the submodules are not."""

from typing import TYPE_CHECKING, Any

from peregon.config.problems import InputError

if TYPE_CHECKING:
    from peregon.config.loader import load

__all__ = ["InputError", "load"]


def __getattr__(name: str) -> Any:
    # The loader brings in NumPy and SciPy, which commands such as `status` should not wait for.
    if name == "load":
        from peregon.config.loader import load

        return load
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
