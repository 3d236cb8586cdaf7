"""Fits recover the parameters behind smiles that others made, and surfaces reprice their quotes."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import least_squares

import twinpath as tp
from fitted_cases import INDEX_HESTON, SWAPTION
from smile_cases import heston_by_hand, quantlib_smile, ssvi_quotes
from support import BS, assert_agrees, assert_same_bits, run_python
from twinpath._cli import main

STRIKES, MATURITIES = [70, 80, 90, 100, 110, 120], [0.2, 1, 2]
START = replace(INDEX_HESTON, v0=0.1, kappa=1, theta=0.1, xi=0.5, rho=-0.5)
BATES = tp.Bates(**vars(INDEX_HESTON), jump_intensity=0.3, jump_mean=-0.12, jump_std=0.12)
CRASH = replace(
    BATES, v0=0.01, kappa=0.7, xi=0.87, jump_intensity=0.006, jump_mean=-0.9, jump_std=0.82
)
SURFACE = ssvi_quotes()
MILD = tp.LocalStochasticVol(spot=100, v0=0.04, kappa=2, theta=0.05, xi=0.5, rho=-0.6, rate=0.02)


def quotes_of(model, strikes=STRIKES, maturities=MATURITIES, **more):
    vols = quantlib_smile(model, strikes, maturities)
    return tp.Quotes(maturity=maturities, strike=strikes, implied_vol=vols, **more)


QUOTES = quotes_of(INDEX_HESTON)


def assert_recovers(fit, truth, rel):
    assert fit.converged
    found = dict(fit.model.params) if isinstance(fit.model, tp.SDE) else vars(fit.model)
    for name in fit.free:
        assert found[name] == pytest.approx(getattr(truth, name), rel=rel), name


def repriced(model, quotes, tol):
    """Return the misses and their error bars by `price`."""
    lognormal = tp.BlackScholes(spot=100, sigma=1e-3, rate=model.rate, dividend=model.dividend)
    forward = tp.price(lognormal, tp.Call(0), quotes.maturity, tol=1e-5, seed=1).value
    bond = np.exp(-model.rate * quotes.maturity)
    terms = {"forward": forward / bond, "strike": quotes.strike, "maturity": quotes.maturity}
    puts = tp.price(model, tp.Put(quotes.strike), quotes.maturity, tol=tol, seed=1)
    vol, above = (
        tp.implied_vol(price, put=True, discount=bond, **terms)
        for price in (puts.value, puts.value + puts.rmse)
    )
    return np.abs(vol - quotes.implied_vol), above - vol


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
    fit = tp.calibrate(start, quotes_of(truth))
    assert_recovers(fit, truth, 1e-3)
    assert fit.rms_error < 1e-7
    assert (fit.model.spot, fit.model.rate) == (100, 0.03)


def test_it_minimises_weighted_errors_in_volatility():
    """Where no parameters fit, SciPy on QuantLib's smile must find the same ones."""
    weight = np.arange(18.0).reshape(3, 6)
    quotes = quotes_of(BATES, weight=weight)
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
    floored = tp.calibrate(START, QUOTES, free={"rho": (0, None)})
    assert floored.model.rho == pytest.approx(0, abs=1e-6)
    terms = tp.Quotes(maturity=[1, 2], strike=100, implied_vol=[0.2, 0.25])
    fit = tp.calibrate(replace(BS, sigma=tp.Curve([1, 2, 3], [0.5] * 3)), terms)
    np.testing.assert_allclose(fit.model.sigma.values, [0.2, 0.085**0.5, 0.5])
    cev = tp.CEV(spot=100, sigma=2.5, beta=0.5)
    normal = tp.smile(cev, STRIKES, 1, normal=True).value
    quotes = tp.Quotes(maturity=1, strike=STRIKES, implied_vol=normal, normal=True)
    assert_recovers(tp.calibrate(replace(cev, sigma=0.3, beta=1), quotes), cev, 1e-5)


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
    quotes = quotes_of(truth, STRIKES[1:5], [0.4, 2])
    # The search must step back from a rho below -1, where the paths fail.
    fit = tp.calibrate(heston_by_hand(replace(truth, kappa=3, xi=0.2, rho=-0.6)), quotes, seed=1)
    assert_recovers(fit, truth, 0.05)
    assert fit.rms_error < 5e-4


@pytest.mark.slow
def test_simulation_recovers_jumps_and_is_the_same_on_any_threads():
    # A dividend of a trillionth leaves no formula, and the same smile.
    start = tp.LocalStochasticVol(**vars(BATES) | {"dividend": tp.Dividends([0.1], cash=1e-12)})
    start = replace(start, v0=0.06, jump_intensity=1)
    options = {"free": ["v0", "jump_intensity"], "tol": 1e-3, "seed": 1}
    quotes = quotes_of(BATES, STRIKES[:5], [0.2, 2])
    fits = [tp.calibrate(start, quotes, threads=threads, **options) for threads in (1, 2)]
    assert_recovers(fits[0], BATES, 0.1)
    assert_same_bits(*fits)


