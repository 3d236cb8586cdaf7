"""Pandas objects are read by position. This refuses the uses in which pandas would read a label."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from twinpath._tracing.errors import TraceError

# A list of labels for each axis.
Labels: TypeAlias = list[list[Any]]

_ADVICE = "Write .to_numpy() after each Series or DataFrame, to use it by position"


def _labels_of(operand: object) -> Labels | None:
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(operand, pandas.Series | pandas.DataFrame):
        return [list(axis) for axis in operand.axes]
    return getattr(operand, "pandas_labels", None)


def shared(operands: Iterable[object]) -> Labels | None:
    """Return the labels of an elementwise result, if pandas would give it any."""
    found = [labels for labels in map(_labels_of, operands) if labels is not None]
    if any(labels != found[0] for labels in found):
        raise TraceError(f"pandas would pair these values by their labels. {_ADVICE}")
    return found[0] if found else None


def of_product(left: object, right: object) -> Labels | None:
    """Return the labels of a matrix product, whose inner labels must be the same."""
    first, second = _labels_of(left), _labels_of(right)
    if first is not None and second is not None and first[-1] != second[0]:
        raise TraceError(f"pandas would pair these values by their labels. {_ADVICE}")
    return [*(first or [])[:-1], *(second or [])[1:]] or None


def check_deviation(labels: Labels | None, options: dict[str, Any]) -> None:
    """Refuse std() and var() with the default ddof, on which pandas and NumPy differ."""
    if labels is not None and "ddof" not in options:
        raise TraceError("pandas would take ddof=1 here, and NumPy ddof=0. Give ddof")


def check_reduction(operand: object) -> None:
    """Refuse to reduce a DataFrame, which pandas does by column."""
    if len(_labels_of(operand) or ()) > 1:
        raise TraceError(f"pandas would reduce this DataFrame column by column. {_ADVICE}")


def check_index(labels: Labels | None, index: object) -> None:
    """Refuse an index that pandas would look up among labels other than the positions."""
    if labels is None or isinstance(index, slice):
        return
    numbered = any(isinstance(label, int | float | np.number) for label in labels[0])
    if len(labels) > 1 or (numbered and labels[0] != list(range(len(labels[0])))):
        raise TraceError(f"pandas would read this index as a label. {_ADVICE}")
