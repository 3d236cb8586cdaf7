"""Values compare, print and pickle as values, and what a release stored still opens."""

import copy
import dataclasses
import json
import pickle
import pickletools
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import twinpath as tp
from cases.market import LEVERED, LOCAL_VOL, RATES, SMILE
from cases.term_sheets import ATHENA
from cases.workloads import heston_as_sde
from support import BS, CALL, HESTON, MODELS, ROOT, name_of

STORED = ROOT / "tests/stored"
FORMAT_1_VALUES = [
    *MODELS[:8],  # Those that format 1 had.
    heston_as_sde(HESTON),
    tp.SDE(
        x0=1,
        drift=lambda t, x, eps: 0,
        diffusion=lambda t, x, eps: 1,
        twin_path=lambda t, w: 1 + w,
        twin_value=2,
    ),
    CALL,
    tp.Put([[1, 2], [3, 4]]),
    tp.DigitalCall([1]),
    tp.DigitalPut(1),
    tp.AsianCall(1, [0.5, 1]),
    tp.AsianPut(1),
    tp.LookbackCall(),
    tp.LookbackPut(),
    tp.Barrier(CALL, "up_in", 120),
    tp.Terminal(lambda x: np.maximum(x[0] - x[1], 0)),
    *(
        kind()
        for kind in (tp.Euler, tp.Milstein, tp.LogEuler, tp.TamedEuler, tp.QE, tp.Trapezoidal)
    ),
    tp.Twin("lognormal", "auto", 2),
    tp.Accelerated(tp.Milstein(), tp.Twin(weight=0.5)),
    tp.MonteCarlo(paths=10),
    tp.MLMC(tp.Accelerated(), tp.Twin(), base_steps=2),
    tp.MLQMC(conditional=True, replicates=16),
]
BOOK = tp.Book({"note": (2, ATHENA), 7: (-1, CALL, 1)})
FORMAT_2_VALUES = [
    *FORMAT_1_VALUES,
    tp.AsianCall(1, [1], past=[2, 3]),
    tp.LookbackCall([1, 2], 3),
    tp.Barrier(CALL, "up_in", 120, dates=[0.5, 1], rebate=2),
    tp.DoubleBarrier(CALL, "out", 80, 120),
    tp.American(tp.Put([1, 2])),
    tp.Bermudan(tp.Terminal(lambda x: 1 - x), [0.5, 1]),
    ATHENA,
    BOOK,
    RATES,
    SMILE,
    tp.Dividends([1, 2], 3, [0, 0.1], RATES),
    LOCAL_VOL,
    LEVERED,
    tp.MultiAsset([LOCAL_VOL, LEVERED], np.eye(2)),
    tp.SDE(x0=1, drift=lambda t, x, eps, p: p["mu"], diffusion=lambda *_: 1, params={"mu": 2}),
    tp.Terminal(lambda x: SMILE(1, x[0]) + RATES(x[0])),
    tp.Platen(),
    tp.ShARK(),
    tp.DriftImplicit(),
    tp.MLQMC(control=tp.Twin(order=1), spring=1),
]
# Add new kinds of value here, as the lists above are those of the stored files.
VALUES = [
    *FORMAT_2_VALUES,
    tp.Call(100, asset=1),
    tp.LookbackCall(asset=2),
    tp.Barrier(CALL, "up_in", 120, asset=1),
    tp.Bermudan(tp.Put(1), [1], asset=1),
]


@cache
def records():
    strikes = tp.Call([90, 110])
    greeks = tp.greeks(LOCAL_VOL, CALL, 1, wrt=["sigma", ("spot", "rate")], rtol=0.2, seed=1)
    american = tp.price(BS, tp.American(tp.Put([90, 110])), 1, tol=0.1, seed=1)
    return [
        greeks,
        *greeks.all,
        tp.price(HESTON, strikes, 1, tol=0.1, seed=2**64 - 1),
        tp.price(BS, CALL, 1, estimator=tp.MonteCarlo(paths=10), seed=1),
        tp.price(HESTON, ATHENA, tol=0.1, seed=1),
        tp.price(HESTON, BOOK, tol=0.1, seed=1),
        american,
        american.boundary,
        tp.price(BS, tp.American(CALL), 1, seed=1),
        tp.simulate(BS, 1, steps=2, paths=2, seed=1),
        tp.strong_error(
            BS, 1, schemes=[tp.Euler()], steps=[2, 4], reference_steps=8, paths=10, seed=1
        ),
        tp.level_report(HESTON, strikes, 1, estimator=tp.MLMC(), levels=2, paths=100, seed=1),
        tp.cost_report(HESTON, CALL, 1, tols=[0.5, 0.2], estimators=[None, tp.MLMC()], seed=1),
    ]


