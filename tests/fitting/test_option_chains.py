"""Chains in the shapes of real downloads give the quotes that they were made from."""

import datetime
import io
import json
import pickle
import zoneinfo
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import QuantLib as ql

import twinpath as tp
from twinpath._cli import main

CHAINS = Path(__file__).parent / "chains"
TRUTH = pd.read_csv(CHAINS / "truth.csv")
TODAY, MARKET = "2031-03-14", {"spot": 2500, "rate": 0.03, "dividend": 0.01}
PARAMETERS = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "xi": 0.6, "rho": -0.7}
START = tp.Heston(**MARKET, v0=0.1, kappa=1, theta=0.1, xi=0.5, rho=-0.3)
# What each file cannot be read without.
NEEDS = {
    "cboe_quotedata.csv": {},
    "cboe_renamed_zero_side.csv": {},
    "deribit_dump.csv": {},
    "optionsdx_eod.txt": {},
    "yfinance_placeholders.csv": {"today": TODAY},
    "bloomberg_ovdv.csv": {"today": TODAY, "percent": True},
    "prices_only.csv": MARKET,
    "bid_ask_are_vols.csv": {"columns": {"bid_vol": "Bid", "ask_vol": "Ask"}},
}
FX = MARKET | {"convention": "forward"}


def read(text, **options):
    return tp.Quotes.read_csv(io.StringIO(text), **options)


def read_file(name, **options):
    reader = tp.Quotes.read_excel if name.endswith("xlsx") else tp.Quotes.read_csv
    return reader(CHAINS / name, **options)


def assert_true_quotes(quotes, rows=slice(None), atol=6e-5):
    order, truth = np.lexsort((quotes.strike, quotes.maturity)), TRUTH.iloc[rows]
    np.testing.assert_allclose(quotes.maturity[order], truth.maturity, atol=1e-9)
    np.testing.assert_array_equal(quotes.strike[order], truth.strike)
    np.testing.assert_allclose(quotes.implied_vol[order], truth.implied_vol, atol=atol)


def assert_true_model(model):
    assert {name: getattr(model, name) for name in PARAMETERS} == pytest.approx(
        PARAMETERS, rel=5e-3
    )


@pytest.mark.parametrize("name", NEEDS)
def test_each_shape_gives_the_true_quotes_which_fit_back_to_their_model(name):
    quotes = read_file(name, **NEEDS[name])
    assert_true_quotes(quotes)
    assert_true_model(tp.calibrate(START, quotes).model)
    if "spot" in quotes.market:
        assert_true_model(tp.calibrate(replace(START, **quotes.market), quotes).model)
    for option in NEEDS[name]:
        with pytest.raises(ValueError, match=f"{option}="):
            read_file(name, **{key: x for key, x in NEEDS[name].items() if key != option})


@pytest.mark.parametrize("name", NEEDS)
def test_a_frame_reads_as_its_file_does_with_its_columns_either_way(name):
    frame = pd.read_csv(CHAINS / name, skiprows=3 * name.startswith("cboe"))
    for each in (frame, frame.iloc[:, ::-1]):
        assert_true_quotes(tp.Quotes.from_frame(each, **{"today": TODAY} | NEEDS[name]))


def flags_of(options):
    flags = [f"--{name}={value}" for name, value in options.items() if name != "columns"]
    return flags + [f"--column={key}={name}" for key, name in options.get("columns", {}).items()]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cboe_quotedata.csv", {}),
        ("deribit_dump.csv", {}),
        ("prices_only.csv", MARKET),
        ("yfinance_placeholders.csv", {"today": TODAY, "spot": 2500}),
        ("bid_ask_are_vols.csv", NEEDS["bid_ask_are_vols.csv"] | {"spot": 2500}),
        ("fx_atm_rr_bf.csv", FX),
        ("fx_atm_rr_bf.xlsx", FX | {"sheet": "vols"}),
    ],
)
def test_the_command_fits_each_kind(name, options, capsys):
    assert main(["calibrate", str(CHAINS / name), "--json", *flags_of(options)]) == 0
    assert_true_model(tp.Calibration.from_dict(json.loads(capsys.readouterr().out)).model)


