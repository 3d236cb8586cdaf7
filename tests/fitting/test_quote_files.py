"""A file of quotes reads the same however it was saved, or is refused with its line."""

import datetime
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twinpath as tp

ROWS = [(0.25, 3400, 0.2625), (0.25, 4400.5, 0.21), (1.5, 3400, 0.25), (1.5, 4400.5, 0.2045)]
QUOTES = tp.Quotes(
    maturity=[0.25, 1.5], strike=[3400, 4400.5], implied_vol=[[0.2625, 0.21], [0.25, 0.2045]]
)
HEADER = "maturity,strike,implied_vol"
BODY = "".join(f"{t},{k},{vol}\n" for t, k, vol in ROWS)
PLAIN = f"{HEADER}\n{BODY}"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def listed(header, row):
    return header + "\n" + "".join(row(*quote) + "\n" for quote in ROWS)


def read(text, encoding="utf-8", **options):
    return tp.Quotes.read_csv(io.BytesIO(text.encode(encoding)), **options)


LISTS = {
    "plain": PLAIN,
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "doubled cr": PLAIN.replace("\n", "\r\r\n"),
    "no last newline": PLAIN.strip(),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", " "),
    "aligned": listed("Time to expiry    Strike   Implied vol", "{:<15} {:>8}   {:>8}".format),
    "padded": PLAIN.replace(",", " , "),
    "markdown": listed("| T | K | IV |\n|---|--:|---|", "| {} | {} | {} |".format),
    "decimal commas": EUROPEAN,
    "quoted commas": listed(HEADER, lambda *row: ",".join(f'"{x}"'.replace(".", ",") for x in row)),
    "thousands": listed(HEADER, '{},"{:,}",{}'.format),
    "european thousands": EUROPEAN.replace("3400", "3.400").replace("4400", "4.400"),
    "spaced thousands": EUROPEAN.replace("400", "\u202f400"),
    "swiss thousands": PLAIN.replace("400", "'400"),
    "currency": listed(HEADER, "{},${},{}".format),
    "exponents": listed(HEADER, "{:E},{:e},{:e}".format),
    "as text": listed(HEADER, '="{}",\'{},{}'.format),
    "whole lines quoted": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "separator line": "sep=;\n" + EUROPEAN,
    "titles": "DAX options, close\nAs of,2025-03-14\nSpot,4400\n\n,,\n" + PLAIN,
    "title like a grid": "Index,4400,0.03\n" + PLAIN,
    "comments": "# maturity, strike, vol\n" + PLAIN.replace("21\n", "21  # stale\n// 1,2,3\n"),
    "savetxt": "# " + PLAIN,
    "footer": PLAIN + "\nSource: our desk\nAverage,,0.23\n4 rows\n",
    "full total": listed("Name,T,K,IV", "Total,{},{},{}".format) + "\nGrand Total,3,9000,0.8\n",
    "header again": PLAIN.replace("1.5,3400", HEADER + "\n1.5,3400"),
    "empty columns": "".join(f",{line},,\n" for line in PLAIN.splitlines()),
    "other columns": listed("Name,Volume,IV,K,days,T", "Total SE,7,{2},{1},9,{0}".format),
    "line break in a cell": listed('T,K,"Implied\nvol",note', '{},{},{},"a\nb"'.format),
    "row names": HEADER + "".join(f'\n"{i}",{row}' for i, row in enumerate(BODY.split(), 1)),
    "printed frame": pd.DataFrame(ROWS, columns=HEADER.split(",")).to_string(),
    "units in a title": listed(
        "Vols in %; maturity in months\nT,K,vol", lambda t, k, v: f"{12 * t:g},{k},{100 * v:g}"
    ),
    "calls and puts": listed("T,K,Call IV,Put IV", "{0},{1},{2},{2}".format).replace(
        "21,0.21", "21,"
    ),
    "a swap beside": listed("Maturity,Expiry,K,iv", "10Y,{}Y,{},{}".format),
    "grid under values": "X,2025-03-14,5\n,3400,4400.5\n3M,0.2625,0.21\n18M,0.25,0.2045\n",
    "upper case": PLAIN.upper(),
    "camel case": "yearsToExpiry,strikePrice,impliedVolatility\n" + BODY,
    "german": "Laufzeit,Basispreis,Implizite Volatilität\n" + BODY,
    "percent signs": listed(HEADER, "{},{},{:.2%}".format),
    "percent heading": listed(
        "Expiry (y),Strike (EUR),Vol (%)", lambda t, k, v: f"{t},{k},{100 * v:g}"
    ),
    "row of units": listed("T,K,vol\nmonths,EUR,%", lambda t, k, v: f"{12 * t:g},{k},{100 * v:g}"),
    "tenors": PLAIN.replace("\n0.25,", "\n3M,").replace("\n1.5,", "\n1y6m,"),
    "tenors in words": PLAIN.replace("\n0.25,", "\n3 months,").replace("\n1.5,", "\n1.5 Years,"),
    "grid": "maturity,3400,4400.5\n0.25,0.2625,0.21\n1.5,0.25,0.2045\n",
    "grid with no corner": ",3400,4400.5\n0.25,0.2625,0.21\n1.5,0.25,0.2045\n",
    "grid by strike": "Strike,3M,18M\n3400,26.25%,25%\n4400.5,21%,20.45%\n",
    "grid whose corner names the top": "strike,3400,4400.5\n0.25,0.2625,0.21\n1.5,0.25,0.2045\n",
    "grid in months": "K \\ T (months),3,18\n3400,0.2625,0.25\n4400.5,0.21,0.2045\n",
    "grid with labels": ",K=3400,K=4400.5\nT=0.25,0.2625,0.21\nT=1.5,0.25,0.2045\n",
    "grid with a title": "Volatility (%);;\n;3.400;4.400,5\n3M;26,25;21\n18M;25;20,45\n",
    "grid with forwards": "Tenor,Forward,3400,4400.5\n3M,4000,0.2625,0.21\n18M,4100,0.25,0.2045\n",
    "grid with tabs and spaces": "Exp Date\t3400\t4400.5\n3 M\t0.2625\t0.21\n18 M\t0.25\t0.2045\n",
    "tenors last": "3400,4400.5,Tenor\n0.2625,0.21,3M\n0.25,0.2045,18M\n",
    "tenors last with no corner": "3400,4400.5,\n0.2625,0.21,3M\n0.25,0.2045,18M\n",
    "hashes in cells": "n,T,K,by,iv\n#1,0.25,3400,Broker #1,0.2625\n#NV,0.25,4400.5,a,0.21\n"
    "########,1.5,3400,a,0.25\n#4,1.5,4400.5,Broker #2,0.2045\n",
    "quotation marks before a line break": listed("note,T,K,iv", '"a ""b""\nc",{},{},{}'.format),
    "grid with a total": "T,F,3400,4400.5\n3M,4000,0.2625,0.21\n18M,4100,0.25,0.2045\n"
    "Total,8100,0.5,0.4\n",
}


