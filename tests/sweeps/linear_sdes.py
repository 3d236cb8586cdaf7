"""Random linear SDEs against their Gaussian law: rotating, damped, stiff and badly scaled.

Fails if an answer is ever more than 5 rmse off.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

import twinpath as tp

KINDS = ("rotating", "damped", "stiff", "mixed")
ESTIMATORS = (
    *[None] * 4,
    tp.MLMC(),
    tp.MLQMC(tp.Milstein(), refinement=2),
    tp.MLMC(base_steps=1),
    tp.MLQMC(tp.TamedEuler()),
    tp.MLQMC(tp.DriftImplicit()),
    tp.MLMC(tp.ShARK(), refinement=2),
)


class Case(NamedTuple):
    name: str
    model: tp.SDE
    payoff: tp.Payoff
    maturity: float
    exact: float
    tol: float
    estimator: tp.Estimator | None


def gaussian_law(
    matrix: np.ndarray, noise: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and covariance at time 1, by doubling Van Loan's for a short step."""
    size, doublings = len(start), 20
    block = np.block([[-matrix, noise @ noise.T], [np.zeros_like(matrix), matrix.T]])
    exponential = linalg.expm(block / 2**doublings)
    flow = exponential[size:, size:].T
    covariance = flow @ exponential[:size, size:]
    for _ in range(doublings):
        covariance, flow = covariance + flow @ covariance @ flow.T, flow @ flow
    return flow @ start, covariance


def _modes(kind: str, random: np.random.Generator) -> np.ndarray:
    def size(low: float, high: float) -> float:
        return np.exp(random.uniform(np.log(low), np.log(high)))

    if kind == "mixed":
        return linalg.block_diag(*(_modes(part, random) for part in random.choice(KINDS[:3], 2)))
    if kind == "stiff":
        return np.diag([-size(30, 1e4), random.uniform(-3, 1)][: random.integers(1, 3)])
    turn = size(3, 100) if kind == "rotating" else size(3, 400)
    damping = random.uniform(-0.5, 0.5) if kind == "rotating" else turn * size(0.02, 1)
    return np.array([[-damping, turn], [-turn, -damping]])


def _payoff(
    random: np.random.Generator, units: np.ndarray, mean: np.ndarray, covariance: np.ndarray
) -> tuple[str, tp.Payoff, float, float]:
    """Return a name, a payoff, its price and its size."""
    name = random.choice(["digital", "call", "put", "range", "cosine", "square", "hinge"])
    weights = random.normal(size=len(mean))
    if name in ("digital", "call", "put"):
        weights = np.eye(len(mean))[0]
    centre, spread = weights @ mean, np.sqrt(weights @ covariance @ weights)
    z = random.uniform(-2, 2)
    strike, unit = (centre + z * spread) * units[0], spread * units[0]
    hinge = stats.norm.pdf(z) - z * stats.norm.sf(z)

    def score(x: np.ndarray) -> np.ndarray:
        return (np.sum(weights * x / units) - centre) / spread

    choices = {
        "digital": lambda: (tp.DigitalCall(strike), stats.norm.sf(z), 1),
        "call": lambda: (tp.Call(strike), unit * hinge, unit),
        "put": lambda: (tp.Put(strike), unit * (hinge + z), unit),
        "range": lambda: (
            tp.Terminal(lambda x: abs(score(x) - z) < 1),
            stats.norm.cdf(z + 1) - stats.norm.cdf(z - 1),
            1,
        ),
        "cosine": lambda: (tp.Terminal(lambda x: np.cos(score(x) + z)), np.cos(z) / np.e**0.5, 1),
        "square": lambda: (tp.Terminal(lambda x: (score(x) - z) ** 2), 1 + z**2, 2 + z**2),
        "hinge": lambda: (tp.Terminal(lambda x: np.maximum(score(x) - z, 0)), hinge, 1),
    }
    return name, *choices[name]()


def draw(seed: int) -> Case:
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    modes = _modes(kind, random)
    size = len(modes)
    basis = np.eye(size) + random.choice([0, 0.4]) * random.normal(size=(size, size))
    matrix = basis @ modes @ np.linalg.inv(basis)
    noise = basis @ random.normal(size=(size, random.integers(1, size + 1)))
    noise *= 10 ** random.uniform(-1.5, 0.5)
    start, rest = random.normal(size=(2, size)) * random.integers(0, 2, (2, 1))
    mean, covariance = gaussian_law(matrix, noise, start - rest)

    units = 10 ** (random.choice([0, 3, 12]) * random.uniform(-1, 1, size))
    maturity = 10 ** random.uniform(-3, 3)
    model = tp.SDE(
        x0=units * start,
        drift=lambda t, x, eps: (units[:, None] * matrix / units / maturity) @ (x - units * rest),
        diffusion=lambda t, x, eps: units[:, None] * noise / np.sqrt(maturity),
    )
    name, payoff, exact, scale = _payoff(random, units, mean + rest, covariance)
    estimator = ESTIMATORS[random.integers(len(ESTIMATORS))]
    return Case(f"{kind} {name}", model, payoff, maturity, exact, 0.02 * scale, estimator)


def price(case: Case, seed: int, max_cost: float) -> tp.Result | None:
    """Return None where the model is refused as too stiff for this cost."""
    options = {"tol": case.tol, "estimator": case.estimator, "seed": seed, "max_cost": max_cost}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.ConvergenceWarning)
        try:
            return tp.price(case.model, case.payoff, case.maturity, progress=False, **options)
        except tp.SimulationError:
            return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--cases", type=int, default=400)
    parser.add_argument("--max-cost", type=float, default=1e9)
    arguments = parser.parse_args()
    scores: dict[str, list[float]] = {"converged": [], "unconverged": [], "refused": []}
    for seed in range(arguments.first, arguments.first + arguments.cases):
        case = draw(seed)
        result = price(case, seed, arguments.max_cost)
        outcome = "converged" if result and result.converged else "unconverged"
        outcome = outcome if result else "refused"
        score = abs(result.value - case.exact) / result.rmse if result else 0.0
        scores[outcome].append(score)
        if outcome != "converged" or score > 3:
            print(f"{seed:5} {case.name:17}{outcome:12}{score:6.2f} rmse  {case.estimator}")
    for outcome, found in scores.items():
        print(f"{len(found)} {outcome}: worst {max(found, default=0):.2f} rmse")
    print(f"converged scores have a root mean square of {stats.pmean(scores['converged'], 2):.2f}")
    return int(max(map(max, filter(None, scores.values()))) > 5)


if __name__ == "__main__":
    sys.exit(main())
