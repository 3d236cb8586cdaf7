"""The multilevel driver, on a caller's own sampler."""

from __future__ import annotations

from collections.abc import Callable

from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import FloatArray, integer, real, real_array
from twinpath._runs.pricing import accuracy
from twinpath._runs.question import Layout
from twinpath._runs.result import Result, result_from
from twinpath._runs.running import running


def multilevel(
    sampler: Callable[[int, int, int], ArrayLike],
    *,
    tol: float | None = None,
    rtol: float | None = None,
    refinement: int = 2,
    cost: Callable[[int], float] | None = None,
    weak_order: float = 1.0,
    max_levels: int = 20,
    max_cost: float = 1e9,
    progress: bool | None = None,
) -> Result:
    """Run the multilevel driver on your own sampler.

    Args:
        sampler: `sampler(level, first, last)` returns samples `first` to `last - 1` of
            `P[level] - P[level - 1]`, or of `P[0]` on level 0. All must be independent.
        tol: As in `price`. With neither, `rtol` is 1e-3 and `tol` is 1e-5.
        rtol: As in `price`.
        refinement: How many times smaller each level's step is.
        cost: The cost of one sample on a level. Defaults to `refinement**level`.
        weak_order: The bias is never assumed to fall faster than the step to this power.
        max_levels: Level 0 counts as one.
        max_cost: In the units of `cost`.
        progress: As in `price`.
    """
    for name, function in (("sampler", sampler), ("cost", cost or float)):
        if not callable(function):
            raise TypeError(f"{name} must be a function, got {function!r}")

    def samples(level: int, first: int, last: int) -> FloatArray:
        return real_array("the sampler's result", sampler(level, first, last))

    with running(None, None, progress) as settings:
        settings.update(
            accuracy(tol, rtol, real("max_cost", max_cost)),
            refinement=integer("refinement", refinement),
            max_levels=integer("max_levels", max_levels),
            weak_order=real("weak_order", weak_order),
            cost=None if cost is None else lambda level: real("cost", cost(level)),
        )
        fields = _core.multilevel(samples, settings)
    return result_from({**fields, "seed": None}, Layout())
