"""Any built-in model and payoff by a plain NumPy simulation, written from the manual alone.

It reads the fields of twinpath's values and calls none of its code. Every date must be a whole
number of periods. Its Euler steps leave a bias of up to about 1% of a price.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

import twinpath as tp

PERIODS = 24  # In a year.
STEPS = 10  # In a period.
_H = 1 / (PERIODS * STEPS)
_FLOOR = 1e-12  # It stands for zero, where a logarithm is needed.


def at(parameter: Any, t: float, spot: Any = None) -> Any:
    """Return a number, or the value of a curve or a surface."""
    if isinstance(parameter, tp.Curve):
        return parameter.values[min(np.searchsorted(parameter.times, t), len(parameter.times) - 1)]
    if isinstance(parameter, tp.Surface):
        row = [np.interp(t, parameter.times, column) for column in np.transpose(parameter.values)]
        return np.interp(spot, parameter.spots, row)
    return parameter


class _Asset:
    """The shifted asset and its factor, which is a variance for all but Hagan's SABR."""

    def __init__(self, model: Any, count: int) -> None:
        self.terms = terms = {"shift": 0, "beta": 1, "gamma": 0.5, "dividend": 0} | vars(model)
        self.spot = np.full(count, terms.get("spot", terms.get("forward")) + terms["shift"], float)
        start = terms.get("v0", terms.get("alpha"))
        self.factor = None if start is None else np.full(count, start)
        self.has_drift = "forward" not in terms

    def _read(self, name: str, t: float) -> Any:
        return at(self.terms[name], t, self.spot)

    def growth(self, t: float) -> float:
        paid = self.terms["dividend"]
        return self._read("rate", t) - at(getattr(paid, "rate", paid), t) if self.has_drift else 0

    def _volatility(self, t: float) -> Any:
        if self.factor is None:
            level = self._read("sigma", t)
        else:
            level = self.factor if "alpha" in self.terms else np.sqrt(np.maximum(self.factor, 0))
        if self.terms.get("leverage"):
            level = level * self._read("leverage", t)
        if self.terms["beta"] != 1:
            level = np.minimum(level * self.spot ** (self.terms["beta"] - 1), 30)
        return level

    def _move_factor(self, t: float, own: Any, other: Any) -> None:
        rho = self._read("rho", t)
        noise = rho * own + np.sqrt(1 - rho**2) * other
        if "nu" in self.terms:
            nu = self._read("nu", t)
            self.factor = self.factor * np.exp(nu * noise - nu**2 * _H / 2)
        else:
            kept = np.maximum(self.factor, 0)
            pull = self._read("kappa", t) * (self._read("theta", t) - kept) * _H
            self.factor += pull + self._read("xi", t) * kept ** self.terms["gamma"] * noise

    def step(self, t: float, noise: Any, draws: _Draws, *, bridged: bool) -> tuple[Any, Any]:
        """Take the step whose middle is t, and return the least and the greatest value on it."""
        growth = self.growth(t)
        intensity = at(self.terms.get("jump_intensity", 0), t)
        if intensity:
            mean, std = self.terms["jump_mean"], self.terms["jump_std"]
            growth -= intensity * np.expm1(mean + std**2 / 2)
        volatility = self._volatility(t)
        move = (growth - volatility**2 / 2) * _H + volatility * noise
        if self.factor is not None:
            self._move_factor(t, noise, draws.increments())
        low = high = self.spot
        if bridged:
            reach = np.sqrt(move**2 - 2 * volatility**2 * _H * np.log(draws.uniforms()))
            low, high = (self.spot * np.exp((move + side * reach) / 2) for side in (-1, 1))
        if "jump_intensity" in self.terms:
            jumps, sizes = draws.uniforms() < intensity * _H, draws.increments() / _H**0.5
            move = move + jumps * (self.terms["jump_mean"] + self.terms["jump_std"] * sizes)
        self.spot = np.maximum(self.spot * np.exp(move), _FLOOR)
        return np.minimum(low, self.spot), np.maximum(high, self.spot)

    def pay_dividend(self, t: float) -> None:
        paid = self.terms["dividend"]
        if isinstance(paid, tp.Dividends):
            for time, cash, fraction in zip(paid.times, paid.cash, paid.fraction, strict=True):
                if np.isclose(time, t):
                    self.spot = np.maximum(self.spot * (1 - fraction) - cash, _FLOOR)


