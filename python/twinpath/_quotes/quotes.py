"""Market quotes, as implied volatilities."""

from __future__ import annotations

import dataclasses
import os
import warnings
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from twinpath._arguments import FloatArray, flag, instance, real_array
from twinpath._display.frames import frame_of
from twinpath._display.records import Report, Table, plain_text
from twinpath._display.smiles import MOST_ROWS, draw_smiles
from twinpath._inputs.market import Curve
from twinpath._quotes.chains.checks import LONGEST_MATURITY, MAX_QUOTES, Source, first_fault
from twinpath._quotes.chains.market import MARKET, Market, model_keywords, settled, zero_rates
from twinpath._quotes.chains.options import Chain, counted

if TYPE_CHECKING:
    import datetime

    from matplotlib.axes import Axes

    from twinpath._quotes.reading import Reading

_NEEDED = ("maturity", "strike", "implied_vol")


def _flat(given: dict[str, Any], quoted: str) -> dict[str, FloatArray]:
    """Return a flat array for each argument that is given. `quoted` may be a table."""
    curves = {name: each for name, each in given.items() if isinstance(each, Curve)}
    given = {name: each for name, each in given.items() if each is not None or name in _NEEDED}
    arrays = {
        name: real_array(name, each)
        for name, each in given.items()
        if name not in curves.keys() & {"rate", "dividend"}
    }
    # Beside a table, these have a value for each of its rows.
    for name in (
        arrays.keys() & {"maturity", "discount", *MARKET} if arrays[quoted].ndim == 2 else ()
    ):
        arrays[name] = arrays[name][:, None] if arrays[name].ndim == 1 else arrays[name]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shape = None
    # A column against a row would otherwise repeat each quote.
    if shape is None or arrays[quoted].size not in (1, count := int(np.prod(shape))):
        shapes = ", ".join(f"{name} {np.shape(given[name])}" for name in arrays)
        raise ValueError(
            f"give a maturity and a strike for each {quoted}, or {quoted} as a table with a row "
            f"for each maturity; got the shapes {shapes}"
        )
    if not 1 <= count <= MAX_QUOTES:
        raise ValueError(f"there must be 1 to {MAX_QUOTES:,} quotes, got {count:,}")
    columns = {name: np.broadcast_to(array, shape).flatten() for name, array in arrays.items()}
    return columns | {name: zero_rates(each, columns["maturity"]) for name, each in curves.items()}


