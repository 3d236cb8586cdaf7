"""The smiles of models, against QuantLib and SciPy."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import ncx2

import twinpath as tp
from cases.fitted import INDEX_HESTON
from cases.smiles import heston_by_hand, quantlib_smile
from support import BS, CEV, assert_agrees, assert_same_bits

STRIKES, MATURITIES = [70, 90, 100, 110, 125], [0.25, 2]


@pytest.mark.parametrize(
    "model",
    [
        INDEX_HESTON,
        replace(INDEX_HESTON, v0=0.195, kappa=15.6, theta=0.0746, xi=3.3, rho=-0.51),
        replace(INDEX_HESTON, xi=1e-3),
        tp.Bates(**vars(INDEX_HESTON), jump_intensity=0.3, jump_mean=-0.12, jump_std=0.12),
    ],
)
def test_shared_strikes_agree_with_quantlib(model):
    found = tp.smile(model, STRIKES, [0.2, 2], tol=1e-6)
    assert found.cost == 0
    assert_agrees(found, quantlib_smile(model, STRIKES, [0.2, 2]), 1e-6, 1e-7)


@pytest.mark.parametrize(
    "model",
    [
        replace(
            INDEX_HESTON, kappa=tp.Curve([0.1, 1], [9, 1]), rate=tp.Curve([1, 2], [0.01, 0.05])
        ),
        replace(INDEX_HESTON, rho=1.0, v0=0.09),
        replace(INDEX_HESTON, kappa=0.0, dividend=tp.Dividends([0.1], fraction=0.02)),
        CEV,
    ],
)
def test_the_smile_is_that_of_the_exact_prices(model):
    strikes, maturities = np.array([95, 100, 125]), np.c_[MATURITIES]
    bond = tp.exact_price(model, tp.DigitalCall(0), maturities)
    terms = {"forward": tp.exact_price(model, tp.Call(0), maturities) / bond, "discount": bond}
    calls = tp.exact_price(model, tp.Call(strikes), maturities)
    expected = tp.implied_vol(calls, strike=strikes, maturity=maturities, **terms)
    assert_agrees(tp.smile(model, strikes, MATURITIES, tol=1e-6), expected, 1e-6, 1e-7)


def test_shapes():
    assert tp.smile(BS, 300, 0.1).value == pytest.approx(0.2, abs=1e-12)
    assert tp.smile(BS, STRIKES, 1).value.shape == (5,)
    assert tp.smile(BS, 100, MATURITIES).value.shape == (2,)
    rows = tp.smile(BS, [[90, 100, 110], [80, 100, 120]], MATURITIES)
    assert rows.maturity.tolist() == [[0.25] * 3, [2] * 3]
    assert rows.to_frame().strike.tolist() == [90, 100, 110, 80, 100, 120]
    assert pickle.loads(pickle.dumps(rows)) == tp.Smile.from_dict(rows.to_dict()) == rows
    assert "by formula" in repr(rows)


def test_a_simulated_smile_has_true_error_bars():
    expected = quantlib_smile(INDEX_HESTON, STRIKES, [0.2, 2])
    # A dividend of a trillionth leaves no formula, and the same smile.
    model = replace(INDEX_HESTON, dividend=tp.Dividends([0.1], cash=1e-12))
    runs = [tp.smile(model, STRIKES[:4], [0.2, 2], tol=2e-3, seed=seed) for seed in range(20)]
    errors = np.array([run.value - expected[:, :4] for run in runs])
    assert all(run.converged and run.cost > 0 for run in runs)
    assert np.sqrt(np.mean(errors**2, axis=0)).max() <= 2e-3
    assert np.sqrt(np.mean((errors / [run.rmse for run in runs]) ** 2)) <= 1.1


def test_an_sde_takes_its_forward_from_its_drift():
    found = tp.smile(heston_by_hand(INDEX_HESTON), STRIKES, 2, tol=5e-4, seed=1)
    assert_agrees(found, quantlib_smile(INDEX_HESTON, STRIKES, [2])[0], 5e-4)


def test_a_forward_that_must_be_simulated():
    """A square-root process, whose law is noncentral chi-squared."""
    model = tp.SDE(
        x0=1, drift=lambda t, x, e: 1.3 - x, diffusion=lambda t, x, e: 0.3 * np.sqrt(abs(x))
    )
    unit = 0.09 * -np.expm1(-1) / 4
    law = ncx2(4 * 1.3 / 0.09, np.exp(-1) / unit, scale=unit)
    strikes = [0.9, 1.2, 1.5]
    calls = [law.expect(lambda x, k=k: x - k, lb=k, ub=6) for k in strikes]
    expected = tp.implied_vol(calls, forward=law.mean(), strike=strikes, maturity=1)
    assert_agrees(tp.smile(model, strikes, 1, tol=3e-4, seed=1), expected, 3e-4)


def test_shifted_and_normal_volatilities():
    lognormal = tp.SABR(forward=0.01, shift=0.02, alpha=0.25, beta=1, nu=0, rho=0)
    np.testing.assert_allclose(tp.smile(lognormal, [-0.01, 0.03], 5).value, 0.25, rtol=1e-10)
    model = tp.SABR(forward=0.01, shift=1, alpha=0.008, beta=0, nu=0.2, rho=-0.3)
    strikes = [-0.005, 0.01, 0.02]
    # Hagan's expansion is good to a few millionths at so low a vol-of-vol.
    expected = [ql.sabrVolatility(k + 1, 1.01, 1, 0.008, 0, 0.2, -0.3, ql.Normal) for k in strikes]
    assert_agrees(tp.smile(model, strikes, 1, tol=3e-6, normal=True, seed=1), expected, 3e-6, 3e-6)


def test_bits_do_not_depend_on_threads():
    model = tp.SABR(forward=100, alpha=2, beta=0.5, nu=0.4, rho=-0.3)
    assert_same_bits(
        *(tp.smile(model, STRIKES, MATURITIES, tol=2e-3, seed=1, threads=n) for n in (1, 2))
    )


def test_a_strike_out_of_reach_is_reported_and_spoils_no_other():
    flat = tp.LocalVol(100, tp.Surface([0], [1, 1e4], [[0.2, 0.2 + 1e-12]]))
    with pytest.warns(tp.ConvergenceWarning, match="strike 400"):
        found = tp.smile(flat, [90, 110, 400], 1, tol=1e-3, seed=1, max_cost=1e9)
    assert not found.converged
    assert np.all(found.rmse[:2] <= 1e-3)
    assert np.all(np.abs(found.value - 0.2) <= 4 * found.rmse)
    with pytest.warns(tp.ConvergenceWarning, match="too small for its formula"):
        found = tp.smile(replace(INDEX_HESTON, xi=1e-3, theta=0.03), [100, 300], 0.1)
    assert np.all(np.abs(found.value - 0.03**0.5) <= 4 * found.rmse + 1e-3)


@pytest.mark.parametrize(
    ("model", "strikes", "maturities", "message"),
    [
        (BS, [100, 0], 1, "strike must be positive for Black's"),
        (BS, 100, [1, 0], "maturity must be positive"),
        (BS, np.nan, 1, "strike must be finite"),
        (BS, [], 1, "1 to 10000 volatilities"),
        (BS, [[90, 100]] * 3, [1, 2], "a row for each of the 2 maturities"),
        (tp.MultiAsset([BS, BS], np.eye(2)), 100, 1, "that of one asset"),
    ],
)
def test_bad_smiles(model, strikes, maturities, message):
    with pytest.raises(ValueError, match=message):
        tp.smile(model, strikes, maturities)


def test_a_maturity_in_days_is_warned_of():
    with pytest.warns(UserWarning, match="wrong unit") as caught:
        tp.smile(BS, 100, [1, 365])
    assert caught[0].filename == __file__