@pytest.mark.parametrize("name", LISTS)
def test_ordinary_variants_read_alike(name):
    assert read(LISTS[name]) == QUOTES


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(encoding):
    assert read("Société Générale\n" + PLAIN, encoding) == QUOTES


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "quotes.csv"
    path.write_text(PLAIN)
    with path.open() as file:
        assert tp.Quotes.read_csv(file) == tp.Quotes.read_csv(path) == QUOTES
    path.write_text(PLAIN + "1,2\n")
    with pytest.raises(ValueError, match=r"quotes\.csv: line 6: the volatility is missing"):
        tp.Quotes.read_csv(str(path))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%y",
        '"%B %d, %Y"',
        "%Y%m%d",
        "%a %b %d %Y",
        "%Y-%m-%dT17:30",
    ],
)
def test_expiry_dates(form):
    today = datetime.date(2025, 3, 4)
    rows = [f"{today + datetime.timedelta(days):{form}},100,0.2" for days in (29, 108)]
    by_option = read("\n".join(["expiry,strike,iv", *rows]), today=today)
    by_column = read("expiry,strike,iv,date\n" + "".join(f"{row},{today:{form}}\n" for row in rows))
    assert by_option == by_column
    assert by_option.maturity.tolist() == [29 / 365, 108 / 365]


