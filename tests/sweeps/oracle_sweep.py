"""Hold seeded random prices, Greeks and exercise bounds to the oracles of tests/oracles.

No result, converged or not, may be more than 5 rmse from its oracle, beyond the oracle's own error
and rounding. The root mean square of error over rmse is at most 1.1, and a result that says it has
converged must have met its tolerance.
"""

import argparse
import contextlib
import hashlib
import random
import shelve
import sys
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

# As a script, it needs the folder that pytest puts on the path.
sys.path.insert(0, str(Path(__file__).parents[1]))

from oracle_markets import Market, log_uniform, moved_model, rounded
from oracle_trades import KINDS, Trade

import twinpath as tp
from oracles.estimates import Estimate, estimate

MOST_RMSES, MOST_ROOT_MEAN_SQUARE = 5, 1.1
# An exercise bound has three standard errors to spare already, so these make five.
BOUND_SLACK = 2
# This is a fraction of the trade's size, or of that size over the inputs' scales for a Greek.
ROUNDING = 1e-10
DESK_KINDS = ("european", "trigger", "note", "discrete_barrier", "barrier", "lookback")


@dataclass(frozen=True)
class Case:
    seed: int
    kind: str
    market: Market
    trade: Trade
    # No name for a price, or one or two for a Greek.
    wrt: tuple
    # The entry of a curve or a surface that is checked.
    index: tuple
    options: dict
    # With "scenario" it is the change for a large move of `wrt`. With "trade" it is one position's
    # Greek in a book.
    form: str = ""

    @property
    def move(self):
        return self.market.scales[self.wrt[0]] / 2

    @property
    def size(self):
        if self.form == "scenario":
            return self.trade.size
        return self.trade.size / np.prod([self.market.scales[name] for name in self.wrt])

    @property
    def question(self):
        terms = f"{self.market.text}, {self.trade.text}, {self.market.maturity}"
        return (
            terms
            + f", wrt=[{_key(self.wrt)!r}]" * bool(self.wrt)
            + f" as a {self.form}" * bool(self.form)
        )

    def __str__(self):
        options = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        entry = f", entry {self.index}" * bool(self.index)
        return f"{'greeks' if self.wrt else 'price'}({self.question}, {options}){entry}"


def _key(wrt):
    return wrt[0] if len(wrt) == 1 else wrt


def _draw_wrt(rng, market, trade):
    start, *others = list(market.scales)[:3]
    other = rng.choice(others)
    if isinstance(trade.payoff, tp.Bermudan | tp.American):
        # At a rate of 0 the right to exercise early starts to have a value, and the price's slope
        # changes faster than any bump can follow.
        other = "sigma" if market.model.rate == 0 else other
        return rng.choice([()] * 7 + [(start,), (other,), (start, start)]), other
    seconds = [(start, start)] * 3 + [rng.choice([(start, other), (other, other)])]
    return rng.choice([()] * 8 + [(start,)] * 2 + [(other,)] * 2 + seconds), other


def _draw_estimator(rng, market):
    schemes = [tp.Euler(), tp.Milstein(), tp.LogEuler(), tp.Trapezoidal()]
    if isinstance(market.model, tp.SDE):
        schemes[2:] = [tp.Platen(), tp.ShARK(), tp.TamedEuler(), tp.DriftImplicit()]
    return rng.choice([tp.MLMC, tp.MLQMC])(rng.choice(schemes))


def _draw_desk_risk(rng, case):
    """Return the case as one of the risks that only an asset's dated trades have."""
    model, options = case.market.model, case.options
    entry = {
        name: tuple(map(rng.randrange, np.shape(getattr(held, "values", 0))))
        for name, held in [
            ("spot", 0),
            ("time", 0),
            ("sigma", model.sigma),
            ("zero_rate", model.rate),
        ]
    }
    name, form = rng.choice(["time", "time", "zero_rate"]), ""
    if rng.random() < 0.5:
        name, form = rng.choice(["spot", "sigma"]), rng.choice(["scenario", "trade"])
    if case.kind in ("barrier", "lookback") and (name, form) == ("spot", "scenario"):
        # The spot might cross the level.
        name = "sigma"
    has_scores = isinstance(model, tp.LocalVol) and case.kind not in ("barrier", "lookback")
    options = {key: options[key] for key in ("seed", "max_cost")} | {
        "rtol": log_uniform(rng, 5e-3, 0.1)
    }
    if has_scores and "always" not in case.trade.text and rng.random() < 0.5:
        name, form, options["method"] = "sigma", rng.choice(["", "trade"]), "likelihood_ratio"
    return replace(case, wrt=(name,), index=entry[name], options=options, form=form)


