"""First passages, and equations on which a long step fails only rarely."""

import numpy as np
import pytest

import twinpath as tp
from support import check_price, run_python

REVERTING = tp.SDE(x0=0, drift=lambda t, x, eps: -x, diffusion=lambda t, x, eps: 1.0)
NO_TOUCH = tp.Barrier(tp.DigitalCall(-1e9), "up_out", 1)


@pytest.mark.parametrize("estimator", [None, tp.MLQMC(tp.ShARK()), tp.MLQMC(tp.Platen())], ids=str)
def test_the_first_passage_of_an_ornstein_uhlenbeck_process(estimator):
    """The value is the sum of the eigenfunction series."""
    check_price(REVERTING, NO_TOUCH, 0.28721, 1e-3, maturity=5, estimator=estimator)


def test_one_level_that_reads_areas_does_not_depend_on_what_memory_held():
    code = """
import twinpath as tp
model = tp.SDE(x0=0, drift=lambda t, x, eps: -x, diffusion=lambda t, x, eps: 1.0)
payoff = tp.Barrier(tp.DigitalCall(-1e9), "up_out", 1)
estimator = tp.MonteCarlo(tp.ShARK(), steps=16, paths=4096)
results = [tp.price(model, payoff, 5, estimator=estimator, seed=1) for _ in range(40)]
print(sum(one.converged for one in results), len({one.value for one in results}))
"""
    assert run_python(code, MALLOC_PERTURB_="65").split() == ["40", "1"]


def test_a_few_huge_coarse_paths_send_the_run_to_a_finer_grid():
    model = tp.SDE(
        x0=0.5, drift=lambda t, x, eps: 18 / 13 * x * (1 - x), diffusion=lambda t, x, eps: 0.6 * x
    )
    results = [
        tp.price(model, tp.Terminal(lambda x: x), 2, tol=2e-3, max_cost=2e7, seed=seed)
        for seed in range(150)
    ]
    assert all(one.converged and one.cost < 5e6 for one in results)
    # Finite differences give 0.829.
    assert np.sqrt(np.mean([(one.value - 0.829) ** 2 for one in results])) < 2e-3


@pytest.mark.parametrize("seed", range(4))
def test_a_greek_starts_again_if_its_own_paths_overflow(seed):
    model = tp.SDE(
        x0=0.7052,
        drift=lambda t, x, eps: 1.51 * x * (1 - x),
        diffusion=lambda t, x, eps: 0.5753 * x,
    )
    delta = tp.greeks(model, tp.LookbackCall(1.905), 5, wrt=["x0"], tol=5e-3, seed=1186 + seed)[
        "x0"
    ]
    # Finite differences give this.
    assert abs(delta.value - 0.036408) < 4 * delta.rmse <= 0.02


def square_root(sigma, speed=lambda t: 2):
    return tp.SDE(
        x0=0.04,
        drift=lambda t, x, eps: speed(t) * (0.04 - x),
        diffusion=lambda t, x, eps: sigma * np.sqrt(np.maximum(x, 0)),
    )


STAYS_POSITIVE = tp.Barrier(tp.DigitalCall(-1e9), "down_out", 0)


def test_a_root_within_fellers_condition_never_reaches_zero():
    check_price(square_root(0.399), STAYS_POSITIVE, 1, 0.02, maturity=10)


def test_where_theory_cannot_say_so_the_error_is_the_whole_payment():
    model = square_root(0.399, speed=lambda t: 2 + 1e-3 * t)
    with pytest.warns(tp.ConvergenceWarning, match="Feller's ratio"):
        result = tp.price(model, STAYS_POSITIVE, 10, tol=0.02, max_cost=1e7, seed=1)
    assert abs(result.value - 1) <= result.rmse < 2.5


def test_a_path_that_only_euler_would_lose_does_not_loosen_a_greek():
    model = tp.SDE(
        x0=1.327,
        params={"k": 1.824},
        drift=lambda t, x, eps, p: p["k"] * x * (1 - x),
        diffusion=lambda t, x, eps, p: 0.2948 * x,
    )
    for seed in range(3800, 3808):
        slope = tp.greeks(model, tp.Terminal(lambda x: x), 5, wrt=["k"], rtol=0.05, seed=seed)["k"]
        # Finite differences give this.
        assert abs(slope.value - 0.012838) < 4 * slope.rmse < 0.02
