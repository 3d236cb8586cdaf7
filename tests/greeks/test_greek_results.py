"""What `greeks` accepts and refuses, and the shapes, tables and plots of what it returns."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases.market import LOCAL_VOL, RATES, TERM_BLACK
from cases.term_sheets import ATHENA
from support import BS, CALL, HESTON, PAPER, assert_same_bits


def test_a_greek_is_shaped_like_the_prices_and_then_like_its_input():
    strikes, maturities = [90, 100, 110], [[2], [0.5]]
    greeks = tp.greeks(TERM_BLACK, tp.Call(strikes), maturities, wrt=["spot", "sigma"], seed=1)
    assert greeks["spot"].value.shape == greeks.price.value.shape == (2, 3)
    assert greeks["sigma"].rmse.shape == (2, 3, 3)
    assert [label for label, _ in greeks["sigma"].axes] == ["maturity", "strike", "time"]
    alone = tp.greeks(TERM_BLACK, tp.Call(110), 0.5, wrt="sigma")["sigma"]
    assert np.all(
        np.abs(greeks["sigma"].value[1, 2] - alone.value) <= 4 * greeks["sigma"].rmse[1, 2] + 1e-3
    )
    assert alone.value[2] == 0 < alone.value[1]


def test_several_assets_have_their_greeks_by_asset():
    curved = replace(BS, sigma=tp.Curve([0.5, 1], [0.2, 0.3]), rate=tp.Curve([1, 2], [0.05] * 2))
    model = tp.MultiAsset([BS, curved, HESTON], np.eye(3))
    greeks = tp.greeks(model, tp.Terminal(lambda x: x[:3].max()), 1, rtol=0.2, seed=1)
    shapes = {name: np.shape(greek.value) for name, greek in greeks.items()}
    by_asset = dict.fromkeys(["spot", "dividend", "v0", "kappa", "theta", "xi", "rho"], (3,))
    others = {"sigma[0]": (), "sigma[1]": (2,), "rate": (), "correlation": (3, 3)}
    assert shapes == by_asset | others
    assert list(greeks["v0"].value > 0) == [False, False, True]


def test_tolerances_by_name():
    tols = {"spot": 1e-4, ("spot", "v0"): 5e-3, "price": 1e-4}
    greeks = tp.greeks(HESTON, CALL, 1, wrt=["spot", "v0", ("spot", "v0")], tol=tols, seed=1)
    assert greeks.price.rmse <= 1e-4
    assert greeks["spot"].rmse <= 1e-4
    assert greeks["spot", "v0"].rmse <= 5e-3
    assert 1e-3 < greeks["v0"].rmse <= 0.01 * greeks["v0"].value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "payoff", "maturity"), [(LOCAL_VOL, ATHENA, None), (PAPER, tp.Call([90, 110]), 1)]
)
@pytest.mark.parametrize("method", ["adjoint", "differences"])
def test_threads_and_workers_do_not_change_a_bit(model, payoff, maturity, method):
    model = replace(model, beta=1) if model is PAPER else model
    wrt = ["spot", "rate", ("spot", "spot")]
    options = {"wrt": wrt, "method": method, "rtol": 0.1, "seed": 3}
    local = tp.greeks(model, payoff, maturity, threads=1, **options)
    assert_same_bits(local, tp.greeks(model, payoff, maturity, threads=3, **options))
    with ThreadPoolExecutor(2) as pool:
        assert_same_bits(local, tp.greeks(model, payoff, maturity, executor=pool, **options))


def test_tables_frames_and_plots():
    greeks = tp.greeks(LOCAL_VOL, CALL, 1, wrt=["spot", "sigma"], rtol=0.05, seed=1)
    vegas = greeks["sigma"]
    frame = vegas.to_frame()
    assert (
        frame.pivot(index="time", columns="spot", values="value").to_numpy().tolist()
        == vegas.value.tolist()
    )
    assert greeks.to_frame().loc["sigma[1, 3]", "rmse"] == vegas.rmse[1, 3]
    assert greeks.to_frame().loc["spot", "value"] == float(greeks["spot"])
    assert "sigma has 28 entries" in repr(greeks)
    assert "sigma[1, 3]" in greeks._repr_html_()
    assert np.array_equal(vegas.plot().images[0].get_array(), vegas.value)
    assert greeks.plot().patches[0].get_width() == greeks["spot"].value
    assert list(dict(greeks)) == ["spot", "sigma"]
    with pytest.raises(KeyError, match="not among these Greeks"):
        greeks["rate"]
    with pytest.raises(TypeError, match="holds 28 values"):
        float(vegas)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"wrt": ["speed"]}, ValueError, "wrt names 'speed', but the inputs are spot"),
        ({"wrt": []}, ValueError, "wrt must name an input"),
        ({"wrt": 3}, TypeError, "wrt must be a list"),
        ({"wrt": [("spot",) * 3]}, TypeError, "names or pairs"),
        ({"wrt": ("spot", "spot")}, ValueError, "for a second derivative write"),
        ({"wrt": ["spot"], "tol": {"rate": 1}}, ValueError, "tol names 'rate'"),
        ({"tol": {"spot": -1}}, ValueError, "tol must be positive"),
        ({"rtol": 0}, ValueError, "rtol must be positive"),
        ({"method": "vibrato"}, ValueError, "method must be"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        tp.greeks(BS, CALL, 1, **options)


def test_a_derivative_that_does_not_exist_is_refused():
    with pytest.raises(ValueError, match="pays on its own dates"):
        tp.greeks(replace(BS, rate=RATES), ATHENA, wrt=["maturity"])
    with pytest.raises(ValueError, match=r"no derivative in correlation\[0\]\[1\]"):
        tp.greeks(
            tp.MultiAsset([BS] * 3, np.ones((3, 3))), tp.Terminal(np.max), 1, wrt=["correlation"]
        )
    conditional = tp.MLQMC(tp.Trapezoidal(), conditional=True)
    lognormal = tp.CEV(spot=100, sigma=0.2, beta=1)
    with pytest.raises(ValueError, match="conditional needs"):
        tp.greeks(lognormal, tp.AsianCall(100, [1]), 1, wrt=["beta"], estimator=conditional)
