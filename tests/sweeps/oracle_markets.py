"""Random models for `oracle_sweep.py`, each with the same process written for the oracles."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import twinpath as tp
from oracles import processes


def rounded(x):
    """Four digits, so that a printed case is the case."""
    return float(f"{x:.4g}")


def uniform(rng, low, high):
    return rounded(rng.uniform(low, high))


def log_uniform(rng, low, high):
    return rounded(low * (high / low) ** rng.random())


@dataclass(frozen=True)
class Market:
    model: tp.Model
    maturity: float
    text: str
    # `process(name, index, move)` is the oracles' process, with that entry of an input moved.
    process: Callable
    # For each input, the start's first, a move over which a price changes much.
    scales: dict
    # `level(t, z)` is about z standard deviations from the state's centre at time t.
    level: Callable
    start: float


def moved_model(model, name, index, move):
    held = getattr(model, name.removeprefix("zero_"))
    moves = np.zeros(np.shape(getattr(held, "values", held)))
    moves[index] = move
    if name == "zero_rate" and moves.ndim:
        moves = np.diff(moves * held.times, prepend=0) / np.diff(held.times, prepend=0)
    moved = replace(held, values=held.values + moves) if moves.ndim else float(held + moves)
    return replace(model, **{name.removeprefix("zero_"): moved})


def _moved_asset(model, name, index, move):
    if name == "time":
        return processes.Asset(model, today=move)
    return processes.Asset(moved_model(model, name, index, move) if move else model)


def of_asset(model, maturity, sigma, carry):
    """Return the market of a model whose volatility and carry are about those given."""
    variance = sigma**2
    if isinstance(model, tp.Merton):
        variance += min(model.jump_intensity * (model.jump_mean**2 + model.jump_std**2), 1)

    def level(t, z):
        return rounded(model.spot * np.exp(carry * t + z * min(np.sqrt(variance * t), 1.5)))

    deviation = min(sigma * np.sqrt(maturity), 1)
    scales = {"spot": model.spot * deviation, "sigma": sigma, "rate": deviation / maturity}
    scales |= {"zero_rate": scales["rate"], "time": maturity}
    process = functools.partial(_moved_asset, model)
    return Market(model, maturity, repr(model), process, scales, level, model.spot)


def _curve(rng, level, maturity):
    times = sorted({uniform(rng, 0.02, maturity) for _ in range(rng.randint(2, 3))})
    return tp.Curve(times, [rounded(level * rng.uniform(0.6, 1.4)) for _ in times])


def _surface(rng, sigma, maturity):
    times = sorted({uniform(rng, 0, maturity) for _ in range(rng.randint(1, 3))})
    spots, skew = np.linspace(60, 140, rng.randint(3, 5)).round(), rng.uniform(-0.3, 1)
    rows = [
        [rounded(sigma * (100 / spot) ** skew * rng.uniform(0.85, 1.15)) for spot in spots]
        for _ in times
    ]
    return tp.Surface(times, spots, rows)


def asset(rng, cash_dividends=True, high_variance=0.15):
    """Draw Black-Scholes, Merton or local volatility. Many have an extreme volatility."""
    maturity = rng.choice([0.1, 0.25, 0.5, 1, 1, 2, 3, 5])
    sigma, rate = uniform(rng, 0.1, 0.5), rng.choice([0, uniform(rng, -0.01, 0.08), 0.05])
    dividend = rng.choice([0, uniform(rng, 0, 0.06)])
    regime = rng.random()
    if regime < high_variance:
        sigma, maturity = log_uniform(rng, 0.7, 3), rng.choice([1, 2, 5, 10])
    elif regime < high_variance + 0.18:
        sigma, high = log_uniform(rng, 0.01, 0.1), log_uniform(rng, 0.05, 0.45)
        rate, dividend = (high, dividend) if rng.random() < 0.7 else (rate, high)
        maturity = min(maturity, rounded(1 / high))
    terms = {"spot": rng.choice([100, uniform(rng, 80, 120)])}
    for name, level in [("sigma", sigma), ("rate", rate), ("dividend", dividend)]:
        terms[name] = _curve(rng, level, maturity) if level and rng.random() < 0.12 else level
    if rng.random() < 0.15:
        times = sorted({uniform(rng, 0.02, maturity) for _ in range(rng.randint(1, 3))})
        cash, fraction = rng.choice([(uniform(rng, 0.5, 4), 0), (0, uniform(rng, 0.005, 0.04))])
        terms["dividend"] = tp.Dividends(times, cash * cash_dividends, fraction, terms["dividend"])
    kind = rng.choice([tp.BlackScholes, tp.BlackScholes, tp.Merton, tp.LocalVol])
    if kind is tp.LocalVol:
        terms["sigma"] = _surface(rng, sigma, maturity)
    if kind is tp.Merton:
        terms["jump_intensity"] = log_uniform(rng, 0.02, 2)
        terms["jump_mean"] = uniform(rng, -0.3, 0.1)
        # A grid must resolve a jump, so jumps widen with it. Wider ones would overflow a call's.
        widened = rng.uniform(0.1, 0.3) * max(1, sigma * maturity**0.5)
        terms["jump_std"] = rounded(min(widened, 1.2))
    return of_asset(kind(**terms), maturity, sigma, rate - dividend)


def heavy_jumps(rng):
    """Draw jumps that carry much of the asset's mean into a far tail."""
    sigma, rate = log_uniform(rng, 0.02, 0.4), uniform(rng, 0, 0.05)
    model = tp.Merton(
        spot=100,
        sigma=sigma,
        rate=rate,
        jump_intensity=log_uniform(rng, 0.001, 3),
        jump_mean=uniform(rng, -2, 2),
        jump_std=uniform(rng, 0.1, 1),
    )
    return of_asset(model, rng.choice([0.25, 1, 2]), sigma, rate)


