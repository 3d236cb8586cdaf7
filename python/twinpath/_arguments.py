"""Turns what a caller passed into plain numbers, or says which argument is wrong.

Ranges are checked by the C++ library, so that both languages share one set of rules.
"""

from __future__ import annotations

import datetime
import math
import numbers
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = (
    "int | np.integer[Any] | np.random.Generator | np.random.BitGenerator"
    " | np.random.SeedSequence | np.random.RandomState | None"
)
_T = TypeVar("_T")

# The most options that one run prices, and so the most quotes in a fit.
MAX_PRICES = 10_000
# A seed that we draw must survive a reader of JSON that keeps numbers as doubles.
DRAWN_SEED_BITS = 53
_TIMES = (np.timedelta64, np.datetime64, datetime.timedelta, datetime.date)


def _holds(test: Callable[[Any], Any], values: object) -> bool:
    """Whether anything in nested lists passes a test that no plain number does."""
    if not isinstance(values, list | tuple):
        return bool(test(values))
    # The types are gathered first, which keeps a long list of plain numbers quick.
    is_plain = set(map(type, values)) <= {float, int, np.float64}
    return not is_plain and any(_holds(test, value) for value in values)


def _is_boolean(value: object) -> bool:
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def _refuse_lookalikes(name: str, value: object) -> None:
    """Refuse what NumPy would turn into a number that its caller did not mean."""
    if _holds(np.ma.is_masked, value):
        raise ValueError(f"{name} must have no masked values")
    if isinstance(value, _TIMES) or (isinstance(value, np.ndarray) and value.dtype.kind in "mM"):
        raise TypeError(
            f"{name} must be a number, not a date or a duration. Times are in years: write, for "
            "example, (end - start) / np.timedelta64(365, 'D')"
        )


def real(name: str, value: object) -> float:
    """Return a finite float."""
    if type(value) is float and math.isfinite(value):
        return value
    _refuse_lookalikes(name, value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    return number


def integer(name: str, value: object) -> int:
    """Return a whole number. Floats such as 1e6 count."""
    if type(value) is int and abs(value) < 2**63:
        return value
    _refuse_lookalikes(name, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not isinstance(value, numbers.Integral) and not real(name, value).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    whole: int = int(value)  # type: ignore[call-overload]
    if abs(whole) >= 2**63:
        raise ValueError(f"{name} must be less than 2**63 in size, got {value!r}")
    return whole


def flag(name: str, value: object) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def optional(convert: Callable[[str, Any], _T], name: str, value: object) -> _T | None:
    """Convert anything but None."""
    return None if value is None else convert(name, value)


def random_seed(name: str, value: object) -> int:
    """Return a 64-bit seed. One of NumPy's sources of randomness is drawn from."""
    if not isinstance(value, int):
        sources = np.random.Generator | np.random.BitGenerator | np.random.SeedSequence
        if isinstance(value, sources | np.random.RandomState):
            source = np.random.default_rng(value) if isinstance(value, sources) else value
            return int.from_bytes(source.bytes(8), "little") % (1 << DRAWN_SEED_BITS)
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, a NumPy Generator or None, got {value!r}")
    if not 0 <= int(value) < 2**64:
        raise ValueError(f"{name} must be in [0, 2**64 - 1], got {value}")
    return int(value)


def real_array(name: str, values: object) -> FloatArray:
    """Return doubles of any shape. They may still be infinite or NaN."""
    _refuse_lookalikes(name, values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    _refuse_lookalikes(name, array)
    if array.dtype == object:
        return np.array([real(name, value) for value in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, got {array.dtype.name} values")
    # Among numbers, NumPy would read True as 1.
    if _holds(_is_boolean, values):
        raise TypeError(f"{name} must hold real numbers, got True or False among them")
    return array.astype(np.float64, copy=False)


def real_list(name: str, values: object) -> list[float]:
    """Return a number or a flat sequence of them as a list."""
    array = np.atleast_1d(real_array(name, values))
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {array.shape}")
    return list(array.tolist())


def real_rows(name: str, values: object, layout: str) -> tuple[tuple[float, ...], ...]:
    """Return a table of numbers."""
    array = real_array(name, values)
    if array.ndim != 2 or array.size == 0:
        raise ValueError(f"{name} must be a table with {layout}, got shape {array.shape}")
    return tuple(map(tuple, array.tolist()))


def require_count(sources: str, count: int, noun: str) -> None:
    """Refuse arguments that give no prices, or too many."""
    if not 1 <= count <= MAX_PRICES:
        raise ValueError(f"{sources} must give 1 to {MAX_PRICES} {noun}, got {count}")


def instance(name: str, value: object, kind: type[_T], example: str) -> _T:
    """Return the value if it is of the given class."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {example}, got {value!r}")
    return value


def spelled(text: str, allowed: Iterable[str]) -> str:
    """Return the allowed word that the text spells, whatever its case and joins, or else the text.

    So "Down-and-Out" and "DownOut" are both "down_out".
    """

    def letters(word: str) -> str:
        return re.sub(r"[\s_&-]|and", "", word.lower())

    return next((word for word in allowed if letters(word) == letters(text)), text)


def choice(name: str, value: object, allowed: tuple[str, ...]) -> str:
    """Return one of the allowed words."""
    if not isinstance(value, str) or spelled(value, allowed) not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return spelled(value, allowed)
