"""The command line gives the library's results, and names what is wrong with its flags."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twinpath as tp
from cases.fitted import INDEX_HESTON
from cases.smiles import quantlib_quotes
from support import HESTON, assert_agrees, run, run_python, without_times
from twinpath._cli import main

MODEL = (
    "--model heston --spot 100 --v0 0.04 --kappa 5 --theta 0.04 --xi 0.25 --rho -5e-1 --rate 0.05"
)


def price(flags):
    return main(f"price {MODEL} --maturity 1 --seed 1 {flags}".split())


def test_the_installed_command_prints_the_price_and_the_levels():
    lines = run(
        "twinpath", *f"price {MODEL} --maturity 1 --strike 100 --tol 1e-3 --seed 1".split()
    ).splitlines()
    assert float(lines[0].split()[1]) == pytest.approx(10.459672, abs=4e-3)
    assert lines[3].split() == ["level", "steps", "samples", "mean", "variance", "cost"]


@pytest.mark.parametrize(
    ("flags", "payoff", "estimator"),
    [
        ("--payoff DigitalPut --strike 90 110", tp.DigitalPut([90, 110]), None),
        ("--payoff asian_call --strike 100 --fixings 0.5 1", tp.AsianCall(100, [0.5, 1]), None),
        (
            "--strike 100 --barrier down-out --level 85",
            tp.Barrier(tp.Call(100), "down_out", 85),
            None,
        ),
        (
            "--strike 100 --barrier double-out --lower 80 --upper 130 --dates 0.5 1 --rebate 2",
            tp.DoubleBarrier(tp.Call(100), "out", 80, 130, dates=[0.5, 1], rebate=2),
            None,
        ),
        ("--payoff put --strike 100 --american", tp.American(tp.Put(100)), None),
        ("--payoff put --strike 90 --bermudan 0.5 1", tp.Bermudan(tp.Put(90), [0.5, 1]), None),
        ("--payoff lookback-call --strike 100 --extreme 110", tp.LookbackCall(100, 110), None),
        (
            "--payoff asian-put --strike 100 --fixings 1 --past 90 95",
            tp.AsianPut(100, [1], past=[90, 95]),
            None,
        ),
        (
            "--payoff lookback-put --estimator mlmc --scheme qe "
            "--control natural --refinement 2 --antithetic",
            tp.LookbackPut(),
            tp.MLMC(tp.QE(), tp.Twin(), refinement=2, antithetic=True),
        ),
    ],
)
def test_json_is_the_librarys_result(flags, payoff, estimator, capsys):
    assert price(f"{flags} --rtol 0.01 --json") == 0
    expected = tp.price(HESTON, payoff, 1, rtol=0.01, seed=1, estimator=estimator).to_dict()
    assert without_times(json.loads(capsys.readouterr().out)) == without_times(expected)


def test_several_maturities_are_priced_at_every_strike(capsys):
    assert price("--strike 90 100 110 --maturity 0.5 2 --tol 0.01 --json") == 0
    expected = tp.exact_price(HESTON, tp.Call([90, 100, 110]), [[0.5], [2]])
    assert_agrees(tp.Result.from_dict(json.loads(capsys.readouterr().out)), expected, 0.01)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("", 2, "--payoff call needs --strike"),
        ("--strike 100 --alpha 1", 2, "--model heston does not take --alpha"),
        ("--strike 100 --scheme qe", 2, "--scheme cannot be used without --estimator"),
        ("--strike 100 --level 80", 2, "--level cannot be used without --barrier"),
        ("--strike 100 --barrier double-in --lower 80", 2, "--barrier double-in needs --upper"),
        ("--payoff lookback-put --american", 2, "need a call or a put"),
        ("--strike 100 --bermudan 0.5 2", 2, "maturity"),
        ("--strike 100 --tol 0", 2, "tol must be positive"),
        ("--strike 100 --tol 1e-6 --max-cost 1e6", 3, "raise max_cost"),
    ],
)
def test_failures_have_a_message_and_a_status(flags, status, message, capsys):
    assert price(flags) == status
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "unbuffered"),
    [("--strike 100 --maturity 1", ""), ("--strike 100 --maturity 1", "1"), ("--help", "")],
)
def test_a_closed_pipe_ends_the_command_quietly(flags, unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "twinpath", "price", *f"{MODEL} {flags}".split()],
        stdout=writer,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        check=False,
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_only_a_bermudan_may_leave_the_maturity_out(capsys):
    flags = f"price {MODEL} --payoff put --strike 100 --tol 0.1".split()
    assert main([*flags, "--bermudan", "0.5", "1"]) == 0
    assert "within [" in capsys.readouterr().out
    assert main([*flags, "--american"]) == 2
    assert "--maturity must be given" in capsys.readouterr().err


@pytest.mark.parametrize("market", [{"spot": 100, "zero_rate": 0.03}, {"Forward": 0, "rate": "3%"}])
def test_the_json_of_calibrate_is_a_model_for_price(market, tmp_path, capsys):
    frame = quantlib_quotes(INDEX_HESTON).to_frame().assign(**market)
    if "Forward" in market:
        frame["Forward"] = 100 * np.exp(0.03 * frame.maturity)
    quotes, stored, picture = (str(tmp_path / name) for name in ("q.csv", "fit.json", "fit.png"))
    frame.to_csv(quotes)
    flags = ["--spot", "100"] * ("spot" not in market)
    assert main(["calibrate", quotes, "--json", "--plot", picture, *flags]) == 0
    # PowerShell's redirection writes UTF-16.
    (tmp_path / "fit.json").write_text(capsys.readouterr().out, encoding="utf-16")
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    trade = ["--strike", "100", "--maturity", "1", "--tol", "0.005", "--seed", "1", "--json"]
    assert main(["price", "--model", stored, *trade]) == 0
    result = json.loads(capsys.readouterr().out)
    assert abs(result["value"] - 7.971022) <= 4 * result["rmse"] <= 0.02


def fitted_to(columns, *flags, capsys):
    """Return the model, and what was printed of the file. Its quotes are flat at 20%."""
    Path("q.csv").write_text(pd.DataFrame({"T": [1, 2], "K": 100, "iv": 0.2} | columns).to_csv())
    assert main(["calibrate", "q.csv", "--json", *flags]) == 0
    printed = capsys.readouterr()
    return tp.Calibration.from_dict(json.loads(printed.out)).model, printed.err


@pytest.mark.parametrize(
    ("columns", "flags", "market"),
    [
        ({}, [], (95, 0.02, 0.01)),
        ({"spot": 103}, [], (103, 0.02, 0.01)),
        ({"spot": 103, "r": "4%", "Div Yld": "3%"}, [], (103, 0.04, 0.03)),
        ({"spot": 103, "r": "4%"}, ["--spot", "99", "--rate", "0"], (99, 0, 0.01)),
        ({"discount_factor": np.exp([-0.05, -0.1])}, [], (95, 0.05, 0.01)),
        ({"spot": 103, "forward": 103}, [], (103, 0.02, 0.02)),
        ({"forward": 95}, [], (95, 0.02, 0.02)),
        ({"forward": 95}, ["--dividend", "0.04"], (95, 0.02, 0.04)),
        ({"spot": 103, "r": "4%"}, ["--market", "model"], (95, 0.02, 0.01)),
    ],
)
def test_the_market_is_the_flags_then_the_files_then_a_stored_models(
    columns, flags, market, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    yesterday = tp.BlackScholes(spot=95, sigma=0.3, rate=0.02, dividend=0.01)
    Path("fit.json").write_text(json.dumps(yesterday.to_dict()))
    model, warned = fitted_to(columns, "--model", "fit.json", *flags, capsys=capsys)
    expected = tp.BlackScholes(
        sigma=0.2, **dict(zip(["spot", "rate", "dividend"], market, strict=True))
    )
    found, exact = (
        tp.exact_price(each, tp.Call([0, 100]), [[1], [2]]) for each in (model, expected)
    )
    assert found == pytest.approx(exact, rel=1e-6)
    assert not warned


def test_a_market_column_that_is_not_read_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    columns = {"spot": 100, "Repo (%)": 1, "Corporate": "x", "dividend": 0.02}
    paying = tp.BlackScholes(spot=100, sigma=0.3, dividend=tp.Dividends([0.5], fraction=0.02))
    Path("fit.json").write_text(json.dumps(paying.to_dict()))
    model, warned = fitted_to(columns, "--model", "fit.json", capsys=capsys)
    assert model.dividend == paying.dividend
    assert re.findall("the column '(.*)' is not read", warned) == ["Repo (%)", "dividend"]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("T,K,iv\n1,100,20\n", ["--spot", "100"], "give --percent,"),
        ("T,K,iv\n1,100,20\n", [], "give --no-percent"),
        ("T,K,iv\n1,90%,0.2\n", [], "as --spot 100"),
        ("T;K;iv\n1;4,400;20%\n", [], 'as --decimal ","'),
        ("T,K,iv\n2025-06-20,100,0.2\n", [], 'as --today "2025-03-21"'),
        ("T,K,iv\n1,100,0\n", [], "give --skip-missing"),
        ("T,lvl,iv\n1,100,0.2\n", [], "as --column 'strike=its heading'"),
        ("K,iv\n100,0.2\n", [], 'as --maturity "35D"'),
        ("T,ATM,25D RR,25D BF\n1Y,8,1,0.2\n", [], 'as --convention "forward"'),
        ("T,K,iv\n1,100,spot=5\n", [], "'spot=5' is not a number"),
        ("T,K,iv\n1,100,0.2\n", ["--model", "today=1/fit.json"], "today=1/fit.json"),
        ("T,K,iv\n1,100,0.2\n", [], "--model heston needs --spot"),
        ("T,K,iv,forward\n1,100,0.2,101\n", [], "--model heston needs --spot"),
        ("T,K,iv,spot\n1,90,0.2,100\n1,100,0.2,101\n", [], "more than one spot"),
        ("T,K,iv,spot,rate\n1,100,0.2,100,3\n", [], "looks like a percentage"),
        ("T,K,iv,spot,df\n1,100,0.2,100,97\n", [], "discount factor must be a fraction"),
        ("T,K,iv,spot,r\n1,90,0.2,100,\n2,90,0.2,100,3%\n", [], "line 2: the rate is missing"),
        ("T,K,iv,spot\n1,100,0.2,100\n", ["--model", "q.csv"], "not the JSON of a fit"),
    ],
)
def test_calibrate_names_what_is_wrong(text, flags, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "q.csv").write_text(text)
    assert main(["calibrate", "q.csv", *flags]) == 2
    assert message in capsys.readouterr().err


def test_what_only_a_fit_needs_is_imported_on_use():
    heavy = {
        "scipy",
        "charset_normalizer",
        "dateutil",
        "openpyxl",
        "threadpoolctl",
        "twinpath._quotes.reading",
    }
    assert run_python(f"import sys, twinpath._cli; print({heavy} & set(sys.modules))") == "set()\n"


def test_greeks_as_a_table_and_as_json(capsys):
    flags = (
        "price --model black-scholes --spot 100 --sigma 0.2 --rate 0.05 --strike 100 --maturity 1"
    )
    assert main(f"{flags} --greeks".split()) == 0
    assert "maturity" in capsys.readouterr().out
    assert main(f"{flags} --json --greeks spot spot,spot".split()) == 0
    greeks = tp.Greeks.from_dict(json.loads(capsys.readouterr().out))
    assert greeks["spot"].value == pytest.approx(0.636831, rel=1e-4)
    assert greeks["spot", "spot"].value == pytest.approx(0.018762, rel=1e-4)
    assert main(f"{flags} --greeks speed".split()) == 2
    assert "the inputs are spot, rate, dividend, sigma" in capsys.readouterr().err
