"""What must hold over the whole range of every model, payoff and estimator."""

import dataclasses
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import twinpath as tp
from support import MODELS, numbers_of


def sizes(low, high):
    return st.floats(np.log10(low), np.log10(high)).map(
        lambda power: min(max(10**power, low), high)
    )


def models(**ranges):
    def of_kind(example):
        return st.builds(
            type(example),
            **{name: ranges[name] for name in numbers_of(example)},
        )

    return st.sampled_from(MODELS).flatmap(of_kind)


def ranges(level, scale, speed, rate, intensity, jump):
    return {
        **dict.fromkeys(["spot", "forward"], level),
        **dict.fromkeys(["sigma", "alpha", "v0", "theta", "xi", "shift"], st.just(0) | scale),
        **dict.fromkeys(["kappa", "nu"], st.just(0) | speed),
        **dict.fromkeys(["rate", "dividend"], st.floats(-rate, rate)),
        "beta": st.floats(0, 1),
        "gamma": st.just(0.5) | st.floats(0, 2),
        "rho": st.floats(-1, 1),
        "jump_intensity": st.floats(0, intensity),
        "jump_mean": st.floats(-2 * jump, 2 * jump),
        "jump_std": st.floats(0, jump),
    }


USUAL = models(**ranges(sizes(0.5, 2), sizes(0.01, 0.5), sizes(0.01, 1), 0.1, 3, 0.2))
ANY = USUAL | models(
    **ranges(sizes(1e-40, 1e40), sizes(1e-60, 1e40), sizes(1e-9, 1e6), 100, 100, 5)
)
KNOTS = st.lists(st.floats(0.01, 1.5) | st.just(1.0), min_size=1, max_size=3, unique=True).map(
    sorted
)


@st.composite
def with_market_data(draw, models):
    """Each curve takes its values from other models of the same kind."""
    model = draw(models)
    others = [model, *(draw(models) for _ in range(2))]
    changes = {}
    for field in dataclasses.fields(model):
        if "Curve" in field.type and draw(st.booleans()):
            times = draw(KNOTS)
            values = [vars(other).get(field.name, vars(model)[field.name]) for other in others]
            changes[field.name] = tp.Curve(times, values[: len(times)])
    if hasattr(model, "dividend") and draw(st.booleans()):
        cash, fraction = draw(st.sampled_from([0, 0.1, 2])), draw(st.sampled_from([0, 0.1]))
        changes["dividend"] = tp.Dividends(draw(KNOTS), cash * model.spot, fraction)
    if hasattr(model, "leverage") and draw(st.booleans()):
        rows = draw(st.lists(st.tuples(*[st.floats(0, 1.5)] * 3), min_size=2, max_size=2))
        changes["leverage"] = tp.Surface([0.2, 1], model.spot * np.array([0.5, 1, 1.2]), rows)
    model = dataclasses.replace(model, **changes)
    if draw(st.integers(0, 3)):
        return model
    rho = draw(st.floats(-1, 1))
    second = dataclasses.replace(others[1], rate=model.rate)
    return tp.MultiAsset([model, second], [[1, rho], [rho, 1]])


FIRST = st.just(0)
STRIKES = st.floats(0, 3) | sizes(1e-50, 1e50)
VANILLAS = st.sampled_from([tp.Call, tp.Put, tp.DigitalCall, tp.DigitalPut]).flatmap(
    lambda kind: st.builds(kind, STRIKES, asset=FIRST)
)
KINDS = st.sampled_from(["down_out", "down_in", "up_out", "up_in"])
FIXINGS = st.none() | st.lists(st.floats(0, 1), min_size=1, max_size=4)
PAYOFFS = st.one_of(
    VANILLAS,
    st.builds(tp.AsianCall, STRIKES, FIXINGS, asset=FIRST),
    st.builds(tp.AsianPut, STRIKES, FIXINGS, asset=FIRST),
    st.sampled_from(
        [tp.LookbackCall(asset=0), tp.LookbackPut(asset=0), tp.Terminal(lambda x: np.tanh(x[0]))]
    ),
    st.builds(tp.Barrier, VANILLAS, KINDS, STRIKES),
)
REBATES = st.sampled_from([0, 0.3])
WATCHED = {"dates": FIXINGS, "rebate": REBATES}


