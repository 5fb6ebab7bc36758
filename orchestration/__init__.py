"""Runs sections: the command line, the launcher, processes, the journal, the hazard monitor and metrics.

The names in `__all__` are public; the submodules are not.
"""

import gc
from importlib import import_module
from typing import TYPE_CHECKING, Any

from peregon.orchestration.exits import RunBroken

if TYPE_CHECKING:
    from peregon.orchestration.ui.api import Result, running, simulate

__all__ = ["Result", "RunBroken", "running", "simulate"]

ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""For the environment of Peregon's own processes: every product is small, and threads would only fight for cores."""


def collect_seldom() -> None:
    """For Peregon's own processes, before their imports. Looking for cycles takes a sixth of the time that those do."""
    gc.set_threshold(100_000)


def __getattr__(name: str) -> Any:
    # These bring in NumPy and SciPy, which commands such as `status` should not wait for.
    if name in __all__:
        return getattr(import_module("peregon.orchestration.ui.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
