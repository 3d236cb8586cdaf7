"""The result of a pricing run."""

from __future__ import annotations

import warnings
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from twinpath._arguments import FloatArray
from twinpath._display.plotting import draw_curves
from twinpath._display.records import (
    ESTIMATE_FIELDS,
    Report,
    Table,
    cell,
    status,
    with_error,
)
from twinpath._errors import ConvergenceWarning
from twinpath._inputs.estimators import Estimator
from twinpath._runs.boundary import ExerciseBoundary, boundary_from
from twinpath._runs.breakdown import CashFlows, Trades, trades_from
from twinpath._runs.plan import Plan, plan_from
from twinpath._runs.question import Layout
from twinpath._storage import decode

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Levels(Report):
    """A multilevel run's statistics, as arrays over its levels.

    `mean` and `variance` have the prices' shape after the level's axis. A rate is None if it is
    undefined.

    Attributes:
        steps: The time steps of a fine path.
        samples: The number of samples.
        mean: The mean of a sample. The means add up to the value, so level 0's includes any twin's
            exact price.
        variance: The variance of one sample.
        cost: The cost of one sample.
        alpha: Means fall as `steps**-alpha`.
        beta: Variances fall as `steps**-beta`.
        gamma: Costs grow as `steps**gamma`.
    """

    steps: NDArray[np.int64]
    samples: NDArray[np.int64]
    mean: FloatArray
    variance: FloatArray
    cost: FloatArray
    alpha: float | None
    beta: float | None
    gamma: float | None

    def __len__(self) -> int:
        return len(self.steps)

    def _table(self) -> Table:
        names = ("steps", "samples", "mean", "variance", "cost")
        columns = {"level": range(len(self)), **{name: getattr(self, name) for name in names}}
        notes = ["Each entry is the largest over the strikes."] if self.mean.ndim > 1 else []
        if len(self) > 1:
            rates = [cell(rate and round(rate, 2)) for rate in (self.alpha, self.beta, self.gamma)]
            notes.append(
                "rates: alpha {} (means), beta {} (variances), gamma {} (cost)".format(*rates)
            )
        return Table([], columns, notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the mean and the standard deviation of each level against its steps.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        curves = {"|mean|": self.mean, "standard deviation": np.sqrt(self.variance)}
        return draw_curves(ax, self.steps, curves, "steps", "level correction")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report):
    """A price and its error. `float(result)` is the value of a single price.

    The first four fields, and `lower` and `upper`, are floats, or arrays shaped like the strike and
    the maturity broadcast together.

    Attributes:
        value: The discounted price.
        rmse: The root-mean-square error, `sqrt(std_error**2 + bias**2)`.
        std_error: The error from sampling.
        bias: The estimated bias, or None under `MonteCarlo`, which cannot estimate it.
        converged: Whether the run met its tolerance.
        cost: The time steps spent, pilots included.
        seconds: The time that the run took.
        seed: The seed that repeats the run. None from `multilevel`.
        estimator: The one that ran, with every automatic setting filled in. None from `multilevel`.
        levels: The statistics of each level.
        trades: For a `Book`, the value of each position. The tolerance applies only to the total.
        cash_flows: For a `Product`, the payment on each date. The tolerance applies only to the
            total.
        lower: For early exercise, a lower bound on the price, with three standard errors to spare.
        upper: The same from above.
        boundary: For early exercise, where the fitted policy exercises.
        plan: What `price(plan=...)` takes. None if nothing was sampled, under early exercise, and
            from `multilevel`.
    """

    value: Any
    rmse: Any
    std_error: Any
    bias: Any
    converged: bool
    cost: float
    seconds: float
    seed: int | None
    estimator: Estimator | None
    levels: Levels
    _: KW_ONLY
    trades: Trades | None = None
    cash_flows: CashFlows | None = None
    lower: Any = None
    upper: Any = None
    boundary: ExerciseBoundary | None = None
    plan: Plan | None = field(default=None, metadata={"since": 3})

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"this result holds {np.size(self.value)} prices; use result.value")
        return float(np.asarray(self.value).item())

    def _table(self) -> Table:
        lines = []
        for index in np.ndindex(np.shape(self.value)):
            value, rmse, error = (
                float(np.asarray(one)[index]) for one in (self.value, self.rmse, self.std_error)
            )
            bias = "not estimated" if self.bias is None else f"{np.asarray(self.bias)[index]:.2g}"
            lines.append(
                f"price{list(index) or ''} {with_error(value, rmse)}  rmse {rmse:.2g}  "
                f"(standard error {error:.2g}, bias {bias})"
            )
            if self.lower is not None:
                ends = (float(np.asarray(end)[index]) for end in (self.lower, self.upper))
                lines[-1] += "  within [{}, {}]".format(*(with_error(end, rmse) for end in ends))
        seed = "" if self.seed is None else f", seed {self.seed}"
        effort = f"after {self.cost:.3g} steps in {self.seconds:.3g} s{seed}"
        lines.append(f"{status(self.converged)} {effort}")
        if self.estimator is not None:
            lines.append(repr(self.estimator))
        notes = [
            f"{len(parts)} {noun} in result.{name}"
            for name, noun in (("trades", "positions are"), ("cash_flows", "payment dates are"))
            if (parts := getattr(self, name)) is not None and len(parts) > 1
        ]
        levels = self.levels._table()
        return levels._replace(above=lines, below=levels.below + notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the mean and the standard deviation of each level against its steps.

        If the option may be worth exercising early, plot the `boundary` instead.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        return (self.boundary or self.levels).plot(ax)


def result_from(fields: dict[str, Any], layout: Layout) -> Result:
    """Build a Result from the core's fields, warning the caller's caller if it fell short."""
    if warning := fields.pop("warning"):
        warnings.warn(warning, ConvergenceWarning, stacklevel=3)
    levels = fields["levels"]
    for holder, names in (
        (fields, ESTIMATE_FIELDS),
        (levels, ("mean", "variance")),
    ):
        holder.update({name: layout.arrange(holder[name]) for name in names if holder[name]})
    fields["trades"] = fields["trades"] and trades_from(fields["trades"], layout.names)
    fields["cash_flows"] = fields["cash_flows"] and CashFlows(**fields["cash_flows"])
    fields["plan"] = plan_from(fields["plan"])
    if exercise := fields.pop("exercise"):
        boundaries = exercise.pop("boundaries")
        places = np.ravel(layout.arrange(range(len(boundaries)))).astype(int)
        fields["boundary"] = boundary_from([boundaries[place] for place in places])
        fields.update({name: layout.arrange(ends) for name, ends in exercise.items()})
    return Result(
        **{**fields, "levels": Levels(**levels), "estimator": decode(fields["estimator"])}
    )