@pytest.mark.parametrize("dividend", [0.0, tp.Dividends([0.3, 1], cash=1.5, fraction=0.005)])
def test_a_local_volatility_reprices_its_quotes(dividend):
    fit = tp.calibrate(tp.LocalVol(100, 0.3, 0.02, dividend), SURFACE, seed=1)
    assert fit.converged
    assert np.all(np.abs(fit.implied_vol - SURFACE.implied_vol) <= 2e-4 + 4 * fit.rmse)
    misses, bars = repriced(fit.model, SURFACE, 3e-3)
    assert np.median(bars) <= 2e-4
    assert np.all(misses <= 5e-4 + 4 * bars)


def test_a_local_volatility_rises_for_an_event():
    times, vols = np.array([30, 31, 60]) / 365, np.array([0.3, 0.45, 0.4])
    quotes = tp.Quotes(maturity=times, strike=100, implied_vol=vols)
    fit = tp.calibrate(tp.LocalVol(100, 0.3), quotes, tol=5e-3, seed=1)
    expected = tp.Curve.from_implied_vols(times, vols).values
    np.testing.assert_allclose(fit.model.sigma(times, 100), expected, rtol=2e-3)


def test_a_maturity_may_have_volatilities_that_would_be_refused_alone():
    vols = [[3.2], [1.2], [1.0]] * np.ones(3)
    quotes = tp.Quotes(maturity=[1 / 365, 0.1, 0.25], strike=[90, 100, 110], implied_vol=vols)
    fit = tp.calibrate(tp.LocalVol(100, 1), quotes, tol=0.02, seed=1)
    assert np.all(np.abs(fit.implied_vol - quotes.implied_vol) < 4 * fit.rmse + 0.005)


def test_flat_quotes_give_a_flat_surface():
    quotes = tp.Quotes(
        maturity=[0.02, 10],
        strike=[[95, 100, 104], [30, 100, 300]],
        implied_vol=np.full((2, 3), 0.3),
    )
    fit = tp.calibrate(tp.LocalVol(100, 0.1, 0.04), quotes, seed=1)
    np.testing.assert_allclose(fit.model.sigma.values, 0.3, rtol=1e-3)


@pytest.mark.slow
def test_arbitrage_costs_only_the_quotes_that_have_it():
    vols = SURFACE.implied_vol.copy()
    # A butterfly with a negative price.
    vols[17] += 0.02
    fit = tp.calibrate(tp.LocalVol(100, 0.3, 0.02), replace(SURFACE, implied_vol=vols), seed=1)
    misses = np.abs(fit.implied_vol - vols)
    assert 1e-3 < misses.max() < 0.02
    assert np.all((misses <= 5e-4 + 4 * fit.rmse)[:16])
    falling = tp.Quotes(maturity=[1, 1.1, 2], strike=100, implied_vol=[0.2, 0.19, 0.2])
    fit = tp.calibrate(tp.LocalVol(100, 0.3), falling, seed=1, tol=2e-4)
    np.testing.assert_allclose(fit.implied_vol, [0.2, 0.2 / 1.1**0.5, 0.2], atol=1e-3)


JUMPY = replace(MILD, jump_intensity=0.3, jump_mean=-0.1, jump_std=0.1)


@pytest.mark.parametrize(
    "model",
    [
        MILD,
        pytest.param(replace(JUMPY, dividend=tp.Dividends([0.7], cash=3)), marks=pytest.mark.slow),
        pytest.param(
            replace(MILD, v0=0.25, theta=0.25, beta=0.8, gamma=0.7), marks=pytest.mark.slow
        ),
    ],
)
def test_a_leverage_reprices_its_quotes(model):
    fit = tp.calibrate(model, SURFACE, free=["leverage"], seed=1)
    assert replace(fit.model, leverage=None) == model
    misses, bars = repriced(fit.model, SURFACE, 6e-3)
    assert np.median(bars) <= 4e-4
    assert np.median(misses) <= 7e-4 < 3e-3 <= np.median(repriced(model, SURFACE, 6e-3)[0])
    assert np.mean(np.abs(fit.implied_vol - SURFACE.implied_vol)) <= 1e-3


@pytest.mark.slow
def test_a_model_that_already_fits_needs_no_leverage():
    truth = replace(INDEX_HESTON, xi=0.4)
    quotes = quotes_of(truth, np.arange(70, 126, 5), [0.2, 0.4, 0.6, 0.8, 1])
    fit = tp.calibrate(replace(truth, xi=1), quotes, free=["xi", "leverage"], tol=3e-3, seed=1)
    assert fit.model.xi == pytest.approx(0.4)
    np.testing.assert_allclose(fit.model.leverage(0.7, np.array([85, 100, 110])), 1, atol=0.04)