def draw(seed):
    rng, kind = random.Random(seed), list(KINDS)[seed % len(KINDS)]
    draw_market, draw_trade = KINDS[kind]
    market = draw_market(rng)
    trade = draw_trade(rng, market)
    wrt, other = _draw_wrt(rng, market, trade)
    if kind == "trigger" and rng.random() < 0.6:
        # The trigger calls for a short bump, which few paths carry across the later kink.
        wrt = ("spot", "spot")
    shape = np.shape(getattr(getattr(market.model, other, 0), "values", 0))
    # A second derivative in a curve has an entry for each pair of nodes, which would take too long.
    wrt = wrt[:1] if shape and wrt == (other, other) else wrt
    index = tuple(rng.randrange(length) for length in shape) if other in wrt else ()
    options = {"seed": seed, "max_cost": rng.choice([1e4, 1e5, 1e6, 1e7, 2e7, 2e7, 5e7, 1e8])}
    case = Case(seed, kind, market, trade, wrt, index, options)
    tolerance = rng.choice(["default", "rtol", "tol"])
    if tolerance == "rtol":
        options["rtol"] = log_uniform(rng, 5e-3 if wrt else 1e-3, 0.1)
    elif tolerance == "tol":
        options["tol"] = rounded(case.size * log_uniform(rng, 1e-5 if wrt else 1e-6, 1e-2))
    if rng.random() < 0.15:
        options["estimator"] = _draw_estimator(rng, market)
    return _draw_desk_risk(rng, case) if kind in DESK_KINDS and rng.random() < 0.3 else case


def oracle(case):
    if case.form == "scenario":
        moved, still = (case.market.process(*case.wrt, case.index, x) for x in (case.move, 0))
        return estimate(
            lambda _, grid: case.trade.solve(moved, grid) - case.trade.solve(still, grid)
        )
    start = next(iter(case.market.scales))
    others = [name for name in case.wrt if name != start]
    name = others[0] if others else None

    def solve(move, resolution):
        return case.trade.solve(case.market.process(name, case.index, move), resolution)

    # Finite differences are noisier than spectral elements, so they take a longer bump.
    scale = case.market.scales.get(name, 1) * (5 if case.kind == "american" else 1)
    if name == "time":
        # Today must stay short of a date that is tomorrow.
        scale = 1 / 365
    return estimate(solve, case.wrt.count(start), len(others), scale)


@dataclass(frozen=True)
class Outcome:
    case: Case
    truth: Estimate
    value: float = np.nan
    rmse: float = np.nan
    converged: bool = False
    # What is wrong besides the distance from the oracle.
    complaints: tuple = ()

    @property
    def allowance(self):
        # An oracle whose two solutions differ by more than the trade's size has broken down.
        if self.truth.error > max(self.case.size, abs(self.truth.value) / 2):
            return np.inf
        return self.truth.error + ROUNDING * max(self.case.size, abs(self.truth.value))

    @property
    def is_sharp(self):
        """Whether the oracle is accurate enough to judge this error bar."""
        return self.allowance < self.rmse / 2

    @property
    def rmses(self):
        return (self.value - self.truth.value) / np.hypot(self.rmse, self.allowance)

    @property
    def faults(self):
        is_far = abs(self.value - self.truth.value) > MOST_RMSES * self.rmse + self.allowance
        return [f"{self.rmses:+.3g} rmse"] * int(is_far) + list(self.complaints)

    def __str__(self):
        return (
            f"{self.case.seed} {self.case.kind}: {'; '.join(self.faults) or 'agrees'}: "
            f"{self.value:.7g} +- {self.rmse:.2g}{'' if self.converged else ' (not converged)'} "
            f"for {self.truth.value:.7g} +- {self.truth.error:.1g}\n    {self.case}"
        )


def _tolerance(case, values):
    """Return the most rmse that the manual allows a converged result."""
    if "tol" in case.options:
        return case.options["tol"]
    largest = np.abs(values).max()
    if case.wrt:
        # For a Greek near zero, rtol refers to a typical payment over a typical move.
        return case.options.get("rtol", 1e-2) * max(largest, case.size)
    if "rtol" in case.options:
        return case.options["rtol"] * largest
    return max(1e-3 * largest, 1e-5 * max(abs(case.market.start), 1))