# The drift, the diffusion, the oracles' coordinate, and the ranges of x0, k and s.
EQUATIONS = [
    ("-k * x", "s", "LINEAR", (-1, 1), (0.2, 3), (0.3, 1.5)),
    ("k * (0.04 - x)", "s", "LINEAR", (-0.02, 0.08), (0.1, 2), (0.005, 0.03)),
    ("k * (x - x**3)", "s", "LINEAR", (-1.5, 1.5), (0.3, 2), (0.4, 1.2)),
    ("k * np.sin(x)", "s * (1 + 0.5 * np.cos(x))", "LINEAR", (-3, 3), (0.2, 2), (0.3, 1)),
    ("-k * (1 + x)", "s * np.sqrt(1 + x**2)", "HYPERBOLIC", (-2, 1), (0.3, 2), (0.2, 0.8)),
    ("k * x * (1 - x)", "s * x", "POSITIVE", (0.2, 1.5), (0.5, 2), (0.2, 0.7)),
    ("k * (1 - x)", "s * np.sqrt(np.maximum(x, 0))", "POSITIVE", (0.3, 2), (1, 3), (0.2, 0.7)),
    ("k * x", "s * x", "NEGATIVE", (-150, -50), (-0.1, 0.1), (0.1, 2.5)),
]


def equation(rng):
    """Draw an SDE. It is compiled from its text, so that the printed case can be pasted."""
    drift, diffusion, coordinate, *ranges = rng.choice(EQUATIONS)
    x0, k, s = (uniform(rng, *limits) for limits in ranges)
    maturity, rate = rng.choice([0.25, 1, 1, 2, 5]), rng.choice([0, 0, 0.03])
    coordinate, params = getattr(processes, coordinate), {"k": k, "s": s}
    text = f"SDE(x0={x0}, rate={rate}, params={params}"
    for name, formula in [("drift", drift), ("diffusion", diffusion)]:
        formula = formula.replace("k *", "p['k'] *").replace("s *", "p['s'] *")
        text += f", {name}=lambda t, x, eps, p: " + ("p['s']" if formula == "s" else formula)
    text += ")"

    def process(name=None, index=(), move=0):
        names = {"np": np, **params} | ({name: params[name] + move} if move else {})
        functions = (eval(f"lambda x: {formula}", names) for formula in (drift, diffusion))
        return processes.Diffusion(x0, *functions, coordinate, rate)

    def level(t, z):
        """Levels are spread about the start, over the range that the oracles' bound gives."""
        origin, edge = coordinate.of(x0), process().domain(t, max(abs(z), 1))[z > 0]
        return rounded(coordinate.state(origin + min(abs(z), 1) * (edge - origin)))

    deviation = min(level(maturity, 1) - x0, x0 - level(maturity, -1))
    scales = {"x0": deviation, "k": max(abs(k), 0.1), "s": s}
    model = eval(text, {"SDE": tp.SDE, "np": np})
    return Market(model, maturity, text, process, scales, level, x0)