class _Draws:
    """The second half of the paths mirrors the first."""

    def __init__(self, count: int, seed: int) -> None:
        self.rng, self.count = np.random.default_rng(seed), count

    def increments(self) -> Any:
        half = self.rng.normal(0, _H**0.5, self.count // 2)
        return np.concatenate([half, -half])

    def uniforms(self) -> Any:
        return 1 - self.rng.random(self.count)


def integral(curve: Any, end: float, power: int = 1) -> float:
    middles = (np.arange(_period(end)) + 0.5) / PERIODS
    return sum(at(curve, t) ** power for t in middles) / PERIODS


class Fixings:
    """What a Product's function reads on dates. The states are by period, component and path."""

    def __init__(self, model: Any, states: Any) -> None:
        models = getattr(model, "models", [model])
        self.assets, self.rate, self.states = len(models), models[0].rate, states

    def _shown(self, rows: Any) -> Any:
        return rows[0] if self.assets == 1 else rows[: self.assets]

    def __call__(self, t: Any) -> Any:
        if np.ndim(t):
            return np.array([self(date) for date in t])
        return self._shown(self.states[_period(t)])

    def state(self, t: float, i: int) -> Any:
        return self.states[_period(t)][i]

    def discount(self, t: float) -> float:
        return np.exp(-integral(self.rate, t))


class Paths(Fixings):
    """Simulated paths, with their extremes and the first asset's integral."""

    def __init__(self, model: Any, maturity: float, count: int, *, bridged: bool) -> None:
        models = getattr(model, "models", [model])
        assets, draws = [_Asset(one, count) for one in models], _Draws(count, seed=0)
        sizes, axes = np.linalg.eigh(getattr(model, "correlation", [[1.0]]))
        root = axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T
        shifts = np.array([[asset.terms["shift"]] for asset in assets])

        def spots() -> Any:
            return np.array([asset.spot for asset in assets]) - shifts

        def state() -> Any:
            factors = [asset.factor for asset in assets if asset.factor is not None]
            return np.array([*spots(), *np.maximum(factors, 0)])

        super().__init__(model, [state()])
        self.cum_dividend = [state()]
        self.lows, self.highs, self.integral = [], [], np.zeros(count)
        for period in range(round(maturity * PERIODS)):
            low, high = spots(), spots()
            for t in (period * STEPS + np.arange(STEPS) + 0.5) * _H:
                noises, before = root @ [draws.increments() for _ in assets], assets[0].spot
                for i, asset in enumerate(assets):
                    least, most = asset.step(t, noises[i], draws, bridged=bridged)
                    low[i] = np.minimum(low[i], least - shifts[i])
                    high[i] = np.maximum(high[i], most - shifts[i])
                self.integral += ((before + assets[0].spot) / 2 - shifts[0]) * _H
            self.cum_dividend.append(state())
            for asset in assets:
                asset.pay_dividend((period + 1) / PERIODS)
            self.states.append(state())
            self.lows.append(np.minimum(low, spots()))
            self.highs.append(high)

    def minimum(self, start: float, end: float) -> Any:
        return self._shown(np.min(self.lows[_period(start) : _period(end)], axis=0))

    def maximum(self, start: float, end: float) -> Any:
        return self._shown(np.max(self.highs[_period(start) : _period(end)], axis=0))


def _period(t: float) -> int:
    assert np.isclose(t * PERIODS, round(t * PERIODS)), f"{t} is no whole number of periods"
    return round(t * PERIODS)


def flows_value(paths: Fixings, cash_flows: Callable[..., Any]) -> Any:
    """Return what each path pays, discounted."""
    return sum(paths.discount(t) * amount for t, amount in cash_flows(paths))


def exercised_value(
    paths: Paths, pays: Callable[..., Any], dates: Sequence[float], *, cum_dividend: bool
) -> Any:
    """Return what each path pays under Longstaff and Schwartz's policy, which loses a little."""
    value = 0.0
    for date in reversed(dates):
        now = _period(date)
        for state in [paths.states[now], paths.cum_dividend[now]][: 1 + cum_dividend]:
            paid = paths.discount(date) * np.maximum(pays(state), 0)
            if np.ndim(value):
                inside = paid > 0
                waiting = np.full(paid.shape, np.inf)
                waiting[inside] = _regression([*state[:, inside], paid[inside]], value[inside])
                paid = np.where(paid > waiting, paid, value)
            value = paid
    return value


def _regression(features: list[Any], target: Any) -> Any:
    if target.size < 100:
        return np.full(target.shape, np.inf)
    scaled = [np.tanh((x - x.mean()) / (3 * x.std() + _FLOOR)) for x in features]
    pairs = [x * y for i, x in enumerate(scaled) for y in scaled[: i + 1]]
    basis = np.transpose([np.ones(target.size), *scaled, *pairs, *(x**3 for x in scaled)])
    return basis @ np.linalg.lstsq(basis, target, rcond=1e-9)[0]


def black_put(model: Any, strike: float, maturity: float, vol: float) -> float:
    """By Black's formula on the model's forward, which is shifted as its asset is."""
    asset = _Asset(model, 1)
    for period in range(_period(maturity)):
        asset.spot = asset.spot * np.exp(asset.growth((period + 0.5) / PERIODS) / PERIODS)
        asset.pay_dividend((period + 1) / PERIODS)
    forward, strike = asset.spot[0], strike + asset.terms["shift"]
    deviation = max(vol * maturity**0.5, _FLOOR)
    d = np.log(strike / forward) / deviation + deviation / 2
    discount = np.exp(-integral(model.rate, maturity))
    return discount * (strike * ndtr(d) - forward * ndtr(d - deviation))


def mean_and_error(samples: Any) -> tuple[float, float]:
    """Mirrored paths are not independent, but their pairs are."""
    pairs = np.reshape(samples, (2, -1)).mean(axis=0)
    return pairs.mean(), pairs.std() / np.sqrt(pairs.size)