def double_barrier(option, kind, lower, width, **terms):
    return tp.DoubleBarrier(option, kind, lower / 2, lower + width, **terms)


def note(dates, trigger, floor, is_continuous):
    def cash_flows(path):
        alive = 1.0
        for date in sorted(dates):
            called = path(date) >= trigger
            yield date, alive * called
            alive = np.where(called, 0, alive)
        lowest = path.minimum(min(dates), 1) if is_continuous else path(dates).min()
        yield 1, alive * np.where(lowest < floor, np.minimum(path(1), 1), 1)

    return tp.Product(cash_flows)


DATES = st.lists(st.floats(0, 1), min_size=1, max_size=4)
# Two past fixings can triple the strike of the average to come, which has the limit of any strike.
SEASONED_STRIKES = STRIKES.map(lambda strike: min(strike, 3e49))
TERM_SHEETS = st.one_of(
    st.builds(tp.Barrier, VANILLAS, KINDS, STRIKES, **WATCHED),
    st.builds(
        double_barrier, VANILLAS, st.sampled_from(["in", "out"]), STRIKES, sizes(0.1, 2), **WATCHED
    ),
    st.builds(tp.LookbackCall, st.none() | STRIKES, st.none() | st.floats(0.5, 2)),
    st.builds(tp.LookbackPut, st.none() | STRIKES, st.none() | st.floats(0.5, 2)),
    st.builds(tp.AsianCall, SEASONED_STRIKES, DATES, past=st.lists(st.floats(0, 2), max_size=2)),
    st.builds(note, DATES, STRIKES, STRIKES, st.booleans()),
)
TRADES = st.tuples(st.floats(-2, 2), PAYOFFS | TERM_SHEETS, st.sampled_from([1, 1.7]))
BOOKS = st.lists(TRADES, min_size=1, max_size=3).map(lambda trades: tp.Book(enumerate(trades)))
TWIN_KINDS = st.sampled_from(["natural", "lognormal"])
WEIGHTS = st.just("auto") | st.floats(-2, 2)
PLAIN = st.sampled_from([tp.Euler(), tp.Milstein(), tp.LogEuler(), tp.QE(), tp.Trapezoidal()])
SHARED = {
    "scheme": PLAIN
    | st.builds(tp.Accelerated, PLAIN, st.builds(tp.Twin, TWIN_KINDS, st.floats(0, 1))),
    "control": st.none()
    | st.builds(tp.Twin, TWIN_KINDS, WEIGHTS, st.sampled_from([None, "auto", 0.1])),
    "conditional": st.sampled_from([False, False, True]),
    "parity": st.sampled_from([False, False, False, True]),
}
LEVELS = {
    "refinement": st.integers(2, 4),
    "base_steps": st.integers(1, 3),
    "antithetic": st.booleans(),
}
ESTIMATORS = st.one_of(
    st.none(),
    st.builds(tp.MonteCarlo, **SHARED, steps=st.integers(1, 9), paths=st.integers(2, 200)),
    st.builds(tp.MLMC, **SHARED, **LEVELS),
    st.builds(tp.MLQMC, **SHARED, **LEVELS, replicates=st.just(8)),
)
MATURITIES = st.just(1) | st.just(0) | sizes(1e-12, 100)


@pytest.mark.filterwarnings("ignore::twinpath.ConvergenceWarning")
@pytest.mark.slow
@settings(max_examples=2500)
@given(ANY | with_market_data(ANY), PAYOFFS | TERM_SHEETS | BOOKS, MATURITIES, ESTIMATORS)
def test_a_finite_answer_or_a_clear_error(model, payoff, maturity, estimator):
    if isinstance(payoff, tp.Book | tp.Product):
        maturity = None
    try:
        result = tp.price(model, payoff, maturity, estimator=estimator, seed=1, max_cost=2e5)
    except (ValueError, tp.SimulationError) as error:
        message = str(error)
    else:
        assert np.isfinite([result.value, result.rmse, *result.levels.variance]).all()
        assert "nan" not in str(result)
        return
    assert any(
        cause in message
        for cause in ("must be", "needs", "infinite", "cancel", "jump", "surface", "assets")
    ), message


