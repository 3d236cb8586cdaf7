"""Several assets. test_market_models.py has their known prices."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from scipy.integrate import quad
from scipy.stats import norm

import twinpath as tp
from cases.market import CASES, G7, LOCAL_VOL, RATES, basket_call, lognormal_assets
from cases.workloads import heston_as_sde
from support import BATES, BS, CALL, CEV, HESTON, MERTON, SABR, assert_agrees, check_price

PARTS = [
    replace(model, rate=0.03)
    for model in (
        replace(MERTON, jump_intensity=tp.Curve([0.4, 1], [0, 3])),
        HESTON,
        replace(BS, dividend=tp.Dividends([0.5], fraction=0.04)),
        replace(BATES, jump_mean=0.1),
        CEV,
    )
]
MIXED = tp.MultiAsset(PARTS, 0.4 + 0.6 * np.eye(5))


def two(first, second, correlation):
    return tp.MultiAsset([first, second], [[1, correlation], [correlation, 1]])


@pytest.mark.parametrize(
    "estimator",
    [
        None,
        tp.MLMC(control=tp.Twin()),
        tp.MLQMC(tp.Milstein(), antithetic=True, refinement=2),
        tp.MLQMC(tp.Accelerated(tp.Euler())),
    ],
    ids=str,
)
def test_each_asset_keeps_its_own_law(estimator):
    puts = {i: (1, tp.Terminal(lambda x, i=i: np.maximum(100 - x[i], 0)), 1) for i in range(5)}
    expected = [tp.exact_price(part, tp.Put(100), 1) for part in PARTS]
    result = check_price(
        MIXED, tp.Book(puts), sum(expected), 0.12, maturity=None, estimator=estimator
    )
    assert np.all(np.abs(result.trades.value - expected) <= 4 * result.trades.rmse)
    assert np.all(result.trades.rmse < 0.2)


def test_the_state_lists_the_assets_and_each_volatility_is_tied_to_its_own():
    model = tp.MultiAsset([HESTON, replace(BS, rate=HESTON.rate), replace(SABR, rate=HESTON.rate)],
                          [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])  # fmt: skip
    assert (model.dimension, model.noises) == (5, 5)
    start, end = tp.simulate(model, 1e-3, steps=1, paths=10**5, seed=1).values.transpose(1, 2, 0)
    assert start[:, 0].tolist() == [100, 100, 100, HESTON.v0, SABR.alpha]
    assets = np.array(model.correlation)
    tied = assets[:, [0, 2]] * [HESTON.rho, SABR.rho]
    both = -0.3 * HESTON.rho * SABR.rho
    expected = np.block([[assets, tied], [tied.T, np.array([[1, both], [both, 1]])]])
    assert np.corrcoef(end) == pytest.approx(expected, abs=0.013)


def test_a_books_trade_on_the_first_asset_keeps_its_law():
    model = two(replace(HESTON, rate=0.05), BS, -0.8)
    call = tp.Book({"call": (1, tp.Call(100, asset=0), 1)})
    check_price(model, call, tp.exact_price(model.models[0], CALL, 1), 0.01, maturity=None)
    barrier = tp.Barrier(CALL, "up_out", 140, asset=0)
    estimator = tp.MLQMC(tp.Milstein())
    expected = tp.exact_price(BS, barrier, 1)
    book = tp.Book({"barrier": (1, barrier, 1)})
    check_price(two(BS, MERTON, 0.9), book, expected, 0.02, maturity=None, estimator=estimator)


def test_an_exchange_under_volatility_curves():
    """Margrabe's formula holds at the variance of the ratio."""
    first = tp.BlackScholes(spot=100, sigma=tp.Curve([0.3, 1], [0.5, 0.1]), rate=RATES)
    second = replace(first, sigma=tp.Curve([0.6, 1], [0.1, 0.4]))
    variance = np.dot([0.3, 0.3, 0.4], [0.26 - 0.07, 0.02 - 0.014, 0.17 - 0.056])
    expected = 100 * (2 * norm.cdf(np.sqrt(variance) / 2) - 1)
    for estimator in (None, tp.MLQMC(tp.LogEuler(), tp.Twin("hedge"))):
        result = check_price(
            two(first, second, 0.7), basket_call([1, -1], 0), expected, 2e-3, estimator=estimator
        )
        assert len(result.levels.mean) == 1


