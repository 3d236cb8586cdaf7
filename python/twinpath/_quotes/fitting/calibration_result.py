"""The result of `calibrate`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._display.frames import frame_of
from twinpath._display.records import Report, Table, status
from twinpath._display.smiles import draw_smiles, is_lost
from twinpath._inputs.market import Curve, Dividends, Surface
from twinpath._inputs.models import Model
from twinpath._inputs.sde import SDE
from twinpath._quotes.chains.market import MARKET
from twinpath._quotes.quotes import Quotes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _described(value: object) -> str:
    if isinstance(value, Surface):
        return f"a Surface of {np.size(value.times)} times by {np.size(value.spots)} spots"
    values = np.ravel(value.values) if isinstance(value, Curve) else [value]
    return ", ".join(f"{each:.6g}" for each in values)


def _summary(value: object) -> str:
    if isinstance(value, Curve):
        return f"{np.min(value.values):.4g} to {np.max(value.values):.4g}"
    return "on dates" if isinstance(value, Dividends) else f"{value:.8g}"


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Report):
    """A fitted model, and how near it comes to the quotes.

    Attributes:
        model: The fitted model.
        quotes: The quotes that were given.
        implied_vol: The model's volatility for each quote, from a formula or from paths that the
            fit never saw.
        rmse: The error bar of each of those.
        rms_error: The root of the weighted mean of the squared gaps to the quotes, so 0.01 is one
            point.
        converged: Whether the search ended at a minimum and the error bars met their tolerance. It
            does not say that the model suits the market.
        free: The names that were fitted.
        seconds: The time that the run took.
        seed: The seed that repeats the run.
        on_bounds: Those of `free` that ended on a bound, which sets their value.
    """

    model: Model
    quotes: Quotes
    implied_vol: FloatArray
    rmse: FloatArray
    rms_error: float
    converged: bool
    free: tuple[str, ...]
    seconds: float
    seed: int
    on_bounds: tuple[str, ...] = field(default=(), metadata={"since": 3})

    def _table(self) -> Table:
        model, quotes = self.model, self.quotes
        held = dict(model.params or ()) if isinstance(model, SDE) else model._fields()
        title = f"{type(model).__name__} fitted to {len(quotes):,} quotes"
        market = [
            f"{name} {_summary(value)}" for name, value in model._fields().items() if name in MARKET
        ]
        above = [
            f"{title}, at {', '.join(market)}",
            *(
                f"  {name} = {_described(held[name])}" + ", on its bound" * (name in self.on_bounds)
                for name in self.free
            ),
        ]
        gaps = self.implied_vol - quotes.implied_vol
        is_priced = ~is_lost(quotes.implied_vol, self.rmse)
        maturities = np.unique(quotes.maturity[is_priced])
        slices = [np.flatnonzero(is_priced & (quotes.maturity == each)) for each in maturities]
        worst = [places[np.argmax(np.abs(gaps[places]))] for places in slices]
        columns: dict[str, Any] = {
            "maturity": maturities.tolist(),
            "quotes": [len(places) for places in slices],
            "rms error": [f"{np.sqrt(np.mean(gaps[places] ** 2)):.2g}" for places in slices],
            "worst": [f"{gaps[i]:+.2g}" for i in worst],
            "its rmse": [f"{self.rmse[i]:.1g}" for i in worst],
            "its strike": [f"{quotes.strike[i]:.8g}" for i in worst],
        }
        outcome = f"{status(self.converged)} in {self.seconds:.3g} s, seed {self.seed}"
        summary = f"rms error {self.rms_error:.3g} in volatility; {outcome}"
        return Table(above, columns, [*quotes._left_out(), summary])

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with the market and the model for each quote."""
        quotes = self.quotes
        columns = {
            "maturity": quotes.maturity,
            "strike": quotes.strike,
            "market": quotes.implied_vol,
            "model": self.implied_vol,
            "error": self.implied_vol - quotes.implied_vol,
            "rmse": self.rmse,
        }
        return frame_of("quote", range(len(quotes)), columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the market as dots and the model as lines, in a colour for each maturity.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        quotes, model = self.quotes, (self.implied_vol, self.rmse)
        return draw_smiles(
            ax, quotes.maturity, quotes.strike, market=quotes.implied_vol, model=model
        )
