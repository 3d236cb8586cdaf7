"""Tables that look like others are read for what they are, or refused with advice that works."""

import io

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import twinpath as tp

TODAY, MARKET = "2025-03-14", {"spot": 200, "rate": 0.04, "dividend": 0.015}
STRIKES = range(170, 231, 10)


def vol_at(strike):
    return 0.25 - 0.2 * np.log(strike / 200)


def black(days, strike, side, vol):
    kind, t = ql.Option.Put if side == "P" else ql.Option.Call, days / 365
    return ql.blackFormula(kind, strike, 200 * np.exp(0.025 * t), vol * t**0.5, np.exp(-0.04 * t))


def american(days, strike, side, vol):
    now, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(200)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(now, x, count)) for x in (0.015, 0.04)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(now, ql.NullCalendar(), vol, count)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Put if side == "P" else ql.Option.Call, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(now, now + days))
    option.setPricingEngine(ql.BinomialVanillaEngine(process, "lr", 101))
    return option.NPV()


def chain(days=(34, 98, 280), strikes=STRIKES, pricer=black):
    """Return QuantLib's prices of calls and puts in MARKET."""
    rows = [
        (np.datetime64(TODAY) + n, k, side, pricer(n, k, side, vol_at(k)), vol_at(k))
        for n in days
        for k in map(float, strikes)
        for side in "CP"
    ]
    return pd.DataFrame(rows, columns=["Expiry", "Strike", "Type", "Price", "IV"])


CHAIN = chain()
PRICES, VOLS = CHAIN.drop(columns="IV"), CHAIN[::2].drop(columns=["Price", "Type"])
OUT_OF_THE_MONEY = CHAIN[(CHAIN.Type == "P") == (CHAIN.Strike < 200)]


def read(table, title="", **options):
    text = table if isinstance(table, str) else table.to_csv(index=False)
    return tp.Quotes.read_csv(io.BytesIO((title + text).encode()), **{"today": TODAY} | options)


def assert_true_vols(quotes, count=21, atol=1e-6):
    assert len(quotes) == count
    np.testing.assert_allclose(quotes.implied_vol, vol_at(quotes.strike), atol=atol)


def with_spread(frame, half):
    return frame.assign(Bid=frame.Price - half, Ask=frame.Price + half).drop(columns="Price")


@pytest.mark.parametrize("has_spread", [True, False])
def test_a_price_that_says_nothing_of_its_volatility_is_dropped(has_spread):
    frame = chain((2, 7, 34), range(150, 251, 5)).drop(columns="IV")
    if has_spread:
        frame = with_spread(frame, 0.01 + 0.01 * frame.Price)
        frame.Bid, frame.Ask = np.floor(20 * frame.Bid).clip(0) / 20, np.ceil(20 * frame.Ask) / 20
    else:
        frame.Price = np.round(20 * frame.Price) / 20
    quotes = read(frame, **MARKET)
    assert 20 <= len(quotes) == len(frame) - len(quotes.dropped)
    assert_true_vols(quotes, len(quotes), atol=0.02)
    assert "time value is no more than its spread" in dict(quotes.dropped)["line 2"]


@pytest.mark.parametrize(
    ("days", "strikes"), [((34, 98, 280), STRIKES), ((20,), STRIKES), ((280,), (185, 200, 215))]
)
def test_american_prices_give_no_market_beside_a_vendors_volatilities(days, strikes):
    frame = with_spread(chain(days, strikes, american), 0.001)
    assert read(frame, spot=200).market == {"spot": 200}
    assert read(frame, spot=200, rate=0.04).market == {"spot": 200, "rate": 0.04}
    european = with_spread(chain(days, strikes), 0.001)
    assert read(european, spot=200).market == pytest.approx(MARKET)


def test_a_few_close_strikes_give_no_market_beside_a_vendors_volatilities():
    frame = with_spread(chain((280,), (198, 200, 202), american), 0.001)
    assert read(frame, spot=200).market == {"spot": 200}


