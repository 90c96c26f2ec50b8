"""Checks of single arguments, for every public function."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from bison._read.names import suggest


def whole(value: Any, name: str, *, least: int = 1, most: int | None = None) -> int:
    """An int within bounds, also from a float such as 1e4."""
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole:
        raise TypeError(f"`{name}` must be a whole number, not {value!r}.")
    result = int(value) if isinstance(value, Integral) else int(float(value))
    if result < least:
        raise ValueError(f"`{name}` must be at least {least}, not {result}.")
    if most is not None and result > most:
        raise ValueError(f"`{name}` asks for {result:,}, past the limit of {most:,}. Ask for fewer.")
    return result


def number(value: Any, name: str) -> float:
    """A float."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"`{name}` must be a number, not {value!r}.")
    return float(value)


def check_range(value: Any, name: str, most: float = math.inf) -> None:
    """Refuse anything but a finite number from 0 to `most`."""
    if not (math.isfinite(number(value, name)) and 0 <= value <= most):
        allowed = "at least 0" if most == math.inf else f"from 0 to {most:g}"
        raise ValueError(f"`{name}` must be finite and {allowed}, not {value!r}.")


def check_fdr(fdr: Any) -> None:
    """Refuse anything but a false discovery rate."""
    if not 0 < number(fdr, "fdr") <= 1:
        raise ValueError(f"`fdr` must be above 0 and at most 1, not {fdr}. For 5%, pass 0.05.")


def check_option(value: Any, name: str, options: Collection[str]) -> None:
    """Refuse anything but one of the options."""
    if not isinstance(value, str) or value not in options:
        allowed, hint = " or ".join(map(repr, options)), suggest(value, options)
        raise ValueError(f"`{name}` must be {allowed}, not {value!r}.{' ' + hint if hint.endswith('?') else ''}")
