"""The first seeds of oracle_sweep.py, and faults that it must find."""

from dataclasses import replace

import numpy as np
import oracle_markets
import oracle_sweep as sweep
import oracle_trades
import pytest

import twinpath as tp


@pytest.mark.parametrize(
    "seeds", [range(112), pytest.param(range(112, 784), marks=pytest.mark.slow)], ids=str
)
def test_results_lie_within_their_error_bars(seeds):
    outcomes = [sweep.check(case, sweep.oracle(case)) for case in map(sweep.draw, seeds)]
    assert not any(x.faults for x in outcomes), "\n".join(str(x) for x in outcomes if x.faults)
    assert sweep.root_mean_square(outcomes) <= sweep.MOST_ROOT_MEAN_SQUARE
    # Neither wide error bars nor blunt oracles may be what passes.
    assert np.mean([x.converged for x in outcomes]) > 0.5
    assert np.mean([x.is_sharp for x in outcomes]) > 0.8


@pytest.fixture(scope="module")
def bermudan():
    model = tp.BlackScholes(spot=100, sigma=0.2, rate=0.05)
    trade = oracle_trades.built_in(tp.Bermudan(tp.Put(100), [0.5, 1]), 1, 100)
    market = oracle_markets.of_asset(model, 1, 0.2, 0.05)
    return sweep.Case(0, "bermudan", market, trade, (), (), {"seed": 0, "tol": 2e-3})


@pytest.mark.parametrize(
    ("spoilt", "fault"),
    [
        (lambda x: {"value": x.value + 0.02}, "rmse"),
        (lambda x: {"value": np.nan}, "not a number"),
        (lambda x: {"rmse": 1.0}, "above its tolerance"),
        (lambda x: {"lower": x.value + 0.02, "upper": x.value + 0.03}, "outside its bounds"),
    ],
)
def test_a_spoilt_result_is_found(bermudan, spoilt, fault, monkeypatch):
    truth, result = sweep.oracle(bermudan), sweep.run(bermudan)
    assert sweep.check(bermudan, truth).faults == []
    monkeypatch.setattr(sweep, "run", lambda _: replace(result, **spoilt(result)))
    (found,) = sweep.check(bermudan, truth).faults
    assert fault in found
