"""Each of the three tests alone, on fits that are set up for it."""

import numpy as np
import pytest
from scipy import stats

from gridless import Array, Estimator, Window
from gridless.core import core
from gridless.estimation.engine import measurements
from lab import FREQUENCY, gaussian, plane_waves, source

LINE = Array.line(8, FREQUENCY)


def fits(samples, *starts, array=LINE, tolerance=1e-4, **options):
    """Return the whitened window, a fit from each list of azimuths, and the core's options."""
    estimator, window = Estimator(array, **options), Window.from_samples(samples)
    seen = core.whiten(estimator._model(window), measurements(window.groups), [], [])
    columns = (np.radians(start).reshape(-1, 1) for start in starts)
    found = (seen.fit(column, seen.energy / 10, tolerance) for column in columns)
    return seen, *found, estimator._engine.settings()


def test_one_more_path_in_noise_passes_at_the_rate_asked_for():
    rng, grid, passed = np.random.default_rng(0), np.linspace(1, 179, 180), []
    for _ in range(400):
        noise = gaussian(rng, 10, 8)
        peak = grid[(np.abs(noise @ plane_waves(LINE, grid).conj()) ** 2).sum(axis=0).argmax()]
        passed.append(core.has_more_paths(*fits(noise, [], [peak], false_alarm=0.1)))
    low, high = stats.binom.interval(0.999, 400, 0.1)
    assert low <= sum(passed) <= high


@pytest.mark.parametrize("copy", [np.copy, np.conj], ids=["gain error", "image"])
def test_a_weak_copy_is_a_path_only_if_it_lies_along_a_response(copy):
    rng, passed = np.random.default_rng(0), {}
    signal = gaussian(rng, 2000, 1)
    strong = signal * plane_waves(LINE, [60]).T + 0.01 * gaussian(rng, 2000, 8)
    for name, error in ("response", 0), ("half a response", 1):
        vector = 0.05 * (plane_waves(LINE, [110]).T + error * gaussian(rng, 8))
        passed[name] = core.has_more_paths(*fits(strong + copy(signal) * vector, [60], [60, 110]))
    assert passed == {"response": True, "half a response": False}


@pytest.mark.parametrize(("share", "cause"), [(0, "none"), (0.08, "none"), (0.2, "array_error")])
def test_a_fit_may_leave_the_error_of_a_usable_array(share, cause):
    rng = np.random.default_rng(0)
    response, slope = LINE.steering([60]), LINE.steering_slopes([60])[0]
    error = np.linalg.qr(np.hstack([response, slope, gaussian(rng, 8, 1)]))[0][:, 2]
    vector = np.sqrt(1 - share) * response[:, 0] + np.sqrt(8 * share) * error
    samples = gaussian(rng, 500, 1) * vector + 0.1 * gaussian(rng, 500, 8)
    assert core.fault_of(*fits(samples, [60])).name == cause
    assert core.fault_of(*fits(samples, [60], array_error=20)).name == "none"


def test_a_fit_may_not_leave_a_strong_source():
    samples = source(np.random.default_rng(0), LINE, [60, 110], 500)
    causes = [core.fault_of(*fits(samples, start)).name for start in ([], [60], [60, 110])]
    assert causes == ["unexplained", "unexplained", "none"]


def test_paths_that_only_cancel_each_other_are_no_fit():
    pair = plane_waves(LINE, [90, 90.3]) @ [1, -1]
    rng = np.random.default_rng(0)
    samples = gaussian(rng, 100, 1) * pair + 1e-7 * gaussian(rng, 100, 8)
    assert core.fault_of(*fits(samples, [90, 90.3])).name == "array_error"


@pytest.mark.parametrize(
    ("spacing", "sector", "expected", "doubt"),
    [(0.5, None, [50], False), (1, None, [50, 110.9], True), (1, (90, 180), [110.9], False)],
)
def test_a_grating_lobe_is_in_doubt_until_a_sector_picks_one(spacing, sector, expected, doubt):
    array = Array.line(8, FREQUENCY, spacing)
    samples = source(np.random.default_rng(0), array, [50], 100)
    window, fit, options = fits(samples, [50], array=array, sector_deg=sector)
    chosen, in_doubt = core.resolve_aliases(window, fit, options)
    assert in_doubt == doubt
    assert np.abs(np.degrees(chosen.directions[0, 0]) - expected).min() < 0.3