def test_other_ways_to_give_a_quote():
    assert read("expiry,K,iv\n45828,100,0.2", today="2025-03-14").maturity == 98 / 365
    assert read("DTE,K,iv\n73,100,0.2").maturity == 0.2
    assert read("T,K,bid vol,ask vol\n1,100,0.19,0.23").implied_vol == pytest.approx(0.21)
    assert read("T,K,iv,weight\n1,100,0.2,3").weight == 3
    assert read("T,moneyness,iv,spot\n1,0.9,0.2,50").strike == 45
    assert read(",90%,ATM,110%\n1Y,0.3,0.2,0.1", spot=50).strike.tolist() == [45, 50, 55]
    assert read("Moneyness (%)\nTenor,90,110\n1Y,0.3,0.2", spot=50).strike.tolist() == [45, 55]
    assert read("T,-50bp,+50bp\n1Y,0.3,0.2", spot=0.03).strike.tolist() == [0.025, 0.035]
    assert read("T,F,Strike (vs forward),iv\n1,3%,50bp,0.2").strike == 0.035
    assert read("Strike,IV 3M\n90,22%") == read("Tenor,ATM\n3M,22%", spot=90)
    assert read("Normal vols\nExpiry,0.02,0.03\n1Y,0.0085,0.008").normal
    assert read("Expiry (business days),K,iv\n126,100,0.2").maturity == 0.5
    assert len(read("T,K,iv\n0,100,0.2\n1,90,0\n1,100,0.2", skip_missing=True)) == 1
    swaption = read("Expiry,Strike,Normal vol (bp)\n10Y,-0.5%,85\n10Y,2.5%,80")
    assert swaption == tp.Quotes(
        maturity=10, strike=[-0.005, 0.025], implied_vol=[0.0085, 0.008], normal=True
    )


@pytest.mark.parametrize(
    "text",
    [
        "T,forward,Strike (% of forward),IV\n2,112,90,0.2\n2,112,110,0.2",
        "T,forward,Strike (% fwd),IV\n2,112,90%,0.2\n2,112,110%,0.2",
        "T,forward,K/F,IV\n2,112,0.9,0.2\n2,112,1.1,0.2",
        "T,forward,Strike (K/F),IV\n2,112,0.9,0.2\n2,112,1.1,0.2",
        "T,forward,Forward moneyness,IV\n2,112,0.9,0.2\n2,112,1.1,0.2",
        "T,forward,Moneyness (forward),IV\n2,112,0.9,0.2\n2,112,1.1,0.2",
        "Strike as % of forward\nTenor,forward,90%,110%\n2Y,112,0.2,0.2",
        "Strikes in % of the ATM forward\nTenor,forward,90,110\n2Y,112,0.2,0.2",
    ],
)
def test_strikes_that_are_relative_to_the_forward(text):
    assert read(text, spot=100).strike.tolist() == [100.8, 123.2]
    with pytest.raises(ValueError, match="relative to a forward"):
        read(text.replace(",forward,", ",weight,"), spot=100)


@pytest.mark.parametrize(
    "title",
    ["Strikes in % of spot", "Strike (%),Rate 3%,Forward 56", "Strike (%); vols from forwards"],
)
def test_strikes_that_are_relative_to_the_spot(title):
    text = f"{title}\nTenor,forward,90,110\n2Y,56,0.2,0.2"
    assert read(text, spot=50).strike.tolist() == [45, 55]


