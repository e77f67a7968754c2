"""The Doppler benchmark's scoring, on answers that do not come from the estimator."""

import numpy as np
import pytest
from benchmarks.accuracy.doppler_scenes import FIELDS, Moving
from scipy.optimize import least_squares

from gridless import Estimate, Path, cramer_rao_bound
from gridless.model.noise import whitener


def answer(places):
    rows = [dict(zip(FIELDS, row, strict=True)) for row in places]
    stds = dict.fromkeys(FIELDS.values(), 1.0)
    return Estimate(0, 1, "ok", paths=tuple(Path(**row, **stds, power=1.0) for row in rows))


def test_its_bound_is_the_librarys():
    scene = Moving(2, 16, 3, 8, uneven=True).draw(1)
    azimuth, _, delay, doppler = scene.places.T
    more = {"subcarriers": scene.subcarriers, "delay_s": delay}
    more |= {"doppler_hz": doppler, "times_s": scene.times_s}
    bound = cramer_rao_bound(scene.array, scene.combiner, azimuth, [scene.gains] * 16, 0.1, **more)
    expected = [bound.azimuth_std_deg, [np.nan] * 3, bound.delay_std_s, bound.doppler_std_hz]
    np.testing.assert_allclose(scene.bounds().T, expected, rtol=1e-5)


def test_a_likelihood_fit_between_two_arrays_scores_one():
    def ratios(scene):
        whiteners = np.array([whitener(matrix) for matrix in scene.combiner.matrices])
        heard, scales = (whiteners @ scene.samples[..., None]).ravel(), scene.bounds()

        def misfit(steps):
            columns = scene.responses(scene.places + scales * steps).reshape(len(heard), -1)
            return (heard - columns @ np.linalg.lstsq(columns, heard, rcond=None)[0]).view(float)

        steps = least_squares(misfit, np.zeros(4), ftol=1e-4).x
        errors, _, bounds = scene.errors(answer(scene.places + scales * steps))
        return (errors / bounds)[0, [0, 1, 3]]

    found = [ratios(Moving(2, 16, 1, two_arrays=True).draw(seed)) for seed in range(24)]
    assert np.sqrt(np.mean(np.square(found), axis=0)) == pytest.approx(1, abs=0.4)


def test_unlocked_symbols_are_scored_by_differences_from_the_strongest_path():
    scene = Moving(2, 16, 3, 8, unlocked=True).draw(2)
    found = (scene.places - scene.places[1] * [0, 0, 1, 1])[[1, 0]]
    found[1, 3] += 7
    errors, _, bounds = scene.errors(answer(found))
    assert errors[:, 3] == pytest.approx([7, 0, np.inf], abs=1e-6)
    assert np.isnan(bounds[1, 2:]).all()
    locked = scene.bounds()[:, 3]
    assert bounds[0, 3] == pytest.approx(np.hypot(*locked[:2]), rel=0.2)
