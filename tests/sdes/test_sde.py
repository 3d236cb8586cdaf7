"""A user's own SDE, through every scheme and estimator."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import twinpath as tp
from cases.workloads import heston_as_sde, sabr_as_sde
from support import BS, CALL, HESTON, PAPER_CEV, check_price, increments, name_of

CEV = tp.SDE(
    x0=1.0,
    eps=0.3,
    rate=0.05,
    drift=lambda t, x, eps: 0.05 * x,
    diffusion=lambda t, x, eps: 0.2 * np.maximum(x, 0) ** (1 - eps),
    twin_path=lambda t, w: np.exp(0.03 * t + 0.2 * w),
)
BUILT_IN_CEV = tp.CEV(spot=1, sigma=0.2, beta=0.7, rate=0.05)
LOGNORMAL = replace(BUILT_IN_CEV, beta=1)


@pytest.mark.parametrize("scheme", [tp.Euler(), tp.Milstein(), tp.LogEuler()], ids=name_of)
def test_paths_match_the_built_in_models(scheme):
    noise = increments(200, 64, 2)

    def paths(model):
        return tp.simulate(model, 1, steps=64, increments=noise, scheme=scheme).values

    np.testing.assert_allclose(paths(heston_as_sde(HESTON)), paths(HESTON), rtol=1e-10)
    sabr = paths(sabr_as_sde(PAPER_CEV))
    sabr[..., 1] = np.exp(sabr[..., 1])
    np.testing.assert_allclose(sabr, paths(PAPER_CEV), rtol=1e-10)


@pytest.mark.parametrize(
    "estimator",
    [
        None,
        tp.MLMC(tp.Milstein(), tp.Twin()),
        tp.MLMC(tp.TamedEuler(), tp.Twin(weight="auto", smoothing="auto")),
        tp.MLMC(tp.Accelerated(tp.Milstein())),
        tp.MLQMC(conditional=True, antithetic=True),
    ],
)
@pytest.mark.parametrize(
    ("payoff", "tol"), [(tp.Call([0.9, 1.1]), 2e-4), (tp.DigitalCall(1), 2e-3)]
)
def test_every_estimator(estimator, payoff, tol):
    check_price(CEV, payoff, tp.exact_price(BUILT_IN_CEV, payoff, 1), tol, estimator=estimator)


@pytest.mark.parametrize(
    "payoff", [tp.LookbackPut(), tp.Barrier(tp.Call(1), "down_out", 0.9)], ids=name_of
)
def test_monitoring_follows_the_direction_of_the_noise(payoff):
    model = tp.SDE(
        x0=[1.0],
        rate=0.05,
        drift=lambda t, x, eps: 0.05 * x,
        diffusion=lambda t, x, eps: [[-0.12 * x[0], 0.16 * x[0]]],
    )
    result = check_price(
        model, payoff, tp.exact_price(LOGNORMAL, payoff, 1), 3e-4, estimator=tp.MLMC(tp.Milstein())
    )
    assert result.levels.beta > 1.2


def test_the_default_on_noise_that_does_not_commute():
    model = heston_as_sde(HESTON)
    assert tp.strong_order(model, tp.Milstein()) == 0.5
    check_price(model, CALL, tp.exact_price(HESTON, CALL, 1), 0.01)


def test_time_dependence_and_a_payoff_of_two_components():
    model = tp.SDE(
        x0=[0, 0], drift=lambda t, x, eps: [np.cos(t), x[0]], diffusion=lambda t, x, eps: [[t], [0]]
    )
    # E[x0 x1] is the product of the means plus the integral of t^2 (1 - t).
    expected = np.sin(1) * (1 - np.cos(1)) + 1 / 12
    check_price(model, tp.Terminal(lambda x: x[0] * x[1]), expected, 2e-3)


def test_the_twins_expectation_by_quadrature():
    for payoff in (tp.Call([0.8, 1.2]), tp.DigitalPut(0.97)):
        np.testing.assert_allclose(
            tp.exact_price(replace(CEV, eps=0), payoff, 2),
            tp.exact_price(LOGNORMAL, payoff, 2),
            atol=1e-8,
        )
    pair = tp.SDE(
        x0=[1, 1],
        drift=lambda t, x, eps: [0, 0],
        diffusion=lambda t, x, eps: np.diag([0.3, 0.4] * x),
        twin_path=lambda t, w: np.exp([0.3, 0.4] * w - np.array([0.045, 0.08]) * t),
    )
    margrabe = 2 * stats.norm.cdf(0.25) - 1
    assert tp.exact_price(
        pair, tp.Terminal(lambda x: np.maximum(x[0] - x[1], 0)), 1
    ) == pytest.approx(margrabe, abs=1e-8)


@pytest.mark.parametrize(("loadings", "width"), [([1], 0.005), ([0.6, 0.8], 0.06)])
@pytest.mark.parametrize("low", [0.07, 0.31])
def test_quadrature_finds_a_narrow_range(loadings, width, low):
    model = tp.SDE(
        x0=0,
        drift=lambda t, x, eps: 0,
        diffusion=lambda t, x, eps: [loadings],
        twin_path=lambda t, w: sum(loading * w[i] for i, loading in enumerate(loadings)),
    )
    inside = tp.Terminal(lambda x: (x > low) & (x < low + width))
    expected = stats.norm.cdf(low + width) - stats.norm.cdf(low)
    assert tp.exact_price(model, inside, 1) == pytest.approx(expected, abs=1e-8)


def test_the_default_goes_without_a_twin_whose_quadrature_fails():
    model = tp.SDE(
        x0=0, drift=lambda t, x, eps: 0, diffusion=lambda t, x, eps: 1, twin_path=lambda t, w: w
    )
    rough = tp.Terminal(lambda x: np.sin(1e7 * x) ** 2)
    with pytest.raises(ValueError, match="too rough"):
        tp.exact_price(model, rough, 1)
    assert check_price(model, rough, 0.5, 0.01).estimator.control is None


def test_the_default_takes_a_dear_quadrature_only_if_it_pays():
    model = tp.SDE(
        x0=[1, 1],
        eps=0.01,
        drift=lambda t, x, eps: [0, 0],
        diffusion=lambda t, x, eps: np.diag([0.3, 0.4] * np.maximum(x, 0) ** (1 - eps)),
        twin_path=lambda t, w: np.exp([0.3, 0.4] * w - np.array([0.045, 0.08]) * t),
    )
    exact = tp.exact_price(tp.CEV(spot=1, sigma=0.3, beta=0.99), tp.Call(1), 1)
    loose, tight = (check_price(model, tp.Call(1), exact, tol) for tol in (1e-3, 1e-6))
    assert loose.estimator.control is None
    assert tight.estimator.control is not None


def test_the_twins_expectation_from_its_ode():
    model = tp.SDE(x0=0.5, drift=lambda t, x, eps: np.sin(x + t), diffusion=lambda t, x, eps: eps)
    solution = integrate.solve_ivp(
        lambda t, x: np.sin(x + t), (0, 2), [0.5], rtol=1e-12, atol=1e-12
    ).y[0, -1]
    square = tp.Terminal(lambda x: x**2)
    assert tp.exact_price(model, square, 2) == pytest.approx(solution**2, rel=1e-9)
    noisy = replace(model, eps=0.02)
    plain = tp.price(noisy, square, 2, tol=1e-3, estimator=tp.MLMC(), seed=2)
    twin = check_price(
        noisy,
        square,
        plain.value,
        1e-3,
        maturity=2,
        uncertainty=2e-3,
        estimator=tp.MLMC(control=tp.Twin()),
    )
    assert twin.levels.steps[-1] < plain.levels.steps[-1]


def test_a_given_twin_value_is_used_and_checked():
    model = replace(heston_as_sde(HESTON), twin_value=np.exp(0.05) * tp.exact_price(BS, CALL, 1))
    estimator = tp.MLMC(control=tp.Twin())
    check_price(model, CALL, tp.exact_price(HESTON, CALL, 1), 0.01, estimator=estimator)
    with pytest.raises(ValueError, match="twin_value"):
        tp.price(model, tp.Put(100), 1, estimator=estimator)


def test_a_twin_without_a_known_expectation_is_refused():
    with pytest.raises(ValueError, match="exact expectation"):
        tp.price(heston_as_sde(HESTON), CALL, 1, estimator=tp.MLMC(control=tp.Twin()))
    noiseless = tp.SDE(x0=100, eps=9, drift=lambda t, x, eps: 1, diffusion=lambda t, x, eps: eps)
    with pytest.raises(ValueError, match="exact expectation"):
        tp.price(noiseless, tp.Barrier(CALL, "up_in", 110), 1, estimator=tp.MLMC(control=tp.Twin()))


@pytest.mark.parametrize(
    ("path", "part"),
    [
        (lambda t, w: np.exp(0.05 * t + 0.2 * w), "drift"),
        (lambda t, w: np.exp(0.03 * t + 0.21 * w), "diffusion"),
        (lambda t, w: 2 * np.exp(0.03 * t + 0.2 * w), "start"),
    ],
)
def test_a_wrong_twin_path_is_refused(path, part):
    with pytest.raises(ValueError, match=f"twin_path does not solve.*{part}"):
        tp.price(replace(CEV, twin_path=path), tp.Call(1), 1)


def test_taming_a_cubic_drift():
    model = tp.SDE(x0=10, drift=lambda t, x, eps: -(x**3), diffusion=lambda t, x, eps: 1)
    with pytest.raises(tp.SimulationError, match="TamedEuler"):
        tp.simulate(model, 5, steps=50, paths=10, seed=1, scheme=tp.Euler())
    assert np.isfinite(
        tp.simulate(model, 5, steps=50, paths=10, seed=1, scheme=tp.TamedEuler()).values
    ).all()
    weights = [integrate.quad(lambda x, n=n: x**n * np.exp(-(x**4) / 2), -9, 9)[0] for n in (2, 0)]
    estimator = tp.MLMC(tp.TamedEuler(), base_steps=64)
    check_price(
        model,
        tp.Terminal(np.square),
        weights[0] / weights[1],
        5e-3,
        maturity=8,
        estimator=estimator,
    )


def test_python_is_not_called_again_and_lambdas_pickle():
    calls = []
    model = tp.SDE(
        x0=1, drift=lambda t, x, eps: calls.append(t) or -x, diffusion=lambda t, x, eps: 0.3
    )
    payoff = tp.Terminal(lambda x: calls.append(x) or x**2)
    calls.clear()
    copies = pickle.loads(pickle.dumps((model, payoff)))
    assert tp.price(*copies, 1, seed=1).value == tp.price(model, payoff, 1, seed=1).value
    assert not calls


def test_the_largest_dimension():
    rotation = np.linalg.qr(np.random.default_rng(1).normal(size=(32, 32)))[0]
    model = tp.SDE(
        x0=np.zeros(32), drift=lambda t, x, eps: -x, diffusion=lambda t, x, eps: rotation
    )
    check_price(model, tp.Terminal(lambda x: x @ x), 16 * -np.expm1(-2), 0.05)


def test_an_sdes_params():
    def sde(params, drift=lambda t, x, eps, p: p["mu"] * x):
        return tp.SDE(x0=1, drift=drift, diffusion=lambda t, x, eps: 0.1, params=params)

    model, asset = sde({"mu": 0.1}), tp.Terminal(lambda x: x[0])
    assert dict(model.params) == {"mu": 0.1}
    moved = tp.price(replace(model, params={"mu": 0.5}), asset, 1, tol=1e-3, seed=1)
    assert moved.value == pytest.approx(np.exp(0.5), abs=4e-3)
    assert list(tp.greeks(model, asset, 1, wrt=["params"], seed=1)) == ["mu"]
    for params, error, message in [
        ({"mu": np.nan}, ValueError, "mu"),
        ({"mu": "high"}, TypeError, "mu"),
        ({"eps": 1}, ValueError, "an identifier other than"),
        ({"nu": 1}, KeyError, "mu"),
        (3, TypeError, "params must be a dict"),
    ]:
        with pytest.raises(error, match=message):
            sde(params)


GROWING = tp.SDE(
    x0=100,
    params={"mu": 0.03, "sigma": 0.25},
    drift=lambda t, x, eps, p: p["mu"] * x,
    diffusion=lambda t, x, eps, p: p["sigma"] * x,
    twin_path=lambda t, w, p: 100 * np.exp((p["mu"] - p["sigma"] ** 2 / 2) * t + p["sigma"] * w),
)


def test_params_are_replaced_by_name_in_any_order():
    stored = tp.SDE.from_dict(GROWING.to_dict())
    moved = replace(stored, params={"sigma": 0.2, "mu": 0.05}, rate=0.05)
    check_price(moved, CALL, 10.450584, 0.01, uncertainty=1e-6)
    assert replace(moved, params=GROWING.params, rate=0) == GROWING


@pytest.mark.parametrize(
    "params", [{"sigma": 0.3}, {"mu": 0, "vol": 0.3}, {"mu": 0, "sigma": 0, "vol": 0.3}, None]
)
def test_other_names_than_those_traced_are_refused(params):
    with pytest.raises(ValueError, match="params must name mu, sigma, with which drift was traced"):
        replace(GROWING, params=params)


def test_params_in_the_place_of_eps():
    with pytest.raises(TypeError, match=r"drift: .*\(t, x, eps, p\)"):
        replace(GROWING, drift=lambda t, x, p: p["mu"] * x)
