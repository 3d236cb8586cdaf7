"""An input that looks like a percentage, or a count of days, is priced with a warning."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from support import BS, CALL, CEV, HESTON, MERTON, MODELS, SABR
from twinpath._cli import main

ROUGH = {"estimator": tp.MonteCarlo(tp.LogEuler(), steps=1, paths=64), "seed": 1}
FLAT = replace(BS, rate=0)


@pytest.mark.parametrize(
    ("model", "maturity", "cause"),
    [
        (replace(BS, rate=5), 1, "rate, which gives a rate of 500%"),
        (replace(BS, sigma=20), 1, "sigma, which gives a volatility of 2000%"),
        (replace(BS, dividend=2), 1, "dividend"),
        (replace(BS, rate=tp.Curve([0.5, 1], [3, 4])), 1, "rate"),
        (replace(BS, sigma=tp.Curve([0.5, 1], [20, 25])), 1, "sigma"),
        (tp.LocalVol(spot=100, sigma=tp.Surface([1], [80, 120], [[25, 18]])), 1, "sigma"),
        (replace(SABR, alpha=20), 1, "alpha"),
        (replace(HESTON, v0=4, theta=4), 1, "v0"),
        (replace(MERTON, jump_mean=-10), 1, "jump_mean"),
        (tp.MultiAsset([BS, replace(BS, sigma=20)], np.eye(2)), 1, r"sigma.*models\[1\]"),
        (tp.SDE(x0=100, drift=lambda *_: 0, diffusion=lambda *_: 1, rate=5), 1, "rate"),
        (FLAT, 45658, "maturity = 45658"),
        (FLAT, [1, 365], "maturity = 365"),
    ],
)
def test_the_warning_names_the_cause(model, maturity, cause):
    with pytest.warns(UserWarning, match=f"wrong unit. The likely cause is {cause}") as caught:
        tp.price(model, tp.Put(100, asset=0), maturity, **ROUGH)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "run",
    [
        lambda: tp.exact_price(FLAT, CALL, 365),
        lambda: tp.greeks(FLAT, CALL, 365, wrt=["spot"], **ROUGH),
        lambda: tp.simulate(FLAT, 365, steps=1, paths=1),
        lambda: tp.price(FLAT, tp.Product(lambda path: [(365, path(1))]), **ROUGH),
        lambda: tp.price(FLAT, tp.Book({"a": (1, CALL, 1), "b": (1, CALL, 365)}), **ROUGH),
    ],
)
def test_every_kind_of_run_warns(run):
    with pytest.warns(UserWarning, match="maturity = 365, which is in years"):
        run()


def test_the_command_warns(capsys):
    flags = "--model black-scholes --spot 100 --sigma 0.2 --rate 5 --strike 100 --maturity 1"
    assert main(["price", *flags.split()]) == 0
    assert "warning: An input seems to be in the wrong unit" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "maturity"),
    [
        *((model, 30) for model in MODELS),
        (replace(BS, sigma=1.5, rate=0.45), 1),
        (replace(CEV, sigma=20, beta=0), 1),
        (replace(BS, dividend=tp.Dividends([0.001], 5)), 0.002),
        (tp.SDE(x0=1, drift=lambda *_: 0, diffusion=lambda *_: 20), 5000),
    ],
)
def test_plausible_inputs_give_none(model, maturity):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert tp.simulate(model, maturity, steps=1, paths=1, seed=1).values[0, 0, 0] > 0
