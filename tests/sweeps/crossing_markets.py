"""Random models with random market data. Dates share a coarse lattice, so they often coincide."""

from __future__ import annotations

import dataclasses
import random
from typing import Any

import numpy as np
from numpy_loop import PERIODS

import twinpath as tp

KINDS = (
    *(tp.BlackScholes, tp.CEV, tp.LocalVol, tp.SABR, tp.VarianceSABR),
    *(tp.Heston, tp.Merton, tp.Bates, tp.LocalStochasticVol),
    # QuantLib has engines for these, so they come up more often.
    *(tp.BlackScholes, tp.BlackScholes, tp.Heston),
)
RANGES = {
    **dict.fromkeys(["spot", "forward"], (92, 108)),
    **dict.fromkeys(["sigma", "alpha"], (0.12, 0.35)),
    **dict.fromkeys(["v0", "theta"], (0.02, 0.09)),
    "kappa": (0.8, 4),
    "xi": (0.15, 0.8),
    "nu": (0.1, 0.8),
    "rho": (-0.85, -0.05),
    "rate": (-0.02, 0.09),
    "dividend": (-0.01, 0.06),
    "jump_intensity": (0.1, 1.5),
    "jump_mean": (-0.2, 0.05),
    "jump_std": (0.02, 0.15),
}
# Shortcuts are taken on the edge of a range.
EDGES = {
    **dict.fromkeys(["sigma", "v0", "theta", "kappa", "xi", "nu", "jump_intensity", "jump_std"], 0),
    "rho": -1,
}


def dates(rng: random.Random, last: float, most: int, *, first: int = 1) -> list[float]:
    """Return up to `most` rising dates, which often end on `last`."""
    periods = range(first, round(last * PERIODS) + 1)
    chosen = rng.sample(periods, min(rng.randint(1, most), len(periods)))
    if rng.random() < 0.5:
        chosen[0] = periods[-1]
    return [period / PERIODS for period in sorted(set(chosen))]


def number(rng: random.Random, low: float, high: float) -> float:
    return float(f"{rng.uniform(low, high):.3g}")


def _parameter(rng: random.Random, name: str) -> float:
    return EDGES[name] if name in EDGES and rng.random() < 0.07 else number(rng, *RANGES[name])


def _curve(rng: random.Random, name: str, maturity: float, scale: float = 1) -> tp.Curve:
    times = dates(rng, maturity + rng.choice([0, 0.5]), 4)
    return tp.Curve(times, [scale * _parameter(rng, name) for _ in times])


def _surface(rng: random.Random, level: float, maturity: float) -> tp.Surface:
    times, spots = dates(rng, maturity, 3, first=0), np.linspace(60, 140, rng.randint(3, 6))
    rows = [[level * (100 / x) ** 0.6 * number(rng, 0.8, 1.2) for x in spots] for _ in times]
    return tp.Surface(times, spots, np.round(rows, 3))


def _dividends(rng: random.Random, maturity: float) -> tp.Dividends:
    times = dates(rng, maturity + rng.choice([0, 0, 0.5]), 3)
    most = rng.choice([(4, 0), (0, 0.04), (3, 0.03)])
    cash, fraction = ([number(rng, top / 4, top) for _ in times] for top in most)
    besides = rng.choice([0, 0.01, _curve(rng, "dividend", maturity)])
    return tp.Dividends(times, cash, fraction, besides)


def rate(rng: random.Random, maturity: float) -> float | tp.Curve:
    return rng.choice([number(rng, *RANGES["rate"]), 0.04, 0, _curve(rng, "rate", maturity)])


def asset(rng: random.Random, maturity: float, shared_rate: float | tp.Curve) -> Any:
    """Return a model of one asset near 100, with a volatility near 20%."""
    kind = rng.choice(KINDS)
    allowed = {field.name: str(field.type) for field in dataclasses.fields(kind)}
    terms: dict[str, Any] = {n: _parameter(rng, n) for n in allowed if n in RANGES}
    for name, choices in [("beta", [1, 0.8, 0.5]), ("gamma", [0.5, 0.7]), ("shift", [0, 25])]:
        if name in allowed:
            terms[name] = rng.choice(choices)
    if kind is tp.LocalStochasticVol and rng.random() < 0.5:
        terms["jump_intensity"] = 0
    scale = float(f"{100 ** (1 - terms.get('beta', 1)):.2g}")
    scales = {"sigma": scale, "alpha": scale, "v0": scale**2, "theta": scale**2}
    scales["xi"] = float(f"{scale ** (2 - 2 * terms.get('gamma', 0.5)):.2g}")
    chance = rng.choice([0, 0.25, 0.6])
    for name in terms:
        terms[name] *= scales.get(name, 1)
        if "Curve" in allowed[name] and rng.random() < chance:
            terms[name] = _curve(rng, name, maturity, scales.get(name, 1))
    if "dividend" in allowed and rng.random() < 0.35:
        terms["dividend"] = _dividends(rng, maturity)
    if kind is tp.LocalVol:
        terms["sigma"] = _surface(rng, terms["sigma"], maturity)
    if "leverage" in allowed and rng.random() < 0.6:
        terms["leverage"] = _surface(rng, 1, maturity)
    return kind(**terms | {"rate": shared_rate})


def basket(rng: random.Random, maturity: float, shared_rate: float | tp.Curve) -> tp.MultiAsset:
    loadings = np.array([number(rng, -0.4, 0.9) for _ in range(rng.randint(2, 3))])
    if rng.random() < 0.1:
        loadings[:2] = 1
    correlation = np.outer(loadings, loadings).round(3)
    np.fill_diagonal(correlation, 1)
    return tp.MultiAsset([asset(rng, maturity, shared_rate) for _ in loadings], correlation)
