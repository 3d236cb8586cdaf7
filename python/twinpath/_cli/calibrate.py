"""`twinpath calibrate`: from a file of quotes to a model that `twinpath price` takes."""

from __future__ import annotations

import argparse
import dataclasses
import json
import re
import warnings
from pathlib import Path
from typing import Any

import twinpath as tp
from twinpath._cli.command import NOT_CONVERGED, add_command, printing_warnings
from twinpath._cli.flags import field_names, given_flags, needed_fields
from twinpath._cli.models import MODELS, add_model, model_from
from twinpath._display.plotting import require_matplotlib
from twinpath._quotes.chains.market import MARKET, forwards_in

_READING = ("maturity", "today", "percent", "decimal", "convention", "atm_strike", "skip_missing")
# A column with such a heading may be meant as part of the market.
_MARKET_WORDS = re.compile(
    r"(?i)(?<![a-z])(rate|yield|yld|div|disc|repo|borrow|carry|f(or)?w(ar)?d|spot|ois|sofr)"
)
# For the parameters that no flag gives. The fit also starts from the quotes' own level.
_STARTS = {"sigma": 0.2, "alpha": 0.2, "beta": 1.0, "nu": 0.5, "rho": -0.5, "v0": 0.04}
_STARTS |= {"kappa": 2.0, "theta": 0.04, "xi": 0.8}
_STARTS |= {"jump_intensity": 0.3, "jump_mean": -0.1, "jump_std": 0.15}


def _index_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch("[0-9]{1,3}", text) else text


def _column(text: str) -> tuple[str, int | str | None]:
    key, sign, heading = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"write it as maturity=HEADING, got {text!r}")
    return key, _index_or_name(heading) if heading else None


def add_to(commands: Any) -> None:
    """Add the command to a parser's subcommands."""
    example = "quotes.csv --model bates --spot 100 --rate 0.03 --json > fit.json"
    parser = add_command(commands, "calibrate", "fit a model to option quotes", example)
    parser.set_defaults(run=_run)
    parser.add_argument("quotes", type=Path, help="a list, a chain or a grid, as text or .xlsx")
    model = parser.add_argument_group(
        "model",
        "Heston by default. Its parameters are only a start, and may be left out. The spot, rates "
        "and dividends come from these flags, or else from the file, or else from a stored model.",
    )
    add_model(model, default="heston")
    model.add_argument("--free", nargs="+", metavar="NAME", help="what to fit, such as leverage")
    model.add_argument(
        "--market",
        choices=("quotes", "model"),
        default="quotes",
        help="with model, the file's spot, rates and forwards are neither used nor checked",
    )

    file = parser.add_argument_group("file", "Needed only where the file is ambiguous.")
    file.add_argument("--sheet", metavar="NAME", help="a workbook's sheet, or its index from 0")
    file.add_argument(
        "--column",
        type=_column,
        action="append",
        metavar="KEY=HEADING",
        help="which column is which, as maturity=ttx or strike=2; with no heading, none is read",
    )
    file.add_argument("--maturity", metavar="T", help="the one expiry: years, a tenor or a date")
    file.add_argument(
        "--percent",
        action=argparse.BooleanOptionalAction,
        help="whether a volatility of 20 is 20%%",
    )
    file.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    file.add_argument("--today", metavar="DATE", help="what expiry dates count from")
    file.add_argument(
        "--convention",
        metavar="KIND",
        help="of deltas: spot, forward, spot-premium or forward-premium",
    )
    file.add_argument("--atm-strike", metavar="KIND", help="delta-neutral, forward or spot")
    file.add_argument("--skip-missing", action="store_true", help="pass over empty volatilities")

    run = parser.add_argument_group("run")
    run.add_argument("--tol", type=float, help="the rmse of each simulated volatility")
    run.add_argument("--max-cost", type=float, help="the most time steps for one pricing")
    run.add_argument("--seed", type=int)
    run.add_argument("--threads", type=int)
    run.add_argument("--json", action="store_true", help="print JSON, for price --model FILE")
    run.add_argument("--plot", type=Path, metavar="FILE", help="draw the market and the model")


