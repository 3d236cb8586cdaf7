"""Random trades, each with its rule written out for the plain simulation."""

from __future__ import annotations

import functools
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy_loop
from crossing_markets import dates, number
from numpy_loop import PERIODS, Paths

import twinpath as tp

Flows = Callable[[Any], Iterator[tuple[float, Any]]]


@dataclass(frozen=True)
class Trade:
    name: str
    payoff: tp.Payoff
    maturity: float
    # Its cash flows, where a Product can state them. The same function runs on `Paths`.
    flows: Flows | None = None
    # What each of `Paths` pays, where they cannot.
    rule: Callable[[Paths], Any] | None = None
    # A typical price.
    size: float = 10
    reads_extremes: bool = False

    def paid(self, paths: Paths) -> Any:
        return self.rule(paths) if self.rule else numpy_loop.flows_value(paths, self.flows)


def _vanilla(rng: random.Random, kinds: int = 4) -> tuple[Any, Callable[[Any], Any], float]:
    strike = number(rng, 88, 112)
    kind, pays, size = rng.choice(
        [
            (tp.Call, lambda s: np.maximum(s - strike, 0), 10),
            (tp.Put, lambda s: np.maximum(strike - s, 0), 10),
            (tp.DigitalCall, lambda s: np.where(s >= strike, 1.0, 0.0), 0.5),
            (tp.DigitalPut, lambda s: np.where(s < strike, 1.0, 0.0), 0.5),
        ][:kinds]
    )
    return kind(strike), pays, size


def european(rng: random.Random, end: float) -> Trade:
    option, pays, size = _vanilla(rng)
    return Trade("european", option, end, lambda path: iter([(end, pays(path(end)))]), size=size)


def asian(rng: random.Random, end: float) -> Trade:
    option, pays, _ = _vanilla(rng, kinds=2)
    kind = tp.AsianCall if isinstance(option, tp.Call) else tp.AsianPut
    if rng.random() < 0.3:

        def rule(paths: Paths) -> Any:
            return paths.discount(end) * pays(paths.integral / end)

        return Trade("continuous asian", kind(option.strike), end, rule=rule, size=5)
    fixings, past = dates(rng, end, 12, first=0), rng.choice([[], [], [93, 104]])

    def flows(path: Any) -> Any:
        yield end, pays((path(fixings).sum(axis=0) + sum(past)) / (len(fixings) + len(past)))

    return Trade("asian", kind(option.strike, fixings, past=past), end, flows, size=5)


def lookback(rng: random.Random, end: float) -> Trade:
    is_call, strike = rng.random() < 0.5, rng.choice([None, number(rng, 88, 112)])
    is_maximum = is_call == (strike is not None)
    so_far = rng.choice([None, number(rng, 100, 120) if is_maximum else number(rng, 80, 100)])

    def flows(path: Any) -> Any:
        extreme = path.maximum(0, end) if is_maximum else path.minimum(0, end)
        if so_far is not None:
            extreme = (np.maximum if is_maximum else np.minimum)(extreme, so_far)
        gain = path(end) - extreme if strike is None else extreme - strike
        yield end, np.maximum(gain if is_call else -gain, 0)

    option = (tp.LookbackCall if is_call else tp.LookbackPut)(strike, so_far)
    return Trade("lookback", option, end, flows, size=15, reads_extremes=True)