def test_a_ragged_leverage_is_priced_without_an_exploding_tangent():
    spots = np.linspace(60, 140, 41)
    ragged = tp.Surface([0], spots, [1 + 0.7 * (-1) ** np.arange(41) * (spots < 85)])
    model = tp.LocalStochasticVol(**vars(INDEX_HESTON), leverage=ragged)
    result = tp.price(model, tp.Call(0.01), 2, tol=0.2, seed=1, max_cost=1e8)
    assert_agrees(result, 100 - 0.01 * np.exp(-0.06), 0.2)
    assert not result.estimator.antithetic


def test_an_exponent_moves_off_the_value_that_has_a_formula():
    truth = replace(MILD, gamma=0.8, xi=1.2)
    quotes = tp.Quotes(
        maturity=1, strike=STRIKES, implied_vol=tp.smile(truth, STRIKES, 1, tol=3e-4, seed=1).value
    )
    fit = tp.calibrate(
        replace(truth, gamma=0.5), quotes, free={"gamma": (0.3, 1)}, tol=5e-4, seed=2
    )
    assert_recovers(fit, truth, 0.03)


def test_the_result_is_a_value_that_prints_and_plots():
    fit = tp.calibrate(START, quotes_of(BATES), seed=1)
    assert pickle.loads(pickle.dumps(fit)) == tp.Calibration.from_dict(fit.to_dict()) == fit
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


def test_scipy_is_imported_on_use():
    assert run_python("import sys, twinpath._cli; print('scipy' in sys.modules)") == "False\n"


def test_the_quote_reader_is_imported_on_use():
    code = "import sys, twinpath._cli; print('twinpath._reading' in sys.modules)"
    assert run_python(code) == "False\n"


def test_progress(capsys):
    tp.calibrate(START, QUOTES, progress=True)
    assert "iteration" in capsys.readouterr().err


@pytest.mark.parametrize("market", [{"spot": 100, "zero_rate": 0.03}, {"Forward": 0, "rate": "3%"}])
def test_the_commands_json_is_a_model_for_price(market, tmp_path, capsys):
    frame = QUOTES.to_frame().assign(**market)
    if "Forward" in market:
        frame["Forward"] = 100 * np.exp(0.03 * frame.maturity)
    quotes, stored, picture = (str(tmp_path / name) for name in ("q.csv", "fit.json", "fit.png"))
    frame.to_csv(quotes)
    flags = ["--spot", "100"] * ("spot" not in market)
    assert main(["calibrate", quotes, "--json", "--plot", picture, *flags]) == 0
    # PowerShell's redirection writes UTF-16.
    (tmp_path / "fit.json").write_text(capsys.readouterr().out, encoding="utf-16")
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    trade = ["--strike", "100", "--maturity", "1", "--tol", "0.005", "--seed", "1", "--json"]
    assert main(["price", "--model", stored, *trade]) == 0
    result = json.loads(capsys.readouterr().out)
    assert abs(result["value"] - 7.971022) <= 4 * result["rmse"] <= 0.02


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("T,K,iv\n1,100,20\n", ["--spot", "100"], "give --percent,"),
        ("T,K,iv\n1,100,20\n", [], "give --no-percent"),
        ("T,K,iv\n1,90%,0.2\n", [], "as --spot 100"),
        ("T;K;iv\n1;4,400;20%\n", [], 'as --decimal ","'),
        ("T,K,iv\n2025-06-20,100,0.2\n", [], 'as --today "2025-03-21"'),
        ("T,K,iv\n1,100,0\n", [], "give --skip-missing"),
        ("T,K,iv\n1,100,spot=5\n", [], "'spot=5' is not a number"),
        ("T,K,iv\n1,100,0.2\n", ["--model", "today=1/fit.json"], "today=1/fit.json"),
        ("T,K,iv\n1,100,0.2\n", [], "--model heston needs --spot"),
        ("T,K,iv,forward\n1,100,0.2,101\n", [], "--model heston needs --spot"),
        ("T,K,iv,spot\n1,90,0.2,100\n1,100,0.2,101\n", [], "more than one spot"),
        ("T,K,iv,spot,rate\n1,100,0.2,100,3\n", [], "looks like a percentage"),
        ("T,K,iv,spot\n1,100,0.2,100\n", ["--model", "q.csv"], "not the JSON of a fit"),
    ],
)
def test_the_command_names_what_is_wrong(text, flags, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "q.csv").write_text(text)
    assert main(["calibrate", "q.csv", *flags]) == 2
    assert message in capsys.readouterr().err
