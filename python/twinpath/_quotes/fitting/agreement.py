"""Refuses a starting model whose market is not that of the quotes.

Such a fit would look perfect, as the parameters bend to make up for the wrong forwards.
"""

from __future__ import annotations

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._inputs.models import Model
from twinpath._inputs.sde import SDE
from twinpath._quotes.chains.market import forwards_in, zero_rates
from twinpath._quotes.quotes import Quotes

# The fraction by which a spot, a forward or a discount factor may differ.
_TOLERANCE = 1e-3


def require_agreement(model: Model, forwards: FloatArray, quotes: Quotes) -> None:
    """Compare what the quotes know of the market with the model, which has these forwards."""
    times, known = quotes.maturity, quotes._market()
    spot = np.ravel(model.x0)[0] if isinstance(model, SDE) else getattr(model, "spot", None)
    rates = zero_rates(model._fields()["rate"], times)
    checks = []
    if "spot" in known and spot is not None:
        checks.append(("spot", spot, known["spot"], _TOLERANCE * abs(spot)))
    if "rate" in known:
        checks.append(("rate", rates, known["rate"], _TOLERANCE / times))
    if (quoted := forwards_in(known, times)) is not None:
        # A forward interest rate may be near zero, and is measured against how far it moves.
        size = np.maximum(np.abs(quoted), quotes.normal * quotes.implied_vol * np.sqrt(times))
        checks.append(("forward", forwards, quoted, _TOLERANCE * size))
    elif "dividend" in known and spot is not None and np.all(forwards * spot > 0):
        yields = rates - np.log(forwards / spot) / times
        checks.append(("dividend", yields, known["dividend"], _TOLERANCE / times))
    for name, *arrays in checks:
        own, theirs, tolerance = (np.broadcast_to(each, times.shape) for each in arrays)
        i = np.argmax(np.abs(own - theirs) - tolerance)
        if abs(own[i] - theirs[i]) > tolerance[i]:
            where = f" at maturity {times[i]:.4g}" * (name != "spot")
            advice = f"Give the model the quotes' {name}"
            if "spot" in model._fields():
                reading = (
                    "Read the quotes with spot=, and start" if "spot" not in known else "Start"
                )
                advice = f"{reading} from dataclasses.replace(model, **quotes.market)"
            raise ValueError(
                f"the model's {name}{where} is {own[i]:.6g}, and the quotes' is {theirs[i]:.6g}. "
                f'{advice}; or give market="model" to keep the model\'s spot, rate and dividend'
            )
