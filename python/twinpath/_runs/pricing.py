"""Prices, by simulation and by formula."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from twinpath import _core
from twinpath._arguments import Seed, instance, optional, real
from twinpath._inputs.estimators import Estimator, as_estimator
from twinpath._inputs.models import Model
from twinpath._inputs.payoffs import Payoff
from twinpath._runs.plan import Plan
from twinpath._runs.question import question_of
from twinpath._runs.result import Result, result_from
from twinpath._runs.running import running
from twinpath._storage import encode

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client


def accuracy(
    tol: object, rtol: object, max_cost: object, max_seconds: object = None
) -> dict[str, float | None]:
    """Return what a run is asked for, as the core reads it."""
    return {
        "tol": optional(real, "tol", tol),
        "rtol": optional(real, "rtol", rtol),
        "max_cost": optional(real, "max_cost", max_cost),
        "max_seconds": optional(real, "max_seconds", max_seconds),
    }


def pricing_settings(
    settings: dict[str, Any], question: dict[str, Any], estimator: object, executor: object
) -> dict[str, Any]:
    """Return a run's settings with its estimator, and with the way to its executor."""
    chosen = encode(optional(as_estimator, "estimator", estimator))
    dispatch = None
    if executor is not None:
        from twinpath._runs.cluster import Dispatcher

        dispatch = Dispatcher(executor, question, settings["threads"])
    return {**settings, "estimator": chosen, "dispatch": dispatch}


def price(
    model: Model,
    payoff: Payoff,
    maturity: ArrayLike | None = None,
    *,
    tol: float | None = None,
    rtol: float | None = None,
    estimator: Estimator | None = None,
    seed: Seed = None,
    threads: int | None = None,
    executor: Executor | Client | None = None,
    max_cost: float | None = None,
    max_seconds: float | None = None,
    plan: Plan | None = None,
    progress: bool | None = None,
) -> Result:
    """Simulate the discounted price until `rmse <= max(tol, rtol * |value|)` for every strike.

    Args:
        model: A built-in model or an `SDE`.
        payoff: A built-in payoff, a `Product`, a `Book`, a `Bermudan` or an `American`.
        maturity: In years. An array is broadcast against the strike, and priced on the same paths.
            A `Product` or a `Bermudan` needs none, and a `Book` takes none.
        tol: A root-mean-square error, bias included. With neither `tol` nor `rtol`, `rtol` is
            1e-3 and `tol` is 1e-5 of the spot, or of 1 for a digital, a `Terminal` or a
            `Product`.
        rtol: The same, relative to the price.
        estimator: Left out, one is chosen from the model, the payoff and a small pilot.
        seed: From 0 to 2**64 - 1, or a NumPy Generator to draw one from. Left out, one is drawn.
            The result reports it.
        threads: Defaults to OpenMP's choice, or to 1 on each worker. The result is the same.
        executor: A `concurrent.futures` executor or a Dask client to do the sampling.
        max_cost: The most time steps to spend. A run that cannot reach its tolerance within a
            budget spends it, and returns with `converged=False` and a `ConvergenceWarning`.
            Without one, a run that would take over 1e11 steps does so promptly.
        max_seconds: The same in time. A run that this cuts short cannot be repeated by its seed.
        plan: An earlier result's `plan`. The run takes the same levels, samples, controls and
            random numbers, so that prices are smooth across inputs. It takes no `estimator` or
            `seed`, and has a tolerance only if one is given.
        progress: Whether to show a bar. By default long runs do, in a terminal or a notebook.

    Raises:
        SimulationError: If any path becomes infinite or NaN, and a finer grid does not help.
    """
    question, layout = question_of(model, payoff, maturity)
    with running(seed, threads, progress) as settings:
        settings.update(accuracy(tol, rtol, max_cost, max_seconds), plan=None)
        if plan is not None:
            settings["plan"] = instance("plan", plan, Plan, "an earlier result's plan")._encoded()
        fields = _core.price(question, pricing_settings(settings, question, estimator, executor))
    return result_from(fields, layout)


def exact_price(model: Model, payoff: Payoff, maturity: ArrayLike | None = None) -> Any:
    """Return the discounted price by formula or quadrature: a float, or an array as in `price`.

    Calls, puts and digitals have one under `BlackScholes`, `CEV`, `Heston`, `Merton` and `Bates`,
    and under any model that reduces to these, with curves but no cash dividends. Lookbacks, and
    single and double barriers that are watched all the time, have one under `BlackScholes` with
    constant parameters. A `Book` has one if each of its trades does.

    Args:
        model: As in `price`.
        payoff: As in `price`, but without early exercise.
        maturity: As in `price`.

    Raises:
        ValueError: If no formula is known.
    """
    question, layout = question_of(model, payoff, maturity)
    with running(None, None, progress=False) as settings:
        return layout.arrange(_core.exact_price(question, settings))
