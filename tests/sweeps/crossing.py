"""Run seeded random combinations of model, market data, trade, Greek, estimator and executor.

The default's answer is held to a sharp oracle where there is one, and else to a plain NumPy
simulation or its bumps. It is also held to QuantLib where that has an engine, and to what
`exact_price`, `simulate` and `smile` imply. The same question is then restated, and asked of a
random estimator and executor. Each answer must agree. Only a named estimator may be refused, and
then the default takes its place.
"""

from __future__ import annotations

import argparse
import collections
import contextlib
import json
import pickle
import random
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import crossing_bumps
import crossing_markets as markets
import crossing_oracles
import crossing_quantlib
import crossing_trades as trades
import numpy as np
import numpy_loop
from crossing_forms import FORMS, Form, plain

import twinpath as tp

# These are shares of a trade's typical price.
TOLERANCE = 2e-3
EULER_BIAS = 1e-2
POLICY_LOSS = 2.5e-2
GRID_ERROR = 1.5e-3
# These are shares of what a bump moves: a Greek's tolerance, and the bias of a NumPy bump.
GREEK_TOLERANCE = 0.02
BUMP_BIAS = 0.06


@dataclass(frozen=True)
class Case:
    seed: int
    model: Any
    trade: trades.Trade
    restate: Callable[[Any, trades.Trade], Form | None]
    estimator: tp.Estimator | None
    bump: crossing_bumps.Bump | None
    is_remote: bool
    max_cost: float

    def __str__(self) -> str:
        greek = f"d/d{self.bump.name}" + "^2" * self.bump.is_second if self.bump else "price"
        parts = [type(self.model).__name__, self.trade.name, self.restate.__name__, greek]
        return " ".join([*parts, type(self.estimator).__name__ if self.estimator else "default"])


def _estimator(rng: random.Random, form: Form) -> tp.Estimator | None:
    is_equation = isinstance(form.model, tp.SDE)
    own = [tp.Platen(), tp.ShARK(), tp.TamedEuler()] if is_equation else [tp.Trapezoidal()] * 4
    scheme = rng.choice([tp.Euler(), tp.LogEuler(), tp.Milstein(), tp.QE(), *own])
    twins = [tp.Twin(), tp.Twin(weight="auto"), tp.Twin("lognormal"), tp.Twin("hedge")]
    control = rng.choice([*twins, tp.Twin(order=1)]) if rng.random() < 0.35 else None
    switches = {name: rng.random() < 0.2 for name in ("conditional", "parity", "antithetic")}
    kind = rng.choice([None, None, None, tp.MLMC, tp.MLQMC, tp.MLQMC, tp.MonteCarlo])
    if kind and isinstance(form.payoff, tp.Bermudan | tp.American) and rng.random() < 0.8:
        return kind(scheme)
    if kind is tp.MonteCarlo:
        return kind(scheme, control, steps=200, conditional=switches["conditional"])
    return kind and kind(scheme, control, refinement=rng.choice([2, 4]), **switches)


def draw(seed: int, max_cost: float = 5e7) -> Case:
    rng = random.Random(seed)
    maturity = rng.choice([0.25, 0.5, 1, 1, 1.5])
    rate = markets.rate(rng, maturity)
    if rng.random() < 0.25:
        model = markets.basket(rng, maturity, rate)
        trade = rng.choice(trades.ON_SEVERAL)(rng, maturity, len(model.models))
    else:
        model = markets.asset(rng, maturity, rate)
        trade = rng.choice(trades.ON_ONE_ASSET)(rng, maturity)
    bump = crossing_bumps.draw(rng, model, trade.payoff) if rng.random() < 0.35 else None
    forms = [(restate, restate(model, trade)) for restate in FORMS]
    usable = [pair for pair in forms if pair[1] and (not bump or pair[1].input(bump.name))]
    restate, form = rng.choice(usable)
    estimator = _estimator(rng, form)
    return Case(seed, model, trade, restate, estimator, bump, rng.random() < 0.25, max_cost)


@dataclass(frozen=True)
class Answer:
    """A price, or what the case's bump moves it by."""

    value: float
    error: float
    result: Any = None


