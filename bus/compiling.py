"""Compiles the few loops that touch every sample. Numba does it, so users need no compiler.

The machine code is kept on disk, beside the source or in the user's cache. Importing Numba is slow, so a module of
kernels is imported only by the constructors that need it, and commands such as `check` never wait for it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

GIVEN = ("f4[::1]", "Array(float32, 1, 'A', readonly=True)")
"""The types of samples that come from elsewhere: the usual one, which is quickest to pass, and one that takes any."""
TRIED_NUMBA = "0.68."


def kernel(*signatures: str, exact: bool = False) -> Callable[[Function], Function]:
    """It is compiled at once, so that forked nodes share it. Its indexes are not checked: the caller sizes the arrays.

    Unless it is `exact`, sums may be reordered for the processor's vectors, alike in every process of one machine.
    """

    def compiled(function: Function) -> Function:
        options: dict[str, Any] = {
            "fastmath": not exact and {"reassoc", "contract"},
            "error_model": "numpy",
            "_nrt": False,
        }
        try:
            with _compiler_only_if_needed():
                return cast(Function, numba.njit(list(signatures), cache=True, **options)(function))
        except (RuntimeError, OSError):  # there is nowhere to keep it
            return cast(Function, numba.njit(list(signatures), **options)(function))

    return compiled


@contextmanager
def _compiler_only_if_needed() -> Iterator[None]:
    """Numba imports its whole compiler before it looks in its cache, which takes half a second. It does so again before
    it compiles, so the first can be left out. That is no public interface, so other versions are left as they are."""
    if not numba.__version__.startswith(TRIED_NUMBA):
        yield
        return
    from numba.core.caching import FunctionCache

    cache: Any = FunctionCache
    cache.load_overload = cache._load_overload
    try:
        yield
    finally:
        del cache.load_overload
