"""A seed fixes every bit of a result, whatever the threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import twinpath as tp
from support import BATES, BS, CALL, HESTON, PAPER, assert_same_bits


def test_seeds_repeat_and_differ():
    def value(seed):
        return tp.price(HESTON, CALL, 1, tol=0.1, seed=seed).value

    seeds = [0, 1, 2**32, 2**64 - 1, np.int64(7)]
    assert [value(seed) for seed in seeds] == [value(int(seed)) for seed in seeds]
    assert len({value(seed) for seed in seeds}) == len(seeds)
    drawn, other = (tp.price(HESTON, CALL, 1, tol=0.1) for _ in range(2))
    assert drawn.seed != other.seed
    assert value(drawn.seed) == drawn.value


@pytest.mark.parametrize(
    "estimator", [None, tp.MLMC(control=tp.Twin(weight="auto")), tp.MLQMC(), tp.MonteCarlo()]
)
def test_threads_do_not_change_a_bit(estimator):
    first, *others = (
        tp.price(BATES, tp.Call([90, 110]), 1, tol=0.05, estimator=estimator, seed=1, threads=n)
        for n in (1, 2, 3, 8)
    )
    for other in others:
        assert_same_bits(first, other)


def test_top_ups_continue_the_same_samples():
    adaptive = tp.price(PAPER, CALL, 1, tol=0.05, estimator=tp.MonteCarlo(steps=2), seed=1)
    count = adaptive.levels.samples[0]
    paths = tp.simulate(PAPER, 1, steps=2, paths=count, scheme=tp.Euler(), seed=1).values
    assert len(np.unique(paths[:, -1], axis=0)) == len(paths) > 100_000
    assert adaptive.value == pytest.approx(np.maximum(paths[:, -1, 0] - 100, 0).mean(), rel=1e-12)


def test_calls_from_several_python_threads():
    def value(seed):
        return tp.price(HESTON, CALL, 1, tol=3e-3, seed=seed).value

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(value, range(8))) == list(map(value, range(8)))


@pytest.mark.parametrize(
    "source",
    [np.random.default_rng, np.random.PCG64, np.random.SeedSequence, np.random.RandomState],
)
def test_a_seed_from_numpy(source):
    def run(seed):
        return tp.price(HESTON, CALL, 1, tol=0.1, seed=seed)

    first = run(source(1))
    assert first.value == run(source(1)).value == run(first.seed).value != run(source(2)).value


def test_a_generator_moves_on_with_each_run():
    generator = np.random.default_rng(1)
    assert len({tp.simulate(BS, 1, steps=1, paths=1, seed=generator).seed for _ in range(3)}) == 3


@pytest.mark.parametrize("source", [None, np.random.default_rng(1)], ids=["system", "numpy"])
def test_a_drawn_seed_survives_a_reader_that_keeps_numbers_as_doubles(source):
    seeds = [tp.simulate(BS, 1, steps=1, paths=1, seed=source).seed for _ in range(40)]
    assert 2**50 < max(seeds) < 2**53