@pytest.mark.parametrize(
    ("text", "message", "option"),
    [
        (
            listed(HEADER, lambda t, k, v: f"{t},{k},{100 * v:g}"),
            "line 2: .*26.25% or 2625",
            {"percent": True},
        ),
        (PLAIN + "2,3400,\n", "line 6: the volatility is missing", {"skip_missing": True}),
        (PLAIN + "2,3400,#N/A\n", "line 6: the volatility is missing", {"skip_missing": True}),
    ],
)
def test_an_option_settles_a_doubt(text, message, option):
    with pytest.raises(ValueError, match=f"{message}.*{next(iter(option))}=True"):
        read(text)
    assert read(text, **option) == QUOTES


def by_name(heading, *names):
    return f"{heading},T,K,iv\n" + "".join(f"{x},1,{90 + i},0.2\n" for i, x in enumerate(names))


@pytest.mark.parametrize(
    "names", [["SPX"] * 4, ["SPX", "SPX", "SPXW", "SPXW"], ["C90", "C91", "C92", "C93"]]
)
def test_names_that_leave_one_underlying(names):
    assert len(read(by_name("symbol", *names))) == 4


def test_skip_missing_is_not_advised_to_those_who_gave_it():
    with pytest.raises(ValueError, match=r"must be positive, got 0$"):
        read("T,K,iv\n1,100,0", skip_missing=True)


def test_thousands_that_could_be_a_fraction():
    text = "T;K;iv\n3M;4,400;20%\n"
    with pytest.raises(ValueError, match=r"line 2: the strike '4,400' may be in thousands"):
        read(text)
    assert (read(text, decimal=".").strike, read(text, decimal=",").strike) == (4400, 4.4)