def test_chains_of_one_expiry():
    assert_true_quotes(read_file("yfinance_bare.csv", today=TODAY), slice(14, 18))
    with pytest.raises(ValueError, match="give the one expiry, as maturity="):
        read_file("nse_option_chain.csv")
    for maturity in (35 / 365, "5W", datetime.date(2031, 4, 18), np.datetime64("2031-04-18")):
        quotes = read_file("nse_option_chain.csv", maturity=maturity, today=TODAY)
        assert_true_quotes(quotes, slice(6))
    text = (CHAINS / "nse_option_chain.csv").read_text()
    titled = f"Expiry: 18-Apr-2031,As of: 14-Mar-2031\nCALLS,,,,,,,,,,,PUTS\n{text}"
    assert_true_quotes(read(titled), slice(6))
    with pytest.raises(ValueError, match="is a second one, so no one maturity"):
        read_file("truth.csv", maturity=1)


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [
        ("several_tickers.csv", "act_symbol", "ZZX"),
        ("several_price_dates.csv", "pricedate", "14/03/2031"),
        ("optionmetrics_several_days.csv", "date", 20310314),
    ],
)
def test_several_assets_or_days_are_refused_by_the_column_whatever_its_name(name, column, value):
    with pytest.raises(ValueError, match=f"column '{column}'"):
        read_file(name)
    frame = pd.read_csv(CHAINS / name)
    with pytest.raises(ValueError, match=r"row 24\b.*column 'lot' (tells them apart|differs)"):
        tp.Quotes.from_frame(frame.rename(columns={column: "lot"}), today=TODAY)
    assert_true_quotes(tp.Quotes.from_frame(frame[frame[column] == value]))


def test_stacked_tables():
    with pytest.raises(ValueError, match="line 7 starts a second table, 'NDX'"):
        read_file("stacked_tables.csv")
    with pytest.raises(ValueError, match="line 3 starts a second table"):
        read("T,K,iv\n1,2,0.2\nK,T,iv\n3,4,0.2\n")
    sections = "Calls\nT,K,iv\n1,90,0.3\n1,110,0.19\n\nPuts\nT,K,iv\n1,90,0.21\n1,110,0.3\n"
    assert read(sections, spot=100).implied_vol.tolist() == [0.21, 0.19]


def test_every_row_is_a_quote_or_is_dropped_with_its_reason():
    quotes = read_file("yfinance_placeholders.csv", today=TODAY)
    assert len(quotes) + len(quotes.dropped) == 48
    assert quotes.dropped[:3] == (
        ("line 2", "its volatility is missing or a placeholder"),
        ("line 3", "it has no bid and no ask"),
        ("line 4", "it is in the money, and the other side is used"),
    )
    assert "24 rows dropped: " in repr(quotes)
    assert "no bid and no ask (8)" in repr(tp.calibrate(START, quotes))
    rows = "0,90,0.2\n1,90,0.2\n1,90,0.2\n1,95,\n# 1,99,0.2\nTotal,,0.8\n"
    places = [place for place, _ in read(f"T,K,iv\n{rows}", skip_missing=True).dropped]
    assert places == ["line 2", "line 4", "line 5", "line 6", "line 7"]


@pytest.mark.parametrize(
    ("market", "vols"),
    [
        ({"forward": 104}, [0.31, 0.21, 0.1]),
        ({"spot": 99}, [0.31, 0.2, 0.1]),
        ({}, [0.305, 0.205, 0.105]),
    ],
)
def test_the_side_that_is_out_of_the_money_is_preferred(market, vols):
    calls, puts = {90: 0.3, 100: 0.2, 110: 0.1}, {90: 0.31, 100: 0.21, 110: 0.11}
    wide = "".join(f"1,{calls[k]},{k},{puts[k]}\n" for k in calls)
    long = "".join(f"1,{k},CE,{calls[k]}\n1,{k},PE,{puts[k]}\n" for k in calls)
    flipped = "".join(f"1,{k},{puts[k]},{calls[k]}\n" for k in calls)
    for text in (
        f"T,IV,K,IV\n{wide}",
        f"T,K,kind,IV\n{long}",
        f",,Puts,Calls\nT,K,IV,IV\n{flipped}",
    ):
        assert read(text, **market).implied_vol == pytest.approx(vols)


