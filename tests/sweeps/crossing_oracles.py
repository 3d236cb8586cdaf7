"""The oracles of tests/oracles, for the random combinations that they cover."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np

# Under a script, it needs the folder that pytest puts on the path.
sys.path.insert(0, str(Path(__file__).parents[1]))

from crossing_bumps import Bump

import twinpath as tp
from oracles import payoffs
from oracles.estimates import Estimate, estimate
from oracles.processes import Asset

_OPTIONS = tp.Call | tp.Put | tp.DigitalCall | tp.DigitalPut


def _is_covered(model: Any, payoff: Any) -> bool:
    if not isinstance(model, tp.BlackScholes | tp.Merton | tp.LocalVol):
        return False
    # A grid needs a diffusion, and a density for the jumps.
    spreads = [
        *np.ravel(getattr(model.sigma, "values", model.sigma)),
        getattr(model, "jump_std", 1),
    ]
    if 0 in spreads or isinstance(getattr(model, "jump_intensity", 0), tp.Curve):
        return False
    has_date_today = 0 in (getattr(payoff, "dates", None) or ())
    return isinstance(getattr(payoff, "option", payoff), _OPTIONS) and not has_date_today


def value(model: Any, payoff: Any, maturity: float, bump: Bump | None) -> Estimate | None:
    """Return the price, or what the bump moves it by, or None if there is no oracle for it."""
    if not _is_covered(model, payoff) or (bump and bump.name == "maturity"):
        return None

    def solve(move: float, resolution: Any) -> Any:
        moved = bump.applied(model, move) if bump else model
        return payoffs.solve(payoff, maturity, Asset(moved), resolution)

    return estimate(solve, input_order=1 + bump.is_second if bump else 0, scale=10)
