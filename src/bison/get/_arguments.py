"""Checks of the arguments that tables and plots share."""

from collections.abc import Iterable, Sequence
from numbers import Integral

Names = str | int | Sequence[str | int]


def check_count(value: object, argument: str, minimum: int = 1) -> None:
    """Refuse anything but a whole number from `minimum` up."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"`{argument}` must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"`{argument}` must be at least {minimum}, not {value}.")


def check_option(value: object, argument: str, options: Sequence[str]) -> None:
    """Refuse anything but one of the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"`{argument}` must be {' or '.join(map(repr, options))}, not {value!r}.")


def positions(wanted: Names, names: Sequence[str], argument: str) -> list[int]:
    """Where one name or several are among `names`, in the order asked for. 1 stands for "1"."""
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    asked = list(dict.fromkeys(map(str, wanted))) if several else [str(wanted)]  # type: ignore[arg-type]
    if not asked:
        raise ValueError(f"`{argument}` is empty. Choose among {list(names)}, or leave it out.")
    if unknown := [name for name in asked if name not in names]:
        raise ValueError(f"`{argument}` names {unknown}, which this object does not have. Choose among {list(names)}.")
    return [names.index(name) for name in asked]
