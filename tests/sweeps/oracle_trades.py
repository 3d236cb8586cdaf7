"""Random trades for `oracle_sweep.py`, each stated once for twinpath and once for the oracles."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import oracle_markets as markets
from oracle_markets import rounded, uniform

import twinpath as tp
from oracles import contracts, payoffs
from oracles.contracts import Contract, payment
from oracles.induction import induct, on_ratio, switched
from oracles.merton_series import merton_series


@dataclass(frozen=True)
class Trade:
    payoff: tp.Payoff
    text: str
    # `solve(process, resolution)` gives the value, delta and gamma.
    solve: Callable
    # A large payment: the notional, the strike, or 1 for a digital.
    size: float


def built_in(payoff, maturity, size):
    return Trade(payoff, repr(payoff), functools.partial(payoffs.solve, payoff, maturity), size)


def _of_contract(payoff, text, contract, size):
    return Trade(payoff, text, lambda process, grid: induct(process, contract, grid), size)


def _compiled(text):
    """Return a payoff and its text, so that the printed case can be pasted."""
    return {"payoff": eval(text, {**vars(tp), "np": np}), "text": text}


def _product(flows):
    return _compiled(f"Product(lambda p: {flows})")


def _deviations(rng):
    """One level in five is in a far tail."""
    return rng.choice([-1, 1]) * rng.uniform(2.5, 5) if rng.random() < 0.2 else rng.gauss(0, 0.8)


def _soon(rng, maturity):
    return min(rng.choice([1, 1, 2, rng.randint(3, 20)]) / 365, maturity / 2)


def _dates(rng, maturity, most):
    """Return even dates up to the maturity. Often the first is only days away."""
    count = rng.randint(2, most)
    first = _soon(rng, maturity) if rng.random() < 0.4 else maturity / count
    return [*map(rounded, np.linspace(first, maturity, count)[:-1]), maturity]


def _option(rng, market, kinds=(tp.Call, tp.Put, tp.DigitalCall, tp.DigitalPut)):
    option = rng.choice(kinds)(market.level(market.maturity, _deviations(rng)))
    is_digital = isinstance(option, tp.DigitalCall | tp.DigitalPut)
    spread = market.level(market.maturity, 1) - market.level(market.maturity, -1)
    return option, 1 if is_digital else max(abs(option.strike), abs(market.start), spread)


def european(rng, market):
    option, size = _option(rng, market)
    trade, end = built_in(option, market.maturity, size), market.maturity
    if rng.random() < 0.25:
        return trade
    # twinpath has formulas for the built-in options, and none for the same payoff as a function.
    amount = {
        tp.Call: "np.maximum({0} - {1}, 0)",
        tp.Put: "np.maximum({1} - {0}, 0)",
        tp.DigitalCall: "np.where({0} >= {1}, 1, 0)",
        tp.DigitalPut: "np.where({0} < {1}, 1, 0)",
    }[type(option)]
    if rng.random() < 0.5:
        text = f"Terminal(lambda x: {amount.format('x', option.strike)})"
        return replace(trade, **_compiled(text))
    return replace(trade, **_product(f"[({end}, {amount.format(f'p({end})', option.strike)})]"))


def vanilla_by_series(rng, market):
    option, size = _option(rng, market, (tp.Call, tp.Put))
    side, end = 1 if isinstance(option, tp.Call) else -1, market.maturity
    stated = _product(f"[({end}, np.maximum({side} * (p({end}) - {option.strike}), 0))]")
    return Trade(**stated, solve=lambda p, _: merton_series(p, option.strike, side, end), size=size)


def state_mean(rng, market):
    contract = Contract([payment(market.maturity, np.positive)])
    size = max(abs(market.level(market.maturity, z)) for z in (-1, 1))
    return _of_contract(**_compiled("Terminal(lambda x: x)"), contract=contract, size=size)


def trigger(rng, market):
    """A digital within days, and a kink much later. The digital may also cancel the rest."""
    soon, end = rounded(_soon(rng, market.maturity)), market.maturity
    level, strike = market.level(soon, rng.gauss(0, 1.5)), market.level(end, rng.gauss(-0.5, 0.7))
    coupon, cancels = rng.choice([1, 1, 10, 100]), rng.random() < 0.4
    alive = f"(p({soon}) < {level}) * " * cancels
    stated = _product(
        f"[({soon}, {coupon} * (p({soon}) >= {level})), "
        f"({end}, {alive}(100 - np.maximum({strike} - p({end}), 0)))]"
    )
    first = contracts.Event(
        soon, lambda s, after: np.where(s >= level, coupon + after * (not cancels), after), [level]
    )
    last = payment(end, lambda s: 100 - np.maximum(strike - s, 0), [strike])
    return _of_contract(**stated, contract=Contract([first, last]), size=max(100, strike))


def phoenix(dates, coupon, coupon_level, call_level, knock_in, memory, watched):
    """Return the note of `oracles.contracts.phoenix`. `watched` may also be "always"."""

    def flows(path):
        alive, owed = 1.0, 0.0
        for date in dates:
            earns, owed = path(date) >= coupon_level, memory * owed + coupon
            called = path(date) >= call_level
            yield date, alive * (np.where(earns, owed, 0) + np.where(called, 100, 0))
            owed, alive = np.where(earns, 0, owed), np.where(called, 0, alive)
        end = dates[-1]
        lowest = path.minimum(0, end) if watched == "always" else path(watched).min()
        yield end, alive * np.where(lowest < knock_in, np.minimum(path(end), 100), 100)

    return tp.Product(flows)


def note(rng, market):
    dates, end = _dates(rng, market.maturity, 8), market.maturity
    call_level = market.level(rng.choice([0, end / 2]), rng.gauss(0.2, 0.3))
    knock_in = min(market.level(end, -rng.uniform(0.5, 3)), rounded(0.97 * market.start))
    coupon_level = rng.choice([call_level, min(market.level(end, -rng.random()), call_level)])
    terms = (dates, uniform(rng, 0.5, 5), coupon_level, call_level)
    memory, watched = rng.random() < 0.6, rng.choice([dates[-1:], dates, "always"])
    payoff, text = phoenix(*terms, knock_in, memory, watched), (*terms, knock_in, memory, watched)
    if watched != "always":
        contract = contracts.phoenix(*terms, knock_in, memory, watched)
        return _of_contract(payoff, f"phoenix{text}", contract, 100)
    never, already = (contracts.phoenix(*terms, level, memory) for level in (-np.inf, np.inf))

    def solve(process, resolution):
        return switched(process, never, already, knock_in, np.inf, resolution)

    return Trade(payoff, f"phoenix{text}", solve, 100)


def ratio(rng, market):
    """A forward start, a put on a return, or a cliquet's leg."""
    end = market.maturity
    reset = rounded(end * rng.choice([0.5, 0.75, 0.9, 0.98]))
    strike = rounded(market.level(end - reset, _deviations(rng)) / market.start)
    cap = rounded(strike * (market.level(end - reset, 1) / market.level(end - reset, 0) - 1))
    formula, levels = rng.choice(
        [
            (f"np.maximum(R - {strike}, 0)", [strike]),
            (f"np.maximum({strike} - R, 0)", [strike]),
            (f"np.clip(R - {strike}, 0, {cap})", [strike, strike + cap]),
        ]
    )
    in_asset = rng.random() < 0.3
    notional = 1 if in_asset else rng.choice([100, 1e6])
    amount = formula.replace("R", f"p({end}) / p({reset})")
    stated = _product(f"[({end}, {f'p({reset})' if in_asset else notional} * {amount})]")
    last = payment(end, eval(f"lambda R: {notional} * {formula}", {"np": np}), levels)

    def solve(process, resolution):
        return on_ratio(process, reset, last, resolution, in_asset)

    size = (market.start if in_asset else notional) * max(strike, 1)
    return Trade(**stated, solve=solve, size=size)


