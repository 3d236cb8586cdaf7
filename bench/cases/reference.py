"""Published and independently computed prices, each with its source, as twinpath problems."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, NamedTuple

import twinpath as tp


class Case(NamedTuple):
    name: str
    model: tp.Model
    payoff: tp.Payoff
    maturity: float
    price: float
    uncertainty: float

    @property
    def tol(self) -> float:
        """0.1% of the price, but at least 1e-5 of the spot, or of 1 for a digital."""
        digital = isinstance(self.payoff, tp.DigitalCall | tp.DigitalPut)
        asset = self.model.models[0] if isinstance(self.model, tp.MultiAsset) else self.model
        spot = getattr(asset, "spot", None) or asset.forward
        return max(1e-3 * self.price, 1e-5 * (1 if digital else spot))

    def run(self, **options: Any) -> tp.Result:
        return tp.price(self.model, self.payoff, self.maturity, **{"tol": self.tol, **options})

    def deviation(self, result: tp.Result) -> float:
        """How far the result is beyond the reference's own uncertainty, in units of its rmse."""
        excess = max(abs(result.value - self.price) - self.uncertainty - 1e-12 * self.price, 0)
        return excess / max(result.rmse, 1e-300)


def _class_named(name: str) -> Any:
    wanted = name.replace("_", "")
    return next(getattr(tp, n) for n in tp.__all__ if n.lower() == wanted)


def _payoff(terms: dict[str, Any]) -> tp.Payoff:
    if terms["type"] == "barrier":
        option = _class_named(terms["option"])(terms["strike"])
        return tp.Barrier(option, kind=terms["kind"], level=terms["barrier"])
    given = {name: value for name, value in terms.items() if name != "type" and value is not None}
    return _class_named(terms["type"])(**given)


CASES = {
    row["id"]: Case(
        row["id"],
        _class_named(row["model"])(**row["params"]),
        _payoff(row["payoff"]),
        row["maturity"],
        row["price"],
        row["tolerance"],
    )
    for row in json.loads(Path(__file__).with_name("reference_prices.json").read_text())
}
