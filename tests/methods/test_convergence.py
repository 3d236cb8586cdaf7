"""Strong orders, weak orders and the decay of level variances, the paper's theorems among them."""

from dataclasses import replace

import numpy as np
import pytest

import twinpath as tp
from cases.workloads import heston_as_sde
from support import BATES, BS, CALL, CEV, HESTON, MERTON, PAPER, PAPER_CEV, slope

EULER, MILSTEIN = tp.Euler(), tp.Milstein()
STEPS = [8, 16, 32, 64]


def small_noise(eps):
    return tp.SDE(
        x0=0.5,
        eps=eps,
        drift=lambda t, x, eps: np.sin(x) - x / 2,
        diffusion=lambda t, x, eps: eps * (1 + np.cos(3 * x)),
    )


def two_commuting_noises(eps):
    """Each component has its own noise, and they meet in the drift."""
    return tp.SDE(
        x0=[1.0, 0.5],
        eps=eps,
        drift=lambda t, x, eps: [eps * np.sin(x[1]), eps * np.cos(x[0])],
        diffusion=lambda t, x, eps: [
            [0.4 * x[0] + eps * np.sin(x[0]), 0],
            [0, 0.3 * x[1] + eps * np.tanh(x[1])],
        ],
        twin_path=lambda t, w: [
            np.exp(0.4 * w[0] - 0.08 * t),
            0.5 * np.exp(0.3 * w[1] - 0.045 * t),
        ],
    )


def cev(eps):
    return tp.CEV(spot=1, sigma=0.3, beta=1 - eps)


def paper(eps):
    return replace(PAPER, nu=eps)


ADDITIVE = tp.SDE(
    x0=[1, 0],
    drift=lambda t, x, eps: [0.2 * x[1] + np.sin(3 * x[0]), np.cos(t) - 0.2 * x[0]],
    diffusion=lambda t, x, eps: [[1, 0.3 * t], [0, 1 + np.sin(t)]],
)
ONE_NOISE = tp.SDE(
    x0=[1, 0],
    drift=lambda t, x, eps: [-0.5 * np.sin(x[0]), x[0] - t],
    diffusion=lambda t, x, eps: [[np.cos(x[0] + t) + 0.2 * x[1]], [0.5 * np.sin(x[0])]],
)

THEOREMS = [
    (paper, EULER, 0.5),
    (cev, EULER, 0.5),
    (cev, MILSTEIN, 1),
    (two_commuting_noises, EULER, 0.5),
    (two_commuting_noises, MILSTEIN, 1),
    (small_noise, MILSTEIN, 1),
]


def accelerated_errors(model, scheme, steps, paths=4000):
    accelerated = tp.Accelerated(scheme)
    return tp.strong_error(
        model,
        1,
        schemes=[accelerated],
        steps=steps,
        reference=accelerated,
        reference_steps=2048,
        paths=paths,
        seed=1,
    )


@pytest.mark.parametrize(("family", "scheme", "order"), THEOREMS)
def test_the_error_falls_with_the_step(family, scheme, order):
    report = accelerated_errors(family(0.1), scheme, STEPS)
    assert report.expected_order == (order,)
    assert report.terminal_order[0] == pytest.approx(order, abs=0.1)
    assert report.sup_order[0] == pytest.approx(order, abs=0.1)
    assert np.all(report.sup >= report.terminal)
    assert np.all(report.terminal_std_error < 0.1 * report.terminal)