@pytest.mark.parametrize("value", VALUES, ids=name_of)
def test_value_semantics(value):
    as_json = json.loads(json.dumps(value.to_dict()))
    for twin in (
        pickle.loads(pickle.dumps(value)),
        copy.deepcopy(value),
        eval(repr(value), vars(tp)),
        type(value).from_dict(as_json),
    ):
        assert twin == value
        assert hash(twin) == hash(value)
    assert VALUES.count(value) == 1
    for field in dataclasses.fields(value):
        with pytest.raises(AttributeError):
            setattr(value, field.name, 1)


@pytest.mark.parametrize("record", records(), ids=name_of)
def test_records_round_trip(record):
    data = json.loads(json.dumps(record.to_dict(), allow_nan=False))
    assert data["format_version"] == 3
    for twin in (pickle.loads(pickle.dumps(record)), type(record).from_dict(data)):
        assert twin == record != dataclasses.replace(twin, **{next(iter(vars(twin))): None})
        assert twin.to_dict() == data
        assert repr(twin) == repr(record)


def holds_all_of(new, old):
    """Later formats may add fields, at any depth."""
    if isinstance(old, dict):
        return all(holds_all_of(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_all_of, new, old))
    return new == old


@pytest.mark.parametrize(("version", "values"), [(1, FORMAT_1_VALUES), (2, FORMAT_2_VALUES)])
def test_each_stored_format_still_opens(version, values):
    """These files were written once. They must never be written again."""
    pickled = pickle.loads((STORED / f"format{version}.pickle").read_bytes())
    dictionaries = json.loads((STORED / f"format{version}.json").read_text())
    assert pickled[: len(values)] == values
    for value, data in zip(pickled, dictionaries, strict=True):
        assert type(value).from_dict(data).to_dict() == value.to_dict()
        assert holds_all_of(value.to_dict() | {"format_version": version}, data)


def test_a_stored_sde_keeps_the_names_of_its_params():
    """It is dx = (a - 2 b) dt from 0."""
    model = tp.SDE.from_dict(json.loads((STORED / "format2_params.json").read_text()))
    moved = dataclasses.replace(model, params={"b": 1, "a": 7})
    assert tp.exact_price(moved, tp.Call(0), 1) == pytest.approx(5)


def test_pickles_name_one_function_of_ours():
    words = {
        word
        for _, word, _ in pickletools.genops(pickle.dumps(VALUES + records()))
        if isinstance(word, str)
    }
    assert {word for word in words if word.startswith("twinpath")} == {"twinpath._storage"}


@pytest.mark.parametrize(
    "stored", ["_models.Heston", "_payoffs.Call", "_pricing.price", "_result.Result", "_sde.SDE"]
)
def test_a_class_or_function_that_release_1_0_pickled_by_name_opens(stored):
    module, name = stored.split(".")
    assert pickle.loads(f"ctwinpath.{module}\n{name}\n.".encode()) is getattr(tp, name)


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="later release"):
        tp.Heston.from_dict(HESTON.to_dict() | {"format_version": 4})
    restore, (name, _, fields) = HESTON.__reduce__()
    with pytest.raises(ValueError, match="later release"):
        restore(name, 4, fields)


@given(st.sampled_from([value for value in VALUES if dataclasses.fields(value)]), st.data())
def test_a_damaged_pickle_is_refused(value, data):
    restore, (name, version, fields) = value.__reduce__()
    damaged = data.draw(st.sampled_from([*fields, "unknown"]))
    junk = data.draw(st.sampled_from([np.nan, "junk", [[np.inf]], {"a": 1}, 1j]))
    with pytest.raises(ValueError, match=r"must|malformed"):
        restore(name, version, fields | {damaged: junk})


