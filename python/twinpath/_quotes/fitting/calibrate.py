"""From quotes to a fitted model."""

from __future__ import annotations

import secrets
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from twinpath import _core
from twinpath._arguments import DRAWN_SEED_BITS, Seed, choice, instance, optional, real
from twinpath._display.progress import Counter
from twinpath._errors import ConvergenceWarning, SimulationError
from twinpath._inputs.models import LocalVol, Model
from twinpath._quotes.fitting.agreement import require_agreement
from twinpath._quotes.fitting.calibration_result import Calibration
from twinpath._quotes.fitting.free import Free, free_of
from twinpath._quotes.quotes import Quotes
from twinpath._runs.running import encoded_for_smiles, running

# Default tolerances, as fractions of the median quote. A surface's is looser, as its paths cost
# more and only judge the fit.
_DEFAULT_ACCURACY, _SURFACE_ACCURACY = 1e-3, 4e-3


@contextmanager
def _advising_bounds() -> Iterator[None]:
    try:
        yield
    except SimulationError as error:
        advice = (
            "Paths failed at parameters that the fit tried. If it may have left their range, give "
            "bounds as free={name: (low, high)}."
        )
        raise SimulationError(f"{advice} {error}", error.count) from None


def calibrate(
    model: Model,
    quotes: Quotes,
    *,
    free: Free | None = None,
    market: str = "quotes",
    tol: float | None = None,
    seed: Seed = None,
    threads: int | None = None,
    max_cost: float = 3e9,
    progress: bool | None = None,
) -> Calibration:
    """Fit the model to the quotes, by least squares in implied volatility.

    Args:
        model: The first start. Its spot, rates and dividends are kept, and give the forwards.
        quotes: The volatilities to fit.
        free: The names to fit, or a dict from each to its bounds or None. Left out, it is the
            parameters of the volatility and of any jumps, or an `SDE`'s `params`; `gamma` stays
            fixed, and so does `beta` except in a `CEV`. A `Curve` is fitted node by node, and a
            `LocalVol` gets a surface. "leverage" gives a `Heston`, `Bates` or `LocalStochasticVol`
            a leverage, after any other names are fitted.
        market: With "quotes", a model is refused if its spot, rates or forwards contradict
            `quotes.market`. With "model", the model's are used without that check.
        tol: Where prices are simulated, the rmse of each volatility. Left out, it is 1e-3 of the
            median quote, or 4e-3 under a surface. At `d` deviations from the money, up to four, it
            is `1 + d**2 / 2` times wider.
        seed: As in `price`. A fit by formula does not depend on it.
        threads: As in `price`.
        max_cost: The most time steps to spend on one pricing of all the quotes.
        progress: As in `price`.
    """
    # Importing SciPy takes longer than most fits, so only those who fit pay for it.
    from twinpath._quotes.fitting.blas import one_blas_thread
    from twinpath._quotes.fitting.fit import fit
    from twinpath._quotes.fitting.targets import forwards_of, targets_of

    started = time.perf_counter()
    encoded = encoded_for_smiles(model)
    instance("quotes", quotes, Quotes, "Quotes(...) or Quotes.read_csv(path)")
    limits = {"tol": optional(real, "tol", tol), "max_cost": real("max_cost", max_cost)}
    for name, value in limits.items():
        if value is not None and value <= 0:
            raise ValueError(f"{name} must be positive and finite, got {value}")
    market = choice("market", market, ("quotes", "model"))
    names = free_of(model, free)
    has_surface = isinstance(model, LocalVol) or "leverage" in names or encoded.get("leverage")
    accuracy = _SURFACE_ACCURACY if has_surface else _DEFAULT_ACCURACY
    limits["tol"] = limits["tol"] or accuracy * float(np.median(quotes.implied_vol))

    with running(seed, threads, progress, unit="iteration") as settings, _advising_bounds():
        seed = secrets.randbits(DRAWN_SEED_BITS) if seed is None else settings["seed"]
        counter = Counter(settings["progress"])
        settings.update(limits, seed=seed, progress=counter.refresh)
        forwards = forwards_of(encoded, quotes, settings)
        if market == "quotes":
            require_agreement(model, forwards, quotes)
        targets = targets_of(quotes, encoded, forwards)
        with one_blas_thread():
            fitted, converged, on_bounds = fit(model, targets, names, settings, counter.tick)
    with running(None, threads, progress) as settings, _advising_bounds():
        # No stage of the search has this seed, so these paths are fresh.
        settings.update(limits, seed=seed ^ 2**63, normal=quotes.normal)
        reports = []
        for batch in targets.batches():
            share = {"max_cost": max_cost * len(batch.price) / len(quotes)}
            reports.append(_core.smile(encoded_for_smiles(fitted), batch.chain(), settings | share))

    vols, rmse = (np.concatenate([each[name] for each in reports]) for name in ("value", "rmse"))
    rms_error, omission = targets.rms_error(vols, rmse)
    unfinished = "" if converged else "The search ran out of steps before it reached a minimum."
    if warning := unfinished or next((x["warning"] for x in reports if x["warning"]), ""):
        warnings.warn(warning, ConvergenceWarning, stacklevel=2)
    if omission:
        warnings.warn(omission, stacklevel=2)
    return Calibration(
        model=fitted,
        quotes=quotes,
        implied_vol=vols,
        rmse=rmse,
        rms_error=rms_error,
        converged=not warning,
        free=tuple(names),
        seconds=time.perf_counter() - started,
        seed=seed,
        on_bounds=on_bounds,
    )
