"""What a price gains under other models."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import FloatArray, Seed, instance, real
from twinpath._display.frames import frame_of
from twinpath._display.plotting import axes_or_new, draw_bars
from twinpath._display.records import (
    ESTIMATE_FIELDS,
    Report,
    Table,
    estimate_columns,
    plain_text,
    status,
)
from twinpath._errors import ConvergenceWarning
from twinpath._inputs.estimators import Estimator
from twinpath._inputs.models import Model
from twinpath._inputs.payoffs import Payoff
from twinpath._risks.greek_axes import price_axes
from twinpath._risks.greeks_result import Axis
from twinpath._runs.breakdown import Estimate, Trades
from twinpath._runs.pricing import accuracy, pricing_settings
from twinpath._runs.question import Layout, horizon_of, question_of
from twinpath._runs.result import Result, result_from
from twinpath._runs.running import running, warn_of_unit_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ScenarioName: TypeAlias = str | float


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(Report, Mapping[ScenarioName, Estimate]):
    """The change in value under each other model. It reads like a dict from name to `Estimate`.

    The first four fields have an entry for each scenario, which is shaped like the price.

    Attributes:
        value: The price under the other model, less that under the first.
        rmse: As in `Result`.
        std_error: As in `Result`.
        bias: As in `Result`.
        names: The scenarios' names, in the order given.
        axes: A label and the coordinates of each axis of the price.
        price: The price under the first model.
        by_trade: For a `Book`, each scenario's change in each position. `trades` has them by name.
        converged: Whether the price and every change met their tolerances.
        cost: The time steps spent on them all.
        seconds: The time that the run took.
        seed: The seed that repeats the run.
    """

    value: FloatArray
    rmse: FloatArray
    std_error: FloatArray
    bias: FloatArray | None
    names: tuple[ScenarioName, ...]
    axes: tuple[Axis, ...]
    price: Result
    by_trade: tuple[Trades, ...]
    converged: bool
    cost: float
    seconds: float
    seed: int

    def __post_init__(self) -> None:
        self._set("axes", tuple((label, tuple(at)) for label, at in self.axes))
        super().__post_init__()

    @property
    def trades(self) -> dict[ScenarioName, Trades]:
        """For a `Book`: from each scenario's name to the change in each position."""
        return dict(zip(self.names, self.by_trade, strict=False))

    def __getitem__(self, name: ScenarioName) -> Estimate:
        if name not in self.names:
            raise KeyError(f"{name!r} is not among these scenarios, which are {list(self.names)}")
        place = self.names.index(name)
        columns = (getattr(self, each) for each in ESTIMATE_FIELDS)
        entries: list[Any] = [None if each is None else each[place] for each in columns]
        return Estimate(*(each if each is None or self.axes else float(each) for each in entries))

    def __iter__(self) -> Iterator[ScenarioName]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def _columns(self) -> dict[str, list[Any]]:
        axes = (("scenario", self.names), *self.axes)
        places = np.indices(self.value.shape).reshape(len(axes), -1)
        columns = {
            label: [at[i] for i in own] for (label, at), own in zip(axes, places, strict=True)
        }
        found = {name: getattr(self, name) for name in ESTIMATE_FIELDS}
        return columns | {
            name: each.ravel().tolist() for name, each in found.items() if each is not None
        }

    def _table(self) -> Table:
        columns = self._columns()
        shown = {"scenario": list(map(plain_text, columns["scenario"]))}
        shown |= {label: columns[label] for label, _ in self.axes}
        change, rmse = estimate_columns(columns["value"], columns["rmse"]).values()
        effort = f"after {self.cost:.3g} steps in {self.seconds:.3g} s, seed {self.seed}"
        return Table(
            self.price._table().above[: np.size(self.price.value)],
            shown | {"change": change, "rmse": rmse},
            [f"{status(self.converged)} {effort}"],
        )

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each scenario and price."""
        columns = self._columns()
        return frame_of("scenario", np.array(columns.pop("scenario"), dtype=object), columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot a ladder if the names are numbers, and otherwise bars, with errors of two rmse.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        if any(isinstance(name, str) for name in self.names):
            columns = self._columns()
            places = zip(*(columns[label] for label in ("scenario", *dict(self.axes))), strict=True)
            names = [", ".join(map(plain_text, place)) for place in places]
            return draw_bars(ax, names, columns["value"], columns["rmse"], "change in value")
        ax = axes_or_new(ax)
        order = np.argsort(self.names)
        for index in np.ndindex(self.value.shape[1:]):
            value, rmse = (each[(order, *index)] for each in (self.value, self.rmse))
            label = ", ".join(
                f"{name} {at[i]:g}" for (name, at), i in zip(self.axes, index, strict=True)
            )
            ax.errorbar(np.take(self.names, order), value, 2 * rmse, marker="o", label=label)
        ax.set(xlabel="scenario", ylabel="change in value")
        ax.grid(visible=True, alpha=0.3)
        if self.axes:
            ax.legend()
        return ax


def _name(given: object) -> ScenarioName:
    if isinstance(given, str):
        return str(given)
    if isinstance(given, bool) or not isinstance(given, Real):
        raise TypeError(f"a scenario's name must be a string or a number, got {given!r}")
    return int(given) if isinstance(given, int | np.integer) else real("a scenario's name", given)


def _encoded(name: ScenarioName, changed: object, model: Model) -> dict[str, Any]:
    kind = "a model, such as dataclasses.replace(model, spot=90)"
    other = instance(f"changes[{name!r}]", changed, Model, kind)
    counts = [len(getattr(each, "models", (0,))) for each in (model, other)]
    if counts[0] != counts[1]:
        raise ValueError(f"changes[{name!r}] has {counts[1]} assets, but the model has {counts[0]}")
    return other._encoded()


def _by_trade(trades: dict[str, Any], layout: Layout) -> Trades:
    parts = [trades[repr(name)] for name in layout.names]
    columns: dict[str, Any] = {
        key: parts[0][key] and [part[key][0] for part in parts] for key in ESTIMATE_FIELDS
    }
    return Trades(**columns, names=layout.names)


def scenarios(
    model: Model,
    payoff: Payoff,
    maturity: ArrayLike | None = None,
    *,
    changes: Mapping[Any, Model],
    tol: float | None = None,
    rtol: float | None = None,
    estimator: Estimator | None = None,
    seed: Seed = None,
    threads: int | None = None,
    max_cost: float | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
) -> Scenarios:
    """Estimate the change in value under each of some other models, on common random numbers.

    Args:
        model: As in `price`.
        payoff: As in `price`.
        maturity: As in `price`.
        changes: From each scenario's name, a string or a number, to its model.
        tol: A root-mean-square error, bias included, for each change and for the price.
        rtol: The same, relative to the largest change. It is 1e-2 without a `tol`.
        estimator: As in `price`.
        seed: As in `price`.
        threads: As in `price`.
        max_cost: The most time steps to spend on all the changes and the price, as in `price`.
        max_seconds: The same in time.
        progress: As in `price`.

    Raises:
        SimulationError: As in `price`.
    """
    question, layout = question_of(model, payoff, maturity)
    if not isinstance(changes, Mapping):
        raise TypeError(f"changes must be a dict from names to models, got {changes!r}")
    names = tuple(map(_name, changes))
    models = {
        repr(name): _encoded(name, changed, model)
        for name, changed in zip(names, changes.values(), strict=True)
    }
    for changed in models.values():
        warn_of_unit_error(changed, horizon_of(question))
    with running(seed, threads, progress) as settings:
        settings.update(accuracy(tol, rtol, max_cost, max_seconds))
        fields = _core.scenarios(
            question, models, pricing_settings(settings, question, estimator, None)
        )
    if warning := fields.pop("warning"):
        warnings.warn(warning, ConvergenceWarning, stacklevel=2)
    by_name = fields.pop("changes")
    found = [by_name[name] for name in models]
    for key in ESTIMATE_FIELDS:
        fields[key] = found[0][key] and layout.arrange([each[key] for each in found])
    fields["price"] = result_from({**fields["price"], "warning": ""}, layout)
    by_trade = tuple(_by_trade(each["trades"], layout) for each in found if each["trades"])
    axes = tuple(price_axes(payoff, maturity, layout.shape))
    return Scenarios(**fields, names=names, axes=axes, by_trade=by_trade)