def _quotes(values: dict[str, Any]) -> tp.Quotes:
    # Every command builds this parser, and only this one needs the reader.
    from twinpath._quotes.reading import Options, read_text, read_workbook

    given = given_flags(values, (*_READING, *MARKET))
    options = Options(columns=dict(values["column"] or ()), **given, are_flags=True)
    path, sheet = values["quotes"], values["sheet"]
    if sheet or path.suffix.lower() in (".xlsx", ".xlsm"):
        reading = read_workbook(path, _index_or_name(sheet or "0"), options)
    else:
        reading = read_text(path, options)
    for heading in filter(_MARKET_WORDS.search, reading.unread):
        advice = "if it is the spot, forward, rate, dividend or discount, say so with --column"
        warnings.warn(f"the column {heading!r} is not read: {advice}", stacklevel=1)
    return tp.Quotes._of(reading)


def _market(quotes: tp.Quotes, held: dict[str, Any]) -> dict[str, Any]:
    """Return the quotes' market as fields of the model.

    `held` has the model's fields, with the values that stand where the quotes give none.
    """
    if "spot" not in held:
        market = {name: value for name, value in quotes.market.items() if name == "rate"}
        if (forwards := forwards_in(quotes._market(), quotes.maturity)) is None:
            return market
        if forwards.min() < forwards.max():
            raise ValueError(
                "this model has one forward, and the file several: fit each maturity alone"
            )
        return market | {"forward": forwards[0]}
    # With the model's own spot and rate, the file's forwards give its yield.
    missing = {name: held[name] for name in ("spot", "rate") if getattr(quotes, name) is None}
    market = dataclasses.replace(quotes, **missing).market
    market = {name: value for name, value in market.items() if missing.get(name) is None}
    if isinstance(held["dividend"], tp.Dividends) and market.pop("dividend", None) is not None:
        name = "dividend" if quotes.forward is None else "forward"
        warnings.warn(f"the column {name!r} is not read: the model has Dividends", stacklevel=1)
    return market


def _start(values: dict[str, Any], quotes: tp.Quotes) -> tp.Model:
    def market(held: dict[str, Any]) -> dict[str, Any]:
        flags = given_flags(values, held.keys() & set(MARKET))
        return (_market(quotes, held | flags) if values["market"] == "quotes" else {}) | flags

    # The reader may need a flag that the model has no field for, as a SABR has no spot.
    unflagged = values | dict.fromkeys(MARKET)
    if isinstance(values["model"], Path):
        stored = model_from(unflagged)
        # An SDE's market is written into its drift, where no column can reach.
        if isinstance(stored, tp.SDE):
            return model_from(values)
        return dataclasses.replace(stored, **market(stored._fields()))
    kind = MODELS[values["model"]]
    starts = {name: _STARTS.get(name) for name in needed_fields(kind) if values[name] is None}
    return model_from(unflagged | starts | market(dict.fromkeys(field_names([kind]))))


def _run(arguments: argparse.Namespace) -> int:
    values = vars(arguments)
    if arguments.plot:
        require_matplotlib()
    options = given_flags(values, ("tol", "max_cost", "seed", "threads"))
    free = arguments.free and [
        name.replace("-", "_") for names in arguments.free for name in names.split(",")
    ]
    with printing_warnings("calibrate"):
        quotes = _quotes(values)
        start = _start(values, quotes)
        # Any other model has taken the quotes' market, but for Dividends that it has warned of.
        market = values["market"] if isinstance(start, tp.SDE) else "model"
        fit = tp.calibrate(start, quotes, free=free, market=market, **options)
        print(json.dumps(fit.to_dict()) if arguments.json else fit)
    if arguments.plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 5), layout="constrained")
        fit.plot(figure.subplots())
        figure.savefig(arguments.plot, dpi=150)
    return 0 if fit.converged else NOT_CONVERGED
