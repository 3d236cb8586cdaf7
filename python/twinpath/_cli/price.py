"""`twinpath price`: its flags are the fields of the models, payoffs and estimators."""

from __future__ import annotations

import argparse
import dataclasses
import json
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import twinpath as tp
from twinpath._arguments import spelled
from twinpath._inputs.estimators import SWITCHES
from twinpath._storage import Stored, subclasses


def _is_number(field: dataclasses.Field[Any]) -> bool:
    return str(field.type).startswith("float")


def _flag_fields(kind: Any) -> list[dataclasses.Field[Any]]:
    """Return the fields that have a flag. A barrier's first two come from other flags."""
    without = ("option", "kind", "leverage")
    return [field for field in dataclasses.fields(kind) if field.name not in without]


def _flat_classes(base: type[Stored]) -> dict[str, Any]:
    """Return the classes with only numbers and lists of them for fields, named like asian-call."""
    return {
        re.sub(r"(?<=[a-z])(?=[A-Z])", "-", kind.__name__).lower(): kind
        for kind in subclasses(base)
        if kind not in _BARRIERS.values()
        and all(_is_number(field) or "ArrayLike" in str(field.type) for field in _flag_fields(kind))
    }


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
_MODELS = _flat_classes(tp.Model)
_PAYOFFS = _flat_classes(tp.Payoff)
_NOT_CONVERGED = 3


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _field_names(classes: Iterable[Any]) -> list[str]:
    return list(dict.fromkeys(field.name for kind in classes for field in _flag_fields(kind)))


def _add_choice(group: Any, flag: str, names: Iterable[str], **options: Any) -> None:
    """Add a flag whose value may be spelled as in Python too: VarianceSABR for variance-sabr."""
    known = list(names)
    group.add_argument(flag, type=lambda text: spelled(text, known), choices=known, **options)


def _add_fields(group: Any, classes: dict[str, Any]) -> None:
    """Add a flag for each field, whose help lists the classes that have it."""
    users: dict[str, list[str]] = {}
    lists = set()
    for key, kind in classes.items():
        for field in _flag_fields(kind):
            users.setdefault(field.name, []).append(key)
            if not _is_number(field):
                lists.add(field.name)
    for name, keys in users.items():
        count = "+" if name in lists else None
        group.add_argument(_flag(name), type=float, nargs=count, metavar="X", help=", ".join(keys))


def add_to(commands: Any) -> None:
    """Add the command to a parser's subcommands."""
    parser = commands.add_parser(
        "price",
        help="price an option to a stated accuracy",
        description="Price an option to a stated accuracy. The exit status is 3 if it falls short.",
        epilog="example: twinpath price --model sabr --forward 100 --alpha 0.2 --beta 1 --nu 0.2 "
        "--rho -0.6 --strike 90 100 110 --maturity 1 --tol 1e-3",
        allow_abbrev=False,
    )
    parser.set_defaults(run=_run)
    # Before Python 3.14, argparse takes -1e-3 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    model = parser.add_argument_group("model")
    _add_choice(model, "--model", _MODELS, required=True)
    _add_fields(model, _MODELS)

    payoff = parser.add_argument_group("payoff")
    _add_choice(payoff, "--payoff", _PAYOFFS, default="call", help="default: call")
    _add_fields(payoff, _PAYOFFS)
    payoff.add_argument(
        "--maturity",
        type=float,
        nargs="+",
        required=True,
        metavar="T",
        help="in years, as all dates are; each of several is priced at every strike",
    )

    barrier = parser.add_argument_group("barrier", "Without --dates it is watched all the time.")
    _add_choice(barrier, "--barrier", _BARRIERS, help="knock the option in or out")
    _add_fields(barrier, _BARRIERS)

    run = parser.add_argument_group("run")
    run.add_argument("--tol", type=float, help="the root-mean-square error to reach")
    run.add_argument("--rtol", type=float, help="the same, relative to the price; default: 1e-3")
    run.add_argument("--max-cost", type=float, help="the most time steps to spend")
    run.add_argument("--seed", type=int)
    run.add_argument("--threads", type=int)
    run.add_argument("--json", action="store_true", help="print the result as JSON")

    run.add_argument(
        "--greeks",
        nargs="*",
        metavar="NAME",
        help="also give derivatives: every first one, or those named, such as spot or spot,spot; "
        "rtol is then 1e-2 by default",
    )

    estimator = parser.add_argument_group("estimator", "Chosen automatically without --estimator.")
    _add_choice(estimator, "--estimator", _ESTIMATORS)
    _add_choice(estimator, "--scheme", _SCHEMES)
    kinds = ("natural", "lognormal", "hedge")
    _add_choice(estimator, "--control", kinds, help="the kind of twin to use")
    for name in _field_names(_ESTIMATORS.values()):
        if name in SWITCHES:
            estimator.add_argument(_flag(name), action="store_true", default=None)
        elif name not in ("scheme", "control"):
            estimator.add_argument(_flag(name), type=float, metavar="N")


def _build(option: str, classes: dict[str, Any], values: dict[str, Any], *first: Any) -> Any:
    """Build the class that an option names from the flags, refusing those it has no use for."""
    given = {
        name: values[name] for name in _field_names(classes.values()) if values[name] is not None
    }
    kind = classes.get(values[option])
    if kind is None:
        if given:
            raise ValueError(f"{', '.join(map(_flag, given))} cannot be used without --{option}")
        return None
    chosen, fields = f"--{option} {values[option]}", _flag_fields(kind)
    if unused := [name for name in given if name not in [field.name for field in fields]]:
        raise ValueError(f"{chosen} does not take {', '.join(map(_flag, unused))}")
    needed = [field.name for field in fields if field.default is dataclasses.MISSING]
    if missing := [name for name in needed if name not in given]:
        raise ValueError(f"{chosen} needs {', '.join(map(_flag, missing))}")
    return kind(*first, **given)


def _run(arguments: argparse.Namespace) -> int:
    values = vars(arguments)
    converters: dict[str, Callable[[Any], Any]] = {
        "strike": lambda strikes: strikes[0] if len(strikes) == 1 else strikes,
        "scheme": lambda name: _SCHEMES[name](),
        "control": tp.Twin,
    }
    values |= {name: convert(values[name]) for name, convert in converters.items() if values[name]}
    model, payoff = _build("model", _MODELS, values), _build("payoff", _PAYOFFS, values)
    knock = (arguments.barrier or "").removeprefix("double-")
    payoff = _build("barrier", _BARRIERS, values, payoff, knock) or payoff
    maturity = arguments.maturity[0]
    if len(arguments.maturity) > 1:
        maturity = np.reshape(arguments.maturity, (-1, 1) if payoff._shape else -1)
    names = ("tol", "rtol", "max_cost", "seed", "threads")
    options = {name: values[name] for name in names if values[name] is not None}
    estimator = _build("estimator", _ESTIMATORS, values)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result: tp.Result | tp.Greeks
        if arguments.greeks is None:
            result = tp.price(model, payoff, maturity, estimator=estimator, **options)
        else:
            wrt = [tuple(names.replace("-", "_").split(",")) for names in arguments.greeks] or None
            result = tp.greeks(model, payoff, maturity, wrt=wrt, estimator=estimator, **options)
    print(json.dumps(result.to_dict()) if arguments.json else result)
    for warning in caught:
        print(f"twinpath price: warning: {warning.message}", file=sys.stderr)
    return 0 if result.converged else _NOT_CONVERGED