def _barrier_level(rng, market, side):
    """Return a level on that side of the start: close to it, far from it, or near the forward."""
    end, distance = market.maturity, side * markets.log_uniform(rng, 0.1, 3)
    level = market.level(end, distance)
    if side * (level - market.start) <= 0:
        level = rounded(market.start * level / market.level(end, 0))
    return level if level != market.start else _barrier_level(rng, market, side)


def barrier(rng, market, dates=None):
    option, size = _option(rng, market)
    if rng.random() < 0.2:
        option, size = tp.DigitalCall(-1e9), 1
    terms = {"dates": dates, "rebate": rng.choice([0, 0, rounded(size / 20)])}
    side, knock = rng.choice(["down", "up", "double"]), rng.choice(["in", "out", "out"])
    lower, upper = (_barrier_level(rng, market, direction) for direction in (-1, 1))
    if side == "double":
        payoff = tp.DoubleBarrier(option, knock, lower, upper, **terms)
    else:
        payoff = tp.Barrier(option, f"{side}_{knock}", lower if side == "down" else upper, **terms)
    return built_in(payoff, market.maturity, size)


def discrete_barrier(rng, market):
    return barrier(rng, market, _dates(rng, market.maturity, 12))


def extreme(rng, market):
    """A call on the running maximum, or a put on the minimum."""
    side, end = rng.choice([-1, 1]), market.maturity
    strike = _barrier_level(rng, market, side)
    payoff = (tp.LookbackCall if side > 0 else tp.LookbackPut)(strike)
    trade = built_in(payoff, end, max(abs(market.level(end, z)) for z in (-1, 1)))
    if rng.random() >= 0.4:
        return trade
    read = f"p.{'maximum' if side > 0 else 'minimum'}(0, {end})"
    return replace(trade, **_product(f"[({end}, np.maximum({side} * ({read} - {strike}), 0))]"))


