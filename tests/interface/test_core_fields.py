"""The compiled core reads what Python hands it by name, and refuses what it does not know."""

import pytest

import twinpath as tp
from support import BS
from twinpath import _core
from twinpath._storage import encode


def test_the_core_reads_fields_by_name():
    backward = dict(reversed(encode(BS).items()))
    trade = {"payoff": encode(tp.Call(90)), "maturity": 1.0}
    question = {"model": backward, "is_book": False, "trades": [trade]}
    run = {"seed": None, "threads": None, "progress": None}
    assert _core.exact_price(question, run) == [tp.exact_price(BS, tp.Call(90), 1)]


BARRIER = tp.Barrier(tp.Call(100), "up_out", 120)


@pytest.mark.parametrize(
    ("check", "value", "change", "message"),
    [
        (_core.check_model, BS, {"type": "Bachelier"}, "no model 'Bachelier'"),
        (_core.check_model, BS, {"type": "Call"}, "no model 'Call'"),
        (_core.check_model, BS, {"type": "CEV"}, "CEV needs the field 'beta'"),
        (_core.check_model, BS, {"beta": 0.5}, "BlackScholes has no field 'beta'"),
        (_core.check_model, BS, {"sigma": [0.1, 0.2]}, "sigma must be one number"),
        (_core.check_payoff, tp.Call(1), {"type": "Chooser"}, "no payoff 'Chooser'"),
        (_core.check_payoff, tp.Call(1), {"strike": "high"}, "strike must be a number"),
        (_core.check_payoff, BARRIER, {"kind": "sideways"}, "no kind 'sideways'"),
        (_core.check_payoff, BARRIER, {"option": {"type": "LookbackPut"}}, "'LookbackPut' cannot"),
        (_core.check_scheme, tp.Euler(), {"type": "Heun"}, "no scheme 'Heun'"),
        (_core.check_twin, tp.Twin(), {"kind": "evil"}, "no twin of kind 'evil'"),
        (_core.check_twin, tp.Twin(), {"weight": "best"}, "a number or 'auto'"),
        (_core.check_estimator, tp.MLQMC(), {"type": "Tree"}, "no estimator 'Tree'"),
    ],
)
def test_the_core_refuses_what_it_does_not_know(check, value, change, message):
    check(encode(value))
    with pytest.raises(ValueError, match=message):
        check(encode(value) | change)
