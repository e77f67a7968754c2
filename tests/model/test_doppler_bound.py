import numpy as np
import pytest

from capture_files import run
from gridless import Array, Combiner, InputError, cramer_rao_bound
from lab import FREQUENCY, WAVELENGTH, gaussian, plane_waves

LINE = Array.line(8, FREQUENCY)


def tone_std_hz(snr, snapshots, period):
    """Rife and Boorstyn's bound on the frequency of a tone of unknown phase."""
    return np.sqrt(6 / (snr * snapshots * (snapshots**2 - 1))) / (2 * np.pi * period)


@pytest.mark.parametrize("period", [1e-8, 1e-3, 100.0])
@pytest.mark.parametrize(("block_length", "blocks"), [(1, 1), (10, 5)])
def test_one_path_has_the_bound_of_a_tone(period, block_length, blocks):
    timing = {"doppler_hz": 0.1 / period, "symbol_period": period, "block_length": block_length}
    bound = cramer_rao_bound(LINE, None, 60, np.ones((50, 1)), 0.1, **timing)
    assert bound.doppler_std_hz == pytest.approx([tone_std_hz(80 * blocks, 50 // blocks, period)])


@pytest.mark.parametrize(("block_length", "band"), [(1, None), (6, None), (1, [-2e6, 0, 5e6])])
def test_the_bound_is_the_inverse_of_a_numerical_fisher_matrix(block_length, band):
    rng = np.random.default_rng(1)
    array = Array(rng.normal(size=(9, 3)) * WAVELENGTH, FREQUENCY)
    combiner = Combiner(gaussian(rng, 4, 2, 9), dwell=3, settling=1)
    times, offsets = 5 + np.cumsum(rng.uniform(1e-4, 3e-4, 12)), np.array(band or [0.0])
    blocks = 1 if block_length == 1 else 2
    point = np.r_[40, 55, 300, -120, 10, 70, rng.normal(size=4 * blocks)]  # degrees, Hz, ns, gains

    def gains(values):
        held = np.repeat(values[6:].view(complex).reshape(-1, 2), 12 // blocks, axis=0)
        return held * np.exp(2j * np.pi * np.outer(times - 5, values[2:4]))

    def whitened_mean(values):
        steering = [plane_waves(array.at_frequency(FREQUENCY + f), values[:2]) for f in offsets]
        delays = np.exp(-2e-9j * np.pi * np.outer(offsets, values[4:6]))
        channel = np.einsum("tk,fnk,fk->tnf", gains(values), steering, delays)
        weights = combiner.matrices[np.arange(12) // 3]
        roots = np.linalg.cholesky(weights @ weights.conj().swapaxes(1, 2))
        return np.linalg.solve(roots, weights @ channel)[np.arange(12) % 3 > 0].ravel()

    steps = 1e-4 * np.delete(np.eye(len(point)), [] if band else [4, 5], axis=0)
    slopes = np.array([whitened_mean(point + s) - whitened_mean(point - s) for s in steps]) / 2e-4
    expected = np.sqrt(np.diag(np.linalg.inv(2 / 0.3 * (slopes.conj() @ slopes.T).real)))
    more = {"subcarriers": band, "delay_s": 1e-9 * point[4:6]} if band else {}
    more |= {"doppler_hz": point[2:4], "times_s": times, "block_length": block_length}
    bound = cramer_rao_bound(array, combiner, point[:2], gains(point), 0.3, **more)
    found = np.r_[
        bound.azimuth_std_deg, bound.doppler_std_hz, 1e9 * bound.delay_std_s if band else []
    ]
    np.testing.assert_allclose(found, expected[: len(found)], rtol=1e-5)


def test_one_snapshot_shows_no_doppler():
    bound = cramer_rao_bound(LINE, None, 60, [[1]], 0.1, doppler_hz=5, symbol_period=1e-3)
    assert np.isinf(bound.doppler_std_hz[0]) and bound.azimuth_std_deg[0] < 2


def test_a_doppler_needs_a_clock():
    with pytest.raises(InputError, match="symbol_period"):
        cramer_rao_bound(LINE, None, 60, np.ones((5, 1)), 0.1, doppler_hz=5)


def test_design_gives_the_span_the_resolution_and_the_bound(tmp_path):
    np.savetxt(tmp_path / "line.csv", LINE.positions, delimiter=",")
    setup = ["--array", tmp_path / "line.csv", "--frequency", FREQUENCY, "--doppler"]
    assert "--symbol-period" in run("design", *setup).err
    text = run("design", *setup, "--symbol-period", "1ms", "--plot", tmp_path / "a.svg").out
    assert "±500 Hz (150 m/s)" in text and "duration: 50 Hz" in text
    assert f"and {tone_std_hz(80, 20, 1e-3):.3g} Hz" in text
