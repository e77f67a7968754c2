import numpy as np
import pytest

import gridless
from lab import FREQUENCY, gaussian, scene


def test_count_is_right_for_0_to_5_paths():
    right = [
        len(scene(seed, paths=seed % 6, apart=3).estimate().paths) == seed % 6
        for seed in range(240)
    ]
    assert np.mean(right) >= 0.97


@pytest.mark.parametrize(("chains", "snapshots"), [(16, 20), (16, 1), (6, 300)])
def test_noise_gives_paths_at_the_rate_asked_for(chains, snapshots):
    s, rng = scene(0, chains=chains), np.random.default_rng(1)
    estimator = gridless.Estimator(s.array, false_alarm=0.1)
    noises = (s.combiner.apply(gaussian(rng, snapshots, 64)) for _ in range(400))
    alarms = [
        bool(estimator.estimate(gridless.Window.from_samples(y, s.combiner)).paths) for y in noises
    ]
    assert 0.05 <= np.mean(alarms) <= 0.145


def test_a_path_25_db_down_is_found_at_30_db():
    for seed in range(20):
        s = scene(seed, paths=2, apart=3, powers=[1, 10**-2.5], snr_db=30)
        assert (s.errors(s.estimate()) < 5 * s.bound()).all()


def test_weak_coherent_reflections_are_all_found():
    for seed in range(10):
        s = scene(seed, apart=8, powers=[1, 0.03, 0.03, 0.03], coherent=True, snr_db=30)
        assert s.errors(s.estimate()).max() < 0.5


@pytest.mark.parametrize(
    "hardware",
    [
        {},
        {"matrices": 8},
        {"array": gridless.Array.line(4, FREQUENCY), "chains": None},
        {"array": gridless.Array.ring(5, FREQUENCY), "chains": None},
        {"array": gridless.Array.line(8, FREQUENCY), "chains": None},
    ],
)
@pytest.mark.parametrize("snr_db", [3, 10, 20])
def test_array_errors_do_not_turn_one_path_into_a_crowd(hardware, snr_db):
    counts = []
    for seed in range(12):
        size = hardware["array"].size if "array" in hardware else 64
        errors = 1 + 0.1 * gaussian(np.random.default_rng(seed), size)
        s = scene(
            seed, [40 + 8 * seed], snapshots=4000, snr_db=snr_db, element_gains=errors, **hardware
        )
        counts.append(len(s.estimate().paths))
    assert counts.count(1) >= 11 and max(counts) <= 2


def test_many_equal_paths_do_not_hide_each_other():
    s = scene(0, np.arange(14) * 25.0, chains=None, snapshots=100)
    estimate = s.estimate()
    assert len(estimate.paths) == 14 and s.errors(estimate).max() < 0.1


def test_four_elements_tell_a_faint_path_from_unequal_noise():
    hardware = {"array": gridless.Array.line(4, FREQUENCY), "chains": None, "snr_db": 0}
    faint = [
        scene(seed, [50, 110], powers=[1, 0.3], snapshots=100, **hardware) for seed in range(20)
    ]
    assert sum(len(s.estimate().paths) == 2 for s in faint) >= 17
    noises = 10 ** np.random.default_rng(0).uniform(-0.3, 0.3, (20, 4))
    uneven = [
        scene(seed, [50], element_noise=noises[seed], snapshots=5000, **hardware)
        for seed in range(20)
    ]
    assert sum(len(s.estimate().paths) == 1 for s in uneven) >= 19
