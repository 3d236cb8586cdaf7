"""Random trades for `oracle_sweep.py`, each stated once for twinpath and once for the oracles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import oracle_markets as markets
from oracle_markets import rounded, uniform

import twinpath as tp
from oracles import contracts
from oracles.american import american
from oracles.contracts import Contract, payment
from oracles.induction import beyond_extreme, induct, on_ratio, switched
from oracles.merton_series import merton_series


@dataclass(frozen=True)
class Trade:
    payoff: tp.Payoff
    text: str
    # `solve(process, resolution)` gives the value, delta and gamma.
    solve: Callable
    # A large payment: the notional, the strike, or 1 for a digital.
    size: float


def of_contract(payoff, contract, size, text=None):
    def solve(process, resolution):
        return induct(process, contract, resolution)

    return Trade(payoff, text or repr(payoff), solve, size)


def _product(flows):
    """Return a `Product`, and its text, from the text of its list of cash flows."""
    text = f"Product(lambda p: {flows})"
    return eval(text, {"Product": tp.Product, "np": np}), text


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


def last_payment(option, maturity):
    strike = option.strike
    amount = {
        tp.Call: lambda s: np.maximum(s - strike, 0),
        tp.Put: lambda s: np.maximum(strike - s, 0),
        tp.DigitalCall: lambda s: s >= strike,
        tp.DigitalPut: lambda s: s < strike,
    }[type(option)]
    return payment(maturity, amount, [strike])


def _option(rng, market, kinds=(tp.Call, tp.Put, tp.DigitalCall, tp.DigitalPut)):
    option = rng.choice(kinds)(market.level(market.maturity, _deviations(rng)))
    is_digital = isinstance(option, tp.DigitalCall | tp.DigitalPut)
    spread = market.level(market.maturity, 1) - market.level(market.maturity, -1)
    return option, 1 if is_digital else max(abs(option.strike), abs(market.start), spread)


def european(rng, market):
    option, size = _option(rng, market)
    contract = Contract([last_payment(option, market.maturity)])
    if rng.random() < 0.25:
        return of_contract(option, contract, size)
    # twinpath has formulas for the built-in options, and none for the same payoff as a function.
    amount = {
        tp.Call: "np.maximum(x - {}, 0)",
        tp.Put: "np.maximum({} - x, 0)",
        tp.DigitalCall: "np.where(x >= {}, 1, 0)",
        tp.DigitalPut: "np.where(x < {}, 1, 0)",
    }[type(option)].format(option.strike)
    if rng.random() < 0.5:
        text = f"Terminal(lambda x: {amount})"
        return of_contract(eval(text, {"Terminal": tp.Terminal, "np": np}), contract, size, text)
    read = amount.replace("(x ", f"(p({market.maturity}) ").replace(
        " x,", f" p({market.maturity}),"
    )
    payoff, text = _product(f"[({market.maturity}, {read})]")
    return of_contract(payoff, contract, size, text)


def vanilla_by_series(rng, market):
    option, size = _option(rng, market, (tp.Call, tp.Put))
    side, end = 1 if isinstance(option, tp.Call) else -1, market.maturity
    payoff, text = _product(f"[({end}, np.maximum({side} * (p({end}) - {option.strike}), 0))]")
    return Trade(payoff, text, lambda p, _: merton_series(p, option.strike, side, end), size)


def state_mean(rng, market):
    contract = Contract([payment(market.maturity, np.positive)])
    size = max(abs(market.level(market.maturity, z)) for z in (-1, 1))
    return of_contract(tp.Terminal(lambda x: x), contract, size, "Terminal(lambda x: x)")


def trigger(rng, market):
    """A digital within days, and a kink much later. The digital may also cancel the rest."""
    soon, end = rounded(_soon(rng, market.maturity)), market.maturity
    level, strike = market.level(soon, rng.gauss(0, 1.5)), market.level(end, rng.gauss(-0.5, 0.7))
    coupon, cancels = rng.choice([1, 1, 10, 100]), rng.random() < 0.4
    alive = f"(p({soon}) < {level}) * " * cancels
    payoff, text = _product(
        f"[({soon}, {coupon} * (p({soon}) >= {level})), "
        f"({end}, {alive}(100 - np.maximum({strike} - p({end}), 0)))]"
    )
    first = contracts.Event(
        soon, lambda s, after: np.where(s >= level, coupon + after * (not cancels), after), [level]
    )
    last = payment(end, lambda s: 100 - np.maximum(strike - s, 0), [strike])
    return of_contract(payoff, Contract([first, last]), max(100, strike), text)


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
        return of_contract(payoff, contract, 100, f"phoenix{text}")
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
    payoff, text = _product(f"[({end}, {f'p({reset})' if in_asset else notional} * {amount})]")
    last = payment(end, eval(f"lambda R: {notional} * {formula}", {"np": np}), levels)

    def solve(process, resolution):
        return on_ratio(process, reset, last, resolution, in_asset)

    return Trade(payoff, text, solve, (market.start if in_asset else notional) * max(strike, 1))


def _barrier_level(rng, market, side):
    """Return a level on that side of the start: close to it, far from it, or near the forward."""
    end, distance = market.maturity, side * markets.log_uniform(rng, 0.1, 3)
    level = market.level(end, distance)
    if side * (level - market.start) <= 0:
        level = rounded(market.start * level / market.level(end, 0))
    return level if level != market.start else _barrier_level(rng, market, side)


def of_barrier(payoff, maturity, size):
    """Return the trade of a `Barrier` or a `DoubleBarrier` that has not been touched."""
    if isinstance(payoff, tp.DoubleBarrier):
        lower, upper = payoff.lower, payoff.upper
    else:
        is_down = payoff.kind.startswith("down")
        lower, upper = (payoff.level, np.inf) if is_down else (-np.inf, payoff.level)
    last, knocks_in = last_payment(payoff.option, maturity), payoff.kind.endswith("in")
    if payoff.dates is not None:
        terms = (payoff.dates, lower, upper, knocks_in, payoff.rebate)
        return of_contract(payoff, contracts.discrete_barrier(last, *terms), size)
    if not knocks_in:
        return of_contract(payoff, Contract([last], 1, lower, upper, payoff.rebate), size)
    untouched = Contract([payment(maturity, lambda s: payoff.rebate)])

    def solve(process, resolution):
        return switched(process, untouched, Contract([last]), lower, upper, resolution)

    return Trade(payoff, repr(payoff), solve, size)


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
    return of_barrier(payoff, market.maturity, size)


def discrete_barrier(rng, market):
    return barrier(rng, market, _dates(rng, market.maturity, 12))


def extreme(rng, market):
    """A call on the running maximum, or a put on the minimum."""
    side, end = rng.choice([-1, 1]), market.maturity
    strike = _barrier_level(rng, market, side)
    payoff = (tp.LookbackCall if side > 0 else tp.LookbackPut)(strike)
    text, read = repr(payoff), f"p.{'maximum' if side > 0 else 'minimum'}(0, {end})"
    if rng.random() < 0.4:
        payoff, text = _product(f"[({end}, np.maximum({side} * ({read} - {strike}), 0))]")

    def solve(process, resolution):
        return beyond_extreme(process, strike, side, end, resolution)

    return Trade(payoff, text, solve, max(abs(market.level(end, z)) for z in (-1, 1)))


def _exercisable(rng, market):
    """Return a call or a put and its side. One in five is deep in the money."""
    side = rng.choice([-1, -1, 1])
    deviations = market.level(market.maturity, rng.gauss(0, 0.6)) / market.level(market.maturity, 0)
    moneyness = (
        rng.uniform(1.3, 2.5) ** -side if rng.random() < 0.2 else rng.choice([1, deviations])
    )
    return (tp.Call if side > 0 else tp.Put)(rounded(market.start * moneyness)), side


def of_bermudan(payoff):
    side, strike = 1 if isinstance(payoff.option, tp.Call) else -1, payoff.option.strike
    events = [contracts.exercise(date, lambda s: side * (s - strike)) for date in payoff.dates]
    return of_contract(payoff, Contract(events), strike)


def bermudan(rng, market):
    option, _ = _exercisable(rng, market)
    return of_bermudan(tp.Bermudan(option, _dates(rng, market.maturity, 8)))


def american_option(rng, market):
    option, side = _exercisable(rng, market)

    def solve(process, resolution):
        return american(process, option.strike, side, market.maturity, resolution)

    return Trade(tp.American(option), repr(tp.American(option)), solve, option.strike)


def _without_cash_dividends(rng):
    """A cash dividend can leave the asset at 0, where a ratio has no value."""
    return markets.asset(rng, cash_dividends=False)


# Each kind of case is a market and a trade.
KINDS = {
    "european": (markets.asset, european),
    "heavy_jumps": (markets.heavy_jumps, vanilla_by_series),
    "trigger": (markets.asset, trigger),
    "note": (markets.asset, note),
    "ratio": (_without_cash_dividends, ratio),
    "discrete_barrier": (markets.asset, discrete_barrier),
    "barrier": (markets.asset, barrier),
    "lookback": (markets.asset, extreme),
    "bermudan": (markets.asset, bermudan),
    "american": (markets.asset, american_option),
    "sde_mean": (markets.equation, state_mean),
    "sde_european": (markets.equation, european),
    "sde_barrier": (markets.equation, barrier),
    "sde_extreme": (markets.equation, extreme),
}
