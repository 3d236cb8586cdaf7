"""Cost against tolerance, for several estimators side by side."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twinpath._arguments import FloatArray, Seed, optional, random_seed, real_list
from twinpath._display.plotting import draw_curves
from twinpath._display.records import Report, Table
from twinpath._inputs.estimators import MLMC, Estimator
from twinpath._inputs.models import Model
from twinpath._inputs.payoffs import Payoff
from twinpath._inputs.schemes import Twin
from twinpath._runs.labels import labels
from twinpath._runs.pricing import price

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = ("value", "rmse", "cost", "seconds", "converged")
_STANDARD_AND_ACCELERATED = (MLMC(), MLMC(control=Twin()))


@dataclass(frozen=True, eq=False, repr=False)
class CostReport(Report):
    """The results of `price` for several estimators and tolerances.

    The last five fields are shaped `(len(estimators), len(tols))`, and `value` and `rmse` then like
    the prices.

    Attributes:
        estimators: Those compared, with None for the automatic choice.
        tols: The tolerances.
        value: As in `Result`.
        rmse: As in `Result`.
        cost: As in `Result`.
        seconds: As in `Result`.
        converged: As in `Result`.
    """

    estimators: tuple[Estimator | None, ...]
    tols: FloatArray
    value: FloatArray
    rmse: FloatArray
    cost: FloatArray
    seconds: FloatArray
    converged: NDArray[np.bool_]

    def _table(self) -> Table:
        columns: dict[str, Iterable[Any]] = {
            "estimator": [name for name in labels(self.estimators) for _ in self.tols],
            "tol": np.tile(self.tols, len(self.estimators)),
            **{name: np.concatenate(getattr(self, name)) for name in _MEASURES},
        }
        return Table([], columns, [])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each estimator's cost against the tolerance.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        curves = dict(zip(labels(self.estimators), self.cost, strict=True))
        return draw_curves(ax, self.tols, curves, "tolerance", "cost in time steps")


def cost_report(
    model: Model,
    payoff: Payoff,
    maturity: ArrayLike | None = None,
    *,
    tols: ArrayLike,
    estimators: Iterable[Estimator | None] = _STANDARD_AND_ACCELERATED,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> CostReport:
    """Run `price` at each tolerance with each estimator.

    Args:
        model: As in `price`.
        payoff: As in `price`.
        maturity: As in `price`.
        tols: The absolute tolerances.
        estimators: Those to compare; None stands for the automatic choice. By default they are
            Euler MLMC without and with a twin.
        seed: As in `price`, for every run. Left out, each run draws its own.
        threads: As in `price`.
        progress: As in `price`.
    """
    tolerances = real_list("tols", tols)
    if not isinstance(estimators, Iterable):
        raise TypeError(f"estimators must be a list such as [MLMC()], got {estimators!r}")
    compared = tuple(estimators)
    if not tolerances or not compared:
        raise ValueError("tols and estimators must each hold at least one entry")
    seed = optional(random_seed, "seed", seed)
    runs = [
        [
            price(
                model,
                payoff,
                maturity,
                tol=tol,
                estimator=estimator,
                seed=seed,
                threads=threads,
                progress=progress,
            )
            for tol in tolerances
        ]
        for estimator in compared
    ]
    measured = [
        np.array([[getattr(run, name) for run in row] for row in runs]) for name in _MEASURES
    ]
    return CostReport(compared, np.array(tolerances), *measured)