def test_american_prices_alone_give_no_rate():
    with pytest.raises(ValueError, match=r"as American options do\. Give rate="):
        read(chain(pricer=american).drop(columns="IV"), spot=200)


@pytest.mark.parametrize(
    ("heading", "values"),
    [("Fwd", (55, 222)), ("F", (0.0055, 0.02)), ("Forward", (-3, -9)), ("Fwd Pts", (100, 110))],
)
def test_forward_points_are_not_forwards(heading, values):
    text = "T,K,iv,Spot,{}\n3M,1.1,8%,1.1,{}\n1Y,1.1,8%,1.1,{}".format(heading, *values)
    with pytest.raises(ValueError, match=r'line 2: .*not an outright.*columns=\{"forward": None'):
        read(text)
    assert read(text, columns={"forward": None}).market == {"spot": 1.1}


def test_forwards_may_be_far_from_the_spot_of_a_rate_or_a_volatility_index():
    assert read("T,K,iv,S,F\n1Y,2%,0.5,0.25%,2%").forward == 0.02
    assert read("T,K,iv,S,F\n1M,20,0.9,12,16").forward == 16


@pytest.mark.parametrize("form", ["{:.4%}", "{:.6f}", "{:.6f}e2"])
@pytest.mark.parametrize("sides", ["CP", "C"])
def test_volatilities_under_bid_and_ask_are_not_inverted(form, sides):
    frame = OUT_OF_THE_MONEY[OUT_OF_THE_MONEY.Type.isin(list(sides))]
    bid, ask = ((frame.IV + x).map(form.format) for x in (-0.005, 0.005))
    frame = frame.drop(columns=["Price", "IV"]).assign(Bid=bid, Ask=ask)
    with pytest.raises(ValueError, match=r'give columns=\{"bid_vol": "Bid", "ask_vol": "Ask"\}'):
        read(frame, **MARKET)
    assert_true_vols(read(frame, columns={"bid_vol": "Bid", "ask_vol": "Ask"}), len(frame))


@pytest.mark.parametrize("name", ["SETTLE_PR", "Daily settlem. price", "SttlmPric", "PX_SETTLE"])
@pytest.mark.parametrize("stale", ["CLOSE", "Last price", "ClsPric", "Price"])
def test_the_settlement_outranks_the_last_trade(name, stale):
    frame = PRICES.rename(columns={"Price": name})
    frame.insert(0, stale, PRICES.Price + 0.5)
    assert_true_vols(read(frame))


def test_a_settlement_that_is_no_price():
    assert_true_vols(read(PRICES.assign(Settlement="cash")))


@pytest.mark.parametrize("name", ["underlying_asset.price", "stkPx", "undPrice", "UndrlygPric"])
def test_the_spot_under_a_short_heading(name):
    assert read(VOLS.assign(**{name: 200})).market == {"spot": 200}


def test_the_market_and_the_date_in_titles():
    assert read(VOLS, "Spot,Rate,Div\n200,0.04,0.015\n").market == MARKET
    assert read(VOLS, "Name,Last\nXYZ,200\n").market == {"spot": 200}
    for title in ("Underlying price: 200 USD as of 14/03/2025", "Spot,200\nUpdated: 14 March 2025"):
        quotes = read(VOLS, title + "\n", today=None)
        assert (quotes, quotes.market) == (read(VOLS), {"spot": 200})
    quotes = read(VOLS, "Spot: 200\nForward: 203\n")
    assert quotes.market == {"spot": 200}
    assert quotes.dropped == (("line 2", "it has one forward for all expiries"),)
    assert read(VOLS[:7], "Forward: 203\n").forward.tolist() == [203] * 7


@pytest.mark.parametrize(("scale", "shift"), [(1.01, 0.1), (1.4, 0.3), (20, 0)])
def test_two_assets_with_different_strikes_are_refused_under_any_heading(scale, shift):
    other = VOLS.assign(lot="b", Strike=VOLS.Strike * scale, IV=VOLS.IV + shift)
    with pytest.raises(ValueError, match=r"line 23: the quotes with 'b' in the column 'lot'"):
        read(pd.concat([VOLS.assign(lot="a"), other]))