def _exercisable(rng, market):
    """Return a call or a put. One in five is deep in the money."""
    side = rng.choice([-1, -1, 1])
    deviations = market.level(market.maturity, rng.gauss(0, 0.6)) / market.level(market.maturity, 0)
    moneyness = (
        rng.uniform(1.3, 2.5) ** -side if rng.random() < 0.2 else rng.choice([1, deviations])
    )
    return (tp.Call if side > 0 else tp.Put)(rounded(market.start * moneyness))


def bermudan(rng, market):
    option = _exercisable(rng, market)
    payoff = tp.Bermudan(option, _dates(rng, market.maturity, 8))
    return built_in(payoff, market.maturity, option.strike)


def american(rng, market):
    option = _exercisable(rng, market)
    return built_in(tp.American(option), market.maturity, option.strike)


def _without_cash_dividends(rng):
    """A cash dividend can leave the asset at 0, where a ratio has no value."""
    return markets.asset(rng, cash_dividends=False)


# Each kind of case is a market and a trade.
KINDS = {
    "european": (functools.partial(markets.asset, high_variance=0.5), european),
    "heavy_jumps": (markets.heavy_jumps, vanilla_by_series),
    "trigger": (markets.asset, trigger),
    "note": (markets.asset, note),
    "ratio": (_without_cash_dividends, ratio),
    "discrete_barrier": (markets.asset, discrete_barrier),
    "barrier": (markets.asset, barrier),
    "lookback": (markets.asset, extreme),
    "bermudan": (markets.asset, bermudan),
    "american": (markets.asset, american),
    "sde_mean": (markets.equation, state_mean),
    "sde_european": (markets.equation, european),
    "sde_barrier": (markets.equation, barrier),
    "sde_extreme": (markets.equation, extreme),
}