def _require_years(maturity: FloatArray) -> None:
    if (longest := maturity.max()) > LONGEST_MATURITY:
        raise ValueError(f"maturity must be in years, got {longest:g}. Divide days by 365")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quotes(Report):
    """Up to 500,000 implied volatilities, kept as flat arrays in the order given.

    Two are equal if their quotes are, whatever they know of the market or have dropped.

    Args:
        maturity: In years.
        strike: In the units of the spot.
        implied_vol: With 20% as 0.2. It may be a table, with a row for each maturity.
        weight: What multiplies each quote's squared error in a fit. Left out, all are equal.
        normal: Whether the volatilities are Bachelier's, in the units of the strike.
        spot: The spot when they were quoted, if it is known. See `market`.
        forward: Each quote's forward, if it is known.
        rate: Each quote's zero rate, continuously compounded, if it is known; or a `Curve`.
        dividend: The same for the yield.
        dropped: A pair for each row that was left out in reading: its place, and the reason.
    """

    maturity: Any
    strike: Any
    implied_vol: Any
    weight: Any = None
    normal: bool = False
    spot: Any = dataclasses.field(default=None, metadata={"since": 3})
    forward: Any = dataclasses.field(default=None, metadata={"since": 3})
    rate: Any = dataclasses.field(default=None, metadata={"since": 3})
    dividend: Any = dataclasses.field(default=None, metadata={"since": 3})
    dropped: tuple[tuple[str, str], ...] = dataclasses.field(default=(), metadata={"since": 3})

    def __post_init__(self) -> None:
        self._set("normal", flag("normal", self.normal))
        self._set("dropped", tuple((str(place), str(reason)) for place, reason in self.dropped))
        columns = _flat(self._columns() | self._market(), "implied_vol")
        if fault := first_fault(columns, normal=self.normal):
            raise ValueError("the quote at index {}: {}".format(*fault))
        if "weight" in columns and not columns["weight"].any():
            raise ValueError("weight must be positive for some quote")
        market = {name: columns[name] for name in MARKET if name in columns}
        rows = np.arange(len(columns["maturity"]))
        for name, values in (
            columns | settled(market, columns["maturity"], rows, Source())
        ).items():
            values.flags.writeable = False
            self._set(name, float(values[0]) if name == "spot" else values)

    @property
    def market(self) -> dict[str, Any]:
        """The `spot`, `rate` and `dividend`, so far as they are known, as a model's keywords.

        A rate or a yield that differs between maturities is a `Curve`. With a spot and forwards,
        the yield is the one that gives those forwards, at a rate of 0 if none is known.
        """
        return model_keywords(self._market(), self.maturity)

    @classmethod
    def read_csv(
        cls,
        path: str | os.PathLike[str] | IO[str] | IO[bytes],
        *,
        columns: Mapping[str, str | int | None] | None = None,
        maturity: float | str | datetime.date | None = None,
        today: datetime.date | str | None = None,
        percent: bool | None = None,
        decimal: str | None = None,
        spot: float | None = None,
        forward: float | None = None,
        rate: float | Curve | None = None,
        dividend: float | Curve | None = None,
        convention: str | None = None,
        atm_strike: str = "delta_neutral",
        skip_missing: bool = False,
    ) -> Quotes:
        """Read a list of quotes, a chain, or a grid by strike or delta, as people save them.

        The encoding, the separator and the headings are worked out. The options settle what a
        file may leave open, and an error names the one that is needed.

        Args:
            path: A file of up to 200 MB, by name or open.
            columns: Which column is which, as `{"maturity": "ttx"}`. A value is a heading, an
                index from 0, or None to read no such column. The keys are `maturity`, `strike`,
                `moneyness`, `side`, `symbol`, `weight`, `today`, `spot`, `forward`, `rate`,
                `dividend` and `discount`; and `implied_vol`, `bid_vol`, `ask_vol`, `price`, `bid`
                and `ask`, which may start with `call_` or `put_`. A key may name a unit, as
                `maturity (days)` does.
            maturity: The one expiry of a file that names none: years, a tenor or a date.
            today: What expiry dates count from, on Actual/365, if the file does not say.
            percent: Whether a volatility with no sign or unit is in percent, as 20 for 0.2.
            decimal: "." or ",", if the file does not show whether 4,400 is in thousands.
            spot: The spot, in place of any in the file. Strikes such as 90% are relative to it.
            forward: The one forward, in place of any in the file.
            rate: The rate, in place of any in the file. Prices and deltas may need it.
            dividend: The yield or foreign rate, in place of the file's yields and forwards.
            convention: For quotes by delta, as in `from_deltas`.
            atm_strike: For quotes by delta, as in `from_deltas`.
            skip_missing: Whether a plain list may have quotes with no volatility. Otherwise one is
                an error there, and a warning in a grid. A chain always may.

        Raises:
            ValueError: If the file is ambiguous or wrong. It names the line.
        """
        options = {name: value for name, value in locals().items() if name not in ("cls", "path")}
        from twinpath._quotes.reading import Options, read_text

        return cls._of(read_text(path, Options(**options)))

    @classmethod
    def read_excel(
        cls, path: str | os.PathLike[str] | IO[bytes], sheet: int | str = 0, **options: Any
    ) -> Quotes:
        """Read a sheet of an .xlsx workbook by the rules of `read_csv`.

        Args:
            path: The workbook, by name or open.
            sheet: The sheet's name, or its index from 0.
            **options: Those of `read_csv`, such as `columns` and `maturity`.
        """
        from twinpath._quotes.reading import Options, read_workbook

        return cls._of(read_workbook(path, sheet, Options(**options)))

    @classmethod
    def from_frame(cls, frame: Any, **options: Any) -> Quotes:
        """Read a pandas DataFrame by the rules of `read_csv`.

        Args:
            frame: A list of quotes, a chain or a grid.
            **options: Those of `read_csv`, such as `columns` and `maturity`.
        """
        from twinpath._quotes.reading import Options, read_frame

        return cls._of(read_frame(frame, Options(**options)))

    @classmethod
    def _of(cls, reading: Reading) -> Quotes:
        if reading.warning:
            warnings.warn(reading.warning, stacklevel=3)
        return cls(**reading.fields)

    @classmethod
    def from_prices(
        cls,
        *,
        maturity: ArrayLike,
        strike: ArrayLike,
        price: ArrayLike | None = None,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
        put: ArrayLike = False,
        spot: float | None = None,
        forward: ArrayLike | None = None,
        rate: ArrayLike | Curve | None = None,
        dividend: ArrayLike | Curve | None = None,
        discount: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        normal: bool = False,
    ) -> Quotes:
        """Invert the prices of European options, preferring those that are out of the money.

        Forwards and rates that are not given come from put-call parity. An option that is not used
        is listed in `dropped`.

        Args:
            maturity: In years.
            strike: In the units of the spot.
            price: Each option's price, or NaN. It may be a table, with a row for each maturity.
            bid: With `ask`, in place of `price`. Their mean is inverted.
            ask: See `bid`.
            put: True for each put.
            spot: With `rate` and `dividend`, it gives the forwards.
            forward: Each option's forward.
            rate: The zero rate to each maturity, continuously compounded, or a `Curve`.
            dividend: The same for the yield.
            discount: The discount factor to each maturity, in place of `rate`.
            weight: As in `Quotes`.
            normal: Whether to give Bachelier's volatilities.
        """
        if (price is None) == (bid is None) or (bid is None) != (ask is None):
            raise TypeError("give either price, or both bid and ask")
        if (puts := np.asarray(put)).dtype != np.bool_:
            raise TypeError(f"put must be True or False, or an array of them, got {put!r}")
        terms = {"maturity": maturity, "strike": strike, "side": np.where(puts, -1, 1)}
        prices = {"price": price, "bid": bid, "ask": ask, "weight": weight, "discount": discount}
        market = dict(zip(MARKET, (spot, forward, rate, dividend), strict=True))
        columns = _flat(terms | prices | market, "bid" if price is None else "price")
        _require_years(columns["maturity"])
        rows = np.arange(len(columns["side"]))
        return cls(**Chain(columns, rows, Source(), normal=flag("normal", normal)).quotes())

    @classmethod
    def from_deltas(
        cls,
        *,
        maturity: ArrayLike,
        atm: ArrayLike,
        risk_reversal: Mapping[float, ArrayLike],
        butterfly: Mapping[float, ArrayLike],
        convention: str,
        atm_strike: str = "delta_neutral",
        spot: float | None = None,
        forward: ArrayLike | None = None,
        rate: ArrayLike | Curve | None = None,
        dividend: ArrayLike | Curve | None = None,
    ) -> Quotes:
        """Return the strikes and volatilities of smiles that are quoted by delta, as in FX.

        Args:
            maturity: In years.
            atm: The volatility at the money, for each maturity, with 8% as 0.08.
            risk_reversal: The call's volatility less the put's, by delta, as `{25: [...]}`.
            butterfly: The mean of those two less `atm`, by the same deltas. This is the smile's
                butterfly, not the broker's single-volatility strangle.
            convention: The kind of delta: "spot" or "forward", or with the premium included
                "spot_premium" or "forward_premium".
            atm_strike: "delta_neutral", at which a straddle has no delta; "forward"; or "spot".
            spot: With `rate` and `dividend`, it gives the forwards.
            forward: The forward to each maturity.
            rate: The domestic zero rate to each maturity, continuously compounded, or a `Curve`.
            dividend: The same for the foreign rate.
        """
        from twinpath._quotes.chains.deltas import quotes_by_delta

        quoted: dict[tuple[str, float], ArrayLike] = {("atm", 0.0): atm}
        mapping: Any = Mapping
        for kind, name, given in (
            ("rr", "risk_reversal", risk_reversal),
            ("bf", "butterfly", butterfly),
        ):
            by_delta = instance(name, given, mapping, "a dict such as {25: [-0.01, -0.012]}")
            # A delta may be written as 25 or as 0.25.
            quoted |= {
                (kind, round(100.0 * x if x < 1 else x, 9)): each for x, each in by_delta.items()
            }
        market = dict(zip(MARKET, (spot, forward, rate, dividend), strict=True))
        parts = [
            _flat({"maturity": maturity, "implied_vol": each} | market, "implied_vol")
            for each in quoted.values()
        ]
        labels = [
            label for label, part in zip(quoted, parts, strict=True) for _ in part["maturity"]
        ]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        _require_years(columns["maturity"])
        return cls(**quotes_by_delta(labels, columns, convention, atm_strike, Source()))

    def __len__(self) -> int:
        return len(self.strike)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Quotes):
            return NotImplemented
        names = (*_NEEDED, "weight", "normal")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash(tuple(self.implied_vol.tolist()))

    def _columns(self) -> dict[str, Any]:
        names = _NEEDED + ("weight",) * (self.weight is not None)
        return {name: getattr(self, name) for name in names}

    def _market(self) -> Market:
        known = {name: value for name in MARKET if (value := getattr(self, name)) is not None}
        return known | {name: np.atleast_1d(known[name]) for name in known.keys() & {"spot"}}

    def _left_out(self) -> list[str]:
        """Return a line that counts the dropped rows, if there are any."""
        count, reasons = len(self.dropped), plain_text(counted(why for _, why in self.dropped))
        return [f"{count:,} {'row' if count == 1 else 'rows'} dropped: {reasons}"] * bool(count)

    def _table(self) -> Table:
        kind = "normal volatilities" if self.normal else "quotes"
        count = len(np.unique(self.maturity))
        title = f"{len(self):,} {kind} on {count:,} {'maturity' if count == 1 else 'maturities'}"
        shown = {
            name: [f"{value:.8g}" for value in values[:MOST_ROWS]]
            for name, values in self._columns().items()
        }
        return Table([title], shown, ["..."] * (len(self) > MOST_ROWS) + self._left_out())

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with each quote and its market, which `from_frame` reads."""
        market = {name: np.resize(values, len(self)) for name, values in self._market().items()}
        frame = frame_of("quote", range(len(self)), self._columns() | market)
        return frame.rename(columns={"implied_vol": "normal_vol"}) if self.normal else frame

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the volatilities against the strike, for each maturity.

        Args:
            ax: The Matplotlib axes to draw on. Left out, a new figure is made.
        """
        return draw_smiles(ax, self.maturity, self.strike, market=self.implied_vol)
