"""What a caller says that a file may leave open."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from twinpath._arguments import choice, flag, optional, real
from twinpath._inputs.market import Curve
from twinpath._quotes.chains.market import MARKET


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `Quotes.read_csv`. `are_flags` is set on the command line."""

    columns: Any = None
    maturity: Any = None
    today: Any = None
    percent: bool | None = None
    decimal: str | None = None
    spot: float | None = None
    forward: float | None = None
    rate: float | Curve | None = None
    dividend: float | Curve | None = None
    convention: str | None = None
    atm_strike: str = "delta_neutral"
    skip_missing: bool = False
    are_flags: bool = False

    def __post_init__(self) -> None:
        optional(flag, "percent", self.percent)
        flag("skip_missing", self.skip_missing)
        for name in MARKET:
            if name in ("spot", "forward") or not isinstance(getattr(self, name), Curve):
                optional(real, name, getattr(self, name))
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))
        columns = {} if self.columns is None else self.columns
        if not isinstance(columns, Mapping):
            raise TypeError(f'columns must be a dict such as {{"strike": "K"}}, got {columns!r}')
        object.__setattr__(self, "columns", {str(key): name for key, name in columns.items()})