def test_columns_of_text_that_part_nothing():
    random = np.random.default_rng(0)
    frame = chain(strikes=range(150, 251, 2))[::2].drop(columns=["Price", "Type"])
    frame = frame.assign(
        IV=frame.IV + random.normal(0, 0.02, len(frame)),
        venue=random.choice(["Q", "Z"], len(frame)),
        inTheMoney=frame.Strike < 200,
        lastTradeDate=random.choice(["2025-03-12", TODAY], len(frame)),
        delivery=frame.Expiry + pd.Timedelta(days=2),
    )
    assert len(read(frame)) == len(frame)


def test_two_days_with_different_strikes_are_refused_under_any_heading():
    frame = VOLS.assign(Snapshot=np.resize([TODAY, "2025-03-21"], 21))
    with pytest.raises(ValueError, match=r"""line 3: .*'Snapshot'.*columns=\{"today": None"""):
        read(frame)
    assert_true_vols(read(frame, columns={"today": None}))


def test_the_times_of_last_trades_yield_to_the_callers_date():
    frame = VOLS.assign(trade_date=1741882400000 - 10**7 * np.arange(21))
    assert read(frame) == read(VOLS)
    with pytest.raises(ValueError, match="one day's quotes"):
        read(frame, today=None)


@pytest.mark.parametrize("spot", [2_000, 80_000])
def test_prices_in_coins_are_refused(spot):
    frame = OUT_OF_THE_MONEY.drop(columns="IV")
    frame = frame.assign(Strike=frame.Strike * spot / 200, Price=frame.Price / 200)
    with pytest.raises(ValueError, match="in coins"):
        read(frame, **MARKET | {"spot": spot})
    assert len(read(frame.assign(Price=frame.Price * spot), **MARKET | {"spot": spot})) == 21


def test_time_zones_are_known_or_refused():
    def hours(zone, expiry="2025-03-15 08:00 UTC"):
        return 8760 * read(f"T,K,iv\n{expiry},100,0.2", today=f"{TODAY} 10:00 {zone}").maturity[0]

    assert [hours(x) for x in ("ET", "CT", "PT", "SGT", "GMT")] == pytest.approx(
        [18, 17, 15, 30, 22]
    )
    assert hours("IST", "2025-03-15 08:00 IST") == pytest.approx(22)
    assert hours("IST", "2025-03-15") == pytest.approx(24)
    assert hours("+05:30") == pytest.approx(27.5)
    with pytest.raises(ValueError, match=r"zone 'IST' is not known.*\+05:30"):
        hours("IST")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T,Moneyness (S/K),IV\n1,1.1,0.2", "measured as 'S/K'"),
        ("T,log_moneyness,IV\n1,0.1,0.2", "measured as 'log_moneyness'"),
        ("Vols by ln(K/F)\nTenor,0.1,0.2\n1Y,0.2,0.2", "measured as 'ln'"),
        ("Vol by call delta\nTenor,25,75\n1M,22%,23%", "this grid is by delta"),
        ("Total variance\nTenor,190,210\n1Y,0.05,0.04", "holds variances"),
        ("Tenor,0.9,1.1\n1Y,0.2,0.2", 'far from the spot, 200.*"maturity / moneyness"'),
        ("T,K,iv,Rate\n1,200,0.2,0.45", "rate '0.45' may mean 0.45% or 45%.*rate=0.0045"),
        ("T,K,iv,Rate (%),Dividend\n1,200,0.2,4,0.05", "dividend '0.05' may mean"),
        ("Expiry,K,iv\n25-06-27,200,0.2", "may have the year"),
        ("Expiry,K,iv\n202506,200,0.2", "is not a whole date"),
        ("Expiry,K,iv\n250620,200,0.2", "is not a whole date"),
        ("T,K,Price\n1,200,20", 'if of puts, columns={"put_price": "Price"}'),
        ("T,K,Type,Cost\n1,200,C,20", "the key for a column of prices is price"),
        ("Tenor,ATM,RR10,STR10\n3M,7.5,-0.8,0.6", "'STR10' .*A strangle is a BF only if"),
        ("Tenor,ATM,25D Call USD,25D Put USD\n3M,7.5,7.9,7.5", "'25D Call USD' .*first currency"),
    ],
)
def test_what_would_be_misread_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, spot=200)


