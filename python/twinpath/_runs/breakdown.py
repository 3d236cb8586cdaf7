"""The parts of a price: a book's trades, and a product's cash flows."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._display.frames import frame_of
from twinpath._display.plotting import axes_or_new, draw_bars
from twinpath._display.records import (
    ESTIMATE_FIELDS,
    Report,
    Table,
    estimate_columns,
    largest,
    plain_text,
    with_error,
)
from twinpath._inputs.book import Name
from twinpath._storage import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More names than this cannot be read on one chart.
_MOST_BARS = 40


@dataclass(frozen=True)
class Estimate(Stored):
    """A value and its error, of one trade or scenario. `float(estimate)` is the value.

    Attributes:
        value: The discounted value of the position, or the change in value.
        rmse: As in `Result`.
        std_error: As in `Result`.
        bias: As in `Result`.
    """

    value: float
    rmse: float
    std_error: float
    bias: float | None

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, eq=False, repr=False)
class _Parts(Report, abstract=True):
    value: FloatArray
    rmse: FloatArray
    std_error: FloatArray
    bias: FloatArray | None

    def __len__(self) -> int:
        return len(self.value)

    def _columns(self) -> dict[str, Any]:
        return {
            name: found for name in ESTIMATE_FIELDS if (found := getattr(self, name)) is not None
        }


@dataclass(frozen=True, eq=False, repr=False)
class Trades(_Parts, Mapping[Name, Estimate]):
    """The positions of a `Book`, as arrays in the book's order.

    It also reads like a dict from each name to an `Estimate`.

    Attributes:
        value: The discounted value of each position, quantity included.
        rmse: As in `Result`.
        std_error: As in `Result`.
        bias: As in `Result`.
        names: The trades' names.
    """

    names: tuple[Name, ...]

    @functools.cached_property
    def _places(self) -> dict[Name, int]:
        return {name: place for place, name in enumerate(self.names)}

    def __getitem__(self, name: Name) -> Estimate:
        place = self._places[name]
        found = {key: float(column[place]) for key, column in self._columns().items()}
        return Estimate(found["value"], found["rmse"], found["std_error"], found.get("bias"))

    def __iter__(self) -> Iterator[Name]:
        return iter(self.names)

    def _table(self) -> Table:
        return Table(
            [],
            {"trade": list(map(plain_text, self.names)), **estimate_columns(self.value, self.rmse)},
            [],
        )

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each trade."""
        return frame_of("trade", np.array(self.names, dtype=object), self._columns())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the values of the 40 largest positions, with bars of two rmse.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        shown = largest(self.value, _MOST_BARS)
        names = [plain_text(self.names[i]) for i in shown]
        return draw_bars(ax, names, self.value[shown], self.rmse[shown], "value")


@dataclass(frozen=True, eq=False, repr=False)
class CashFlows(_Parts):
    """What a `Product` is expected to pay, as arrays over its payment dates.

    Attributes:
        value: The discounted payments, which add up to the price.
        rmse: That of `value`, as in `Result`.
        std_error: That of `value`.
        bias: That of `value`, or None under `MonteCarlo`.
        times: The dates, in years.
        amount: The payments, not discounted.
    """

    times: FloatArray
    amount: FloatArray

    def _amount_rmse(self) -> FloatArray:
        paid = self.value != 0
        return self.rmse * np.divide(self.amount, self.value, out=np.ones(len(self)), where=paid)

    def _table(self) -> Table:
        amounts = list(map(with_error, self.amount, self._amount_rmse()))
        times = [f"{time:.6g}" for time in self.times]
        return Table(
            [], {"time": times, "amount": amounts, **estimate_columns(self.value, self.rmse)}, []
        )

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each date."""
        return frame_of("time", self.times, {"amount": self.amount, **self._columns()})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the expected amount on each date, with bars of two rmse.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        ax = axes_or_new(ax)
        gaps = np.diff(np.union1d(self.times, [0]))
        width = 0.6 * (np.median(gaps) if len(gaps) > 1 else 0.1 * max(self.times[-1], 1e-3))
        ax.bar(self.times, self.amount, width, yerr=2 * self._amount_rmse())
        ax.set(xlabel="time in years", ylabel="expected cash flow")
        ax.set_xlim(left=min(0, self.times[0] - width))
        return ax


def trades_from(fields: dict[str, Any], names: tuple[Name, ...]) -> Trades:
    """Put the core's trades, which it knows by their quoted names, in the book's order."""
    places = {quoted: place for place, quoted in enumerate(fields.pop("names"))}
    order = [places[repr(name)] for name in names]
    columns: dict[str, Any] = {
        key: found and [found[i] for i in order] for key, found in fields.items()
    }
    return Trades(**columns, names=names)
