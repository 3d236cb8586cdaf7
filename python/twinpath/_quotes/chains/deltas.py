"""Smiles that are quoted by delta, as those of currencies are.

A delta may be to the spot or to the forward, and may or may not include the premium, which is paid
in the foreign currency for many pairs. Each kind puts the same label at another strike.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtri

from twinpath._arguments import FloatArray, choice
from twinpath._quotes.chains.checks import Source, first_fault, repeats
from twinpath._quotes.chains.market import MARKET, forwards_in, settled, with_yield
from twinpath._quotes.chains.options import Chain

_CONVENTIONS = ("forward", "spot", "forward_premium", "spot_premium")
_ATM_STRIKES = ("delta_neutral", "forward", "spot")
# In standard deviations. Every delta that is quoted lies well within this.
_FURTHEST = 30


def _log_moneyness(side: int, delta: float, deviation: float, *, has_premium: bool) -> float:
    """Return log(strike / forward) at this size of forward delta, or NaN if no strike has it."""
    if not has_premium:
        return float(-side * ndtri(delta) * deviation + 0.5 * deviation**2)

    # With the premium included, the delta's size is (strike / forward) N(z), for z = side * d2.
    def moneyness(z: float) -> float:
        return -side * z * deviation - 0.5 * deviation**2

    def excess(z: float) -> float:
        return float(moneyness(z) + log_ndtr(z) - math.log(delta))

    def slope(z: float) -> float:
        return math.exp(-0.5 * z**2 - log_ndtr(z)) / math.sqrt(2 * math.pi) - side * deviation

    # A call's delta then rises and falls with the strike. The market means the higher strike.
    peak = brentq(slope, -_FURTHEST, _FURTHEST) if side > 0 else _FURTHEST
    is_reached = excess(-_FURTHEST) < 0 <= excess(peak)
    return moneyness(brentq(excess, -_FURTHEST, peak, xtol=1e-14)) if is_reached else math.nan


def _sides_and_vols(
    labels: list[tuple[str, float]], maturity: FloatArray, values: FloatArray, source: Source
) -> tuple[list[int], FloatArray]:
    """Turn each risk reversal into its call, and each butterfly into its put."""
    entries = list(zip(maturity.tolist(), labels, values.tolist(), strict=True))
    quoted = {(time, *label): value for time, label, value in entries if not math.isnan(value)}
    sides = [{"atm": 0, "call": 1, "rr": 1, "put": -1, "bf": -1}[kind] for kind, _ in labels]
    vols, known = values.copy(), set(labels)
    for i, (time, (kind, delta), _) in enumerate(entries):
        if kind != "atm" and not 0 < delta < 100:
            raise ValueError(f"{source.place(i)}: a delta must be between 0 and 100, got {delta:g}")
        if kind in ("rr", "bf"):
            parts = [("atm", 0.0), ("bf", delta), ("rr", delta)]
            if not known.issuperset(parts):
                raise ValueError(
                    f"{source.place(i)}: the smile at {delta:g} delta needs a risk reversal, a "
                    "butterfly and the volatility at the money"
                )
            atm, butterfly, reversal = (quoted.get((time, *part), math.nan) for part in parts)
            vols[i] = atm + butterfly + 0.5 * sides[i] * reversal
    return sides, vols


def quotes_by_delta(
    labels: list[tuple[str, float]],
    columns: dict[str, FloatArray],
    convention: str | None,
    atm_strike: str,
    source: Source,
) -> dict[str, Any]:
    """Return the fields of `Quotes`, by maturity and then by strike.

    A label is a kind and a delta in percent. The kinds are "atm", whose delta is 0, "call", "put",
    "rr" and "bf". `columns` has each one's `maturity`, its value as `implied_vol`, and the market.
    """
    maturity, rows = columns["maturity"], np.arange(len(labels))
    if fault := first_fault({"maturity": maturity}, normal=False):
        raise ValueError(f"{source.place(fault[0])}: {fault[1]}")
    repeats([maturity, *np.array(labels).T], columns["implied_vol"], rows, source)
    given = {name: columns[name] for name in (*MARKET, "discount") if name in columns}
    market = settled(given, maturity, rows, source)
    forward = forwards_in(market, maturity)
    convention = convention and choice("convention", convention, _CONVENTIONS)
    atm_strike = choice("atm_strike", atm_strike, _ATM_STRIKES)
    is_spot_delta = "spot" in (convention or "")
    has_rates = "dividend" in market or market.keys() >= {"spot", "rate"}
    lacks_spot = atm_strike == "spot" and "spot" not in market
    needs = []
    if forward is None or (is_spot_delta and not has_rates) or lacks_spot:
        examples = {"spot": 1.1, "rate": 0.04, "dividend": 0.02}
        options = [source.written(*each) for each in examples.items() if each[0] not in market]
        needs.append(f"the market, as {', '.join(options)}, where the dividend is the foreign rate")
    if not convention:
        kinds = ", ".join(_CONVENTIONS)
        needs.append(f"the kind of delta ({kinds}), as {source.written('convention', 'forward')}")
    if needs or forward is None or not convention:
        raise ValueError(f"quotes by delta have no strikes until you give {'; and '.join(needs)}")

    sides, vols = _sides_and_vols(labels, maturity, columns["implied_vol"], source)
    # A spot delta is the forward one, discounted at the foreign rate.
    foreign = with_yield(market, maturity)["dividend"] if is_spot_delta else 0.0
    deltas = np.array([delta for _, delta in labels]) / 100 * np.exp(foreign * maturity)
    has_premium, strike = "premium" in convention, np.full(len(rows), np.nan)
    for i in np.flatnonzero(~np.isnan(vols)).tolist():
        deviation = vols[i] * math.sqrt(maturity[i])
        if not 0 < deviation < _FURTHEST / 3:
            raise ValueError(
                f"{source.place(i)}: the volatility comes to {vols[i]:g}, and must be a positive "
                "fraction, with 20% written as 0.2"
            )
        if sides[i]:
            log = _log_moneyness(sides[i], deltas[i], deviation, has_premium=has_premium)
        else:
            log = (-0.5 if has_premium else 0.5) * deviation**2 * (atm_strike == "delta_neutral")
        if not math.isfinite(log):
            raise ValueError(f"{source.place(i)}: no strike has a delta of {labels[i][1]:g}")
        is_at_spot = atm_strike == "spot" and not sides[i]
        strike[i] = market["spot"][i] if is_at_spot else forward[i] * math.exp(log)

    found = {"maturity": maturity, "strike": strike, "implied_vol": vols, "side": 0.0 * rows}
    found |= market | {name: columns[name] for name in columns.keys() & {"weight"}}
    fields = Chain(found, rows, source, normal=False).quotes()
    order = np.lexsort((fields["strike"], fields["maturity"]))
    return fields | {name: fields[name][order] for name in fields.keys() & found.keys()}
