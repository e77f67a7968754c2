"""Each simulated fault, measured back from the samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_files import run
from gridless import Array, Channel, Combiner, Impairments, InputError, cramer_rao_bound

LINE = Array.line(64, 1e9)


def samples(azimuths=(90,), snr_db=200, combiner=None, count=4096, **faults):
    faulty = Impairments(**faults)
    channel = Channel(LINE, azimuths, snr_db=snr_db, combiner=combiner, impairments=faulty)
    return channel.draw(count)


def test_element_errors_have_the_size_asked_for():
    draw = samples(phase_error_deg=8, gain_error_db=0.5)
    errors = draw.samples[0] / draw.csi[0]
    assert np.angle(errors, deg=True).std() == pytest.approx(8, rel=0.25)
    assert (20 * np.log10(abs(errors))).std() == pytest.approx(0.5, rel=0.25)


def test_shifter_errors_are_each_weights_own():
    switch = Combiner(np.eye(64)[np.arange(128) % 64][:, None])
    draw = samples(combiner=switch, count=128, shifter_error_deg=8)
    first, second = np.angle(draw.samples[:, 0] / draw.csi[:, 0], deg=True).reshape(2, 64)
    assert (first - second).std() == pytest.approx(8 * 2**0.5, rel=0.25)


def test_chain_noise_is_independent_from_chain_to_chain():
    twins = Combiner(np.ones((2, 64)) / 8)
    noise = samples((), 0, twins, chain_noise=0.75).samples
    assert noise.T @ noise.conj() / 4096 == pytest.approx(
        np.array([[1, 0.25], [0.25, 1]]), abs=0.06
    )
    spread = samples((), 0, chain_noise=1, chain_noise_spread_db=3).samples
    assert np.ptp(10 * np.log10(spread.var(axis=0))) == pytest.approx(6, abs=0.6)


def test_the_filter_passes_its_share_of_the_band_and_keeps_the_power():
    spectrum = (abs(np.fft.fft(samples((), 0, bandwidth=0.25).samples, axis=0)) ** 2).mean(1) / 4096
    frequencies = abs(np.fft.fftfreq(4096))
    assert spectrum[frequencies < 0.11].mean() == pytest.approx(4, rel=0.05)
    assert spectrum[frequencies > 0.15].mean() < 0.01


def test_skew_is_a_phase_that_grows_with_frequency():
    draw = samples(skew_samples=0.3)
    cross = np.fft.fft(draw.samples, axis=0) * np.fft.fft(draw.csi, axis=0).conj()
    frequencies = np.fft.fftfreq(4096)
    delays = [
        np.angle(cross[abs(frequencies - f) < 0.02].sum(0)) / f / 2 / np.pi for f in (0.1, 0.3)
    ]
    assert delays[0] == pytest.approx(delays[1], abs=0.02)
    assert 0.26 < abs(delays[1]).max() < 0.31


def test_the_image_is_the_conjugate_at_its_level():
    draw = samples(iq_image_db=-30)
    images = (draw.samples - draw.csi) / draw.csi.conj()
    assert abs(images[:5]) == pytest.approx(10**-1.5, rel=1e-4)
    assert abs(images[0].mean()) < 0.4 * 10**-1.5


@given(st.lists(st.integers(1, 90), min_size=1, max_size=5))
def test_samples_do_not_depend_on_how_they_are_drawn(counts):
    faults = Impairments(bandwidth=0.5, skew_samples=0.2, chain_noise=0.5, iq_image_db=-20)
    combiner = Combiner.phase_shifters(3, 64, count=4, dwell=3)
    whole, split = (Channel(LINE, [50], combiner=combiner, impairments=faults) for _ in range(2))
    pieces = np.concatenate([split.draw(count).samples for count in counts])
    np.testing.assert_allclose(pieces, whole.draw(sum(counts)).samples, atol=1e-12)


def test_the_bound_takes_the_same_noise():
    pair, gains = Array.line(2, 1e9), np.ones((100, 1))
    bound = cramer_rao_bound(
        pair, None, [90], gains, [0.1, 0.2], chain_noise_power=0.3, bandwidth=0.25
    )
    # The phase between two antennas has the variance (σ₀² + σ₁²) / 2 T, and turns π a radian.
    assert bound.azimuth_std_deg[0] == pytest.approx(np.degrees((0.9 / 2 / 25) ** 0.5 / np.pi))


def test_simulate_and_design_take_the_faults(tmp_path):
    name = tmp_path / "scene"
    assert run("simulate", name, "--snapshots", 500, "--paths", 1, "--phase-error", 360).status == 0
    outcome = run("estimate", f"{name}.sigmf-meta", "--json")
    assert outcome.lines[0]["status"] == "poor_fit" and "--calibration" in outcome.err
    reports = [
        run("design", "--plot", tmp_path / "design.svg", *flags).out
        for flags in ([], ["--bandwidth", 0.25], ["--chain-noise", 1])
    ]
    plain, narrow, noisy = (float(text.split("median ")[1].split("°")[0]) for text in reports)
    assert narrow == pytest.approx(2 * plain, rel=0.02) and noisy != plain


@pytest.mark.parametrize(
    "faults",
    [{"bandwidth": 2e6}, {"chain_noise": 2}, {"iq_image_db": 30}, {"shifter_error_deg": 8}],
)
def test_a_bad_fault_is_refused(faults):
    with pytest.raises(InputError, match=next(iter(faults)).split("_")[0]):
        samples(**faults)
