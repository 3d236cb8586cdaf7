"""`twinpath price`: its flags are the fields of the models, payoffs and estimators."""

from __future__ import annotations

import argparse
import dataclasses
import json
from collections.abc import Callable
from typing import Any

import numpy as np

import twinpath as tp
from twinpath._cli.command import NOT_CONVERGED, add_command, printing_warnings
from twinpath._cli.flags import (
    add_choice,
    add_fields,
    build,
    field_names,
    flag,
    flat_classes,
    given_flags,
)
from twinpath._cli.models import add_model, model_from
from twinpath._inputs.estimators import SWITCHES

_ESTIMATORS = {"monte-carlo": tp.MonteCarlo, "mlmc": tp.MLMC, "mlqmc": tp.MLQMC}
_SCHEMES = {
    "euler": tp.Euler,
    "milstein": tp.Milstein,
    "log-euler": tp.LogEuler,
    "qe": tp.QE,
    "trapezoidal": tp.Trapezoidal,
}
_BARRIERS = {
    **dict.fromkeys(("down-out", "down-in", "up-out", "up-in"), tp.Barrier),
    **dict.fromkeys(("double-out", "double-in"), tp.DoubleBarrier),
}
_PAYOFFS = flat_classes(tp.Payoff)


def add_to(commands: Any) -> None:
    """Add the command to a parser's subcommands."""
    example = (
        "--model sabr --forward 100 --alpha 0.2 --beta 1 --nu 0.2 --rho -0.6 --strike 90 100 110 "
        "--maturity 1 --tol 1e-3"
    )
    parser = add_command(commands, "price", "price an option to a stated accuracy", example)
    parser.set_defaults(run=_run)
    add_model(parser.add_argument_group("model"), required=True)

    payoff = parser.add_argument_group("payoff")
    add_choice(payoff, "--payoff", _PAYOFFS, default="call", help="default: call")
    add_fields(payoff, _PAYOFFS)
    payoff.add_argument(
        "--maturity",
        type=float,
        nargs="+",
        metavar="T",
        help="in years, as all dates are; each of several is priced at every strike",
    )

    barrier = parser.add_argument_group("barrier", "Without --dates it is watched all the time.")
    add_choice(barrier, "--barrier", _BARRIERS, help="knock the option in or out")
    add_fields(barrier, _BARRIERS)

    early = parser.add_argument_group("early exercise").add_mutually_exclusive_group()
    early.add_argument("--american", action="store_true", help="at any time")
    early.add_argument(
        "--bermudan",
        type=float,
        nargs="+",
        metavar="T",
        help="on these dates; it expires on the last, and needs no --maturity",
    )

    run = parser.add_argument_group("run")
    run.add_argument("--tol", type=float, help="the root-mean-square error to reach")
    run.add_argument("--rtol", type=float, help="the same, relative to the price; default: 1e-3")
    run.add_argument("--max-cost", type=float, help="the most time steps to spend")
    run.add_argument("--max-seconds", type=float, help="the most time to spend")
    run.add_argument("--seed", type=int)
    run.add_argument("--threads", type=int)
    run.add_argument("--json", action="store_true", help="print the result as JSON")

    risks = run.add_mutually_exclusive_group()
    risks.add_argument(
        "--scenarios",
        nargs="+",
        metavar="CHANGES",
        help="also give the change in value under each, such as spot=90 or spot=90,v0=0.06",
    )
    risks.add_argument(
        "--greeks",
        nargs="*",
        metavar="NAME",
        help="also give derivatives: every first one, or those named, such as spot or spot,spot; "
        "rtol is then 1e-2 by default",
    )

    estimator = parser.add_argument_group("estimator", "Chosen automatically without --estimator.")
    add_choice(estimator, "--estimator", _ESTIMATORS)
    add_choice(estimator, "--scheme", _SCHEMES)
    kinds = ("natural", "lognormal", "hedge", "learned")
    add_choice(estimator, "--control", kinds, help="the kind of twin to use")
    for name in field_names(_ESTIMATORS.values()):
        if name in SWITCHES:
            estimator.add_argument(flag(name), action="store_true", default=None)
        elif name not in ("scheme", "control"):
            estimator.add_argument(flag(name), type=float, metavar="N")


def _with_exercise(payoff: tp.Payoff, arguments: argparse.Namespace) -> tp.Payoff:
    if not (arguments.american or arguments.bermudan):
        return payoff
    if not isinstance(payoff, tp.Call | tp.Put):
        raise ValueError("--american and --bermudan need a call or a put, without --barrier")
    return tp.American(payoff) if arguments.american else tp.Bermudan(payoff, arguments.bermudan)


def _maturity(payoff: tp.Payoff, given: list[float] | None) -> Any:
    if not given:
        if isinstance(payoff, tp.Bermudan):
            return None
        raise ValueError("--maturity must be given, in years")
    return given[0] if len(given) == 1 else np.reshape(given, (-1, 1) if payoff._shape else -1)


def _changed(model: tp.Model, changes: str) -> tp.Model:
    names = [name for name, value in model._fields().items() if isinstance(value, float)]
    values = {}
    for change in changes.split(","):
        name, _, value = change.replace(" ", "").partition("=")
        if name.replace("-", "_") not in names:
            raise ValueError(f"--scenarios can set {', '.join(names) or 'nothing'}, got {change!r}")
        if value.startswith("+") or name.replace("-", "_") in values:
            raise ValueError(
                f"--scenarios takes one new level for each name, as in spot=105, got {change!r}"
            )
        try:
            values[name.replace("-", "_")] = float(value)
        except ValueError:
            raise ValueError(f"--scenarios takes a number, as in spot=90, got {change!r}") from None
    return dataclasses.replace(model, **values)


def _run(arguments: argparse.Namespace) -> int:
    values = vars(arguments)
    converters: dict[str, Callable[[Any], Any]] = {
        "strike": lambda strikes: strikes[0] if len(strikes) == 1 else strikes,
        "scheme": lambda name: _SCHEMES[name](),
        "control": tp.Twin,
    }
    values |= {name: convert(values[name]) for name, convert in converters.items() if values[name]}
    model, payoff = model_from(values), build("payoff", _PAYOFFS, values)
    knock = (arguments.barrier or "").removeprefix("double-")
    payoff = build("barrier", _BARRIERS, values, payoff, knock) or payoff
    payoff = _with_exercise(payoff, arguments)
    maturity = _maturity(payoff, arguments.maturity)
    options = given_flags(values, ("tol", "rtol", "max_cost", "max_seconds", "seed", "threads"))
    estimator = build("estimator", _ESTIMATORS, values)
    with printing_warnings("price"):
        result: tp.Result | tp.Greeks | tp.Scenarios
        if arguments.scenarios:
            options["changes"] = {each: _changed(model, each) for each in arguments.scenarios}
            result = tp.scenarios(model, payoff, maturity, estimator=estimator, **options)
        elif arguments.greeks is None:
            result = tp.price(model, payoff, maturity, estimator=estimator, **options)
        else:
            wrt = [tuple(names.replace("-", "_").split(",")) for names in arguments.greeks] or None
            result = tp.greeks(model, payoff, maturity, wrt=wrt, estimator=estimator, **options)
        print(json.dumps(result.to_dict()) if arguments.json else result)
    return 0 if result.converged else NOT_CONVERGED