@pytest.mark.filterwarnings("ignore::twinpath.ConvergenceWarning")
@settings(max_examples=400)
@given(USUAL, PAYOFFS | TERM_SHEETS, ESTIMATORS)
def test_usual_parameters_give_a_price_and_a_bar_of_the_usual_size(model, payoff, estimator):
    try:
        result = tp.price(model, payoff, 1, estimator=estimator, seed=1, max_cost=2e5)
    except ValueError:
        assert estimator is not None, "the default takes every problem"
        return
    strike = getattr(getattr(payoff, "option", payoff), "strike", 0) or 0
    size = max(1, strike, start_of(model) + getattr(model, "shift", 0))
    # A twin's weight of -2 on two paths is the noisiest that is drawn.
    assert result.rmse < (0.1 if estimator is None else 10) * size
    assert abs(result.value) < 2 * size + 4 * result.rmse


def has_formula(model, payoff):
    """As the manual lists them."""
    listed = (tp.BlackScholes, tp.CEV, tp.Heston, tp.Merton, tp.Bates)
    return isinstance(model, listed[:1] if isinstance(payoff, tp.Barrier) else listed)


WITH_STRIKE = VANILLAS | st.builds(tp.Barrier, VANILLAS, KINDS, STRIKES)


@settings(max_examples=400)
@given(USUAL, WITH_STRIKE, st.floats(0.01, 10))
def test_every_listed_formula_gives_a_price_within_its_bounds(model, payoff, maturity):
    assume(has_formula(model, payoff))
    option = getattr(payoff, "option", payoff)
    discount = np.exp(-model.rate * maturity)
    bound = {
        tp.Call: model.spot * np.exp(-model.dividend * maturity),
        tp.Put: option.strike * discount,
    }.get(type(option), discount)
    assert 0 <= tp.exact_price(model, payoff, maturity) <= bound * (1 + 1e-9)


@pytest.mark.slow
def test_extreme_formulas_are_finite_or_refused_for_a_stated_reason():
    values, refusals = [], []

    @settings(max_examples=600)
    @given(ANY, WITH_STRIKE, MATURITIES)
    def collect(model, payoff, maturity):
        assume(has_formula(model, payoff))
        try:
            values.append(tp.exact_price(model, payoff, maturity))
        except ValueError as error:
            refusals.append(str(error))

    collect()
    assert all(0 <= value < np.inf for value in values)
    assert [
        text for text in refusals if not re.search("must be in|quadrature|converge", text)
    ] == []
    assert len(values) > 4 * len(refusals)


def start_of(model):
    return getattr(model, "spot", None) or model.forward


@settings(max_examples=60)
@given(USUAL.filter(lambda model: getattr(model, "rho", 0) <= 0), st.floats(0.7, 1.4))
def test_put_call_parity(model, moneyness):
    strike = moneyness * start_of(model)
    # The default might use parity itself, which would prove nothing.
    options = {"tol": 3e-3, "estimator": tp.MLQMC(tp.Trapezoidal())}
    call, put = (
        tp.price(model, kind(strike), 1, seed=i, **options)
        for i, kind in enumerate((tp.Call, tp.Put))
    )
    forward = start_of(model) * np.exp(-getattr(model, "dividend", model.rate))
    assert (
        abs(call.value - put.value - forward + strike * np.exp(-model.rate))
        <= 4 * np.hypot(call.rmse, put.rmse) + 1e-12
    )


FIXED = st.builds(
    tp.MonteCarlo,
    st.sampled_from([tp.Euler(), tp.LogEuler(), tp.Trapezoidal()]),
    steps=st.integers(1, 9),
    paths=st.just(200),
)


@given(
    USUAL,
    st.sampled_from([tp.Call, tp.Put, tp.DigitalCall]),
    st.sampled_from(["up", "down"]),
    st.floats(0.1, 3),
    st.floats(0, 3),
    FIXED,
)
def test_in_plus_out_is_the_plain_option(model, kind, side, strike, level, estimator):
    option = kind(strike)
    payoffs = (
        tp.Barrier(option, f"{side}_in", level),
        tp.Barrier(option, f"{side}_out", level),
        option,
    )
    knocked_in, knocked_out, plain = (
        tp.price(model, payoff, 1, estimator=estimator, seed=1).value for payoff in payoffs
    )
    assert knocked_in + knocked_out == pytest.approx(plain, abs=1e-12)
