"""Chooses the quotes in a chain of options, and keeps the reason for each row that it leaves out.

In order: options that have expired or have no market go; rows that repeat one another are merged or
refused; parity gives any forwards that are not known; prices are inverted if there are no
volatilities, unless they say nothing of one; placeholders go; and where a strike has both a call
and a put, the one that is out of the money is kept.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from twinpath._arguments import FloatArray
from twinpath._quotes.chains.checks import (
    HIGHEST_VOL,
    Indices,
    Mask,
    Source,
    first_alike,
    first_fault,
    repeats,
)
from twinpath._quotes.chains.market import MARKET, Market, forwards_in, settled
from twinpath._quotes.chains.parity import from_parity, is_straight
from twinpath._quotes.chains.prices import look_like_fractions, look_like_vols, tick_of
from twinpath._runs.implied_vol import implied_vol

# Vendors write 0, 1e-5 or -99.99 for a volatility that they lack.
LEAST_VOL = 1e-4
# No true volatility is below this fraction of the median one.
LEAST_FRACTION = 0.04
# If more than this fraction of the prices are outside their bounds, they were misunderstood.
_MOST_OUTSIDE = 0.25
# Parity's market is that of a vendor's volatilities if it gives them back to within this fraction.
_VOL_AGREEMENT = 0.01
# An intrinsic value is known only to this fraction, as forwards, rates and prices are rounded.
_INTRINSIC_ERROR = 1e-4
_NO_VOL = "its volatility is missing or a placeholder"


def counted(reasons: Iterable[str]) -> str:
    """Return how many rows were left out for each reason."""
    return "; ".join(f"{why} ({count:,})" for why, count in Counter(reasons).most_common())


class Chain:
    """Options, with an entry for each in every array. A row may hold both a call and a put.

    `columns` has `maturity`, `strike` and `side`, which is 1 for a call, -1 for a put and 0 if it
    is not known. It has an `implied_vol`, a `price`, or a `bid` and an `ask`, which are NaN where
    there is none. It may have a `weight`, a `discount` and the names in `MARKET`.
    """

    def __init__(
        self, columns: dict[str, FloatArray], rows: Indices, source: Source, *, normal: bool
    ) -> None:
        self._columns, self.rows, self._source, self._normal = columns, rows, source, normal
        self._left_out: dict[int, str] = {}

    def drop(self, is_dropped: Mask, reason: str) -> None:
        """Leave these options out. A row's reason is that of the last of its options to go."""
        self._left_out |= dict.fromkeys(self.rows[is_dropped].tolist(), reason)
        if is_dropped.all():
            advice = self._source.remedy("bid" if "bid" in reason else "")
            raise ValueError(f"no quotes are left: {counted(self._left_out.values())}{advice}")
        self.rows = self.rows[~is_dropped]
        self._columns = {name: values[~is_dropped] for name, values in self._columns.items()}

    def __getitem__(self, name: str) -> FloatArray:
        return self._columns[name]

    def _market(self) -> Market:
        return {name: self[name] for name in MARKET if name in self._columns}

    def _partners(self) -> Indices:
        """Return the index of the other option at each one's maturity and strike, or its own."""
        own = np.arange(len(self.rows))
        partners = first_alike(self["maturity"], self["strike"])
        partners[partners[partners != own]] = own[partners != own]
        return partners

    def quotes(self) -> dict[str, Any]:
        """Return the fields of `Quotes`, in the order in which the strikes first come."""
        first = first_alike(self["maturity"], self["strike"])
        self._columns["order"] = self.rows[first].astype(np.float64)
        has_vols = "implied_vol" in self._columns
        self.drop(self["maturity"] <= 0, "it has expired")
        self._take_mids(has_vols=has_vols)
        if has_vols:
            self._mark_placeholders()
        self._merge_repeats("implied_vol" if has_vols else "price")
        given = {
            name: self._columns.pop(name) for name in (*MARKET, "discount") if name in self._columns
        }
        self._columns |= settled(given, self["maturity"], self.rows, self._source)
        self._find_forwards(has_vols=has_vols)
        if not has_vols:
            self._invert()
            self._mark_placeholders()
        self.drop(np.isnan(self["implied_vol"]), _NO_VOL)
        self._choose_sides()
        return self._fields()

    def _take_mids(self, *, has_vols: bool) -> None:
        if "bid" in self._columns:
            self.drop(~(self["bid"] > 0) & ~(self["ask"] > 0), "it has no bid and no ask")
            self.drop((self["bid"] > self["ask"]) & (self["ask"] > 0), "its bid is above its ask")
            mid = 0.5 * (self["bid"] + self["ask"])
            self._columns["price"] = np.where((self["bid"] > 0) & (self["ask"] > 0), mid, np.nan)
        if not has_vols:
            lacks = "only a bid or only an ask" if "bid" in self._columns else "no price"
            self.drop(~(self["price"] > 0), f"it has {lacks}")

    def _mark_placeholders(self) -> None:
        """Set them to NaN. The prices beside them still serve for parity."""
        vols = self["implied_vol"]
        least, most = (0, np.inf) if self._normal else (LEAST_VOL, HIGHEST_VOL)
        is_real = vols > least
        if self["side"].any() and is_real.any():
            middle = np.median(vols[is_real])
            # If most are too high they are in percent, which is an error rather than a gap.
            is_real &= (vols >= LEAST_FRACTION * middle) & ((vols <= most) | (middle > most))
        self._columns["implied_vol"] = np.where(is_real, vols, np.nan)

    def _merge_repeats(self, name: str) -> None:
        keys = [self["maturity"], self["strike"], self["side"]]
        is_repeat = repeats(keys, self[name], self.rows, self._source)
        self.drop(is_repeat, "it repeats an earlier row")
        # A placeholder goes now if it has a twin, so that each strike has one call and one put.
        first = first_alike(self["maturity"], self["strike"], self["side"])
        is_repeat = np.isnan(self[name]) & (np.bincount(first)[first] > 1)
        self.drop(is_repeat, _NO_VOL)

    def _find_forwards(self, *, has_vols: bool) -> None:
        """Set `money`, the best guess at each forward, and add what parity shows to the market."""
        maturity, market = self["maturity"], self._market()
        known = forwards_in(market, maturity)
        price = self._columns.get("price", np.full(len(maturity), np.nan))
        price = np.where(price > 0, price, np.nan)
        partners = self._partners()
        gap = np.where(self["side"] > self["side"][partners], price - price[partners], np.nan)
        forward, rate = from_parity(maturity, self["strike"], gap, market.get("rate"))
        is_found = ~np.isnan(forward)
        if "spot" in market and is_found.any() and forward[is_found].min() > 0 < market["spot"][0]:
            # A maturity that lacks a pair of prices takes the carry of its neighbours.
            times, first = np.unique(maturity[is_found], return_index=True)
            carry = np.log(forward[is_found][first] / market["spot"][0]) / times
            between = market["spot"] * np.exp(np.interp(maturity, times, carry) * maturity)
            forward = np.where(is_found, forward, between)
        is_trusted = is_straight(maturity, self["strike"], gap)
        # Last trades were made at different spots. They tell which side is out of the money, but
        # are no ground for refusing a model that is fitted to a vendor's volatilities.
        if has_vols:
            is_trusted &= "bid" in self._columns and self._gives_the_vols(forward, rate)
        # Given a rate, prices alone take a forward from the strikes near the money, bent or not.
        if rate is not None and (is_trusted or ("rate" in market and not has_vols)):
            self._columns["rate"] = rate
            if known is None and (not np.isnan(forward).any() if has_vols else is_found.any()):
                self._columns["forward"] = forward
        fallback = np.where(np.isnan(forward), market.get("spot", np.nan), forward)
        self._columns["money"] = fallback if known is None else known

    def _implied(self, forward: FloatArray, rate: FloatArray, which: Mask) -> FloatArray:
        """Return the volatilities of these options' prices, with NaN for one outside its bounds."""
        vols: FloatArray = implied_vol(
            self["price"][which],
            forward=forward[which],
            strike=self["strike"][which],
            maturity=self["maturity"][which],
            discount=np.exp(-rate * self["maturity"])[which],
            put=self["side"][which] < 0,
            normal=self._normal,
            invalid="nan",
        )
        return vols

    def _gives_the_vols(self, forward: FloatArray, rate: FloatArray | None) -> bool:
        """Return whether prices in this market give the vendor's volatilities near the money.

        It is judged at the last maturity, where the market matters most and the hour least.
        """
        vols, maturity = self["implied_vol"], self["maturity"]
        deviation = vols * np.sqrt(maturity) * (1 if self._normal else forward)
        is_near = (abs(self["strike"] - forward) < deviation) & (self["price"] > 0)
        is_near &= (self["strike"] > 0) | self._normal
        if rate is None or not is_near.any():
            return False
        is_last = maturity == maturity[is_near].max()
        is_near &= is_last
        # A few close strikes cannot show a bend, and early exercise passes there for a lower rate.
        strikes = np.unique(self["strike"][is_last & (self["price"] > 0)])
        if len(strikes) < 3 or np.ptp(strikes) < 0.5 * np.median(deviation[is_near]):
            return False
        misses = abs(self._implied(forward, rate, is_near) / vols[is_near] - 1)
        return bool(np.median(misses) <= _VOL_AGREEMENT)

    def _invert(self) -> None:
        source = self._source
        if "rate" not in self._columns or forwards_in(self._market(), self["maturity"]) is None:
            examples = {"spot": 100, "rate": 0.03, "dividend": 0.01}
            wanted = ["rate"] if "forward" in self._columns else list(examples)
            options = [source.written(x, examples[x]) for x in wanted if x not in self._columns]
            raise ValueError(
                "prices need forwards and rates to become volatilities, and these have too few "
                "calls and puts at the same strikes to show them, or break put-call parity as "
                f"American options do. Give {', '.join(options)}, with your own values"
                + source.as_vols()
            )
        self.drop(np.isnan(self._columns.get("forward", self["money"])), "it has no forward")
        if not self._normal:
            self.drop(~(self["strike"] > 0), "its strike is not positive")
        self._drop_uninformative()
        vols = self._implied(self["money"], self["rate"], self["price"] > 0)
        self._columns["implied_vol"], is_outside = vols, ~(vols > 0)
        is_needed = (self._partners() == np.arange(len(vols))) | ~self._is_in_the_money()
        # An option that is in the money and not needed is often stale, and counts for less.
        fraction = np.average(is_outside, weights=np.where(is_needed, 1, 0.5))
        if fraction > _MOST_OUTSIDE and is_outside.sum() > 1:
            raise ValueError(
                f"{is_outside.sum():,} prices, first at {source.place(self.rows[is_outside][0])}, "
                "are below their intrinsic value or above their upper bound. Check the spot, the "
                f"rates, and that the prices are in the strike's units, not coins{source.as_vols()}"
            )
        self.drop(is_outside, "its price is outside the bounds of an option's")
        self._require_prices()

    def _drop_uninformative(self) -> None:
        """Drop the options whose time value is lost in the spread, or in rounding."""
        intrinsic = np.maximum(self["side"] * (self["money"] - self["strike"]), 0)
        time_value = self["price"] - np.exp(-self["rate"] * self["maturity"]) * intrinsic
        spread = self["ask"] - self["bid"] if "bid" in self._columns else tick_of(self["price"])
        # The factor keeps a time value of exactly one tick from turning on its last bit.
        is_lost = abs(time_value) < spread * (1 + 1e-9) + _INTRINSIC_ERROR * intrinsic
        self.drop(is_lost, "its time value is no more than its spread or a tick")

    def _require_prices(self) -> None:
        """Refuse numbers that are within the bounds of prices, and yet are something else."""
        price, vols = self["price"], self["implied_vol"]
        where = f"the prices, first at {self._source.place(self.rows[0])},"
        if look_like_vols(price, vols, self["maturity"]):
            raise ValueError(
                f"{where} vary less than their volatilities would{self._source.as_vols()}"
            )
        distance = abs(self["strike"] - self["money"]) / np.sqrt(self["maturity"])
        if not self._normal and look_like_fractions(price, vols, distance, self["money"]):
            raise ValueError(
                f"{where} are too small to be in the strike's units. If they are in coins, or "
                "fractions of the spot, multiply them by its price"
            )

    def _is_in_the_money(self) -> Mask:
        """At the forward itself the call counts as out of the money, as it does in a fit."""
        strike, money = self["strike"], self["money"]
        return np.where(self["side"] > 0, strike < money, strike >= money)

    def _choose_sides(self) -> None:
        own = np.arange(len(self.rows))
        is_dropped = (self._partners() != own) & self._is_in_the_money()
        self.drop(is_dropped, "it is in the money, and the other side is used")
        # With no spot, forward or prices, nothing tells which side is out of the money.
        partners = self._partners()
        self._columns["implied_vol"] = 0.5 * (self["implied_vol"] + self["implied_vol"][partners])
        self.drop(partners < np.arange(len(partners)), "it is averaged with the other side")

    def _fields(self) -> dict[str, Any]:
        order = np.argsort(self["order"], kind="stable")
        names = ("maturity", "strike", "implied_vol", "weight", *MARKET)
        fields = {name: self[name][order] for name in names if name in self._columns}
        if fault := first_fault(fields, normal=self._normal):
            raise ValueError(f"{self._source.place(self.rows[order[fault[0]]])}: {fault[1]}")
        rows = sorted(self._left_out.keys() - set(self.rows.tolist()))
        dropped = [(self._source.place(row), self._left_out[row]) for row in rows]
        return {**fields, "normal": self._normal, "dropped": dropped}
