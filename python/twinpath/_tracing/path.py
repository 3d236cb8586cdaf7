"""The path that a product's function is given. It notes what is read, and answers with symbols."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np

from twinpath._arguments import FloatArray, integer, real_array
from twinpath._tracing.errors import TraceError
from twinpath._tracing.recording import MAX_COMPONENTS, as_objects
from twinpath._tracing.symbols import Symbol, wrapped

_Kind: TypeAlias = Literal["state", "minimum", "maximum"]
# This stops a function that never ends. The core has the exact limits, which are lower.
MOST_ENTRIES = 50_000


class _Asset(Symbol):
    """The only asset on one date, which may be written path(t) or path(t)[0]."""

    def __getitem__(self, index: object) -> Symbol:
        if not isinstance(index, int | np.integer) or index != 0:
            raise TraceError(
                "path(t) is one number, as the product has assets=1. Write Product(f, assets=n) "
                "for several assets, or path.state(t, i) for another component of the state"
            )
        return self


def fixed_dates(name: str, dates: Any, advice: str) -> FloatArray:
    """Return dates of any shape, which must be plain numbers."""
    if any(isinstance(date, Symbol) for date in as_objects(dates).flat):
        raise TraceError(f"{name} cannot depend on the path. {advice}")
    try:
        return real_array(name, dates)
    except TypeError as error:
        raise TraceError(str(error)) from None


class TracedPath:
    """Call it for the asset on a date, or on a sequence of dates."""

    def __init__(self, assets: int) -> None:
        self._assets = assets
        self._symbols: dict[tuple[_Kind, float, float, int], Symbol] = {}

    def __call__(self, dates: Any) -> Any:
        """Return the asset. Date 0 is the spot."""
        return self._of_assets("state", dates, dates)

    def state(self, dates: Any, component: int) -> Any:
        """Return any component of the model's state."""
        if not 0 <= (index := integer("the component", component)) < MAX_COMPONENTS:
            raise ValueError(f"the component must be 0 to {MAX_COMPONENTS - 1}, got {index}")
        return self._observe("state", dates, dates, index)

    def minimum(self, start: Any, end: Any) -> Any:
        """Return the asset's least value between two dates, watched all the time."""
        return self._of_assets("minimum", start, end)

    def maximum(self, start: Any, end: Any) -> Any:
        """Return the asset's greatest value between two dates, watched all the time."""
        return self._of_assets("maximum", start, end)

    def __getitem__(self, index: object) -> Any:
        raise TraceError("the path is a function of time in years: write path(t), not path[t]")

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TraceError(
            "the path has no fixed dates. Write path(dates) for some, and path.minimum(start, end) "
            "or path.maximum(start, end) for its extremes"
        )

    def _of_assets(self, kind: _Kind, start: Any, end: Any) -> Any:
        if self._assets == 1:
            return self._observe(kind, start, end, 0)
        each = [as_objects(self._observe(kind, start, end, i)) for i in range(self._assets)]
        return wrapped(np.stack(each, axis=-1))

    def _observe(self, kind: _Kind, start: Any, end: Any, component: int) -> Any:
        # A loop over pairs of dates reads each one many times, and must reach the limit soon.
        is_plain = isinstance(start, float) and isinstance(end, float)
        if is_plain and (kind, start, end, component) in self._symbols:
            return self._symbols[kind, start, end, component]
        advice = "Read every date that it might be, and choose among the values with np.where"
        starts, ends = np.broadcast_arrays(
            fixed_dates("a date", start, advice), fixed_dates("a date", end, advice)
        )
        if not np.all((starts >= 0) & (starts <= ends) & np.isfinite(ends)):
            raise ValueError(
                "dates must be finite and at least 0, and a window must not end before it starts. "
                "Write a past fixing as a plain number"
            )
        found = np.empty(starts.shape, dtype=object)
        for index in np.ndindex(starts.shape):
            found[index] = self._symbol((kind, float(starts[index]), float(ends[index]), component))
        return wrapped(found) if found.ndim else found.item()

    def _symbol(self, observation: tuple[_Kind, float, float, int]) -> Symbol:
        if observation not in self._symbols:
            if len(self._symbols) == MOST_ENTRIES:
                raise TraceError("it reads too many dates; the limit is 10000")
            kind = _Asset if self._assets == 1 and observation[3] == 0 else Symbol
            self._symbols[observation] = kind("input", value=len(self._symbols))
        return self._symbols[observation]
