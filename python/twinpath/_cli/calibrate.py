"""`twinpath calibrate`: from a file of quotes to a model that `twinpath price` takes."""

from __future__ import annotations

import argparse
import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import twinpath as tp
from twinpath._cli.command import NOT_CONVERGED, add_command, printing_warnings
from twinpath._cli.flags import field_names, given_flags, needed_fields
from twinpath._cli.market import market_in
from twinpath._cli.models import MODELS, add_model, model_from
from twinpath._display.plotting import require_matplotlib

if TYPE_CHECKING:
    from twinpath._reading.sheet import Sheet

# For the parameters that no flag gives. The fit also starts from the quotes' own level.
_STARTS = {"sigma": 0.2, "alpha": 0.2, "beta": 1.0, "nu": 0.5, "rho": -0.5, "v0": 0.04}
_STARTS |= {"kappa": 2.0, "theta": 0.04, "xi": 0.8}
_STARTS |= {"jump_intensity": 0.3, "jump_mean": -0.1, "jump_std": 0.15}


def add_to(commands: Any) -> None:
    """Add the command to a parser's subcommands."""
    example = "quotes.csv --model bates --spot 100 --rate 0.03 --json > fit.json"
    parser = add_command(commands, "calibrate", "fit a model to implied volatilities", example)
    parser.set_defaults(run=_run)
    parser.add_argument("quotes", type=Path, help="a list, or a grid of strikes by maturity")
    model = parser.add_argument_group(
        "model",
        "Heston by default. Its parameters are only a start, and may be left out. The spot, rates "
        "and dividends come from these flags, or else from the file's columns, "
        "or else from a stored model.",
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


def _start(values: dict[str, Any], sheet: Sheet) -> tp.Model:
    if isinstance(values["model"], Path):
        stored = model_from(values)
        # An SDE's market is written into its drift, where no column can reach.
        if isinstance(stored, tp.SDE):
            return stored
        return dataclasses.replace(stored, **market_in(sheet, values, stored._fields()))
    kind = MODELS[values["model"]]
    starts = {name: _STARTS.get(name) for name in needed_fields(kind) if values[name] is None}
    market = market_in(sheet, values, dict.fromkeys(field_names([kind])))
    return model_from(values | starts | market)


def _run(arguments: argparse.Namespace) -> int:
    # Every command builds this parser, and only this one needs the reader.
    from twinpath._reading import Options, read_file

    values = vars(arguments)
    if arguments.plot:
        require_matplotlib()
    given = given_flags(values, ("percent", "decimal", "spot", "today", "skip_missing"))
    reading = Options(**given, are_flags=True)
    options = given_flags(values, ("tol", "max_cost", "seed", "threads"))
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
