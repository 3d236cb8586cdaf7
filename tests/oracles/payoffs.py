"""Twinpath's built-in payoffs, read by their class names and fields, and put to the oracles."""

import numpy as np

from oracles import contracts
from oracles.american import american
from oracles.contracts import Contract, payment
from oracles.induction import beyond_extreme, induct, switched

_AMOUNTS = {
    "Call": lambda s, strike: np.maximum(s - strike, 0),
    "Put": lambda s, strike: np.maximum(strike - s, 0),
    "DigitalCall": lambda s, strike: s >= strike,
    "DigitalPut": lambda s, strike: s < strike,
}


def _side(option):
    return 1 if type(option).__name__.endswith("Call") else -1


def _last_payment(option, maturity):
    amount = _AMOUNTS[type(option).__name__]
    return payment(maturity, lambda s: amount(s, option.strike), [option.strike])


def _barrier(process, payoff, maturity, resolution):
    if hasattr(payoff, "lower"):
        lower, upper = payoff.lower, payoff.upper
    elif payoff.kind.startswith("down"):
        lower, upper = payoff.level, np.inf
    else:
        lower, upper = -np.inf, payoff.level
    last, knocks_in = _last_payment(payoff.option, maturity), payoff.kind.endswith("in")
    if payoff.dates is not None:
        terms = (payoff.dates, lower, upper, knocks_in, payoff.rebate)
        return induct(process, contracts.discrete_barrier(last, *terms), resolution)
    if not knocks_in:
        return induct(process, Contract([last], 1, lower, upper, payoff.rebate), resolution)
    untouched = Contract([payment(maturity, lambda s: payoff.rebate)])
    return switched(process, untouched, Contract([last]), lower, upper, resolution)


def solve(payoff, maturity, process, resolution):
    """Return the value, delta and gamma. No date is 0, and no barrier has been touched.

    A lookback has a strike at or beyond the start, and no extreme so far.
    """
    kind, option = type(payoff).__name__, getattr(payoff, "option", payoff)
    strike, side = option.strike, _side(option)
    if kind.endswith("Barrier"):
        return _barrier(process, payoff, maturity, resolution)
    if kind.startswith("Lookback"):
        return beyond_extreme(process, strike, side, maturity, resolution)
    if kind == "American":
        return american(process, strike, side, maturity, resolution)
    if kind == "Bermudan":
        events = [contracts.exercise(t, lambda s: side * (s - strike)) for t in payoff.dates]
    else:
        events = [_last_payment(option, maturity)]
    return induct(process, Contract(events), resolution)
