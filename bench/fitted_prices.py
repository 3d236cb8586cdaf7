"""Write the reference price of each cell of the grid, with its uncertainty and its source.

A pattern picks the cells to work out again.
"""

from __future__ import annotations

import json
import re
import sys
import warnings

import twinpath as tp
from cases.fitted import PRICES, PROBLEMS
from peers import sabr_differences


def reference(model: tp.Model, payoff: tp.Payoff, maturity: float) -> dict[str, object]:
    if isinstance(model, tp.SABR) and isinstance(payoff, sabr_differences.PAYOFFS):
        price, uncertainty = sabr_differences.extrapolated(model, payoff, maturity, 16)
        if uncertainty < 1.5e-4 * price:
            return {"price": price, "uncertainty": uncertainty, "source": "finite differences"}
    try:
        price = tp.exact_price(model, payoff, maturity)
    except ValueError:
        for rtol in (1.5e-4, 3e-4, 6e-4):
            # No test or benchmark uses this seed.
            result = tp.price(model, payoff, maturity, rtol=rtol, max_cost=3e9, seed=2**40)
            if result.converged:
                break
        return {"price": result.value, "uncertainty": result.rmse, "source": "twinpath.price"}
    return {"price": price, "uncertainty": 1e-9, "source": "Fourier inversion"}


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.ConvergenceWarning)
    chosen = (name for name in PROBLEMS if re.search("".join(sys.argv[1:]), name))
    found = json.loads(PRICES.read_text()) | {name: reference(*PROBLEMS[name]) for name in chosen}
    rows = (f'"{name}": {json.dumps(found[name])}' for name in PROBLEMS)
    PRICES.write_text("{\n" + ",\n".join(rows) + "\n}\n")
