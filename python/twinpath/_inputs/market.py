"""Market data: curves, surfaces and dividends. Lists, arrays and pandas objects go by position."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import real, real_array, real_list, real_rows
from twinpath._display.market import draw_steps, draw_surface
from twinpath._storage import Stored, encode
from twinpath._tracing import tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _set_lists(data: Stored, *names: str) -> None:
    for name in names:
        data._set(name, tuple(real_list(name, getattr(data, name))))


@dataclass(frozen=True)
class Curve(Stored):
    """A rate, a yield or a parameter that changes in steps.

    `values[i]` holds on `(times[i - 1], times[i]]`, from time 0, and the last one goes on. Call it
    on times, in an `SDE` or a `Product` too.
    """

    times: ArrayLike
    values: ArrayLike

    def __post_init__(self) -> None:
        _set_lists(self, "times", "values")
        _core.check_market_data(encode(self))

    @classmethod
    def _from(cls, quotes: str, times: ArrayLike, values: ArrayLike) -> Curve:
        return cls(*_core.curve_from(quotes, real_list("times", times), real_list(quotes, values)))

    @classmethod
    def from_zero_rates(cls, times: ArrayLike, rates: ArrayLike) -> Curve:
        """Return the forward rates of continuously compounded zero rates.

        Args:
            times: Rising maturities, in years.
            rates: The zero rate to each.
        """
        return cls._from("rates", times, rates)

    @classmethod
    def from_discount_factors(cls, times: ArrayLike, factors: ArrayLike) -> Curve:
        """Return the forward rates that give these discount factors.

        Args:
            times: Rising maturities, in years.
            factors: The discount factor to each.
        """
        return cls._from("factors", times, factors)

    @classmethod
    def from_implied_vols(cls, times: ArrayLike, vols: ArrayLike) -> Curve:
        """Return the volatility under which Black and Scholes' formula has these implied ones.

        Args:
            times: Rising maturities, in years.
            vols: The implied volatility to each. The total variance must not fall.
        """
        return cls._from("vols", times, vols)

    def __call__(self, time: Any) -> Any:
        """Return the value at a time.

        Args:
            time: In years: a number, an array or a traced value.
        """
        return self._function(time)

    @functools.cached_property
    def _function(self) -> tables.Steps:
        return tables.Steps(np.array(self.times), np.array(self.values))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the curve against time.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        return draw_steps(ax, np.array(self.times), np.array(self.values))


@dataclass(frozen=True)
class Surface(Stored):
    """A local volatility or a leverage: `values[time][spot]`, bilinear, and flat outside.

    Call it on times and spots, in an `SDE` or a `Product` too.
    """

    times: ArrayLike
    spots: ArrayLike
    values: ArrayLike

    def __post_init__(self) -> None:
        _set_lists(self, "times", "spots")
        self._set("values", real_rows("values", self.values, "a row for each time"))
        _core.check_market_data(encode(self))

    def __call__(self, time: Any, spot: Any) -> Any:
        """Return the value at a time and a spot.

        Args:
            time: In years: a number, an array or a traced value.
            spot: Any of those too. It is broadcast against `time`.
        """
        return self._function(time, spot)

    @functools.cached_property
    def _function(self) -> tables.Bilinear:
        return tables.Bilinear(np.array(self.times), np.array(self.spots), np.array(self.values))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the surface against the spot, with a line for each time.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        return draw_surface(ax, np.array(self.times), np.array(self.spots), np.array(self.values))


@dataclass(frozen=True)
class Dividends(Stored):
    """Dividends on fixed dates, which a model takes as `dividend=`.

    At each time `S` becomes `max(S (1 - fraction) - cash, 0)`, before anything observes that date.
    `cash` and `fraction` are each one number or one for each date. `rate` is a yield besides.
    """

    times: ArrayLike
    cash: ArrayLike = 0.0
    fraction: ArrayLike = 0.0
    rate: float | Curve = 0.0

    def __post_init__(self) -> None:
        _set_lists(self, "times")
        count = np.size(self.times)
        for name in ("cash", "fraction"):
            given = real_array(name, getattr(self, name))
            self._set(name, tuple(real_list(name, given if given.ndim else np.full(count, given))))
            if given.ndim and given.size != count:
                raise ValueError(
                    f"{name} must be a number, or have one value for each of the {count} times, "
                    f"got {given.size}"
                )
        if not isinstance(self.rate, Curve):
            self._set("rate", real("rate", self.rate))
        _core.check_market_data(encode(self))
