"""A model of several assets."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import real_rows
from twinpath._inputs.models import Model
from twinpath._inputs.sde import SDE
from twinpath._storage import encode


@dataclass(frozen=True)
class MultiAsset(Model):
    """Up to 100 built-in models that share a `rate`, and their assets' `correlation`.

    Each volatility is tied to its own asset alone, and jumps are independent. The state lists the
    assets, and then the volatilities of those that have one. Price it with `Terminal` or
    `Product(assets=n)`; any other payoff names its asset, as in `Put(100, asset=1)`.
    """

    models: Iterable[Model]
    correlation: ArrayLike

    def __post_init__(self) -> None:
        given: Any = self.models
        if not isinstance(given, Iterable) or isinstance(given, Mapping | str | set | frozenset):
            raise TypeError(f"models must be a list of models, one for each asset, got {given!r}")
        self._set("models", tuple(given))
        if not self.models:
            raise ValueError("models must hold at least one model")
        for i, model in enumerate(self.models):
            if not isinstance(model, Model) or isinstance(model, SDE | MultiAsset):
                raise TypeError(
                    f"models[{i}] must be a built-in model of one asset, got {type(model).__name__}"
                )
        self._set("correlation", real_rows("correlation", self.correlation, "a row for each model"))
        _ = self._sizes

    @functools.cached_property
    def _sizes(self) -> tuple[int, int]:
        """Check the model. That decomposes the correlation, so the answer is kept."""
        return _core.check_model(encode(self))
