import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridless import Array, Combiner, InputError, MeasuredArray, MimoEstimator
from gridless.model.channel import complex_normal

CARRIER_HZ = 28e9
ARRAY, TX_ARRAY = (Array.random(16, CARRIER_HZ, 1.5, seed) for seed in (1, 2))
COMBINER = Combiner.phase_shifters(8, 16, seed=3).with_baseband(seed=4)
PRECODER = np.exp(2j * np.pi * np.random.default_rng(5).random((16, 8))) / 4
PAIRS = [(20.0, 300.0), (95.5, 41.0), (250.0, 170.3)]
GAINS = [1.0, 0.8j, -0.6]


def response(array, azimuth_deg):
    towards = np.exp(1j * np.radians(azimuth_deg))
    along = (array.positions @ [1, 1j, 0] * towards.conj()).real
    return np.exp(2j * np.pi * along * CARRIER_HZ / 299_792_458)


def matrix(pairs=PAIRS, gains=GAINS, arrays=(ARRAY, TX_ARRAY)):
    """The paper's H, written out apart from the library's simulator."""
    return sum(
        gain * np.outer(response(arrays[0], arrival), response(arrays[1], departure).conj())
        for (arrival, departure), gain in zip(pairs, gains, strict=True)
    )


def sweep(channel, noise=0.01, seed=0, combiner=COMBINER, precoder=PRECODER, position=0):
    clean = (channel @ precoder).T
    noisy = clean + np.sqrt(noise) * complex_normal(np.random.default_rng(seed), clean.shape)
    return combiner.apply(noisy, position)


def pairs_of(estimate):
    return np.array([(path.azimuth_deg, path.departure_deg) for path in estimate.paths])


def estimator(**options):
    return MimoEstimator(ARRAY, TX_ARRAY, PRECODER, COMBINER, **options)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_pairs_gains_and_the_channel_come_back_at_any_scale(scale):
    finder = estimator()
    estimate = finder.estimate(scale * sweep(matrix()))
    assert estimate.status == "ok"
    assert pairs_of(estimate) == pytest.approx(np.array(PAIRS), abs=0.8)
    assert estimate.gains / scale == pytest.approx(GAINS, abs=0.05)
    assert estimate.noise_power / scale**2 == pytest.approx(0.01, rel=0.4)
    assert estimate.channel / scale == pytest.approx(matrix(), abs=0.12)
    assert finder.csi(estimate) / scale == pytest.approx((matrix() @ PRECODER).T, abs=0.15)
    assert {"departure_deg", "departure_std_deg"} < set(estimate.to_dict()["paths"][0])


@pytest.mark.parametrize(("refine", "within_deg"), [(True, 0.6), (False, 2.5)])
def test_paths_may_share_an_arrival_or_a_departure(refine, within_deg):
    pairs = [(50.0, 130.0), (50.0, 20.0), (140.0, 20.0)]
    estimate = estimator(refine=refine).estimate(sweep(matrix(pairs)))
    assert pairs_of(estimate) == pytest.approx(np.array(pairs), abs=within_deg)


def test_error_bars_match_the_errors():
    finder, errors = estimator(paths=3), []
    for seed in range(15):
        estimate = finder.estimate(sweep(matrix(), seed=seed))
        bars = [(path.azimuth_std_deg, path.departure_std_deg) for path in estimate.paths]
        errors.append((pairs_of(estimate) - PAIRS) / bars)
    assert np.std(errors) == pytest.approx(1, abs=0.25)


def test_noise_alone_gives_a_path_at_about_the_false_alarm_rate():
    finder = estimator(false_alarm=0.1)
    estimates = [finder.estimate(sweep(np.zeros((16, 16)), seed=seed)) for seed in range(60)]
    assert 1 <= sum(bool(estimate.paths) for estimate in estimates) <= 12
    assert {estimate.status for estimate in estimates if not estimate.paths} == {"ok"}


@settings(max_examples=4)
@given(axis_deg=st.floats(0, 170), stray=st.sampled_from([0.0, 0.02]), seed=st.integers(0, 99))
def test_lines_at_both_ends_give_no_mirror_and_whole_powers(axis_deg, stray, seed):
    rng = np.random.default_rng(seed)
    along = 0.45 * np.arange(16) + rng.uniform(-0.15, 0.15, (2, 16)) + 3 + 2j
    points = (along + 1j * rng.normal(0, stray, (2, 16))) * np.exp(1j * np.radians(axis_deg))
    arrays = [Array(np.c_[p.real, p.imag] * ARRAY.wavelength, CARRIER_HZ) for p in points]
    pairs = axis_deg + np.array([(50.0, 120.0), (110.0, 70.0)])
    finder = MimoEstimator(*arrays, PRECODER, COMBINER, paths=2)
    estimate = finder.estimate(sweep(matrix(pairs, [1, 0.7], arrays), seed=seed))
    assert estimate.status == "ok"
    assert "for departures, a line array cannot tell its two sides apart" in finder.notice
    assert pairs_of(estimate) == pytest.approx(pairs, abs=1)
    assert [path.power for path in estimate.paths] == pytest.approx([1, 0.49], abs=0.12)


def test_one_chain_that_changes_its_beam_and_settles():
    weights = Combiner.phase_shifters(1, 16, count=90, seed=1).matrices
    combiner, precoder = Combiner(weights, dwell=2, settling=1), np.tile(PRECODER, 20)
    samples = sweep(matrix(), combiner=combiner, precoder=precoder, position=160)
    samples[::2] = np.nan
    estimate = MimoEstimator(ARRAY, TX_ARRAY, precoder, combiner).estimate(samples, 160)
    assert pairs_of(estimate) == pytest.approx(np.array(PAIRS), abs=1)


