"""The plot of implied volatilities by maturity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from twinpath._arguments import FloatArray
from twinpath._display.plotting import axes_or_new, require_matplotlib

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 40
_MOST_IN_A_LEGEND = 16


def is_lost(vol: FloatArray, rmse: FloatArray) -> NDArray[np.bool_]:
    """Return whether each error bar is so wide that its volatility says nothing."""
    return rmse > 0.1 * vol


def draw_smiles(
    ax: Axes | None,
    maturity: FloatArray,
    strike: FloatArray,
    *,
    market: FloatArray | None = None,
    model: tuple[FloatArray, FloatArray] | None = None,
) -> Axes:
    """Plot the market as dots and the model as lines in bands of two rmse, a colour a maturity."""
    ax = axes_or_new(ax)
    maturities = np.unique(maturity)
    colours = require_matplotlib().colormaps["viridis"](np.linspace(0, 0.9, len(maturities)))
    named = maturities[:: -(-len(maturities) // _MOST_IN_A_LEGEND)]
    for time, colour in zip(maturities, colours, strict=True):
        places = np.flatnonzero(maturity == time)
        places = places[np.argsort(strike[places], kind="stable")]
        strikes = strike[places]
        if market is not None:
            ax.plot(strikes, market[places], "o" if model else "o-", color=colour, markersize=3.5)
        if model is not None:
            value, reach = model[0][places], 2 * model[1][places]
            value = np.where(is_lost(value, 0.5 * reach), np.nan, value)
            ax.plot(strikes, value, "-" if len(places) > 1 else "_", color=colour, linewidth=1.2)
            ax.fill_between(strikes, value - reach, value + reach, color=colour, alpha=0.2, lw=0)
        if time in named:
            ax.lines[-1].set_label(f"{time:.3g}")
    ax.legend(title="maturity (years)", fontsize="small", ncols=1 + (len(named) > 8))
    ax.set(xlabel="strike", ylabel="implied volatility")
    if market is not None and model is not None:
        ax.set_title("Market (dots) and model (lines)")
    ax.grid(visible=True, alpha=0.3)
    return ax
