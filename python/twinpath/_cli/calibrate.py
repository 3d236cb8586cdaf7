"""`twinpath calibrate`: from a file of quotes to a model that `twinpath price` takes."""

from __future__ import annotations

import argparse
import json
from dataclasses import MISSING
from pathlib import Path
from typing import Any

import numpy as np

import twinpath as tp
from twinpath._arguments import FloatArray
from twinpath._cli.flags import (
    MODELS,
    NOT_CONVERGED,
    add_command,
    add_model,
    flag_fields,
    model_from,
    printing_warnings,
)
from twinpath._display.plotting import require_matplotlib
from twinpath._reading import Options, read_file
from twinpath._reading.sheet import Sheet

# For the parameters that no flag gives. The fit also starts from the quotes' own level.
_STARTS = {"sigma": 0.2, "alpha": 0.2, "beta": 1.0, "nu": 0.5, "rho": -0.5, "v0": 0.04}
_STARTS |= {"kappa": 2.0, "theta": 0.04, "xi": 0.8}
_STARTS |= {"jump_intensity": 0.3, "jump_mean": -0.1, "jump_std": 0.15}
# A rate this high was more likely typed in percent.
_HIGHEST_RATE = 1.0


def add_to(commands: Any) -> None:
    """Add the command to a parser's subcommands."""
    example = "quotes.csv --model bates --spot 100 --rate 0.03 --json > fit.json"
    parser = add_command(commands, "calibrate", "fit a model to implied volatilities", example)
    parser.set_defaults(run=_run)
    parser.add_argument("quotes", type=Path, help="a list, or a grid of strikes by maturity")
    model = parser.add_argument_group(
        "model",
        "Heston by default. Its parameters are only a start, and may be left out. The spot, rates "
        "and dividends come from these flags, or else from the file's columns.",
    )
    add_model(model, default="heston")
    model.add_argument("--free", nargs="+", metavar="NAME", help="what to fit, such as leverage")

    file = parser.add_argument_group("file", "Needed only where the file is ambiguous.")
    file.add_argument(
        "--percent",
        action=argparse.BooleanOptionalAction,
        help="whether a volatility of 20 is 20%%",
    )
    file.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    file.add_argument("--today", metavar="DATE", help="what expiry dates count from")
    file.add_argument("--skip-missing", action="store_true", help="pass over empty volatilities")

    run = parser.add_argument_group("run")
    run.add_argument("--tol", type=float, help="the rmse of each simulated volatility")
    run.add_argument("--max-cost", type=float, help="the most time steps for one pricing")
    run.add_argument("--seed", type=int)
    run.add_argument("--threads", type=int)
    run.add_argument("--json", action="store_true", help="print JSON, for price --model FILE")
    run.add_argument("--plot", type=Path, metavar="FILE", help="draw the market and the model")


def _by_maturity(sheet: Sheet, role: str) -> FloatArray | None:
    """Return a column's one value for each distinct maturity."""
    column = sheet.columns.market(role)
    if column is None:
        return None
    times, first, places = np.unique(
        sheet.quotes["maturity"], return_index=True, return_inverse=True
    )
    values: FloatArray = column[first]
    if (differs := column != (column[0] if role == "spot" else values[places])).any():
        raise ValueError(
            f"the file has more than one {role} at maturity {times[places[differs][0]]:g}. Give "
            f"--{role} in its place"
        )
    return values


def _market(sheet: Sheet, given: dict[str, Any], fields: list[str]) -> dict[str, Any]:
    """Return the spot or forward, rate and dividend that the file has and no flag gives."""
    times = np.unique(sheet.quotes["maturity"])

    def known(role: str) -> FloatArray | None:
        flagged = given.get(role)
        values = _by_maturity(sheet, role) if flagged is None else np.full(len(times), flagged)
        if (
            role in ("rate", "dividend")
            and values is not None
            and abs(values).max() >= _HIGHEST_RATE
        ):
            raise ValueError(
                f"a {role} of {abs(values).max():g} looks like a percentage. Write 3% as 0.03, or "
                "put (%) in its column's heading"
            )
        return values

    found = {"rate": known("rate")}
    forwards = known("forward")
    if "spot" in fields:
        start = known("spot")
        found |= {"spot": None if start is None else start[:1], "dividend": known("dividend")}
        # Quoted forwards say more than a quoted yield.
        if start is not None and forwards is not None and given["dividend"] is None:
            rates = 0 if found["rate"] is None else found["rate"]
            found["dividend"] = rates - np.log(forwards / start[0]) / times
    elif forwards is not None and np.ptp(forwards) > 0:
        raise ValueError(
            "this model has one forward, and the file several: fit each maturity alone"
        )
    else:
        found["forward"] = forwards
    return {
        name: tp.Curve.from_zero_rates(times, values) if np.ptp(values) > 0 else values[0]
        for name, values in found.items()
        if values is not None
    }


def _start(values: dict[str, Any], sheet: Sheet) -> tp.Model:
    if isinstance(values["model"], Path):
        return model_from(values)
    fields = flag_fields(MODELS[values["model"]])
    needed = [field.name for field in fields if field.default is MISSING]
    starts = {name: _STARTS.get(name) for name in needed if values[name] is None}
    return model_from(values | starts | _market(sheet, values, needed))


def _run(arguments: argparse.Namespace) -> int:
    values = vars(arguments)
    if arguments.plot:
        require_matplotlib()
    reading = Options(
        *(values[name] for name in ("percent", "decimal", "spot", "today", "skip_missing")),
        are_flags=True,
    )
    options = {
        name: values[name]
        for name in ("tol", "max_cost", "seed", "threads")
        if values[name] is not None
    }
    free = arguments.free and [
        name.replace("-", "_") for names in arguments.free for name in names.split(",")
    ]
    with printing_warnings("calibrate"):
        sheet = read_file(arguments.quotes, reading)
        fit = tp.calibrate(_start(values, sheet), tp.Quotes._of(sheet), free=free, **options)
        print(json.dumps(fit.to_dict()) if arguments.json else fit)
    if arguments.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 5), layout="constrained")
        fit.plot(figure.subplots())
        figure.savefig(arguments.plot, dpi=150)
    return 0 if fit.converged else NOT_CONVERGED