def test_the_geometric_basket_removes_most_of_the_variance():
    _, payoff, _, value, _ = CASES["basket_7"]
    plain, hedged = (
        tp.price(
            G7,
            payoff,
            1,
            estimator=tp.MonteCarlo(tp.LogEuler(), control, steps=1, paths=10**5),
            seed=1,
        )
        for control in (None, tp.Twin("hedge"))
    )
    assert_agrees(hedged, value, plain.rmse / 10)


@pytest.mark.parametrize("correlation", [1, -1])
def test_a_singular_correlation(correlation):
    def paid(z):
        assets = 100 * np.exp(0.03 + 0.2 * z * np.array([1, correlation]))
        return max(assets.mean() - 104, 0) * norm.pdf(z) * np.exp(-0.05)

    expected = quad(paid, -9, 9, limit=200)[0]
    check_price(two(BS, BS, correlation), basket_call([0.5, 0.5], 104), expected, 1e-3)


@pytest.mark.parametrize("count", [50, 100])
def test_the_best_of_many_assets(count):
    """Given their common factor, the assets are independent."""
    factor, weights = np.polynomial.hermite_e.hermegauss(60)

    def above(level):
        own = (np.log(level / 100) + 0.02 - 0.2 * np.sqrt(0.3) * factor) / (0.2 * np.sqrt(0.7))
        return 1 - weights @ norm.cdf(own) ** count / weights.sum()

    best = tp.Terminal(lambda x: np.maximum(x.max() - 140, 0))
    model = lognormal_assets([100] * count, 0.2, 0.3)
    check_price(model, best, quad(above, 140, 600)[0], 0.03)
    with pytest.raises(ValueError, match="Make the Terminal again"):
        tp.price(model, pickle.loads(pickle.dumps(best)), 1)


def test_forty_assets_with_their_own_volatilities():
    model = tp.MultiAsset([HESTON] * 40, 0.5 + 0.5 * np.eye(40))
    puts = tp.Terminal(lambda x: np.maximum(100 - x[:40], 0).mean())
    check_price(model, puts, tp.exact_price(HESTON, tp.Put(100), 1), 0.03)


def test_a_terminal_that_has_changed_is_not_traced_again():
    strike = [100]
    payoff = tp.Terminal(lambda x: np.maximum(x.mean() - strike[0], 0))
    strike[0] = 0
    with pytest.raises(ValueError, match="has changed since"):
        tp.price(lognormal_assets([100] * 40, 0.2, 0), payoff, 1)


@pytest.mark.parametrize(
    "survives",
    [
        lambda lows: (lows / 100).min() > 0.8,
        lambda lows: np.all(lows > 80),
        lambda lows: (lows[0] > 80) * np.clip(1e9 * (lows[1] - 80), 0, 1),
    ],
    ids=["worst", "all", "drawn"],
)
def test_no_touch_on_two_independent_assets(survives):
    other = replace(BS, sigma=0.3)
    no_touch = tp.Barrier(tp.DigitalCall(0), "down_out", 80)
    expected = np.exp(0.05) * tp.exact_price(BS, no_touch, 1) * tp.exact_price(other, no_touch, 1)
    product = tp.Product(lambda path: [(1, survives(path.minimum(0, 1)))], assets=2)
    check_price(two(BS, other, 0), product, expected, 2e-3)


def test_a_barrier_on_the_second_asset():
    model = two(replace(BS, rate=0.03), LOCAL_VOL, 0.8)

    def up_out(path):
        yield 1, np.where(path.maximum(0, 1)[1] < 130, np.maximum(path(1)[1] - 100, 0), 0)

    check_price(model, tp.Product(up_out, assets=2), CASES["local_up_out"].value, 0.015)


