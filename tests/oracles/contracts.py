"""Contracts as rules that work backward: from the value just after a date to the value on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Event:
    """`rule(s, after)` gives the value before the event, from the state and the value after it.

    Both values have a row for each state of the contract, such as its number of missed coupons.
    The rule may jump or bend at `levels`, and where a row of `gain(s, after)` changes sign.
    """

    time: float
    rule: Callable
    levels: Sequence[float] = ()
    gain: Callable | None = None


@dataclass(frozen=True)
class Contract:
    """Events of one date happen in the order given. The contract starts in state 0.

    Touching `lower` or `upper` at any time before the last event ends it, and pays the `rebate`.
    """

    events: Sequence[Event]
    states: int = 1
    lower: float = -np.inf
    upper: float = np.inf
    rebate: float = 0


def payment(time, amount, levels=()):
    return Event(time, lambda s, after: after + amount(s), levels)


def exercise(time, amount, by="holder"):
    """That party may end the contract for `amount(s)`, in place of every later event."""
    best = {"holder": np.maximum, "issuer": np.minimum}[by]
    return Event(
        time, lambda s, after: best(after, amount(s)), gain=lambda s, after: amount(s) - after
    )


def discrete_barrier(last, dates, lower, upper, knocks_in, rebate=0):
    """Watch the payment `last` on `dates`. State 1 of a knock-in has been knocked in."""

    def watch(s, after):
        touched = (s <= lower) | (s >= upper)
        return np.where(touched, after[1] if knocks_in else rebate, after)

    def settle(s, after):
        paid = last.rule(s, after)
        return np.array([np.full_like(s, rebate), paid[1]]) if knocks_in else paid

    events = [Event(date, watch, (lower, upper)) for date in dates]
    return Contract([*events, Event(last.time, settle, last.levels)], states=1 + knocks_in)


def phoenix(dates, coupon, coupon_level, call_level, knock_in, memory=True, watched=None):
    """A note of 100 with conditional coupons, which is redeemed early at or above `call_level`.

    It repays min(s, 100) if it was below `knock_in` on a `watched` date, by default the last.
    State 2 m + k has m coupons owed, and k is 1 once it has knocked in.
    """
    states = np.arange(2 * (len(dates) + 1 if memory else 1))
    owed, knocked = np.divmod(states, 2)
    missed = np.minimum(states + 2, states[-2] + knocked)

    def watch(s, after):
        return np.where(s < knock_in, after[states | 1], after)

    def pay_coupon(s, after):
        return np.where(
            s >= coupon_level, coupon * (owed[:, None] + 1) + after[knocked], after[missed]
        )

    def call(s, after):
        return np.where(s >= call_level, 100, after)

    def redeem(s, after):
        return np.where(knocked[:, None], np.minimum(s, 100), 100)

    events = [Event(date, watch, [knock_in]) for date in watched or dates[-1:]]
    for date in dates:
        events += [Event(date, pay_coupon, [coupon_level]), Event(date, call, [call_level])]
    return Contract([*events, Event(dates[-1], redeem, [100])], len(states))
