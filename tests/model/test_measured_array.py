import numpy as np
import pytest

import gridless
from gridless import Array, InputError, MeasuredArray
from gridless.experiments.imperfect_array import ImperfectArray
from gridless.model.reference import reference_array
from lab import FREQUENCY, azimuths_of, gaussian


def mismatch(table, truth, azimuths):
    """Return the worst sine of the angle between fitted and true responses."""
    a, b = table.steering(azimuths), truth.steering(azimuths)
    alike = (
        np.abs((a.conj() * b).sum(axis=0)) / np.linalg.norm(a, axis=0) / np.linalg.norm(b, axis=0)
    )
    return np.sqrt(1 - np.minimum(alike, 1) ** 2).max()


def uneven(rng, low, high, step):
    grid = np.arange(low, high + step / 2, step)
    return rng.permutation(grid + rng.uniform(-0.4, 0.4, len(grid)) * step)


@pytest.mark.parametrize(
    ("nominal", "step"),
    [
        (reference_array(), 2),
        (reference_array(), 3.5),
        (Array.ring(5, FREQUENCY), 10),
        (Array.line(8, FREQUENCY), 4),
    ],
)
@pytest.mark.parametrize(("low", "high"), [(0, 359), (-60, 70)])
def test_fit_matches_the_array_between_the_rows(nominal, step, low, high):
    rng = np.random.default_rng(0)
    truth = ImperfectArray(nominal, rng)
    angles = uneven(rng, low, high, step)
    table = truth.measure(angles, rng)
    assert mismatch(table, truth, np.linspace(angles.min(), angles.max(), 500)) < 0.04
    assert (table.sector_deg is None) == (high - low > 300)


def test_a_gap_spoils_only_itself():
    rng = np.random.default_rng(0)
    truth, angles = ImperfectArray(reference_array(), rng), uneven(rng, 0, 359, 2)
    table = truth.measure(angles[(np.abs(angles - 100) > 4) & (np.abs(angles - 250) > 12)], rng)
    assert mismatch(table, truth, np.linspace(-95, 235, 700)) < 0.04


@pytest.mark.parametrize("refine", [True, False])
def test_a_table_finds_what_the_geometry_misses(refine):
    rng = np.random.default_rng(1)
    nominal, azimuths = reference_array(), np.array([-30.0, 15.0, 50.0])
    truth, combiner = ImperfectArray(nominal, rng), gridless.Combiner.phase_shifters(16, 64)
    samples = gaussian(rng, 500, 3) @ truth.steering(azimuths).T + 0.3 * gaussian(rng, 500, 64)
    window = gridless.Window.from_samples(combiner.apply(samples), combiner)
    table = truth.measure(uneven(rng, -60, 70, 2), rng)
    with_table = gridless.Estimator(table, refine=refine).estimate(window)
    assert sorted(azimuths_of(with_table)) == pytest.approx(
        [15, 50, 330], abs=0.06 if refine else 0.3
    )
    assert with_table.status == "ok"
    without = gridless.Estimator(nominal, paths=3).estimate(window)
    assert without.noise_power > 2 * with_table.noise_power


@pytest.mark.parametrize(
    ("angles", "rows", "cause"),
    [
        (np.arange(5), np.ones((5, 4)), "at least 8"),
        (np.arange(9), np.ones((4, 9)), "a row for each azimuth"),
        (np.arange(9), np.arange(9)[:, None] * np.ones(4), "zero for every element"),
        (np.arange(0, 360, 20), reference_array().steering(np.arange(0, 360, 20)).T, "finer steps"),
    ],
)
def test_bad_tables_are_refused(angles, rows, cause):
    with pytest.raises(InputError, match=cause):
        MeasuredArray(angles, rows)
