"""A user's own term sheet."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from twinpath._arguments import integer
from twinpath._inputs.models import Model
from twinpath._inputs.payoffs import Payoff
from twinpath._storage import encode
from twinpath._tracing.cash_flows import trace_cash_flows
from twinpath._tracing.formula import CashFlowFormula


@dataclass(frozen=True)
class Product(Payoff):
    """Pays each `(time, amount)` that `cash_flows(path)` yields, discounted from its own time.

    The function is traced here, as those of an `SDE` are. It reads the asset as `path(t)` or
    `path(dates)`, any component of the state as `path.state(t, i)`, and the continuous extremes as
    `path.minimum(start, end)` and `path.maximum(start, end)`. A pair may also hold an array of
    times and one of amounts. It may observe and pay on up to 10,000 dates.

    With several `assets`, `path(t)` is a vector: the assets of a `MultiAsset`, or the first so
    many components of an `SDE`.
    """

    cash_flows: Callable[..., Any] | CashFlowFormula
    assets: int = 1

    def __post_init__(self) -> None:
        self._set("assets", integer("assets", self.assets))
        if not isinstance(self.cash_flows, CashFlowFormula):
            self._set("cash_flows", trace_cash_flows(self.cash_flows, self.assets))
        super().__post_init__()

    def _encoded(self, model: Model) -> Any:
        return self._program

    @functools.cached_property
    def _program(self) -> Any:
        """The encoded product. Encoding takes as long as a rough price, so it is kept."""
        return encode(self)
