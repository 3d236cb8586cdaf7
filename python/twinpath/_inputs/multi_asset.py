"""A model of several assets."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import real_rows
from twinpath._inputs.models import Model
from twinpath._inputs.sde import SDE
from twinpath._storage import Stored, encode, our_class


def _is_fit(value: object) -> bool:
    return isinstance(value, Stored) and our_class(type(value)).__name__ == "Calibration"


@dataclass(frozen=True)
class MultiAsset(Model):
    """Up to 100 built-in models that share a `rate`, and their assets' `correlation`.

    Each volatility is tied to its own asset alone, and jumps are independent. The state lists the
    assets, and then the volatilities of those that have one. Price it with `Terminal` or
    `Product(assets=n)`; any other payoff names its asset, as in `Put(100, asset=1)`.

    A result of `calibrate` may stand for its model. `fits` then keeps it, and `greeks` holds its
    quotes fixed.
    """

    models: Iterable[Any]
    correlation: ArrayLike
    fits: tuple[Any, ...] = field(
        default=(), repr=False, hash=False, kw_only=True, metadata={"since": 3}
    )

    def __post_init__(self) -> None:
        given: Any = self.models
        if not isinstance(given, Iterable) or isinstance(given, Mapping | str | set | frozenset):
            raise TypeError(f"models must be a list of models, one for each asset, got {given!r}")
        given = tuple(given)
        fits = [one if _is_fit(one) else None for one in given]
        self._set("models", tuple(one.model if _is_fit(one) else one for one in given))
        # A copy keeps the fit of each model that it has not replaced.
        for i, (model, fit) in enumerate(zip(self.models, self.fits, strict=False)):
            fits[i] = fits[i] or (fit if _is_fit(fit) and fit.model == model else None)
        self._set("fits", tuple(fits) if any(fits) else ())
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
        return _core.check_model(self._encoded())

    def _encoded(self) -> dict[str, Any]:
        parts = {"models": encode(self.models), "correlation": encode(self.correlation)}
        return {"type": "MultiAsset", **parts}
