"""Write the reference price of each cell of the grid, with its uncertainty and its source."""

from __future__ import annotations

import json
import warnings

import twinpath as tp
from fitted_cases import PRICES, PROBLEMS


def reference(model: tp.Model, payoff: tp.Payoff, maturity: float) -> dict[str, object]:
    try:
        price = tp.exact_price(model, payoff, maturity)
    except ValueError:
        for rtol in (1.5e-4, 3e-4, 6e-4, 1e-3):
            # No test or benchmark uses this seed.
            result = tp.price(model, payoff, maturity, rtol=rtol, max_cost=4e9, seed=2**40)
            if result.converged:
                break
        return {"price": result.value, "uncertainty": result.rmse, "source": "twinpath.price"}
    return {"price": price, "uncertainty": 1e-9, "source": "Fourier inversion"}


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.ConvergenceWarning)
    rows = (f'"{name}": {json.dumps(reference(*problem))}' for name, problem in PROBLEMS.items())
    PRICES.write_text("{\n" + ",\n".join(rows) + "\n}\n")