def _ask(case: Case, form: Form, **options: Any) -> Answer:
    question = (form.model, form.payoff, form.maturity)
    tol = TOLERANCE * case.trade.size
    options |= {"seed": case.seed, "max_cost": case.max_cost, "progress": False}
    if not case.bump:
        result = tp.price(*question, tol=tol, **options)
        return Answer(form.pick(result.value), form.pick(result.rmse), result)
    name, entries = form.input(case.bump.name)
    wrt, move = name, case.bump.move
    if case.bump.is_second:
        wrt, move, entries = (name, name), move**2, entries if entries is ... else (entries,) * 2
    result = tp.greeks(*question, wrt=[wrt], rtol=GREEK_TOLERANCE, **options)
    greek = result[wrt]
    value, error = (np.asarray(form.pick(x))[entries] for x in (greek.value, greek.rmse))
    return Answer(np.sum(value * move), np.sum(error * np.abs(move)), result)


def _simulated(case: Case, count: int) -> Answer:
    def paid(model: Any) -> Any:
        trade = case.trade
        paths = numpy_loop.Paths(model, trade.maturity, count, bridged=trade.reads_extremes)
        return trade.paid(paths)

    if not case.bump:
        return Answer(*numpy_loop.mean_and_error(paid(case.model)))
    down, up = (paid(case.bump.applied(case.model, times)) for times in (-1, 1))
    moved = up + down - 2 * paid(case.model) if case.bump.is_second else (up - down) / 2
    return Answer(*numpy_loop.mean_and_error(moved))


def _on_own_paths(case: Case, count: int) -> Answer:
    periods = round(case.trade.maturity * numpy_loop.PERIODS)
    times = np.arange(periods + 1) / numpy_loop.PERIODS
    options = {"steps": 4 * periods + 1, "paths": count, "times": times, "seed": case.seed}
    paths = tp.simulate(case.model, times[-1], scheme=tp.Trapezoidal(), threads=1, **options)
    fixings = numpy_loop.Fixings(case.model, np.moveaxis(paths.values, 0, -1))
    return Answer(*numpy_loop.mean_and_error(numpy_loop.flows_value(fixings, case.trade.flows)))


def _from_smile(case: Case) -> Answer:
    """Return the put's price by Black's formula, at the volatility that `smile` gives."""
    model, strike, maturity = case.model, case.trade.payoff.strike, case.trade.maturity
    found = tp.smile(model, strike, maturity, tol=1e-3, seed=case.seed, max_cost=case.max_cost)
    vol, error = np.ravel(found.value)[0], np.ravel(found.rmse)[0]
    value, higher = (numpy_loop.black_put(model, strike, maturity, x) for x in (vol, vol + error))
    return Answer(value, higher - value)


@dataclass
class Outcome:
    default: Answer
    # By each check: how far off it is, where 1 is the most that is allowed.
    misses: dict[str, float] = field(default_factory=dict)
    refusal: str = ""

    def compare(self, check: str, one: Answer, other: Answer, bias: float = 0) -> None:
        allowed = 4 * np.hypot(one.error, other.error) + bias + 1e-9
        self.misses[check] = abs(one.value - other.value) / allowed

    @property
    def faults(self) -> list[str]:
        return [check for check, miss in self.misses.items() if not miss <= 1]


def _for_greek(case: Case, answer: Answer, bias: float) -> float:
    """Return the part of a price's bias that is left in what a bump moves."""
    return BUMP_BIAS * abs(answer.value) + bias / 20 if case.bump and bias else bias


def _hold_to_bumps(case: Case, ours: Answer, paths: int, bias: float, outcome: Outcome) -> None:
    """A long bump has the least noise, but may cross a kink, so a miss is put to a shorter one."""
    for shortening, count in [(1, paths), (5, 8 * paths)]:
        bump = replace(case.bump, move=case.bump.move / shortening)
        found = _simulated(replace(case, bump=bump), count)
        scale = shortening ** (1 + bump.is_second)
        bumped = Answer(scale * found.value, scale * found.error)
        outcome.compare("bump", ours, bumped, _for_greek(case, bumped, bias))
        if not outcome.faults:
            return