def test_a_grid_with_gaps_is_read_and_says_where():
    text = "T,90,100\n1M,,0.2\n1Y,0.25,0.22\n"
    with pytest.warns(UserWarning, match="line 2, under 90: the volatility is missing"):
        assert read(text).implied_vol.tolist() == [0.2, 0.25, 0.22]
    assert len(read(text, skip_missing=True)) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "2,3400,20\n", "line 6: the volatility '20' may mean"),
        ("T,K,vol (%)\n1,90,25\n1,100,0.2\n1,110,19\n", "line 3: the volatility '0.2' may mean"),
        ("T,K,vol (%)\n1,90,0.25\n", "line 2: the volatility '0.25' may mean"),
        ("T,K,normal vol\n1,0.02,85\n", "line 2: the volatility '85' may mean"),
        (PLAIN + "91,3400,0.2\n", "line 6: the maturity '91' is unlikely to be in years"),
        (PLAIN + "2,3400,-0.2\n", "line 6: implied_vol must be positive"),
        (PLAIN + "0,3400,0.2\n", "line 6: maturity must be positive"),
        (PLAIN + "2,1e999,0.2\n", "line 6: the strike '1e999' must be a finite"),
        (PLAIN + "2,34O0,0.2\n", "line 6: the strike '34O0' is not a number"),
        (PLAIN + "2,3.4.0,0.2\n", "line 6: the strike '3.4.0' is not a number"),
        (PLAIN + ",3400,0.2\n", "line 6: the maturity is missing"),
        (PLAIN + "2,3400,0,2\n", "line 6 has 4 cells under 3 headings"),
        (PLAIN + '2,"3400,0.2\n', "line 6 opens a quotation mark"),
        ("T,K,iv\n2025-06-20,100,0.2\n", "line 2: .* is a date.*today="),
        ("date,T,K,iv\n2025-01-02,03/04/2025,100,0.2\n", "line 2: .*day or the month first"),
        ("date,T,K,iv\n2025-01-02,1,100,0.2\n2025-01-03,1,100,0.2\n", "line 3: .*one day's"),
        ("T,K,iv\n1,90%,0.2\n", "line 2: the strike '90%' is relative to a spot"),
        ("T,K,iv,iv\n1,90,0.2,0.3\n", "line 1: columns 3 and 4 are both named"),
        ("T,K,price\n1,90,12\n", "line 1: found no column named implied_vol"),
        (BODY, "found no column named maturity or strike or implied_vol"),
        (",0.9,1,1.1\n30,0.2,0.2,0.2\n90,0.2,0.2,0.2\n", "line 1: .*maturities or strikes"),
        ("T,9O,100,110\n1,0.2,0.2,0.2\n", "line 1: the heading '9O' of column 2"),
        ("T,K,iv\n7,90,0.2\n14,90,0.2\n", "line 3: the maturity '14' is unlikely to be in years"),
        ("Strike,30,60,90\n5,70%,70%,70%\n10,70%,70%,70%\n", "line 1: the maturity '60'"),
        ("Delta,1M,3M\n0.25,8%,7.5%\n", "line 1: this grid is by delta"),
        ("Expiry,Tenor,K,iv\n1Y,5Y,3%,0.2\n1Y,10Y,3%,0.2\n", "line 3: .*Keep one underlying"),
        (by_name("Ticker", "SPX", "SPX", "DAX", "DAX"), "line 4: .*'DAX'.*Keep one underlying"),
        (by_name("Underlying", "a", "b", "a", "b"), "line 3: .*Keep one underlying"),
        ("T,K,iv\nMar-26,100,0.2\n", "line 2: .*not a number, a tenor such as 3M, or a whole date"),
        (HEADER, "no quotes"),
        ("\n \n", "it is empty"),
        ("PK\x03\x04", "a workbook"),
        ("T,K,iv\n1,90,0.25\n1,95,0.251%\n1,99,0.2\n", "line 3: the volatility '0.251%' may mean"),
        ("T\tK\tiv\tspot\n3M\t18.000\t20%\t18.000\n", "line 2: .*may be in thousands"),
        (PLAIN + "2,100\u00b9,0.2\n", "line 6: the strike '100\u00b9' is not a number"),
        (PLAIN + "########,100,0.2\n", "line 6: the maturity '########' is not a number"),
        (PLAIN + "#NV,#NV,#NV\n", "line 6: the maturity '#NV' is not a number"),
        (PLAIN + "1.5,3400,0.3\n", "line 6 repeats the maturity and strike of line 4"),
        ("T,K,iv,S\n1,90%,0.2,50\n1,55,0.2,50\n", "line 3: .*not in the unit of '90%'"),
        ("T,90,100,\n1,0.2,0.2,0.2\n", "line 1: the heading '' of column 4"),
        ("T,K,iv,S\n1,90,0.2,99\n1,90,0.3,95\n", "line 3 repeats .*column 'S' tells them apart"),
        ("Call prices\nT,0.9,1\n1Y,0.15,0.09\n", "line 2: this grid holds prices"),
        ("A\n,90,99\n1Y,0.2,0.2\nB\n,80,89\n2Y,0.3,0.3\n", "line 5 starts a second table, 'B'"),
        ("T,K,iv,bid,ask\n1,90,0.2,0,0\n", 'no bid and no ask \\(1\\).*columns={"bid": None}'),
        pytest.param("1" * 200_000, "line 1 cannot be split into cells", id="long"),
    ],
)
def test_what_is_wrong_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@settings(max_examples=300)
@given(
    st.sampled_from(list(LISTS.values())),
    st.integers(0, 150),
    st.integers(0, 3),
    st.text(',;"%.-#\n 019eMy\x00', max_size=4),
)
def test_a_damaged_file_is_read_or_refused(text, place, cut, inserted):
    try:
        quotes = read(text[:place] + inserted + text[place + cut :], skip_missing=True)
    except ValueError as error:
        assert str(error).startswith("the file: ")  # noqa: PT017
    else:
        assert np.all((quotes.implied_vol > 0) & (quotes.maturity > 0))