class Named(tp.BlackScholes):
    pass


def test_a_subclass_works_and_stays_itself():
    model = pickle.loads(pickle.dumps(Named(**vars(BS))))
    assert type(model) is Named
    assert tp.exact_price(model, CALL, 1) == tp.exact_price(BS, CALL, 1)


@pytest.mark.parametrize("record", records(), ids=name_of)
def test_records_plot_and_show(record):
    given_axes = pyplot.subplots()[1]
    assert record.plot(given_axes) is given_axes
    drawn = record.plot()
    assert (
        drawn.patches or drawn.images if isinstance(record, tp.Greek | tp.Greeks) else drawn.lines
    )
    given_axes.figure.canvas.draw()
    if not isinstance(record, tp.Paths):
        rows = record._repr_html_().count("<tr>")
        assert 2 <= rows <= len(str(record).splitlines())


def test_an_estimator_of_format_1_opens_without_importance():
    stored = tp.MLQMC().to_dict() | {"format_version": 1}
    del stored["importance"]
    assert tp.MLQMC.from_dict(stored) == tp.MLQMC(importance=False)


def opened(version, index):
    """Return one stored value from its dict, its pickle, and after storing it again."""
    data = json.loads((STORED / f"format{version}.json").read_text())[index]
    pickled = pickle.loads((STORED / f"format{version}.pickle").read_bytes())[index]
    return tp.Payoff.from_dict(data), pickled, tp.Payoff.from_dict(pickled.to_dict())


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("payoff", [CALL, tp.LookbackPut(), tp.Barrier(CALL, "up_in", 120)])
def test_a_stored_payoff_is_still_on_the_first_asset(version, payoff):
    pair = tp.MultiAsset([BS, dataclasses.replace(BS, spot=50)], np.eye(2))
    for stored in opened(version, FORMAT_1_VALUES.index(payoff)):
        assert stored == payoff
        assert hash(stored) == hash(payoff)
        assert tp.exact_price(pair, stored, 1) == tp.exact_price(BS, payoff, 1)
    with pytest.raises(ValueError, match="say which"):
        tp.exact_price(pair, tp.Payoff.from_dict(payoff.to_dict()), 1)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_terminal_still_reads_the_volatilities(version):
    """It pays x[0] - x[1], which on this model is the asset less its variance."""
    spread = tp.Terminal(lambda x: np.maximum(x[0] - x[1], 0))
    for stored in opened(version, FORMAT_1_VALUES.index(spread)):
        assert tp.price(tp.MultiAsset([HESTON], [[1]]), stored, 0).value == 100 - 0.04


def damaged_copies(data):
    """Yield the data without each key in turn, and with True and text for a number of each list."""
    if isinstance(data, dict):
        for name, value in data.items():
            yield {key: held for key, held in data.items() if key != name}
            # The positions along a Greek's axes are labels, which may be text.
            if name != "axes":
                yield from (data | {name: damaged} for damaged in damaged_copies(value))
    elif isinstance(data, list) and data:
        yield from ([*data[:-1], damaged] for damaged in damaged_copies(data[-1]))
    elif type(data) is float:
        yield from (True, str(data))


@pytest.mark.parametrize("value", VALUES + records(), ids=name_of)
def test_damaged_data_is_refused_at_any_depth(value):
    for damaged in damaged_copies(value.to_dict()):
        with pytest.raises(ValueError, match=r"malformed|damaged|must be a number"):
            type(value).from_dict(damaged)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_pickle_of_any_format_needs_its_rate(version):
    restore, (name, _, fields) = BS.__reduce__()
    del fields["rate"]
    with pytest.raises(ValueError, match="BlackScholes is malformed: it has no 'rate'"):
        restore(name, version, fields)


def test_format_2_needs_what_format_1_could_lack():
    stored = tp.MLQMC().to_dict() | {"format_version": 2}
    del stored["importance"]
    with pytest.raises(ValueError, match="no 'importance'"):
        tp.MLQMC.from_dict(stored)