@pytest.mark.parametrize(
    "form",
    [
        "ZZX310418C{:05}000",
        "ZZX   310418C{:05}000",
        "O:ZZX310418C{:05}000",
        ".ZZX310418C{}",
        "ZZX-18APR31-{}-C",
        "ZZX-USD-310418-{}-C",
        "ZZX US 04/18/31 C{} Index",
    ],
)
def test_a_symbol_gives_the_expiry_the_strike_and_the_side(form):
    prices = pd.read_csv(CHAINS / "prices_only.csv")[:6]
    frame = pd.DataFrame(
        {"id": map(form.format, prices.strike_price.astype(int)), "mid": prices.market_price}
    )
    assert_true_quotes(tp.Quotes.from_frame(frame, today=TODAY, **MARKET), slice(6))


def test_an_indexs_weekly_options_are_kept_where_they_share_an_expiry():
    rows = [("SPX", "0418", 0.3), ("SPXW", "0418", 0.2), ("SPX", "0620", 0.25), ("SPX1", "0620", 1)]
    text = "".join(f"{x}31{day}C00{k}000,{vol}\n" for x, day, vol in rows for k in (100, 110))
    quotes = read(f"contract,iv\n{text}", today=TODAY)
    assert quotes.implied_vol.tolist() == [0.2, 0.2, 0.25, 0.25]
    assert len(quotes.dropped) == 4
    with pytest.raises(ValueError, match="'NDX' in the column 'contract' follows 'SPX'"):
        read(f"contract,iv\n{text}".replace("SPXW", "NDX"), today=TODAY)


def test_columns_read_any_layout():
    rows = "73,90,25\n146,110,20\n"
    expected = tp.Quotes(maturity=[0.2, 0.4], strike=[90, 110], implied_vol=[0.25, 0.2])
    with pytest.raises(
        ValueError, match=r"among 'id', 'ttx', 'lvl', 'y'.*columns=\{\"maturity\": "
    ):
        read("id,ttx,lvl,y\nA,1,90,0.2\nA,1,100,0.2\n")
    keys = ["maturity (days)", "strike", "implied_vol (%)"]
    for text, names in (
        (f"My title\nttx,lvl,y\n{rows}", ["ttx", "LVL", "y"]),
        (f"iv,T,K\n{rows}", ["iv", "T", "K"]),
        (f"ttx,lvl,y\n{rows}", [0, 1, 2]),
        (rows, [0, 1, 2]),
    ):
        assert read(text, columns=dict(zip(keys, names, strict=True))) == expected
    for labels in (None, ["a", "b", "c"]):
        frame = pd.read_csv(io.StringIO(rows), header=None, names=labels)
        assert (
            tp.Quotes.from_frame(frame, columns=dict(zip(keys, range(3), strict=True))) == expected
        )
    assert read("T,K,iv,rate\n1,90,0.2,7", columns={"rate": None}).market == {}
    assert read("T,K,iv,iv\n1,90,0.2,0.3", columns={"implied_vol": 3}).implied_vol == 0.3
    with pytest.raises(ValueError, match="no column named 'ttx' among 'T'"):
        read("T,K,iv\n1,90,0.2", columns={"maturity": "ttx"})
    with pytest.raises(ValueError, match=r"the key 'colour'. The keys are maturity, strike"):
        read("T,K,iv\n1,90,0.2", columns={"colour": "T"})


def test_columns_of_a_chain_that_only_look_like_others():
    frame = pd.read_csv(CHAINS / "yfinance_placeholders.csv").assign(p_close=1, Time="15:59")
    frame.loc[48] = frame.loc[0].replace({"call": "future", 2000: 0})
    quotes = tp.Quotes.from_frame(frame, today=TODAY)
    assert_true_quotes(quotes)
    assert quotes.dropped[-1] == ("row 48", "it is neither a call nor a put")