def test_euler_with_small_noise_has_order_one_half_once_the_noise_dominates():
    """Its error is eps / n + eps^2 / sqrt(n): below the theorem's bound for small eps."""
    # Below 32 steps the sup norm's logarithm still holds the slope to 0.39.
    report = accelerated_errors(small_noise(0.5), EULER, [32, 64, 128])
    assert report.sup_order[0] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("family", "scheme"), [*(row[:2] for row in THEOREMS), (small_noise, EULER)]
)
def test_the_error_is_proportional_to_eps(family, scheme):
    sizes = [0.005, 0.01, 0.02]
    errors = [accelerated_errors(family(eps), scheme, [8], 1000).sup[0, 0] for eps in sizes]
    assert slope(sizes, errors) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("model", "scheme", "order"),
    [
        (BS, EULER, 0.5),
        (BS, MILSTEIN, 1),
        (MERTON, MILSTEIN, 1),
        (CEV, tp.Trapezoidal(), 1),
        (CEV, tp.LogEuler(), 0.5),
        (PAPER, MILSTEIN, 0.5),
        (ADDITIVE, EULER, 1),
        (ADDITIVE, tp.ShARK(), 1.5),
        (ADDITIVE, tp.Platen(), 1.5),
        (ADDITIVE, tp.DriftImplicit(), 1),
        (ONE_NOISE, tp.Platen(), 1.5),
        (ONE_NOISE, tp.ShARK(), 0.5),
        (ONE_NOISE, tp.DriftImplicit(), 0.5),
        (two_commuting_noises(0.3), tp.Platen(), 1),
        (heston_as_sde(HESTON), tp.Platen(), 0.5),
        (heston_as_sde(HESTON), tp.QE(), 0.5),
    ],
)
def test_plain_schemes_have_the_order_that_is_reported(model, scheme, order):
    report = tp.strong_error(
        model,
        1,
        schemes=[scheme],
        steps=[32, 64, 128],
        reference_steps=4096,
        paths=4000,
        seed=1,
        sup=False,
    )
    assert tp.strong_order(model, scheme) == order
    assert report.terminal_order[0] == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(
    ("model", "scheme"),
    [
        (ADDITIVE, tp.ShARK()),
        (ADDITIVE, tp.DriftImplicit()),
        (ONE_NOISE, tp.Platen()),
        (ONE_NOISE, tp.ShARK()),
        (ONE_NOISE, tp.DriftImplicit()),
        (heston_as_sde(HESTON), tp.Platen()),
        (heston_as_sde(HESTON), tp.QE()),
    ],
)
def test_each_scheme_converges_to_eulers_limit(model, scheme):
    options = {"reference": EULER, "reference_steps": 2**14, "paths": 512, "seed": 1, "sup": False}
    rough, fine = tp.strong_error(model, 1, schemes=[scheme], steps=[4, 1024], **options).terminal[
        0
    ]
    assert fine < rough / 10


# Its bias is large enough to measure.
SWINGING = replace(
    ADDITIVE, drift=lambda t, x, eps: [x[1] + np.sin(2 * x[0]), np.cos(3 * t) - x[0]]
)


def skewed_noises(t, x, eps):
    return [
        [0.6, 0.4 * np.sin(x[1]) + 0.2 * t],
        [0.5 * np.cos(x[0]), 0.3 + 0.2 * np.sin(x[0] * x[1])],
    ]


@pytest.mark.parametrize(
    ("model", "scheme", "order"),
    [
        (SWINGING, tp.ShARK(), 2),
        (replace(SWINGING, diffusion=skewed_noises), tp.Platen(), 2),
        (replace(SWINGING, diffusion=skewed_noises), tp.DriftImplicit(), 1),
        (replace(SWINGING, diffusion=lambda t, x, eps: np.diag(0.8 * x)), tp.ShARK(), 1),
    ],
)
@pytest.mark.slow
def test_the_weak_orders_of_an_sdes_schemes(model, scheme, order):
    estimator = tp.MLQMC(scheme, base_steps=8, refinement=2, antithetic=True)
    payoff = tp.Terminal(lambda x: x[0] * x[0] + x[1] * x[1])
    paths = 2 ** (16 + 2 * order)
    report = tp.level_report(model, payoff, 1, estimator=estimator, levels=3, paths=paths, seed=1)
    assert report.alpha == pytest.approx(order, abs=0.3)
    assert np.all(np.abs(report.mean[1:]) > 4 * np.sqrt(report.variance[1:] / paths))


@pytest.mark.parametrize("p", [1, 2, 3.5])
def test_strong_error_against_paths_compared_here(p):
    fine = tp.simulate(BS, 1, steps=32, paths=500, scheme=tp.LogEuler(), seed=1).values[:, :, 0]
    w = (np.log(fine / 100) - 0.03 * np.linspace(0, 1, 33)) / 0.2
    coarse = fine.copy()
    for i in range(1, 33):
        last = (i - 1) // 8 * 8
        coarse[:, i] = coarse[:, last] * (1 + 0.05 * (i - last) / 32 + 0.2 * (w[:, i] - w[:, last]))
    gaps = np.abs(fine - coarse)
    report = tp.strong_error(
        BS,
        1,
        schemes=[EULER],
        steps=[4],
        reference=tp.LogEuler(),
        reference_steps=32,
        paths=500,
        p=p,
        seed=1,
    )
    assert report.terminal[0, 0] == pytest.approx(np.mean(gaps[:, -1] ** p) ** (1 / p))
    assert report.sup[0, 0] == pytest.approx(np.mean(gaps.max(axis=1) ** p) ** (1 / p))