def test_response_tables_serve_as_arrays():
    angles = np.arange(0, 360, 5.0)
    tables = [MeasuredArray(angles, array.steering(angles).T) for array in (ARRAY, TX_ARRAY)]
    estimate = MimoEstimator(*tables, PRECODER, COMBINER).estimate(sweep(matrix()))
    assert pairs_of(estimate) == pytest.approx(np.array(PAIRS), abs=0.8)


@pytest.mark.parametrize("paths", ["auto", 1])
def test_a_sector_keeps_paths_outside_it_out_of_the_report(paths):
    estimate = estimator(sector_deg=(90, 100), paths=paths).estimate(sweep(matrix()))
    assert (estimate.status, len(estimate.outside)) == ("ok", 2)
    assert pairs_of(estimate) == pytest.approx(np.array(PAIRS[1:2]), abs=0.5)


def test_trouble_is_a_status():
    samples = sweep(matrix())
    assert estimator().estimate(0 * samples).status == "silent"
    assert estimator().estimate(np.nan * samples).status == "not_finite"
    assert estimator().estimate(samples[:1]).status == "too_short"
    assert len(estimator().estimate(samples[:6]).paths) == 3
    assert estimator(paths=4).estimate(samples).status == "weak_path"
    assert estimator(paths=2).estimate(samples).status == "poor_fit"
    sparse = Array.line(16, CARRIER_HZ, 1.0)
    channel = matrix([(60.0, 41.0)], [1.0], (sparse, TX_ARRAY))
    finder = MimoEstimator(sparse, TX_ARRAY, PRECODER, COMBINER)
    assert finder.estimate(sweep(channel)).status == "ambiguous"


def test_gain_errors_at_both_ends_add_no_path():
    counts = []
    for seed in range(30):
        errors = 1 + 0.1 * complex_normal(np.random.default_rng(seed), (2, 16))
        channel = matrix(PAIRS[:1], GAINS[:1]) * np.outer(*errors)
        estimate = estimator().estimate(sweep(channel, noise=1e-3, seed=seed))
        counts.append(len(estimate.paths) if estimate.status == "ok" else 0)
    assert counts.count(1) >= 28


@pytest.mark.parametrize("offset", [0.03, -0.9])
def test_a_carrier_offset_between_the_radios_is_found(offset):
    finder, turns = estimator(), np.exp(1j * offset * np.arange(8))[:, None]
    estimate = finder.estimate(sweep(matrix(), noise=1e-3) * turns)
    assert estimate.carrier_offset_rad == pytest.approx(offset, abs=0.004)
    assert pairs_of(estimate) == pytest.approx(np.array(PAIRS), abs=0.5)
    assert finder.csi(estimate) == pytest.approx((matrix() @ PRECODER).T * turns, abs=0.1)


def test_arrivals_may_have_an_elevation():
    ups = np.radians([35.0, 20.0])
    towards = np.cos(ups) * np.exp(1j * np.radians([20.0, 250.0]))
    along = np.outer(ARRAY.positions @ [1, 1j, 0], towards.conj()).real
    heard = np.exp(2j * np.pi * along / ARRAY.wavelength) * [1, 0.7]
    samples = sweep(heard @ np.conj([response(TX_ARRAY, 300.0), response(TX_ARRAY, 41.0)]), 1e-3)
    estimate = estimator(elevation=True).estimate(samples)
    assert pairs_of(estimate) == pytest.approx(np.array([[20, 300], [250, 41]]), abs=0.5)
    assert [path.elevation_deg for path in estimate.paths] == pytest.approx([35, 20], abs=1)
    assert estimate.gains == pytest.approx([1, 0.7], abs=0.05)
    assert estimator().estimate(samples).status == "poor_fit"


def test_paths_that_share_an_arrival_keep_their_ids():
    finder, ids = estimator(track=True), []
    for step in range(8):
        pairs = [(50.0 + step, 130.0 - step), (50.0 + step, 20.0)]
        estimate = finder.estimate(sweep(matrix(pairs, [1, 0.6 + 0.1 * step]), seed=step))
        ids.append([p.id for p in sorted(estimate.paths, key=lambda path: path.departure_deg)])
    assert ids == [[1, 0]] * 8


@pytest.mark.parametrize("seed", range(3))
def test_a_sweep_out_of_step_with_the_precoder_is_not_ok(seed):
    samples = np.roll(sweep(matrix(), seed=seed), 1 + seed, axis=0)
    assert estimator().estimate(samples).status != "ok"


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((PRECODER.T, COMBINER), {}, "transposed"),
        ((PRECODER[:, [0, 0]], COMBINER), {}, "one beam"),
        ((PRECODER, Combiner.phase_shifters(1, 16)), {}, "one fixed chain"),
        ((PRECODER[:, :2], COMBINER), {"paths": 5}, "need 17"),
        ((PRECODER, Combiner.phase_shifters(4, 16, count=2)), {"refine": False}, "fixed combiner"),
        ((0 * PRECODER, COMBINER), {}, "all zeros"),
    ],
)
def test_a_wrong_setup_is_refused_with_its_cause(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        MimoEstimator(ARRAY, TX_ARRAY, *arguments, **options)
