"""The exercise boundary of a Bermudan or an American."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from twinpath._arguments import FloatArray
from twinpath._display.frames import frame_of
from twinpath._display.plotting import axes_or_new
from twinpath._display.records import Report, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 20
# More entries than this would hide the plot.
_MOST_LABELS = 12


@dataclass(frozen=True, eq=False, repr=False)
class ExerciseBoundary(Report):
    """Points at which the fitted policy changes from holding to exercising, as arrays.

    They lie along the first asset, with the rest of the state as it is today. A date may have
    several points, or none within reach of the paths.

    Attributes:
        times: The date of each point, in years.
        spots: The first asset's value there.
        exercises_below: Whether the policy exercises just below that value, rather than just above
            it.
        prices: The price that each point belongs to, as an index into the flattened `result.value`.
    """

    times: FloatArray
    spots: FloatArray
    exercises_below: NDArray[np.bool_]
    prices: NDArray[np.intp]

    def __post_init__(self) -> None:
        # The types are given, as they cannot be inferred from an empty list.
        for (name, values), kind in zip(
            self._fields().items(), (float, float, bool, np.intp), strict=True
        ):
            self._set(name, np.asarray(values, dtype=kind))

    def __len__(self) -> int:
        return len(self.times)

    def _table(self) -> Table:
        shown = np.linspace(0, len(self) - 1, min(len(self), _MOST_ROWS)).round().astype(int)
        columns: dict[str, Any] = {
            "time": self.times[shown],
            "spot": [f"{spot:.6g}" for spot in self.spots[shown]],
            "exercise": np.where(self.exercises_below[shown], "below", "above"),
        }
        if self.prices.any():
            columns = {"price": self.prices[shown], **columns}
        notes = [f"{len(shown)} of {len(self)} points"] if len(shown) < len(self) else []
        return Table([], columns, notes)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each point."""
        columns = {"spot": self.spots, "exercises_below": self.exercises_below}
        return frame_of("time", self.times, {**columns, "price": self.prices})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each point as a triangle that points to the side where the holder exercises.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        ax = axes_or_new(ax)
        for price in np.unique(self.prices):
            for below, marker, side in ((True, "v", "below"), (False, "^", "above")):
                shown = (self.prices == price) & (self.exercises_below == below)
                if shown.any():
                    label = f"exercise {side}" + (f", price {price}" if self.prices.any() else "")
                    style: dict[str, Any] = {"color": f"C{price}", "markersize": 4, "label": label}
                    ax.plot(self.times[shown], self.spots[shown], marker, **style)
        if not len(self):
            ax.text(0.5, 0.5, "never exercised early", ha="center", transform=ax.transAxes)
        elif len(ax.lines) <= _MOST_LABELS:
            ax.legend()
        ax.set(xlabel="time in years", ylabel="spot")
        ax.set_xlim(left=0)
        ax.grid(visible=True, alpha=0.3)
        return ax


def boundary_from(boundaries: list[dict[str, Any]]) -> ExerciseBoundary:
    """Join the core's boundaries, of which there is one for each price."""
    columns = {name: np.concatenate([one[name] for one in boundaries]) for name in boundaries[0]}
    counts = [len(one["times"]) for one in boundaries]
    return ExerciseBoundary(**columns, prices=np.repeat(np.arange(len(counts)), counts))
