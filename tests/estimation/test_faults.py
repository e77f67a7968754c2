"""Dead channels and unequal noise."""

import numpy as np
import pytest

import gridless
from gridless import Array, Combiner, PathGains
from gridless.model.reference import score
from lab import FREQUENCY, scene


def without(size, *dead):
    return ~np.isin(np.arange(size), dead)


@pytest.mark.parametrize("snr_db", [0, 30])
@pytest.mark.parametrize("noisy", [False, True], ids=["no output", "noise only"])
def test_dead_elements_are_named_and_left_out(snr_db, noisy):
    alive = without(24, 3, 17)
    s = scene(
        0,
        [40, 130],
        array=Array.random(24, FREQUENCY, 2),
        chains=None,
        snapshots=300,
        snr_db=snr_db,
        element_gains=alive,
        element_noise=alive | noisy,
    )
    estimate = s.estimate()
    assert (estimate.dead_elements, estimate.status, len(estimate.paths)) == ((3, 17), "ok", 2)
    assert (s.errors(estimate) < 4 * s.bound()).all()
    gains = PathGains(s.array, None, estimate).gains(s.samples)
    assert np.sum(np.abs(gains) ** 2) == pytest.approx(np.sum(np.abs(s.gains) ** 2), rel=0.08)


def test_one_dead_element_of_four():
    s = scene(
        0, [70], array=Array.line(4, FREQUENCY), chains=None, snr_db=20, element_gains=without(4, 1)
    )
    estimate = s.estimate()
    assert estimate.dead_elements == (1,) and len(estimate.paths) == 1
    assert s.errors(estimate)[0] < 0.5
    assert s.estimate(paths=3).status == "dead_channels"


@pytest.mark.parametrize("matrices", [1, 20])
def test_a_dead_element_is_found_behind_a_combiner(matrices):
    s = scene(
        0, apart=5, matrices=matrices, snapshots=200, snr_db=20, element_gains=without(64, 41)
    )
    assert s.estimate().dead_elements == (41,)


def test_a_dead_chain_is_named():
    s = scene(0, apart=5)
    estimate = s._replace(samples=s.samples * without(16, 5)).estimate()
    assert (estimate.dead_chains, estimate.dead_elements) == ((5,), ())
    assert s.errors(estimate).max() < 0.4


def test_nulls_and_quiet_beams_are_not_faults():
    line = Array.line(8, FREQUENCY)
    s = scene(0, [60, 90], array=line, chains=None, snr_db=30, snapshots=100)
    common = s.gains[:, :1] @ line.steering([60, 90]).sum(axis=1)[None]
    nulls = s._replace(samples=s.samples - s.gains @ line.steering([60, 90]).T + common)
    beams = Combiner(line.steering([60, 61, 89, 90, 91, 120]).conj().T)
    for estimate in (
        nulls.estimate(),
        s._replace(combiner=beams, samples=beams.apply(s.samples)).estimate(),
    ):
        assert (estimate.dead_elements, estimate.dead_chains, len(estimate.paths)) == ((), (), 2)


def test_unequal_noise_is_weighted_and_adds_no_path():
    ratios, counts = [], []
    array = Array.random(16, FREQUENCY, 2)
    for seed in range(30):
        noise = np.where(np.arange(16) % 4, 1.0, 100.0)
        s = scene(
            seed, paths=2, apart=20, array=array, chains=None, snapshots=1000, element_noise=noise
        )
        estimate = s.estimate()
        quiet = s._replace(array=array.subarray(np.flatnonzero(noise == 1)), combiner=None)
        ratios.append(s.errors(estimate) / quiet.bound())
        counts.append(len(estimate.paths))
    assert counts.count(2) >= 28
    assert score(ratios).error_ratio < 1.4  # equal weights would give about 4


LINE, BARE, SAMPLES = gridless.Array.line(4, 1e9), np.eye(4), np.ones((64, 4), complex)
NO_PATHS = gridless.Estimate(0, 1, "ok")


@pytest.mark.parametrize(
    ("kind", "call"),
    [
        ("Combiner", lambda: gridless.Window.from_samples(SAMPLES, BARE)),
        ("Combiner", lambda: gridless.Window.from_covariance(BARE, 9, BARE)),
        ("Combiner", lambda: gridless.Estimator(LINE).check(BARE)),
        ("Combiner", lambda: gridless.PathGains(LINE, BARE, NO_PATHS)),
        ("Combiner", lambda: gridless.MimoEstimator(LINE, LINE, BARE, BARE)),
        ("Combiner", lambda: gridless.Calibration.measure(SAMPLES, combiner=BARE)),
        ("Combiner", lambda: gridless.cramer_rao_bound(LINE, BARE, [9], [[1]], 1)),
        ("Array", lambda: gridless.Estimator(BARE)),
        ("Array", lambda: gridless.Channel(BARE, [9])),
        ("Array", lambda: gridless.MimoChannel(LINE, BARE, [9], [9])),
        ("Array", lambda: gridless.PathGains(BARE, None, NO_PATHS)),
        ("Array", lambda: gridless.Calibration.measure(SAMPLES, array=BARE)),
        ("Array", lambda: gridless.cramer_rao_bound(BARE, None, [9], [[1]], 1)),
        ("Window", lambda: gridless.Estimator(LINE).estimate(SAMPLES)),
    ],
)
def test_a_bare_matrix_is_refused_with_the_kind_of_object_that_is_due(kind, call):
    with pytest.raises(gridless.InputError, match=f"must be a gridless.{kind}"):
        call()