def test_a_vol_of_whole_numbers_beside_prices_is_the_volume():
    frame = pd.read_csv(CHAINS / "prices_only.csv").assign(Vol=np.arange(20, 44))
    assert_true_quotes(tp.Quotes.from_frame(frame, **MARKET))


def black_chain(strikes=(80, 90, 100, 110, 120), rates=(0.02, 0.05)):
    """QuantLib's prices of calls and puts at a volatility of 0.25, with forwards 101 and 97."""
    rows = [
        (t, k, kind == ql.Option.Put, ql.blackFormula(kind, k, f, 0.25 * t**0.5, np.exp(-r * t)))
        for t, f, r in zip((0.5, 2), (101, 97), rates, strict=True)
        for k in map(float, strikes)
        for kind in (ql.Option.Call, ql.Option.Put)
    ]
    return dict(
        zip(
            ("maturity", "strike", "put", "price"),
            map(np.array, zip(*rows, strict=True)),
            strict=True,
        )
    )


def test_prices_give_their_own_forwards_and_rates():
    chain = black_chain()
    quotes = tp.Quotes.from_prices(**chain, spot=100)
    assert quotes.implied_vol == pytest.approx(np.full(10, 0.25), rel=1e-8)
    assert quotes.forward == pytest.approx(np.repeat([101, 97], 5))
    model = tp.BlackScholes(sigma=0.25, **quotes.market)
    assert tp.exact_price(model, tp.Call(80), [0.5, 2]) == pytest.approx(chain["price"][[0, 10]])
    calls = {name: values[::2] for name, values in chain.items()}
    terms = {"forward": quotes.forward, "discount": np.exp(-quotes.rate * quotes.maturity)}
    assert tp.Quotes.from_prices(**calls, **terms).implied_vol == pytest.approx(0.25, rel=1e-7)
    with pytest.raises(ValueError, match=r"too few calls and puts.*Give rate="):
        tp.Quotes.from_prices(**calls, forward=quotes.forward)
    with pytest.raises(ValueError, match="below their intrinsic value"):
        tp.Quotes.from_prices(**calls, spot=150, rate=0, dividend=0)


def test_stale_wide_and_one_sided_markets_do_not_move_the_forward():
    chain = black_chain(np.arange(70, 131, 2))
    price = chain.pop("price") + np.random.default_rng(1).uniform(-0.005, 0.005, 124)
    price[[4, 30, 90]] += 3
    bid, ask = price - 0.05, price + 0.05
    bid[1], ask[3], (bid[5], ask[5]) = 0, 0.01, (np.nan, np.nan)
    quotes = tp.Quotes.from_prices(**chain, bid=bid, ask=ask)
    assert np.unique(quotes.forward) == pytest.approx([97, 101], abs=0.01)
    assert np.unique(quotes.rate) == pytest.approx([0.02, 0.05], abs=2e-3)
    reasons = dict(quotes.dropped)
    assert [reasons[f"index {i}"] for i in (1, 3, 5)] == [
        "it has only a bid or only an ask",
        "its bid is above its ask",
        "it has no bid and no ask",
    ]


@pytest.mark.parametrize(
    ("convention", "kind"),
    [
        ("spot", ql.DeltaVolQuote.Spot),
        ("forward", ql.DeltaVolQuote.Fwd),
        ("spot_premium", ql.DeltaVolQuote.PaSpot),
        ("forward_premium", ql.DeltaVolQuote.PaFwd),
    ],
)
@pytest.mark.parametrize(
    ("atm_strike", "atm_kind"),
    [
        ("delta_neutral", ql.DeltaVolQuote.AtmDeltaNeutral),
        ("forward", ql.DeltaVolQuote.AtmFwd),
        ("spot", ql.DeltaVolQuote.AtmSpot),
    ],
)
def test_deltas_give_quantlibs_strikes(convention, kind, atm_strike, atm_kind):
    quotes = tp.Quotes.from_deltas(
        maturity=[0.25, 3],
        atm=0.12,
        risk_reversal={25: -0.02, 10: [-0.04, -0.04]},
        butterfly={0.25: 0.005, 0.1: 0.02},
        convention=convention,
        atm_strike=atm_strike,
        spot=1.3,
        rate=0.02,
        dividend=0.045,
    )
    smile, expected = {-0.1: 0.16, -0.25: 0.135, 0: 0.12, 0.25: 0.115, 0.1: 0.12}, []
    for t in (0.25, 3):
        for delta, vol in smile.items():
            side = ql.Option.Put if delta < 0 else ql.Option.Call
            theirs = ql.BlackDeltaCalculator(
                side, kind, 1.3, np.exp(-0.02 * t), np.exp(-0.045 * t), vol * t**0.5
            )
            expected.append(
                (t, theirs.strikeFromDelta(delta) if delta else theirs.atmStrike(atm_kind), vol)
            )
    found = np.c_[quotes.maturity, quotes.strike, quotes.implied_vol]
    np.testing.assert_allclose(found, sorted(expected), rtol=1e-8)