def barrier(rng: random.Random, end: float) -> Trade:
    option, pays, size = _vanilla(rng)
    side, knock = rng.choice(["down", "up", "double"]), rng.choice(["in", "out"])
    lower = number(rng, 72, 88) if side != "up" else -1e9
    upper = number(rng, 113, 135) if side != "down" else 1e9
    if side != "double" and rng.random() < 0.15:
        # The spot is then at the level's side, or already beyond it.
        lower, upper = (99.5, upper) if side == "down" else (lower, 100.5)
    watched = rng.choice([None, dates(rng, end, 24, first=0)])
    rebate = rng.choice([0, size / 2])

    def touches(path: Any, start: float, stop: float) -> Any:
        low, high = (path(stop),) * 2
        if watched is None and stop > 0:
            low, high = path.minimum(start, stop), path.maximum(start, stop)
        return functools.reduce(
            np.logical_or, [low <= lower] * (side != "up") + [high >= upper] * (side != "down")
        )

    # A rebate at a continuous hit has no date, so the end of its period stands in for one.
    is_undated = watched is None and knock == "out" and rebate > 0
    stops = watched or (np.arange(1, round(end * PERIODS) + 1) / PERIODS if is_undated else [end])

    if is_undated:
        stops = [0, *stops]

    def flows(path: Any) -> Any:
        alive = 1.0
        for start, stop in zip([0, *stops], stops, strict=False):
            hit = touches(path, start, stop)
            if knock == "out" and rebate:
                yield stop, alive * np.where(hit, rebate, 0)
            alive = np.where(hit, 0, alive)
        paid = pays(path(end))
        yield end, alive * paid if knock == "out" else alive * rebate + (1 - alive) * paid

    terms = {"dates": watched, "rebate": rebate}
    if side == "double":
        payoff = tp.DoubleBarrier(option, knock, lower, upper, **terms)
    else:
        payoff = tp.Barrier(option, f"{side}_{knock}", lower if side == "down" else upper, **terms)
    stated = None if is_undated else flows
    rule = functools.partial(numpy_loop.flows_value, cash_flows=flows)
    return Trade("barrier", payoff, end, stated, rule, size / 2, reads_extremes=watched is None)


def _of_state(rng: random.Random, assets: int) -> Callable[[Any], Any]:
    strike = number(rng, 92, 108)
    return rng.choice(
        [
            lambda x: np.maximum(x[:assets].mean(axis=0) - strike, 0),
            lambda x: np.maximum(strike - x[:assets].min(axis=0), 0),
            lambda x: np.clip(x[:assets].max(axis=0) - strike, 0, 25),
        ]
    )


def terminal(rng: random.Random, end: float, assets: int = 1) -> Trade:
    pays = _of_state(rng, assets)

    def flows(path: Any) -> Any:
        yield end, pays(np.stack([path.state(end, i) for i in range(assets)]))

    return Trade("terminal", tp.Terminal(pays), end, flows)


def term_sheet(rng: random.Random, end: float, assets: int = 1) -> Trade:
    """An autocallable on the worst asset, less its notional, or a cliquet on their mean."""
    fixings, level = dates(rng, end, 6), number(rng, 65, 85)
    name = rng.choice(["autocallable", "phoenix", "cliquet"])

    def joined(values: Any, how: Callable[..., Any]) -> Any:
        return values if assets == 1 else how(values, axis=0)

    def note(path: Any) -> Any:
        alive, owed = 1.0, 0.0
        for date in fixings:
            worst, owed = joined(path(date), np.min), owed + 3
            earns = worst >= (85 if name == "phoenix" else 103)
            yield date, alive * np.where(earns, owed, 0)
            owed, alive = np.where(earns, 0, owed), np.where(worst >= 103, 0, alive)
        last = joined(path(end), np.min)
        low = last if name == "phoenix" else joined(path.minimum(0, end), np.min)
        yield end, alive * np.where(low < level, np.minimum(last - 100, 0), 0)

    def cliquet(path: Any) -> Any:
        means = np.stack([joined(path(date), np.mean) for date in [0, *fixings]])
        yield end, np.maximum(np.clip(np.diff(means, axis=0), -4, 8).sum(axis=0), 0)

    flows = cliquet if name == "cliquet" else note
    product = tp.Product(flows, assets=assets)
    return Trade(name, product, end, flows, reads_extremes=name == "autocallable")


def exercisable(rng: random.Random, end: float, assets: int = 1) -> Trade:
    if assets == 1 and rng.random() < 0.8:
        option, of_asset, _ = _vanilla(rng, kinds=2)
        pays = lambda x: of_asset(x[0])  # noqa: E731
    else:
        pays = _of_state(rng, assets)
        option = tp.Terminal(pays)
    is_american = isinstance(option, tp.Call | tp.Put) and rng.random() < 0.4
    when = np.arange(round(end * PERIODS) + 1) / PERIODS
    when = when if is_american else sorted({*dates(rng, end, 6, first=0), end})

    def rule(paths: Paths) -> Any:
        return numpy_loop.exercised_value(paths, pays, when, cum_dividend=is_american)

    payoff = tp.American(option) if is_american else tp.Bermudan(option, when)
    return Trade(type(payoff).__name__.lower(), payoff, end, rule=rule)


ON_ONE_ASSET = (european, asian, lookback, barrier, barrier, terminal, term_sheet, exercisable)
ON_SEVERAL = (terminal, term_sheet, term_sheet, exercisable)
