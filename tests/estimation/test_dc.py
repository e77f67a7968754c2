import numpy as np
import pytest

import gridless
from gridless import Array, Combiner
from lab import FREQUENCY, azimuths_of, estimated, gaussian, plane_waves, source, verdict

RING = Array.ring(6, FREQUENCY)


def offsets(rng, size):
    return np.exp(2j * np.pi * rng.random(size))


@pytest.mark.parametrize("truth", [[], [70.0]], ids=["alone", "beside a signal"])
@pytest.mark.parametrize("array", [RING, Array.line(4, FREQUENCY)], ids=["ring", "line"])
def test_dc_is_left_out_and_the_user_is_told(array, truth):
    rng = np.random.default_rng(0)
    windows = (source(rng, array, truth, 500) + offsets(rng, array.size) for _ in range(100))
    estimates = [estimated(array, samples) for samples in windows]
    verdicts = [verdict(estimate, truth) for estimate in estimates]
    assert verdicts.count("clean") >= 90 and verdicts.count("misleads") <= 4
    assert sum(e.dc == "removed" and "--dc keep" in e.advice for e in estimates) >= 90


@pytest.mark.parametrize("paths", ["auto", 1])
@pytest.mark.parametrize("dtype", [np.complex64, complex])
def test_dc_that_fits_a_path_still_moves_no_other(paths, dtype):
    pair, rng = Array.line(2, FREQUENCY), np.random.default_rng(0)
    samples = source(rng, pair, [60], 4096)
    with_dc, without = (
        estimated(pair, x.astype(dtype), paths=paths) for x in (samples + 1, samples)
    )
    assert azimuths_of(with_dc) == pytest.approx(azimuths_of(without), abs=0.01)


@pytest.mark.parametrize("size", [2, 3, 8])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_constant_signal_is_a_path_unless_dc_is_removed(size, noise):
    array, rng = Array.line(size, FREQUENCY), np.random.default_rng(1)
    samples = plane_waves(array, [70]).T + noise * gaussian(rng, 1000, size)
    for dc in "auto", "keep":
        estimate = estimated(array, samples, dc=dc)
        assert verdict(estimate, [70]) == "clean"
        assert estimate.dc == ("paths" if noise and dc == "auto" else None)
    assert not estimated(array, samples, dc="remove").paths


def test_a_constant_path_is_found_beside_a_fading_one():
    samples = source(np.random.default_rng(0), RING, [70], 1000) + 0.7 * plane_waves(RING, [200]).T
    assert azimuths_of(estimated(RING, samples)) == pytest.approx([70, 200], abs=0.5)


def test_a_mean_that_may_be_either_is_ambiguous():
    pair, rng = Array.line(2, FREQUENCY), np.random.default_rng(0)
    estimate = estimated(pair, np.array([1, 0.9j]) + 0.1 * gaussian(rng, 1000, 2))
    assert estimate.status == "ambiguous" and "--dc" in estimate.advice


@pytest.mark.parametrize("fading", ["rayleigh", "static"])
def test_the_chains_dc_is_told_from_a_signal_behind_a_changing_combiner(fading):
    array, combiner = Array.ring(16, FREQUENCY), Combiner.phase_shifters(6, 16, count=4)
    samples = gridless.Channel(array, [70], fading=fading, combiner=combiner).draw(2000).samples
    dc = offsets(np.random.default_rng(0), 6) * (fading == "rayleigh")
    estimate = estimated(array, samples + dc, combiner)
    assert verdict(estimate, [70]) == "clean"
    assert (estimate.dc == "removed") == dc.any()