def test_tables_by_delta_in_each_layout():
    with pytest.raises(ValueError, match=r"by delta .* spot=.*rate=.*dividend=.*convention="):
        read_file("fx_atm_rr_bf.xlsx")
    quotes = read_file("fx_atm_rr_bf.csv", **FX)
    assert read_file("fx_atm_rr_bf.xlsx", **FX) == quotes
    assert_true_model(tp.calibrate(START, quotes).model)
    mids = pd.read_csv(CHAINS / "fx_atm_rr_bf.csv", skiprows=[1], index_col=0)
    sided = (
        pd.concat({"Bid": mids - 0.1, "Ask": mids + 0.1}, axis=1)
        .swaplevel(axis=1)
        .sort_index(axis=1)
    )
    wings = {
        f"{delta}D {side}": mids.ATM + mids[f"{delta}D BF"] + sign * mids[f"{delta}D RR"] / 2
        for delta in (10, 25)
        for side, sign in (("Put", -1), ("Call", 1))
    }
    listed = mids.stack().rename_axis(["tenor", "strike"]).rename("vol").reset_index()
    renamed = mids.set_axis(["atm", "RR25", "BF25", "rr_10d", "10\u0394 Fly"], axis=1)
    for frame in (mids.T, mids / 100, renamed, sided, mids[["ATM"]].assign(**wings), listed):
        for found in (tp.Quotes.from_frame(frame, **FX), read(frame.to_csv(), **FX)):
            np.testing.assert_allclose(found.strike, quotes.strike, rtol=1e-12)
    with pytest.raises(ValueError, match="needs a risk reversal, a butterfly"):
        tp.Quotes.from_frame(mids.drop(columns="25D BF"), **FX)
    with pytest.raises(ValueError, match=r"may mean 1\.9388% or 193\.88%"):
        tp.Quotes.from_frame(mids / 10, **FX)


