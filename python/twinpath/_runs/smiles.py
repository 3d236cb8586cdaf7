"""A model's implied volatilities."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import FloatArray, Seed, flag, optional, real, real_array, require_count
from twinpath._display.frames import frame_of
from twinpath._display.records import (
    Report,
    Table,
    reshaped,
    status,
    with_error,
)
from twinpath._display.smiles import MOST_ROWS, draw_smiles
from twinpath._errors import ConvergenceWarning
from twinpath._inputs.models import Model
from twinpath._runs.running import encoded_for_smiles, running, warn_of_unit_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Smile(Report):
    """A model's implied volatilities. The first four fields have the same shape.

    Attributes:
        value: The volatilities.
        rmse: Their root-mean-square errors, bias included.
        maturity: The maturity of each, in years.
        strike: The strike of each.
        normal: Whether they are Bachelier's rather than Black's.
        converged: Whether all met the tolerance.
        cost: The time steps spent, which is 0 if formulas gave every price.
        seconds: The time that the run took.
        seed: The seed that repeats the run.
    """

    value: Any
    rmse: Any
    maturity: Any
    strike: Any
    normal: bool
    converged: bool
    cost: float
    seconds: float
    seed: int

    def _columns(self) -> dict[str, FloatArray]:
        names = ("maturity", "strike", "value", "rmse")
        return {name: np.ravel(getattr(self, name)) for name in names}

    def _table(self) -> Table:
        shown = {name: cells[:MOST_ROWS].tolist() for name, cells in self._columns().items()}
        shown["value"] = list(map(with_error, shown["value"], np.maximum(shown["rmse"], 1e-7)))
        shown["strike"] = [f"{strike:.8g}" for strike in shown["strike"]]
        shown["rmse"] = [f"{rmse:.2g}" for rmse in shown["rmse"]]
        count = np.size(self.value)
        notes = [f"These are the first of {count:,} volatilities."] * (count > MOST_ROWS)
        how = f"after {self.cost:.3g} steps, seed {self.seed}," if self.cost else "by formula"
        return Table([], shown, [*notes, f"{status(self.converged)} {how} in {self.seconds:.3g} s"])

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each volatility."""
        return frame_of("quote", range(np.size(self.value)), self._columns())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot a line against the strike for each maturity, in a band of two rmse.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        maturity, strike, value, rmse = self._columns().values()
        return draw_smiles(ax, maturity, strike, model=(value, rmse))


def _grid(strikes: ArrayLike, maturities: ArrayLike) -> tuple[FloatArray, FloatArray]:
    strike, maturity = real_array("strikes", strikes), real_array("maturities", maturities)
    if maturity.ndim == 1 and strike.ndim:
        maturity = maturity[:, None]
    try:
        maturity, strike = np.broadcast_arrays(maturity, strike)
    except ValueError:
        raise ValueError(
            f"strikes must be one list, or have a row for each of the {len(maturity)} maturities, "
            f"got shape {strike.shape}"
        ) from None
    require_count("strikes and maturities", strike.size, "volatilities")
    return maturity, strike


def smile(
    model: Model,
    strikes: ArrayLike,
    maturities: ArrayLike,
    *,
    tol: float | None = None,
    normal: bool = False,
    seed: Seed = None,
    threads: int | None = None,
    max_cost: float = 1e11,
    progress: bool | None = None,
) -> Smile:
    """Return the model's implied volatilities: by formula where there is one, or else simulated.

    Args:
        model: Any model of one asset. A shifted SABR's volatilities are shifted too.
        strikes: A number, a list, or a table with a row for each maturity.
        maturities: A number or a list, in years. The result has a row for each.
        tol: A root-mean-square error in volatility, so 1e-4 is a hundredth of a point. Left out,
            it is 1e-3 of the volatility at the money.
        normal: Whether to give Bachelier's volatilities rather than Black's.
        seed: As in `price`.
        threads: As in `price`.
        max_cost: As in `price`.
        progress: As in `price`.
    """
    encoded = encoded_for_smiles(model)
    maturity, strike = _grid(strikes, maturities)
    warn_of_unit_error(encoded, float(maturity.max()))
    chain = {"maturities": maturity.ravel().tolist(), "strikes": strike.ravel().tolist()}
    with running(seed, threads, progress) as settings:
        settings.update(
            tol=optional(real, "tol", tol),
            normal=flag("normal", normal),
            max_cost=real("max_cost", max_cost),
        )
        fields = _core.smile(encoded, {**chain, "forwards": [], "leeways": []}, settings)
    if warning := fields.pop("warning"):
        warnings.warn(warning, ConvergenceWarning, stacklevel=2)
    fields.update(maturity=chain["maturities"], strike=chain["strikes"])
    for name in ("value", "rmse", "maturity", "strike"):
        fields[name] = reshaped(fields[name], strike.shape)
    return Smile(**fields, normal=settings["normal"])