def test_a_corner_says_that_a_grid_is_by_moneyness():
    assert read("maturity / moneyness,0.9,1.1\n1Y,0.2,0.2", spot=200).strike.tolist() == [180, 220]


def test_two_dates_outrank_a_count_of_days():
    frame = VOLS[:7].rename(columns={"Expiry": "expirDate"}).assign(dte=35, tradeDate=TODAY)
    assert read(frame, today=None) == read(VOLS[:7])


def test_a_side_of_ones_and_zeros_is_explained_by_its_heading():
    frame, is_call = PRICES.drop(columns="Type"), PRICES.Type == "C"
    for name, flags in (("is_call", 1 * is_call), ("isPut", ~is_call)):
        assert_true_vols(read(frame.assign(**{name: flags}), columns={"side": name}))
    with pytest.raises(ValueError, match="may be a call or a put"):
        read(frame.assign(kind=1 * is_call), columns={"side": "kind"})


def test_arrays_of_days_are_refused():
    with pytest.raises(ValueError, match="maturity must be in years, got 280"):
        tp.Quotes.from_prices(maturity=[34, 280], strike=200, price=[6, 19], **MARKET)


def test_the_column_of_symbols_may_be_named():
    quotes = read("code,iv\nXYZ250417C00200000,0.25", columns={"symbol": "code"})
    assert quotes == tp.Quotes(maturity=34 / 365, strike=200, implied_vol=0.25)


@pytest.mark.parametrize(
    ("top", "banner", "row"),
    [
        ("", "{0:%d %b %y} (34) 100\nIV,Exp,Strike,IV", "{2},{0:%d %b %y},{1},{2}"),
        ("Expiry,IV,Strike,IV", '"{0:%B %d, %Y}",,,', "{0:%b %d},{2},{1},{2}"),
        (
            "Calls,,Puts,\nTicker,IVM,Ticker,IVM",
            "{0:%d-%b-%y} (34d); R 4.00,,{0:%d-%b-%y} (34d); R 4.00,",
            "XYZ {0:%m/%d/%y} C{1},{2},XYZ {0:%m/%d/%y} P{1},{2}",
        ),
        ("Calls,IV,Puts,IV", "", "{0:%y %b} {1} (XYZ{0:%y%d}D{1:.0f}),{2},x,{2}"),
    ],
)
def test_chains_in_a_block_for_each_expiry(top, banner, row):
    lines = [top]
    for expiry, block in VOLS.groupby("Expiry"):
        lines += [banner.format(expiry), *(row.format(*x) for x in block.itertuples(index=False))]
    assert read("\n".join(lines), spot=200) == read(VOLS)


def test_blocks_under_dates_that_are_not_their_expiries_are_other_tables():
    text = "2025-03-13\nExp,K,iv\n2025-06-20,90,0.2\n2025-03-14\nExp,K,iv\n2025-06-20,95,0.2"
    with pytest.raises(ValueError, match="line 5 starts a second table"):
        read(text)


def test_a_word_in_place_of_a_price_is_no_price():
    frame = PRICES.astype({"Price": object})
    frame.loc[1, "Price"] = "CAB"
    quotes = read(frame)
    assert_true_vols(quotes)
    assert ("line 3", "it has no price") in quotes.dropped


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,ATM (%),25D RR (bp),25D BF (bp)\n3M,7.5,-40,20",
        "Tenor,ATM,25RR,25Fly\n3M,7.4/7.6,-0.5/-0.3,0.1 / 0.3",
        "Tenor,ATM,25RR,25Fly\n3M,7.5,\u22120.4,0.2",
    ],
)
def test_other_ways_to_write_a_smile_by_delta(text):
    quotes = read(text, convention="spot", **MARKET)
    assert quotes.implied_vol == pytest.approx([0.079, 0.075, 0.075])


