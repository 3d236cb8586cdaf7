"""Fits recover the parameters behind smiles that others made."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import least_squares
from threadpoolctl import threadpool_info, threadpool_limits

import twinpath as tp
from cases.fitted import INDEX_HESTON, SWAPTION
from cases.smiles import MATURITIES, STRIKES, heston_by_hand, quantlib_quotes, quantlib_smile
from support import BS, assert_same_bits
from twinpath._display.progress import Counter
from twinpath._quotes.fitting.objective import Objective

START = replace(INDEX_HESTON, v0=0.1, kappa=1, theta=0.1, xi=0.5, rho=-0.5)
BATES = tp.Bates(**vars(INDEX_HESTON), jump_intensity=0.3, jump_mean=-0.12, jump_std=0.12)
CRASH = replace(
    BATES, v0=0.01, kappa=0.7, xi=0.87, jump_intensity=0.006, jump_mean=-0.9, jump_std=0.82
)
QUOTES = quantlib_quotes(INDEX_HESTON)


def assert_recovers(fit, truth, rel):
    assert fit.converged
    found = dict(fit.model.params) if isinstance(fit.model, tp.SDE) else vars(fit.model)
    for name in fit.free:
        assert found[name] == pytest.approx(getattr(truth, name), rel=rel), name


@pytest.mark.parametrize(
    ("truth", "start"),
    [
        (INDEX_HESTON, START),
        (INDEX_HESTON, replace(START, v0=0, kappa=0, theta=4, xi=0, rho=1)),
        (replace(INDEX_HESTON, v0=0.195, kappa=15.6, theta=0.0746, xi=3.3, rho=-0.51), START),
        (BATES, replace(BATES, v0=0.2, jump_intensity=0, jump_mean=0, jump_std=0)),
        (CRASH, BATES),
    ],
)
def test_formulas_recover_quantlibs_parameters(truth, start):
    fit = tp.calibrate(start, quantlib_quotes(truth))
    assert_recovers(fit, truth, 1e-3)
    assert fit.rms_error < 1e-7
    assert not fit.on_bounds
    assert (fit.model.spot, fit.model.rate) == (100, 0.03)


def test_it_minimises_weighted_errors_in_volatility():
    """Where no parameters fit, SciPy on QuantLib's smile must find the same ones."""
    weight = np.arange(18.0).reshape(3, 6)
    quotes = quantlib_quotes(BATES, weight=weight)
    fit = tp.calibrate(INDEX_HESTON, quotes, free=["v0", "xi"])

    def errors(x):
        vols = quantlib_smile(replace(INDEX_HESTON, v0=x[0], xi=x[1]), STRIKES, MATURITIES)
        return np.sqrt(quotes.weight / quotes.weight.sum()) * (vols.ravel() - quotes.implied_vol)

    best = least_squares(errors, [0.04, 0.9], diff_step=1e-5, gtol=1e-12)
    assert fit.model.kappa == INDEX_HESTON.kappa
    np.testing.assert_allclose([fit.model.v0, fit.model.xi], best.x, rtol=1e-3)
    assert fit.rms_error == pytest.approx(np.sqrt(2 * best.cost), rel=1e-6)


def test_bounds_curves_and_simple_models():
    capped = tp.calibrate(START, QUOTES, free={"v0": None, "xi": (0, 0.3)})
    assert capped.model.xi == pytest.approx(0.3)
    assert capped.on_bounds == ("xi",)
    assert "xi = 0.3, on its bound" in repr(capped)
    floored = tp.calibrate(START, QUOTES, free={"rho": (0, None)})
    assert floored.model.rho == pytest.approx(0, abs=1e-6)
    terms = tp.Quotes(maturity=[1, 2], strike=100, implied_vol=[0.2, 0.25])
    fit = tp.calibrate(replace(BS, sigma=tp.Curve([1, 2, 3], [0.5] * 3)), terms)
    np.testing.assert_allclose(fit.model.sigma.values, [0.2, 0.085**0.5, 0.5])
    cev = tp.CEV(spot=100, sigma=2.5, beta=0.5)
    normal = tp.smile(cev, STRIKES, 1, normal=True).value
    quotes = tp.Quotes(maturity=1, strike=STRIKES, implied_vol=normal, normal=True)
    assert_recovers(tp.calibrate(replace(cev, sigma=0.3, beta=1), quotes), cev, 1e-5)


def test_a_fit_names_a_default_bound_that_it_ends_on():
    fit = tp.calibrate(START, quantlib_quotes(replace(INDEX_HESTON, kappa=400, xi=20)))
    assert fit.on_bounds == ("kappa",)
    assert "kappa = 100, on its bound" in repr(fit)