def test_the_extremes_of_an_sdes_second_component():
    sde = tp.SDE(x0=[0, 0], drift=lambda *_: [0, 0], diffusion=lambda *_: [[5, 0], [0.6, 0.8]])
    highest = tp.Product(lambda path: [(1, path.maximum(0, 1)[1])], assets=2)
    check_price(sde, highest, np.sqrt(2 / np.pi), 2e-3)


BAD = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]


@pytest.mark.parametrize(
    ("models", "correlation", "message"),
    [
        ([BS] * 3, BAD, "smallest eigenvalue is -0.8$"),
        ([BS] * 2, [[1, 0.5], [0.4, 1]], "must be symmetric"),
        ([BS] * 2, [[0.04, 0], [0, 0.04]], "Is it a covariance"),
        ([BS] * 2, [[1, np.nan], [np.nan, 1]], r"correlation\[0\]\[1\] must be in"),
        ([BS] * 2, np.eye(3), "must be 2 by 2"),
        ([BS] * 2, 0.5, "a row for each model"),
        ([BS, replace(BS, rate=0.01)], np.eye(2), r"models\[0\] has 0.05 and models\[1\] has 0.01"),
        ([replace(BS, rate=r) for r in (0.01, RATES)], np.eye(2), "has 0.03 after time 0.25"),
        ([BS, heston_as_sde(HESTON)], np.eye(2), r"models\[1\] must be a built-in model"),
        ([G7], [[1]], "of one asset"),
        (BS, [[1]], "must be a list of models"),
        ([], [[1]], "at least one"),
        ([BS] * 101, np.eye(101), "1 to 100 models"),
    ],
)
def test_bad_input_is_named(models, correlation, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tp.MultiAsset(models, correlation)


@pytest.mark.parametrize("assets", [1, 8])
def test_a_product_must_have_the_models_assets(assets):
    with pytest.raises(ValueError, match="Give the product assets = 7"):
        tp.price(G7, tp.Product(lambda path: [(1, np.sum(path(1)))], assets=assets))


def test_rough_hestons_have_their_covariance_on_long_steps():
    """Without spare noises it would be several percent too large."""
    rough = tp.Heston(spot=1, v0=0.03, kappa=1.5, theta=0.05, xi=0.9, rho=0)
    pair = tp.MultiAsset([rough, rough], [[1, 0.9], [0.9, 1]])

    # With rho = 0 the variances are independent, so the covariance is 0.9 times the integral of the
    # square of the mean volatility, and the variance has a noncentral chi-square law.
    def mean_volatility(t):
        unit = rough.xi**2 * -np.expm1(-rough.kappa * t) / (4 * rough.kappa)
        degrees = 4 * rough.kappa * rough.theta / rough.xi**2
        centre = rough.v0 * np.exp(-rough.kappa * t) / unit
        factor = np.sqrt(2 * unit) * special.gamma((degrees + 1) / 2) / special.gamma(degrees / 2)
        return factor * special.hyp1f1(-0.5, degrees / 2, -centre / 2)

    mean_log = -0.5 * (0.05 - 0.02 * -np.expm1(-1.5) / 1.5)
    expected = 0.9 * quad(lambda t: mean_volatility(t) ** 2, 0, 1)[0] + mean_log**2
    estimator = tp.MonteCarlo(tp.Trapezoidal(), steps=24, paths=2_000_000)
    product = tp.Terminal(lambda x: np.log(x[0]) * np.log(x[1]))
    result = tp.price(pair, product, 1, estimator=estimator, seed=1)
    assert_agrees(result, expected, 0.003 * expected, 0.003 * expected)


@pytest.mark.parametrize("count", [3, 8])
def test_a_touch_by_any_of_many_assets_that_start_near_the_level(count):
    """They move as one. Coarse levels all but agree that none survives."""
    same = tp.MultiAsset([BS] * count, np.ones((count, count)))
    no_touch = tp.Product(
        lambda path: [(1, np.where(path.minimum(0, 1).min() < 98.5, 0, 1))], assets=count
    )
    exact = tp.exact_price(BS, tp.Barrier(tp.DigitalCall(1), "down_out", 98.5), 1)
    check_price(same, no_touch, exact, 0.01)
