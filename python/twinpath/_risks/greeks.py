"""Derivatives of a price, each to a stated accuracy."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import Seed, choice, flag, real
from twinpath._display.records import ESTIMATE_FIELDS
from twinpath._errors import ConvergenceWarning
from twinpath._inputs.estimators import Estimator
from twinpath._inputs.models import Model
from twinpath._inputs.multi_asset import MultiAsset
from twinpath._inputs.payoffs import Payoff
from twinpath._inputs.sde import SDE
from twinpath._quotes.chains.market import MARKET
from twinpath._quotes.fitting.calibration_result import Calibration
from twinpath._risks.greek_axes import input_axes, price_axes, quote_axes
from twinpath._risks.greeks_result import Axis, Greek, Greeks, PositionGreeks, TradeGreeks, Wrt
from twinpath._runs.pricing import accuracy, pricing_settings
from twinpath._runs.question import Layout, question_of
from twinpath._runs.result import result_from
from twinpath._runs.running import running

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client

# By asset, or by None for a whole model.
_Fits: TypeAlias = dict[int | None, Calibration]
# In the order of the core's GreekMethod.
_METHODS = ("adjoint", "differences", "likelihood_ratio")
_EXAMPLE = '["spot", "sigma", ("spot", "spot")]'


def _names(argument: str, wrt: object) -> list[str]:
    names = list(wrt) if isinstance(wrt, tuple | list) else [wrt]
    if not 1 <= len(names) <= 2 or not all(isinstance(name, str) and name for name in names):
        raise TypeError(f"{argument} must hold names or pairs of them, as {_EXAMPLE}, got {wrt!r}")
    return [str(name) for name in names]


def _wanted(wrt: object, model: Model) -> list[list[str]]:
    if wrt is None:
        return []
    if not isinstance(wrt, Iterable):
        raise TypeError(f"wrt must be a list such as {_EXAMPLE}, got {wrt!r}")
    wanted = [_names("wrt", one) for one in ([wrt] if isinstance(wrt, str) else wrt)]
    if not wanted:
        raise ValueError("wrt must name an input; leave it out for every first derivative")
    if isinstance(wrt, tuple) and len(wanted) == 2 and wanted[0] == wanted[1]:
        raise ValueError(f"wrt lists {wrt[0]!r} twice; for a second derivative write wrt=[{wrt!r}]")
    if isinstance(model, SDE) and model.params and ["params"] in wanted:
        place = wanted.index(["params"])
        wanted[place : place + 1] = [[name] for name in dict(model.params)]
    return wanted


def _greek_from(
    fields: dict[str, Any], model: Model, fits: _Fits, layout: Layout, axes: list[Axis]
) -> Greek:
    names = [name for name in fields.pop("wrt") if name]
    entries = int(np.prod(fields.pop("shape")))
    if fits and names == ["quotes"]:
        own, fields["quotes"] = quote_axes(model, {i: fit.quotes for i, fit in fits.items()})
        axes = axes + own
    else:
        axes = axes + [axis for name in names for axis in input_axes(model, name)]
    shape = tuple(len(at) for _, at in axes)
    for column in ESTIMATE_FIELDS:
        if fields[column] is None:
            continue
        by_entry = np.reshape(fields[column], (-1, entries)).T if entries else np.empty(shape)
        arranged = np.moveaxis(layout.arrange(by_entry), 0, -1) if entries else by_entry
        fields[column] = arranged.reshape(shape) if shape else arranged.item()
    return Greek(**fields, wrt=names[0] if len(names) == 1 else tuple(names), axes=tuple(axes))


def _fits_of(model: Model | Calibration) -> _Fits:
    if isinstance(model, MultiAsset):
        return {asset: fit for asset, fit in enumerate(model.fits) if fit is not None}
    return {None: model} if isinstance(model, Calibration) else {}


def _market_of(model: Model) -> list[list[str]]:
    """Return the inputs that a fit leaves free to move, with its quotes."""
    parts = list(model.models) if isinstance(model, MultiAsset) else [model]
    wanted = []
    for name in (*MARKET, "x0"):
        shapes = {i: input_axes(part, name) for i, part in enumerate(parts) if hasattr(part, name)}
        is_alike = name == "rate" or len({len(own and own[0][1]) for own in shapes.values()}) == 1
        wanted += [[name]] if shapes and is_alike else [[f"{name}[{i}]"] for i in shapes]
    return wanted + [["correlation"]] * (len(parts) > 1) + [["quotes"]]


def _terms_of(model: Model, fits: _Fits, wanted: list[list[str]], by_trade: bool) -> dict[str, Any]:
    terms = {"by_trade": flag("by_trade", by_trade), "quote_scales": [], "links": []}
    if not fits:
        return terms
    # Importing SciPy takes longer than most Greeks, so only those who fit pay for it.
    from twinpath._quotes.following.links import quote_terms

    assets = len(model.fits) if isinstance(model, MultiAsset) else 1
    return terms | quote_terms(fits, assets, wanted)


def greeks(
    model: Model | Calibration,
    payoff: Payoff,
    maturity: ArrayLike | None = None,
    *,
    wrt: Iterable[Wrt] | None = None,
    tol: float | Mapping[Wrt, float] | None = None,
    rtol: float | None = None,
    method: str | None = None,
    by_trade: bool = True,
    estimator: Estimator | None = None,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | Client | None = None,
    max_cost: float | None = None,
    max_seconds: float | None = None,
    progress: bool | None = None,
) -> Greeks:
    """Estimate derivatives of the price, each until its `rmse` meets its tolerance.

    Args:
        model: As in `price`, and then each Greek holds the model's other inputs fixed. Or the
            result of `calibrate`, or a `MultiAsset` of such results: each Greek then holds the
            quotes fixed, by strike, and "quotes" gives a vega for each.
        payoff: As in `price`. A `Book`'s Greeks are those of its netted total, and of each trade.
        maturity: As in `price`.
        wrt: The model's argument names, the names of an `SDE`'s `params`, "time", "zero_rate",
            "maturity", or pairs such as `("spot", "spot")`. Left out, it is the first derivative in
            each of the model's own inputs, and in "maturity" where that is minus the time decay.
        tol: A root-mean-square error, bias included, for every Greek and the price. A dict gives
            one by name, by pair or for "price". A price without one has the default of `price`.
        rtol: The same, relative to each Greek's largest entry. It is 1e-2 for those without a
            `tol`. A Greek near zero is held to the accuracy of a small one.
        method: "adjoint", "likelihood_ratio" or "differences". Left out, it is chosen for each
            input.
        by_trade: Whether a `Book`'s trades each get their Greeks too. That costs little under
            differences, but a pass for each trade under the other methods.
        estimator: As in `price`.
        seed: As in `price`.
        threads: As in `price`.
        executor: As in `price`.
        max_cost: The most time steps to spend on all the Greeks and the price, as in `price`.
        max_seconds: The same in time.
        progress: As in `price`.

    Raises:
        ValueError: If a derivative does not exist, or the method asked for would get it wrong.
        SimulationError: As in `price`.
    """
    fits = _fits_of(model)
    model = model.model if isinstance(model, Calibration) else model
    question, layout = question_of(model, payoff, maturity)
    wanted = _wanted(wrt, model)
    if fits and not wanted:
        wanted = _market_of(model)
    question["greek_terms"] = _terms_of(model, fits, wanted, by_trade)
    tols = tol.items() if isinstance(tol, Mapping) else ()
    with running(seed, threads, progress) as settings:
        settings.update(
            accuracy(None if isinstance(tol, Mapping) else tol, rtol, max_cost, max_seconds),
            wrt=wanted,
            tols=[{"wrt": _names("tol", key), "tol": real("tol", each)} for key, each in tols],
            method=None if method is None else _METHODS.index(choice("method", method, _METHODS)),
        )
        fields = _core.greeks(question, pricing_settings(settings, question, estimator, executor))
    if warning := fields.pop("warning"):
        warnings.warn(warning, ConvergenceWarning, stacklevel=2)
    axes = price_axes(payoff, maturity, layout.shape)
    fields["price"] = result_from({**fields["price"], "warning": ""}, layout)
    fields["all"] = tuple(_greek_from(one, model, fits, layout, axes) for one in fields["all"])
    by_name = fields["trades"]
    positions = [
        PositionGreeks(
            tuple(_greek_from(one, model, fits, layout, []) for one in by_name[repr(name)])
        )
        for name in (layout.names if by_name else ())
    ]
    fields["trades"] = TradeGreeks(layout.names, tuple(positions)) if positions else None
    return Greeks(**fields)