def test_quotes_too_far_out_for_a_formula_do_not_rule_the_fit():
    wild = tp.Quotes(
        maturity=[*QUOTES.maturity, 0.01],
        strike=[*QUOTES.strike, 200],
        implied_vol=[*QUOTES.implied_vol, 0.2],
    )
    with pytest.warns(UserWarning, match="strike 200"):
        fit = tp.calibrate(START, wild)
    assert fit.model.xi == pytest.approx(0.9, rel=1e-3)
    assert fit.rms_error < 1e-5


def test_simulation_recovers_a_long_dated_sabr():
    truth = SWAPTION
    strikes = np.linspace(-0.005, 0.075, 9)
    vols = tp.smile(truth, strikes, 10, tol=2e-4, seed=1).value
    quotes = tp.Quotes(maturity=10, strike=strikes, implied_vol=vols)
    fit = tp.calibrate(replace(truth, alpha=0.1, nu=0, rho=0.5), quotes, tol=3e-4, seed=2)
    assert fit.free == ("alpha", "nu", "rho")
    assert_recovers(fit, truth, 0.05)
    assert np.all(np.abs(fit.implied_vol - vols) <= 4 * np.hypot(fit.rmse, 3e-4))
    assert 0 < fit.rmse[3] <= 3e-4


def test_simulation_recovers_an_sdes_params_from_quantlibs_smile():
    truth = replace(INDEX_HESTON, xi=0.3, rho=-0.95)
    quotes = quantlib_quotes(truth, STRIKES[1:5], [0.4, 2])
    # The search must step back from a rho below -1, where the paths fail.
    fit = tp.calibrate(heston_by_hand(replace(truth, kappa=3, xi=0.2, rho=-0.6)), quotes, seed=1)
    assert_recovers(fit, truth, 0.05)
    assert fit.rms_error < 5e-4


def fitted_cev(start, unit=1.0):
    """Return s and b, which are 0.25 and 0.5 for the quotes. The SDE holds b in the given unit."""
    vols = tp.smile(tp.CEV(spot=100, sigma=2.5, beta=0.5), STRIKES, 1).value
    sde = tp.SDE(
        x0=100,
        drift=lambda t, x, eps, p: 0 * x,
        diffusion=lambda t, x, eps, p: p["s"] * x * (x / 100) ** (-unit * p["b"]),
        params=dict(zip("sb", start, strict=True)),
    )
    fit = tp.calibrate(sde, tp.Quotes(maturity=1, strike=STRIKES, implied_vol=vols), seed=1)
    assert fit.converged
    return np.array([value for _, value in fit.model.params]) * [1, unit]


@pytest.mark.parametrize(
    ("start", "unit"),
    [((0.3, 1e-4), 1), ((0.3, -1e-12), 1), ((1e-5, 1e-5), 1), ((0.3, 0), 1e-6), ((0.3, 1e-9), 1e6)],
)
def test_a_params_start_and_unit_do_not_limit_how_far_it_moves(start, unit):
    assert fitted_cev(start, unit) == pytest.approx([0.25, 0.5], rel=0.03)


def test_a_step_that_the_trust_region_held_back_is_no_arrival(monkeypatch):
    monkeypatch.setattr(Objective, "scales", np.ones(2))
    assert fitted_cev((0.3, 1e-4)) == pytest.approx([0.25, 0.5], rel=0.03)


def test_blas_has_one_thread_during_a_fit_and_the_callers_afterwards(monkeypatch):
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = []

    def tick(_):
        # Another fit that ends meanwhile, as on a second thread, must not lift the limit.
        if not seen:
            seen.append({1})
            tp.calibrate(BS, QUOTES)
        seen.append(blas_threads())

    monkeypatch.setattr(Counter, "tick", tick)
    with threadpool_limits(2, user_api="blas"):
        tp.calibrate(BS, QUOTES, threads=1)
        assert blas_threads() == {2}
    assert set.union(*seen) == {1}


def test_a_fit_with_cash_dividends_is_not_that_of_their_proportions():
    """The quotes are simulated with no twin, and the proportional fit misses them by far."""
    dividends = tp.Dividends([0.3, 0.8, 1.3, 1.8], cash=4)
    truth, strikes, ends = (
        replace(INDEX_HESTON, dividend=dividends),
        [60, 80, 95, 110],
        [[0.5], [1], [2]],
    )
    estimator = tp.MLQMC(tp.Trapezoidal(), refinement=2)
    puts = tp.price(truth, tp.Put(strikes), ends, tol=5e-3, estimator=estimator, seed=1).value
    discount = np.exp(-0.03 * np.array(ends))
    paid = np.where(
        np.less(dividends.times, ends), 4 * np.exp(-0.03 * np.array(dividends.times)), 0
    )
    forward = (100 - paid.sum(axis=1, keepdims=True)) / discount
    vols = tp.implied_vol(
        puts, forward=forward, strike=strikes, maturity=ends, discount=discount, put=True
    )
    quotes = tp.Quotes(maturity=np.repeat(ends, 4), strike=strikes * 3, implied_vol=vols.ravel())
    fit = tp.calibrate(replace(START, dividend=dividends), quotes, seed=2)
    assert_recovers(fit, truth, 0.06)
    assert fit.rms_error < 5e-4
    in_proportion = replace(START, dividend=tp.Dividends(dividends.times, fraction=0.042))
    assert tp.calibrate(in_proportion, quotes).model.theta > 1.1 * truth.theta


