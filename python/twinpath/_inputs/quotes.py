"""Market quotes, as implied volatilities."""

from __future__ import annotations

import datetime
import os
import warnings
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from twinpath._arguments import FloatArray, flag, real_array, require_count
from twinpath._display.frames import frame_of
from twinpath._display.records import Report, Table
from twinpath._display.smiles import MOST_ROWS, draw_smiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from twinpath._reading.sheet import Sheet

# A median volatility above this was more likely typed in percent.
HIGHEST_USUAL_VOL = 3.0
# No single quote is above this.
_HIGHEST_VOL = 10.0


def first_fault(columns: dict[str, FloatArray], *, normal: bool) -> tuple[int, str] | None:
    """Return the place of a quote that cannot be right, and the reason."""
    for name, values in columns.items():
        rules = [(np.isfinite(values), "must be a finite number")]
        if name == "weight":
            rules.append((values >= 0, "must not be negative"))
        elif name != "strike":
            rules.append((values > 0, "must be positive"))
        if name == "implied_vol" and not normal:
            most = _HIGHEST_VOL if np.median(values) <= HIGHEST_USUAL_VOL else HIGHEST_USUAL_VOL
            rules.append((values <= most, "must be a fraction, with 20% written as 0.2"))
        for holds, rule in rules:
            if not holds.all():
                place = int(np.argmin(holds))
                return place, f"{name} {rule}, got {values[place]:g}"
    return None


def _flat(given: dict[str, Any]) -> dict[str, FloatArray]:
    arrays = {name: real_array(name, values) for name, values in given.items()}
    if arrays["implied_vol"].ndim == 2 and arrays["maturity"].ndim == 1:
        arrays["maturity"] = arrays["maturity"][:, None]
    try:
        columns = np.broadcast_arrays(*arrays.values())
    except ValueError:
        columns = ()
    # A column against a row would otherwise repeat each volatility.
    if not columns or arrays["implied_vol"].size not in (1, columns[0].size):
        shapes = ", ".join(f"{name} {np.shape(values)}" for name, values in given.items())
        raise ValueError(
            "give a maturity and a strike for each implied_vol, or implied_vol as a table with a "
            f"row for each maturity; got the shapes {shapes}"
        )
    require_count("maturity, strike and implied_vol", columns[0].size, "quotes")
    return {name: column.flatten() for name, column in zip(arrays, columns, strict=True)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quotes(Report):
    """Up to 10,000 implied volatilities, kept as flat arrays in the order given.

    Args:
        maturity: In years.
        strike: In the units of the spot.
        implied_vol: With 20% as 0.2. It may be a table, with a row for each maturity.
        weight: What multiplies each quote's squared error in a fit. Left out, all are equal.
        normal: Whether the volatilities are Bachelier's, in the units of the strike.
    """

    maturity: Any
    strike: Any
    implied_vol: Any
    weight: Any = None
    normal: bool = False

    def __post_init__(self) -> None:
        self._set("normal", flag("normal", self.normal))
        columns = _flat(self._columns())
        if fault := first_fault(columns, normal=self.normal):
            raise ValueError("the quote at index {}: {}".format(*fault))
        if "weight" in columns and not columns["weight"].any():
            raise ValueError("weight must be positive for some quote")
        for name, values in columns.items():
            values.flags.writeable = False
            self._set(name, values)

    @classmethod
    def read_csv(
        cls,
        path: str | os.PathLike[str] | IO[str] | IO[bytes],
        *,
        percent: bool | None = None,
        decimal: str | None = None,
        spot: float | None = None,
        today: datetime.date | str | None = None,
        skip_missing: bool = False,
    ) -> Quotes:
        """Read a list of quotes, or a grid of strikes by maturity, as people save them.

        The encoding, the separator and the headings are worked out. The options settle what a
        file may leave open, and an error names the one that is needed.

        Args:
            path: A file of up to 10 MB, by name or open.
            percent: Whether a volatility with no sign or unit is in percent, as 20 for 0.2.
            decimal: "." or ",", if the file does not show whether 4,400 is in thousands.
            spot: What strikes such as 90% are relative to, if no column says.
            today: What expiry dates count from, on Actual/365, if no column says.
            skip_missing: Whether to pass over quotes that have no volatility. Otherwise one is an
                error in a list, and a warning in a grid.

        Raises:
            ValueError: If the file is ambiguous or wrong. It names the line.
        """
        from twinpath._reading import Options, read_file

        return cls._of(read_file(path, Options(percent, decimal, spot, today, skip_missing)))

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        percent: bool | None = None,
        spot: float | None = None,
        today: datetime.date | str | None = None,
        skip_missing: bool = False,
    ) -> Quotes:
        """Read a pandas DataFrame by the rules of `read_csv`.

        Args:
            frame: A list of quotes, or a grid of strikes by maturity.
            percent: As in `read_csv`.
            spot: As in `read_csv`.
            today: As in `read_csv`.
            skip_missing: As in `read_csv`.
        """
        from twinpath._reading import Options, read_frame

        return cls._of(read_frame(frame, Options(percent, ".", spot, today, skip_missing)))

    @classmethod
    def _of(cls, sheet: Sheet) -> Quotes:
        if sheet.warning:
            warnings.warn(sheet.warning, stacklevel=3)
        return cls(**sheet.quotes, normal=sheet.normal)

    def __len__(self) -> int:
        return len(self.strike)

    def __hash__(self) -> int:
        return hash(tuple(self.implied_vol.tolist()))

    def _columns(self) -> dict[str, Any]:
        names = ("maturity", "strike", "implied_vol") + ("weight",) * (self.weight is not None)
        return {name: getattr(self, name) for name in names}

    def _table(self) -> Table:
        kind = "normal volatilities" if self.normal else "quotes"
        count = len(np.unique(self.maturity))
        title = f"{len(self):,} {kind} on {count:,} {'maturity' if count == 1 else 'maturities'}"
        shown = {
            name: [f"{value:.8g}" for value in values[:MOST_ROWS]]
            for name, values in self._columns().items()
        }
        return Table([title], shown, ["..."] * (len(self) > MOST_ROWS))

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each quote, which `from_frame` reads."""
        frame = frame_of("quote", range(len(self)), self._columns())
        return frame.rename(columns={"implied_vol": "normal_vol"}) if self.normal else frame

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the volatilities against the strike, for each maturity.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        return draw_smiles(ax, self.maturity, self.strike, market=self.implied_vol)