def _hold_to_peers(case: Case, ours: Answer, paths: int, outcome: Outcome) -> None:
    trade = case.trade
    has_policy = isinstance(trade.payoff, tp.Bermudan | tp.American)
    bias = (POLICY_LOSS if has_policy else EULER_BIAS) * trade.size
    truth = crossing_oracles.value(case.model, trade.payoff, trade.maturity, case.bump)
    if truth:
        outcome.compare("oracle", ours, Answer(truth.value, 0), truth.error)
    elif not case.bump:
        outcome.compare("NumPy", ours, _simulated(case, paths), bias)
    elif case.bump.name != "maturity":
        _hold_to_bumps(case, ours, paths, bias, outcome)
    if not case.bump:
        value = crossing_quantlib.value(case.model, trade.payoff, trade.maturity)
        if value is not None:
            outcome.compare("QuantLib", ours, Answer(value, 0), GRID_ERROR * trade.size)
        with contextlib.suppress(ValueError):
            exact = tp.exact_price(case.model, trade.payoff, trade.maturity)
            outcome.compare("formula", ours, Answer(exact, 0), 1e-7)
        if trade.flows and not trade.reads_extremes:
            outcome.compare("simulate", ours, _on_own_paths(case, paths), bias)
        if isinstance(trade.payoff, tp.Put):
            outcome.compare("smile", ours, _from_smile(case))


def _survives_storage(*values: Any) -> bool:
    def copies(value: Any) -> list[Any]:
        written = json.dumps(value.to_dict())
        return [pickle.loads(pickle.dumps(value)), type(value).from_dict(json.loads(written))]

    return all(copy == value and str(copy) for value in values for copy in copies(value))


def _hold_restated(
    case: Case, estimator: tp.Estimator | None, ours: Answer, executor: Executor, outcome: Outcome
) -> None:
    form = case.restate(case.model, case.trade)
    restated = ours
    if estimator or case.restate is not plain:
        restated = _ask(case, form, estimator=estimator, threads=1)
        # MonteCarlo does not estimate its bias.
        bias = isinstance(estimator, tp.MonteCarlo) * EULER_BIAS * case.trade.size
        outcome.compare("restated", ours, restated, _for_greek(case, ours, bias))
    is_stored = _survives_storage(form.model, form.payoff, restated.result)
    outcome.misses["stored"] = 0 if is_stored else np.inf
    if case.is_remote:
        remote = _ask(case, form, estimator=estimator, executor=executor, threads=2)
        is_same = (remote.value, remote.error) == (restated.value, restated.error)
        outcome.misses["executor"] = 0 if is_same else np.inf


def check(case: Case, executor: Executor, paths: int = 2**15) -> Outcome:
    with warnings.catch_warnings():
        # A run that stops short must still have a true error bar.
        warnings.simplefilter("ignore", tp.ConvergenceWarning)
        ours = _ask(case, plain(case.model, case.trade), threads=1)
        outcome = Outcome(ours)
        _hold_to_peers(case, ours, paths, outcome)
        try:
            _hold_restated(case, case.estimator, ours, executor, outcome)
        except ValueError as error:
            outcome.refusal = str(error)
            _hold_restated(case, None, ours, executor, outcome)
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 300], metavar=("FIRST", "END"))
    parser.add_argument("--paths", type=int, default=2**15, help="of the NumPy simulation")
    arguments = parser.parse_args()
    counts: collections.Counter[str] = collections.Counter()
    with ProcessPoolExecutor(2) as executor:
        for seed in range(*arguments.seeds):
            case, start = draw(seed), time.perf_counter()
            try:
                outcome = check(case, executor, arguments.paths)
            except (ValueError, TypeError, RuntimeError) as error:
                print(f"{seed} {case}: FAULT {error!r}", flush=True)
                counts["FAULT"] += 1
                continue
            misses = " ".join(f"{name} {x:.2f}" for name, x in outcome.misses.items() if x)
            flags = ["FAULT"] * bool(outcome.faults) + ["refused"] * bool(outcome.refusal)
            flags += ["short"] * (not outcome.default.result.converged)
            seconds = time.perf_counter() - start
            print(f"{seed} {case}, {seconds:.1f} s: {misses}", *flags, outcome.refusal, flush=True)
            counts.update([*outcome.misses, *flags])
    print(", ".join(f"{name}: {count}" for name, count in counts.items()))
    sys.exit(counts["FAULT"] > 0)


if __name__ == "__main__":
    main()
