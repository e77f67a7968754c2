"""The core's thresholds against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats


@pytest.mark.parametrize("shape", [0.5, 1, 12.5, 1999, 2000, 1e5, 1e9])
@pytest.mark.parametrize("chance", [1e-6, 0.99, 1 - 1e-6])
def test_gamma_quantile(core, shape, chance):
    exact = stats.gamma.ppf(chance, shape)
    assert core.gamma_quantile(shape, chance) == pytest.approx(exact, rel=2e-5, abs=1e-15)


@pytest.mark.parametrize("taken", [1, 20, 4096, 1e6])
@pytest.mark.parametrize("spare", [0.5, 3, 60])
def test_the_share_at_one_given_direction_is_a_beta_quantile(core, taken, spare):
    share = stats.beta(taken, spare * taken)
    found = core.least_share(0.01, taken, spare * taken, 0.0, 1)
    assert found == pytest.approx(share.isf(0.01), abs=1e-3 * share.std())


@pytest.mark.parametrize("shape", [0.5, 7, 1999, 1e5])
def test_tails(core, shape):
    assert core.gamma_tail(stats.gamma.isf(1e-3, shape), shape) == pytest.approx(1e-3, rel=1e-3)
    for others in (3, 1e9):
        share = stats.beta.isf(1e-3, shape, others)
        if shape < 2000:
            assert core.beta_tail(share, shape, shape + others) == pytest.approx(1e-3, rel=0.02)


@pytest.mark.parametrize(("size", "left"), [(3, 0.02), (4, 0.08), (8, 0.35)])
def test_the_chance_of_a_fit_is_what_random_vectors_give(core, size, left):
    rng, places = np.random.default_rng(0), np.arange(size)
    vectors = rng.normal(size=(40_000, size, 2)) @ [1, 1j]
    best = (np.abs(np.fft.fft(vectors, 256)) ** 2).max(axis=1) / size
    seen = np.mean(1 - best / (np.abs(vectors) ** 2).sum(axis=1) < left)
    chance = core.chance_of_fit(left, size, 1, 1, 2 * np.pi * places.std(), 1)
    assert seen > 0.005 and 0.85 * seen < chance < 1.5 * seen


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_a_search_over_any_number_of_axes_keeps_its_rate(core, axes):
    size, rng = (64, 8, 4)[axes - 1], np.random.default_rng(axes)
    noise = rng.normal(size=(600, *[size] * axes, 2)) @ [1, 1j]
    peaks = [np.abs(np.fft.fftn(one, [6 * size] * axes, range(axes))).max() ** 2 for one in noise]
    shares = np.array(peaks) / 64 / (np.abs(noise) ** 2).reshape(600, -1).sum(axis=1)
    extent = (2 * np.pi * np.arange(size).std()) ** axes
    assert 0.05 < np.mean(shares > core.least_share(0.1, 1, 63, extent, axes)) < 0.13
