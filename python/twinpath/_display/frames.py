"""Results as pandas DataFrames. Pandas is imported only when one is asked for."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any


def frame_of(heading: str, index: Any, columns: Mapping[str, Any]) -> Any:
    """Return the columns as a DataFrame, whose index has the given heading."""
    try:
        pandas = importlib.import_module("pandas")
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install pandas") from error
    return pandas.DataFrame(columns, index=pandas.Index(index, name=heading))