def run(case):
    question = (case.market.model, case.trade.payoff, case.market.maturity)
    options = case.options | {"threads": 1, "progress": False}
    with warnings.catch_warnings():
        # Extreme inputs and short runs are warned of, and must still have true error bars.
        warnings.simplefilter("ignore")
        if case.form == "scenario":
            changes = {"moved": moved_model(case.market.model, *case.wrt, case.index, case.move)}
            return tp.scenarios(*question, changes=changes, **options)
        if case.form == "trade":
            book = tp.Book({"own": (1, *question[1:]), "other": (-0.5, *question[1:])})
            found = tp.greeks(question[0], book, wrt=case.wrt, **options)
            # Only the total has a tolerance.
            return replace(found.trades["own"][case.wrt[0]], converged=False)
        if case.wrt:
            return tp.greeks(*question, wrt=[_key(case.wrt)], **options)[_key(case.wrt)]
        return tp.price(*question, **options)


def check(case, truth):
    try:
        try:
            result = run(case)
        except (ValueError, tp.SimulationError):
            # Only a named estimator or method may be refused, and then the default answers.
            if not (named := {"estimator", "method"} & set(case.options)):
                raise
            case = replace(case, options=case.options | dict.fromkeys(named))
            result = run(case)
    except (ValueError, tp.SimulationError) as error:
        return Outcome(case, truth, complaints=(repr(error),))
    index = 0 if case.form == "scenario" else case.index
    value, rmse = (float(np.asarray(x)[index]) for x in (result.value, result.rmse))
    complaints = ["not a number"] * int(not np.isfinite(value) or np.isnan(rmse))
    if result.converged and rmse > _tolerance(case, result.value) * (1 + 1e-9):
        complaints.append(f"converged above its tolerance of {_tolerance(case, result.value):.2g}")
    if getattr(result, "lower", None) is not None:
        slack = BOUND_SLACK * result.std_error + Outcome(case, truth).allowance
        if not result.lower - slack <= truth.value <= result.upper + slack:
            complaints.append(f"outside its bounds [{result.lower:.7g}, {result.upper:.7g}]")
    return Outcome(case, truth, value, rmse, result.converged, tuple(complaints))


def root_mean_square(outcomes):
    """Exact results are left out, as they would flatter the rest."""
    rmses = [outcome.rmses for outcome in outcomes if outcome.is_sharp]
    return np.sqrt(np.mean(np.square(rmses))) if rmses else 0


def _print_summary(outcomes, seconds):
    print(
        f"{'kind':17}cases converged sharp faults      rms  rms of the rest  oracle s  twinpath s"
    )
    for kind in [*KINDS, "all"]:
        group = [outcome for outcome in outcomes if kind in ("all", outcome.case.kind)]
        if group:
            converged, sharp = (
                sum(getattr(x, n) for x in group) for n in ("converged", "is_sharp")
            )
            rest = [outcome for outcome in group if not outcome.faults]
            spent = np.sum([seconds[outcome.case.seed] for outcome in group], axis=0)
            print(
                f"{kind:17}{len(group):5}{converged:10}{sharp:6}{len(group) - len(rest):7}"
                f"{root_mean_square(group):9.3g}{root_mean_square(rest):17.2f}"
                f"{spent[0]:10.1f}{spent[1]:12.1f}"
            )


def _cached_oracle(case, cache):
    key = hashlib.sha256(f"{case.question} {case.index}".encode()).hexdigest()
    if key not in cache:
        cache[key] = tuple(oracle(case))
    return Estimate(*cache[key])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed, which is included")
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--cache", help="a file of oracle values; delete it if an oracle changes")
    parser.add_argument("--verbose", action="store_true", help="also print the cases that agree")
    arguments = parser.parse_args()
    outcomes, seconds = [], {}
    with shelve.open(arguments.cache) if arguments.cache else contextlib.nullcontext({}) as cache:
        for seed in range(arguments.first, arguments.last + 1):
            if list(KINDS)[seed % len(KINDS)] not in arguments.kind:
                continue
            case, start = draw(seed), time.process_time()
            truth, middle = _cached_oracle(case, cache), time.process_time()
            outcomes.append(check(case, truth))
            seconds[seed] = (middle - start, time.process_time() - middle)
            if outcomes[-1].faults or arguments.verbose:
                print(outcomes[-1], flush=True)
    _print_summary(outcomes, seconds)
    has_faults = any(outcome.faults for outcome in outcomes)
    sys.exit(int(has_faults or root_mean_square(outcomes) > MOST_ROOT_MEAN_SQUARE))


if __name__ == "__main__":
    main()