def futures(forwards, ratios=(0.9, 0.95, 1, 1.05, 1.1)):
    rows = [(f"{3 * i}M", f * x, 0.7, f) for i, f in enumerate(forwards, 1) for x in ratios]
    return pd.DataFrame(rows, columns=["Expiry", "Strike", "IV", "Forward"])


@pytest.mark.parametrize(("spot", "forwards"), [(1.5, (2.6, 3, 5.2)), (82, (45, 36, 30))])
def test_forwards_among_the_strikes_may_be_far_from_the_spot(spot, forwards):
    frame = futures(forwards).assign(Spot=spot)
    assert read(frame).forward.tolist() == frame.Forward.tolist()
    with pytest.raises(ValueError, match="not an outright forward"):
        read(frame.assign(Strike=frame.Strike / frame.Forward * spot))


def test_the_names_of_futures_on_a_steep_curve_part_nothing():
    frame = futures((2, 2.1, 4.5)).drop(columns="Forward")
    assert read(frame.assign(future=np.repeat(["NGM5", "NGU5", "NGZ5"], 5))) == read(frame)
    with pytest.raises(ValueError, match="another surface"):
        read(frame.assign(lot=np.repeat(["a", "a", "b"], 5)))


def test_strikes_that_are_all_far_apart_are_one_surface():
    frame = futures((100, 100), 2.0 ** np.arange(-4, 5))
    assert read(frame.assign(wing=np.where(frame.Strike < 100, "low", "high"))) == read(frame)


def test_offsets_go_by_the_forwards_where_there_is_no_spot():
    text = "Normal vol (bp)\nExpiry,Forward,-50bp,ATM,+50bp\n1Y,-0.3%,65,60,66\n5Y,1%,75,70,76"
    assert read(text).strike == pytest.approx([-0.008, -0.003, 0.002, 0.005, 0.01, 0.015])
    with pytest.raises(ValueError, match="relative to a spot"):
        read("Expiry,Forward,90%,ATM\n1Y,105,0.25,0.2")


@pytest.mark.parametrize("form", ["{:.6f}", "{:.7g}", "{:.12g}"])
def test_rounding_deep_in_the_money_is_not_read_as_time_value(form):
    frame = chain((2, 7, 98), range(120, 211, 10))[::2].drop(columns="IV")
    quotes = read(frame.assign(Price=frame.Price.map(form.format)), **MARKET)
    assert 12 <= len(quotes) == len(frame) - len(quotes.dropped)
    assert_true_vols(quotes, len(quotes), atol=1e-3)


def test_prices_under_a_steeply_falling_term_structure():
    vols = {2: 1.5, 30: 0.45, 180: 0.25}
    frame = chain(vols, pricer=lambda n, k, side, _: black(n, k, side, vols[n]))[::2]
    quotes = read(frame[frame.Strike <= 200].drop(columns="IV"), **MARKET)
    assert quotes.implied_vol == pytest.approx(np.repeat(list(vols.values()), 4))


def test_small_prices_on_a_quiet_currency_are_not_in_coins():
    frame = chain((98,), (186, 188, 190, 212, 214), lambda n, k, side, _: black(n, k, side, 0.04))
    frame = frame.assign(Strike=frame.Strike / 250, Price=frame.Price / 250).drop(columns="IV")
    assert read(frame, **MARKET | {"spot": 0.8}).implied_vol == pytest.approx([0.04] * 5)


def test_volatilities_on_a_steep_term_structure_are_not_inverted():
    frame = OUT_OF_THE_MONEY.drop(columns="IV")
    level = np.repeat([4, 1.5, 0.5], 7)
    with pytest.raises(ValueError, match="If they are volatilities"):
        read(frame.assign(Price=OUT_OF_THE_MONEY.IV * level), **MARKET)
