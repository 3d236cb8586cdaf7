"""Implied volatilities of prices, against mpmath and QuantLib."""

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql

import twinpath as tp

EPS = np.finfo(float).eps


def exact_pair(strike, deviation, *, normal):
    """Return the out-of-the-money price as a float, and the deviation that has just that price."""
    s = mp.mpf(deviation)
    if normal:
        h = abs(mp.mpf(strike) - 100) / s
        vega, price = mp.npdf(h), s * (mp.npdf(h) - h * mp.ncdf(-h))
    else:
        d, side = mp.log(100 / mp.mpf(strike)) / s + s / 2, -1 if strike < 100 else 1
        vega = 100 * mp.npdf(d)
        price = side * (100 * mp.ncdf(side * d) - strike * mp.ncdf(side * (d - s)))
    return float(price), float(s + (float(price) - price) / vega)


@pytest.mark.parametrize("normal", [False, True])
def test_every_digit_from_the_money_to_prices_of_1e_minus_300(normal):
    depths = np.array([0, 1e-9, 1e-3, 0.3, 0.9, 1.1, 2, 4, 9, 20, 36])
    deviations, depths = np.meshgrid(
        [1e-9, 1e-4, 0.02, 0.3, 0.99, 1.01, 1.5, 3, 8], [*depths, *-depths]
    )
    distances = np.clip(deviations * depths, -90, 90).ravel()
    strikes = 100 + distances if normal else 100 * np.exp(distances)
    with mp.workdps(100):
        pairs = [
            exact_pair(*each, normal=normal) for each in zip(strikes, deviations.flat, strict=True)
        ]
    prices, expected = np.array(pairs).T
    terms = {"forward": 100, "maturity": 4, "normal": normal}
    together = tp.implied_vol(prices, strike=strikes, put=strikes < 100, **terms)
    alone = [
        tp.implied_vol(p, strike=k, put=k < 100, **terms)
        for p, k in zip(prices, strikes, strict=True)
    ]
    for vols in (together, np.array(alone)):
        np.testing.assert_allclose(2 * vols, expected, rtol=8 * EPS)


def test_in_the_money_and_discounted_prices_agree_with_quantlib():
    strikes = np.array([[60.0], [100.0], [150.0]])
    for put, kind in ((False, ql.Option.Call), (True, ql.Option.Put)):
        for normal, formula, vol in (
            (False, ql.blackFormula, 0.3),
            (True, ql.bachelierBlackFormula, 30),
        ):
            prices = [
                [formula(kind, k, 103, vol * t**0.5, 0.9) for t in (1, 5)] for k in strikes.flat
            ]
            terms = {"forward": 103, "strike": strikes, "maturity": [1, 5], "discount": 0.9}
            found = tp.implied_vol(prices, put=put, normal=normal, **terms)
            np.testing.assert_allclose(found, np.full((3, 2), vol), rtol=1e-12)


def test_limits():
    terms = {"forward": 100, "maturity": 1}
    assert tp.implied_vol(0, strike=120, **terms) == 0
    assert tp.implied_vol(0.97 * (100 - 80.1), strike=80.1, discount=0.97, **terms) < 0.03
    assert tp.implied_vol(1e-250, strike=100, **terms) == pytest.approx(
        1e-252 * (2 * np.pi) ** 0.5, rel=4 * EPS, abs=0
    )
    assert 0.0046 < tp.implied_vol(5e-324, strike=120, **terms) < 0.0049
    assert tp.implied_vol([], strike=120, **terms).shape == (0,)


@pytest.mark.parametrize(
    ("price", "change", "message"),
    [
        (9, {}, "below its lower bound, the call's discounted intrinsic value of 10"),
        (100, {}, "call's upper bound, the discounted forward of 100"),
        (50, {"put": True, "discount": 0.5}, "put's upper bound, the discounted strike of 45"),
        ([12, 13, -1], {}, "at index 2: price -1 is below"),
        (np.nan, {}, "price must be finite"),
        (12, {"strike": -1}, "strike must be positive for Black's"),
        (12, {"maturity": 0}, "maturity must be positive"),
        (12, {"forward": np.inf, "normal": True}, "forward must be finite"),
        ([12, 13], {"strike": [1, 2, 3]}, r"do not broadcast: price \(2,\), strike \(3,\)"),
    ],
)
def test_a_price_outside_its_bounds_says_which(price, change, message):
    with pytest.raises(ValueError, match=message):
        tp.implied_vol(price, **{"forward": 100, "strike": 90, "maturity": 1} | change)


def test_invalid_prices_may_be_nan():
    terms = {"forward": 100, "strike": 90, "maturity": 1, "discount": 0.9, "invalid": "nan"}
    good = ql.blackFormula(ql.Option.Call, 90, 100, 0.2, 0.9)
    found = tp.implied_vol([good, 8.99, 90, np.nan, np.inf, 9], **terms)
    np.testing.assert_allclose(found, [0.2, np.nan, np.nan, np.nan, np.nan, 0], rtol=1e-12)
    assert np.isnan(tp.implied_vol(-1, **terms, normal=True))
    with pytest.raises(ValueError, match="maturity must be positive"):
        tp.implied_vol(5, **terms | {"maturity": 0})