def test_frames():
    frame = pd.DataFrame(ROWS, columns=["Expiry", "Strike", "IV"])
    grid = frame.pivot(index="Expiry", columns="Strike", values="IV")
    for each in (frame, frame.set_index(["Expiry", "Strike"]), grid, grid.T, QUOTES.to_frame()):
        assert tp.Quotes.from_frame(each) == QUOTES
    spans = frame.assign(Expiry=pd.to_timedelta([73, 73, 365, 365], unit="D"))
    dated = spans.assign(Expiry=pd.Timestamp("2025-01-31") + spans.Expiry)
    assert tp.Quotes.from_frame(spans).maturity.tolist() == [0.2, 0.2, 1, 1]
    assert tp.Quotes.from_frame(dated, today=pd.Timestamp("2025-01-31")) == tp.Quotes.from_frame(
        spans
    )
    frame.loc[2, "IV"] = np.nan
    with pytest.raises(ValueError, match="row 2: the volatility is missing"):
        tp.Quotes.from_frame(frame)


def test_pivot_tables():
    frame = pd.DataFrame(ROWS, columns=["maturity", "strike", "vol"]).assign(delta=0.5, ticker="A")
    both = pd.concat([frame, frame.assign(ticker="B", strike=frame.strike + 1)])
    for reader in (tp.Quotes.from_frame, lambda each: read(each.to_csv())):
        assert (
            reader(frame.pivot(index="maturity", columns="strike", values=["delta", "vol"]))
            == QUOTES
        )
        with pytest.raises(ValueError, match="holds 'delta'"):
            reader(frame.pivot(index="maturity", columns="strike", values=["delta"]))
        with pytest.raises(ValueError, match="holds 'A' and 'B'"):
            reader(both.pivot(index="maturity", columns=["ticker", "strike"], values="vol"))
    sides = pd.concat([frame.assign(side="call"), frame.assign(side="put")])
    wide = sides.pivot(index=["maturity", "strike"], columns="side", values=["vol", "delta"])
    assert tp.Quotes.from_frame(wide) == tp.Quotes.from_frame(wide.swaplevel(axis=1)) == QUOTES


@pytest.mark.parametrize(
    "change",
    [{}, {"maturity": [7, 14, 30, 60]}, {"implied_vol": [0.2, 0.3, 0.4, 5]}, {"normal": True}],
)
def test_a_frame_of_quotes_is_read_back(change):
    terms = {"maturity": [3, 6, 9, 12], "strike": 0.02, "implied_vol": 0.2, "weight": 2} | change
    quotes = tp.Quotes(**terms)
    assert tp.Quotes.from_frame(quotes.to_frame()) == read(quotes.to_frame().to_csv()) == quotes


@pytest.mark.parametrize(
    ("limit", "text", "message"),
    [
        ("table.MAX_QUOTES", PLAIN, "limit of 3 rows"),
        ("grids.MAX_QUOTES", LISTS["grid"], "limit of 3 cells"),
        ("files._MAX_BYTES", PLAIN, "larger than the limit"),
    ],
)
def test_limits(limit, text, message, monkeypatch):
    monkeypatch.setattr(f"twinpath._quotes.reading.{limit}", 3)
    with pytest.raises(ValueError, match=message):
        read(text)


def test_quotes_are_values():
    assert pickle.loads(pickle.dumps(QUOTES)) == tp.Quotes.from_dict(QUOTES.to_dict()) == QUOTES
    assert len({QUOTES, read(PLAIN)}) == 1
    assert "4 quotes on 2 maturities" in repr(QUOTES)
    with pytest.raises(ValueError, match="read-only"):
        QUOTES.strike[0] = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"implied_vol": [20, 21]}, "20% written as 0.2"),
        ({"implied_vol": [0.2, np.nan]}, "index 1: implied_vol must be a finite"),
        ({"maturity": [1, 2, 3]}, "got the shapes"),
        ({"maturity": [[1], [2]]}, "got the shapes"),
        ({"weight": [1, -1]}, "weight must not be negative"),
        ({"weight": 0}, "weight must be positive for some"),
        ({"strike": [], "implied_vol": []}, "1 to 500,000 quotes"),
    ],
)
def test_bad_quotes(change, message):
    with pytest.raises(ValueError, match=message):
        tp.Quotes(**{"maturity": 1, "strike": [90, 100], "implied_vol": [0.2, 0.2]} | change)
