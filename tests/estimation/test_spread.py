"""Clusters: one path each, with its spread, its covariance and its CSI."""

from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import gridless
import lab
from gridless import Array, Combiner, Estimator, InputError
from gridless.model import reference
from gridless.model.channel import complex_normal

ARRAY, LINE = reference.reference_array(), Array.line(12, 28e9)
COMBINER = Combiner.phase_shifters(16, 64)
QUANTILES = (np.arange(60) + 0.5) / 60
estimated = partial(lab.estimated, spread=True)


def rays(array, clusters, shape=stats.norm):
    """Return F for which R_h = F Fᴴ. A cluster is a mean, a spread and a power."""
    offsets = shape.ppf(QUANTILES)
    offsets = (offsets - offsets.mean()) / offsets.std()
    return np.hstack(
        [
            array.steering(mean + spread * offsets) * np.sqrt(power / 60)
            for mean, spread, power in clusters
        ]
    )


def observe(factor, combiner=None, count=200, seed=0):
    rng = np.random.default_rng(seed)
    csi = complex_normal(rng, (count, factor.shape[1])) @ factor.T
    samples = csi + 0.1**0.5 * complex_normal(rng, csi.shape)
    return csi, samples if combiner is None else combiner.apply(samples)


def clusters_of(estimate):
    return np.array(sorted((p.azimuth_deg, p.spread_deg, p.power) for p in estimate.paths))


def relative(found, truth):
    return (np.linalg.norm(found - truth) / np.linalg.norm(truth)) ** 2


@pytest.mark.parametrize("shape", [stats.norm, stats.laplace, stats.uniform], ids=lambda s: s.name)
def test_three_clusters_of_any_shape_are_three_paths(shape):
    truth = np.array([(40, 2, 1), (75, 4, 1), (130, 3, 0.5)])
    factor = rays(ARRAY, truth, shape)
    estimate = estimated(ARRAY, observe(factor, COMBINER)[1], COMBINER)
    found = clusters_of(estimate)
    assert estimate.status == "ok" and found[:, 0] == pytest.approx(truth[:, 0], abs=0.6)
    assert found[:, 1:] == pytest.approx(truth[:, 1:], rel=0.25)
    assert relative(estimate.channel_covariance(ARRAY), factor @ factor.conj().T) < 0.05


def test_the_fit_is_the_maximum_of_the_likelihood_written_out():
    samples = observe(rays(LINE, [(70, 4, 1)]))[1]
    seen, (nodes, shares) = samples.T @ samples.conj() / 200, np.polynomial.hermite_e.hermegauss(40)

    def cost(values):
        mean, spread, power, noise = values
        cosines = np.cos(np.radians(mean + spread * nodes))
        steering = np.exp(1j * np.pi * np.outer(np.arange(12), cosines))
        due = steering * (power * shares / shares.sum()) @ steering.conj().T + noise * np.eye(12)
        return np.linalg.slogdet(due)[1] + np.trace(np.linalg.solve(due, seen)).real

    best = minimize(cost, [70, 4, 1, 0.1], bounds=[(0.01, None)] * 4, tol=1e-12).x
    estimate = estimated(LINE, samples)
    assert [*clusters_of(estimate)[0], estimate.noise_power] == pytest.approx(best, abs=0.01)


def test_error_bars_match_the_scatter_of_azimuth_and_spread():
    factor = rays(LINE, [(70, 4, 1)])
    paths = [estimated(LINE, observe(factor, seed=seed)[1]).paths[0] for seed in range(50)]
    errors = [
        ((p.azimuth_deg - 70) / p.azimuth_std_deg, (p.spread_deg - 4) / p.spread_std_deg)
        for p in paths
    ]
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx([1, 1], abs=0.25)


def test_a_point_beside_a_cluster_has_no_spread():
    samples = observe(rays(ARRAY, [(60, 4, 1), (80, 0, 1)]), COMBINER)[1]
    assert clusters_of(estimated(ARRAY, samples, COMBINER))[:, 1] == pytest.approx([4, 0], abs=0.4)


def test_a_cluster_of_several_beamwidths_is_still_one():
    samples = observe(rays(ARRAY, [(90, 14, 1)]), COMBINER, 400)[1]
    ((azimuth, spread, _),) = clusters_of(estimated(ARRAY, samples, COMBINER))
    assert (azimuth, spread) == pytest.approx((90, 14), abs=1.5)


def test_a_few_rays_close_together_are_one_cluster():
    samples = observe(ARRAY.steering([57, 59, 63]), COMBINER)[1]
    ((azimuth, spread, _),) = clusters_of(estimated(ARRAY, samples, COMBINER))
    assert (azimuth, spread) == pytest.approx(
        (np.mean([57, 59, 63]), np.std([57, 59, 63])), abs=0.4
    )


def test_a_given_count_merges_near_clusters_but_not_distant_ones():
    near, far = (
        observe(rays(ARRAY, [(60, 2, 1), (other, 2, 1)]), COMBINER)[1] for other in (72, 120)
    )
    assert len(estimated(ARRAY, near, COMBINER).paths) == 2
    merged = estimated(ARRAY, near, COMBINER, paths=1)
    assert merged.status == "ok" and merged.paths[0].azimuth_deg == pytest.approx(66, abs=1)
    assert estimated(ARRAY, far, COMBINER, paths=1).status == "poor_fit"


def test_csi_is_nearly_that_of_the_filter_that_knows_the_covariance():
    factor, weights = rays(ARRAY, [(40, 2, 1), (75, 4, 1), (130, 3, 1)]), COMBINER.matrices[0]
    csi, samples = observe(factor, COMBINER)
    seen = weights @ factor @ factor.conj().T
    due = (seen + 0.1 * weights) @ weights.conj().T
    best = samples @ np.linalg.solve(due, seen).conj()
    solver = gridless.PathGains(ARRAY, COMBINER, estimated(ARRAY, samples, COMBINER))
    assert relative(solver.channel(samples), csi) < 1.1 * relative(best, csi) < 0.1


def test_noise_alone_has_no_cluster():
    estimate = estimated(LINE, complex_normal(np.random.default_rng(0), (200, 12)))
    assert (estimate.status, estimate.paths) == ("ok", ())


def test_rays_that_do_not_fade_apart_are_flagged():
    samples = gridless.Channel(LINE, [60, 75, 110], fading="coherent").draw(200).samples
    assert estimated(LINE, samples).status == "poor_fit"


def test_what_cannot_work_is_refused_with_its_cause():
    with pytest.raises(InputError, match="cannot go with spread"):
        Estimator(LINE, spread=True, refine=False)
    with pytest.raises(InputError, match="real values"):
        Estimator(Array.line(2, 28e9), spread=True).check(Combiner.identity(2))