@pytest.mark.parametrize("nu", [0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1])
def test_the_automatic_weight_never_does_harm(nu):
    schemes = [EULER, tp.Accelerated(EULER, tp.Twin(weight="auto"))]
    report = tp.strong_error(
        replace(PAPER_CEV, nu=nu),
        1,
        schemes=schemes,
        steps=[4, 16, 64],
        reference_steps=1024,
        paths=20_000,
        seed=1,
        sup=False,
    )
    assert np.all(report.terminal[1] <= 1.02 * report.terminal[0])


def test_the_automatic_weight_for_prices_beats_weight_one():
    def work(weight):
        estimator = tp.MLMC(control=tp.Twin(weight=weight), base_steps=4)
        report = tp.level_report(
            replace(PAPER, nu=1), CALL, 1, estimator=estimator, levels=3, paths=50_000, seed=1
        )
        return np.sqrt(report.variance * report.cost).sum()

    assert work("auto") < min(0.9 * work(1), work(0))


@pytest.mark.parametrize(
    ("model", "payoff", "estimator", "beta"),
    [
        (PAPER, CALL, tp.MLMC(), 1),
        (PAPER, CALL, tp.MLMC(control=tp.Twin()), 1),
        (PAPER, CALL, tp.MLMC(tp.Accelerated()), 1),
        (PAPER, tp.DigitalCall(100), tp.MLMC(), 0.5),
        (CEV, CALL, tp.MLMC(MILSTEIN, tp.Twin()), 2),
        (CEV, tp.DigitalCall(100), tp.MLMC(MILSTEIN, conditional=True), 1.5),
        (PAPER, CALL, tp.MLMC(conditional=True), 2),
        (HESTON, CALL, tp.MLMC(MILSTEIN), 1),
        (BATES, CALL, tp.MLMC(tp.QE()), 1),
    ],
)
@pytest.mark.slow
def test_level_variances_decay(model, payoff, estimator, beta):
    estimator = replace(estimator, base_steps=32, refinement=2)
    report = tp.level_report(model, payoff, 1, estimator=estimator, levels=4, paths=40_000, seed=1)
    assert report.beta == pytest.approx(beta, abs=0.15)
    assert report.gamma == pytest.approx(1, abs=0.05)
    assert report.consistency.max() < 1


@pytest.mark.parametrize("control", [None, tp.Twin()])
def test_antithetic_milstein_restores_the_fast_decay(control):
    estimator = tp.MLMC(MILSTEIN, control, antithetic=True, base_steps=16, refinement=2)
    assert (
        tp.level_report(HESTON, CALL, 1, estimator=estimator, levels=4, paths=40_000, seed=1).beta
        > 1.4
    )


@pytest.mark.parametrize("scheme", [EULER, MILSTEIN])
@pytest.mark.slow
def test_the_weak_error_is_eps_over_n(scheme):
    def report(eps):
        model = tp.CEV(spot=1, sigma=0.3, beta=1 - eps, rate=0.3)
        estimator = tp.MLQMC(scheme, tp.Twin(), base_steps=4, refinement=2)
        return tp.level_report(
            model, tp.Call(1.4), 1, estimator=estimator, levels=3, paths=2**20, seed=1
        )

    sizes = [0.05, 0.1, 0.2]
    reports = [report(eps) for eps in sizes]
    assert reports[-1].alpha == pytest.approx(1, abs=0.15)
    assert slope(sizes, [found.mean[1:].sum() for found in reports]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("model", "conditional"),
    [
        (tp.SABR(forward=1, alpha=0.3, beta=1, nu=0.6, rho=-0.5), True),
        (tp.SABR(forward=1, alpha=0.3, beta=1, nu=0.6, rho=-0.5), False),
        (tp.SABR(forward=1, alpha=0.3, beta=0.7, nu=0.6, rho=-0.5), False),
    ],
)
@pytest.mark.slow
def test_trapezoidal_has_weak_order_two(model, conditional):
    """With conditional=True only the volatility is stepped, and without it the asset too."""
    estimator = tp.MLQMC(
        tp.Trapezoidal(), conditional=conditional, antithetic=True, base_steps=4, refinement=2
    )
    report = tp.level_report(
        model, tp.Put(1), 1, estimator=estimator, levels=2, paths=2**22, seed=1
    )
    # With beta < 1 the slope still rises on these steps: 1.63 from two, and 1.70 from four.
    assert report.alpha == pytest.approx(2, abs=0.3 if model.beta == 1 else 0.4)
    assert np.all(np.abs(report.mean[1:]) > 4 * np.sqrt(report.variance[1:] / 2**22))


def test_a_level_report_warns_of_kurtosis():
    report = tp.level_report(
        BS, tp.DigitalCall(100), 1, estimator=tp.MLMC(), levels=5, paths=10_000, seed=1
    )
    assert report.kurtosis[-1] > 100
    assert "kurtosis" in report.warnings[0]
