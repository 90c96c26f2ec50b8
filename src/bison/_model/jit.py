"""The compiler's options, set once."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Compile without the GIL and cache on disk, or in memory alone where no folder can be written."""
    # These flags assume that no NaN or infinity occurs, which the kernels ensure. Sums are never reordered.
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}} | options

    def decorate(function: Function) -> Function:
        try:
            return numba.njit(cache=True, **options)(function)  # type: ignore[no-any-return]
        except RuntimeError:
            return numba.njit(**options)(function)  # type: ignore[no-any-return]

    return decorate