def test_a_workbook_is_read_as_it_is_shown(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "surface.xlsx"
    book.active.title = "Notes"
    book.active.append(["Read me"])
    grid = book.create_sheet("Vols")
    for row in (
        ["Spot", 1.125],
        [],
        ["Expiry", 0.8, 1],
        [datetime.datetime(2031, 4, 18), 0.25, 0.2],
    ):
        grid.append(row)
    grid["B3"].number_format = grid["C3"].number_format = grid["B4"].number_format = "0%"
    book.save(path)
    quotes = tp.Quotes.read_excel(path, "Vols", today=TODAY)
    assert quotes == tp.Quotes(maturity=35 / 365, strike=[0.9, 1.125], implied_vol=[0.25, 0.2])
    with pytest.raises(ValueError, match=r"sheet 'Notes': .* give sheet=\"Vols\""):
        tp.Quotes.read_excel(path)
    with pytest.raises(ValueError, match="no sheet 2, only 'Notes', 'Vols'"):
        tp.Quotes.read_excel(path, 2)
    with pytest.raises(ValueError, match=r"Use Quotes\.read_excel"):
        tp.Quotes.read_csv(path)
    with monkeypatch.context() as patch:
        patch.setattr("twinpath._quotes.reading.files._MAX_LOADED_BYTES", 0)
        assert tp.Quotes.read_excel(path, 1, today=TODAY) == quotes
    # pandas merges the cells of an index that repeats.
    TRUTH.set_index(["maturity", "strike"]).to_excel(path)
    assert_true_quotes(tp.Quotes.read_excel(path), atol=0)
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(ValueError, match="it is damaged"):
        tp.Quotes.read_excel(path)


@pytest.mark.parametrize(
    ("columns", "change", "message"),
    [
        ({"spot": 2625}, {}, "model's spot is 2500, and the quotes' is 2625"),
        ({"rate": 0.05}, {}, "model's rate at maturity 1.016 is 0.03, and the quotes' is 0.05"),
        ({"div": 0.01}, {"dividend": 0}, "model's dividend"),
        (MARKET, {"dividend": tp.Curve([0.5, 9], [0.01, 0.05])}, "forward at maturity 1.016"),
        ({"forward": 2500}, {}, "model's forward .* Read the quotes with spot="),
    ],
)
def test_a_model_that_contradicts_the_files_market_is_refused(columns, change, message):
    quotes, start = tp.Quotes.from_frame(TRUTH.assign(**columns)), replace(START, **change)
    with pytest.raises(ValueError, match=f'{message}.*market="model"'):
        tp.calibrate(start, quotes)
    assert tp.calibrate(start, quotes, market="model").model.spot == 2500


def test_the_market_of_a_sabr_or_an_sde_is_checked_too():
    quotes = tp.Quotes(maturity=1, strike=[90, 100, 110], implied_vol=0.2, spot=105, forward=105)
    sde = tp.SDE(
        x0=100, drift=lambda t, x, e, p: 0, diffusion=lambda t, x, e, p: p["s"] * x, params={"s": 1}
    )
    for model in (tp.SABR(forward=100, alpha=0.2, beta=1, nu=0.1, rho=0), sde):
        with pytest.raises(ValueError, match="is 100, and the quotes' is 105"):
            tp.calibrate(model, quotes)


def test_the_market_and_the_dropped_rows_are_stored():
    quotes = read_file("yfinance_placeholders.csv", today=TODAY, spot=2500)
    assert quotes.market == pytest.approx(MARKET, abs=1e-6)
    stored = tp.Quotes.from_dict(json.loads(json.dumps(quotes.to_dict())))
    for copy in (stored, pickle.loads(pickle.dumps(quotes))):
        assert (copy, copy.market, copy.dropped) == (quotes, quotes.market, quotes.dropped)
    assert tp.Quotes.from_frame(quotes.to_frame()).market == quotes.market


def test_times_of_day_and_zones():
    def years(expiry, today):
        return 365 * read(f"expiry,K,iv\n{expiry},100,0.2", today=today).maturity

    tokyo = datetime.datetime(2031, 3, 14, 8, tzinfo=zoneinfo.ZoneInfo("Asia/Tokyo"))
    assert years("2031-03-15 08:00", "2031-03-14 20:00") == pytest.approx(0.5)
    assert years("2031-03-14T23:00:00Z", tokyo) == pytest.approx(1)
    assert years("1931295600", tokyo) == pytest.approx(1)
    assert years("2031-03-15 21:15Z", '"March 14, 2031 at 5:15 PM EDT"') == pytest.approx(1)
    assert years("2031-03-15", tokyo) == years("15-M\u00e4r-31", "14.03.2031 20:00") == 1
    assert years("45658.6875", "2024-12-31 04:30") == pytest.approx(1.5)


def test_a_chain_larger_than_one_run_of_the_core_is_fitted_whole():
    strikes, times = np.linspace(80, 120, 2_600), [0.5, 1, 1.5, 2]
    cev = tp.CEV(spot=100, sigma=2.5, beta=0.5)
    vols = np.array(
        [np.interp(strikes, strikes[::113], tp.smile(cev, strikes[::113], t).value) for t in times]
    )
    text = tp.Quotes(maturity=times, strike=strikes, implied_vol=vols).to_frame().to_csv()
    fit = tp.calibrate(tp.BlackScholes(spot=100, sigma=0.5), read(text))
    assert fit.implied_vol == pytest.approx(np.full(10_400, vols.mean()))