@pytest.mark.slow
def test_simulation_recovers_jumps_and_is_the_same_on_any_threads():
    # A dividend of a trillionth leaves no formula, and the same smile.
    start = tp.LocalStochasticVol(**vars(BATES) | {"dividend": tp.Dividends([0.1], cash=1e-12)})
    start = replace(start, v0=0.06, jump_intensity=1)
    options = {"free": ["v0", "jump_intensity"], "tol": 1e-3, "seed": 1}
    quotes = quantlib_quotes(BATES, STRIKES[:5], [0.2, 2])
    fits = [tp.calibrate(start, quotes, threads=threads, **options) for threads in (1, 2)]
    assert_recovers(fits[0], BATES, 0.1)
    assert_same_bits(*fits)


def test_an_exponent_moves_off_the_value_that_has_a_formula():
    truth = tp.LocalStochasticVol(
        spot=100, v0=0.04, kappa=2, theta=0.05, xi=1.2, rho=-0.6, gamma=0.8, rate=0.02
    )
    quotes = tp.Quotes(
        maturity=1, strike=STRIKES, implied_vol=tp.smile(truth, STRIKES, 1, tol=3e-4, seed=1).value
    )
    fit = tp.calibrate(
        replace(truth, gamma=0.5), quotes, free={"gamma": (0.3, 1)}, tol=5e-4, seed=2
    )
    assert_recovers(fit, truth, 0.03)


def test_the_result_is_a_value_that_prints_and_plots():
    fit = tp.calibrate(START, quantlib_quotes(BATES), seed=1)
    assert pickle.loads(pickle.dumps(fit)) == tp.Calibration.from_dict(fit.to_dict()) == fit
    assert "at spot 100, rate 0.03, dividend 0\n" in repr(fit)
    assert f"kappa = {fit.model.kappa:.6g}" in repr(fit)
    assert np.sqrt(np.mean(fit.to_frame().error ** 2)) == pytest.approx(fit.rms_error)
    dots, line = fit.plot(Figure().subplots()).lines[2:4]
    assert dots.get_ydata().tolist() == fit.quotes.implied_vol[6:12].tolist()
    assert line.get_ydata().tolist() == fit.implied_vol[6:12].tolist()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (START, {"free": ["spot"]}, "free must name some of v0, kappa.*got 'spot'"),
        (START, {"free": []}, "free must name some"),
        (BS, {"free": ["leverage"]}, "free must name some of sigma for this BlackScholes"),
        (START, {"free": {"xi": (2, 1)}}, "bounds of xi must rise"),
        (START, {"free": {"rho": (2, 3)}}, "bounds of rho"),
        (START, {"tol": 0}, "tol must be positive"),
        (replace(START, spot=4400), {}, "no quote is near the model's forward"),
        (tp.SABR(forward=100, alpha=1, beta=0, nu=1, rho=0, shift=-75), {}, "must be above 75"),
        (replace(START, v0=0), {"free": ["leverage"]}, "positive v0"),
        (
            replace(START, kappa=tp.Curve(np.arange(1, 30) / 20, np.ones(29))),
            {},
            "18 quotes cannot",
        ),
        (
            tp.SDE(x0=100, drift=lambda t, x, e: 0, diffusion=lambda t, x, e: x),
            {},
            "nothing to fit",
        ),
        (tp.MultiAsset([BS, BS], np.eye(2)), {}, "one asset"),
    ],
)
def test_bad_fits(model, options, message):
    with pytest.raises(ValueError, match=message):
        tp.calibrate(model, QUOTES, **options)


def test_progress(capsys):
    tp.calibrate(START, QUOTES, progress=True)
    assert "iteration" in capsys.readouterr().err


def test_a_drawn_seed_survives_a_double():
    quotes = tp.Quotes(maturity=1, strike=100, implied_vol=0.25)
    seeds = {tp.calibrate(BS, quotes).seed for _ in range(3)}
    assert len(seeds) == 3
    assert max(seeds) < 2**53
