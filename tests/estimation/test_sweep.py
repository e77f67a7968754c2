"""One RF chain behind a swept beam."""

import numpy as np
import pytest

import gridless
from gridless.model.reference import reference_array, score
from lab import azimuths_of, gaussian, scene

SWEEP = {"chains": 1, "matrices": 32, "block_length": 32, "snapshots": 128, "paths": 3}


def turned(s, offset):
    return s._replace(samples=s.samples * np.exp(1j * offset * np.arange(len(s.samples)))[:, None])


@pytest.mark.parametrize("offset", [0.01, 0.1, -2.0])
def test_carrier_offset_is_estimated(offset):
    scenes = [turned(scene(seed, **SWEEP), offset) for seed in range(25)]
    estimates = [s.estimate(paths=3) for s in scenes]
    result = score([s.errors(e) / s.bound() for s, e in zip(scenes, estimates, strict=True)])
    assert result.error_ratio < 1.35 and result.outliers <= 0.05
    np.testing.assert_allclose([e.carrier_offset_rad for e in estimates], offset, atol=0.006)


def test_no_offset_is_invented():
    assert sum(scene(seed, **SWEEP).estimate().carrier_offset_rad != 0 for seed in range(20)) <= 1


def test_gains_follow_the_offset():
    s = turned(scene(0, apart=10, **SWEEP), 0.1)
    solver = gridless.PathGains(s.array, s.combiner, s.estimate(paths=3), block_length=32)
    truth = s.gains @ s.array.steering(s.azimuths).T * np.exp(0.1j * np.arange(128))[:, None]
    assert np.linalg.norm(solver.csi(solver.gains(s.samples)) - truth) < 0.1 * np.linalg.norm(truth)


def test_settling_samples_are_dropped():
    array, beams = reference_array(), gridless.Combiner.phase_shifters(1, 64, count=32).matrices
    combiner = gridless.Combiner(beams, dwell=5, settling=2)
    samples = combiner.apply(gridless.Channel(array, [33, 120], block_length=160).draw(640).samples)
    glitches = np.arange(640) % 5 < 2
    samples[glitches] = 100 * gaussian(np.random.default_rng(0), glitches.sum(), 1)
    estimate = gridless.Estimator(array).estimate(
        gridless.Window.from_samples(samples, combiner, block_length=160)
    )
    assert sorted(azimuths_of(estimate)) == pytest.approx([33, 120], abs=0.3)
    assert estimate.noise_power == pytest.approx(0.1, rel=0.3)
