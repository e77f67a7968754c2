import numpy as np
import pytest

from gridless import Array, Combiner, Estimator, InputError, Window
from gridless.streaming.chain_faults import chain_power, incoherent_chains
from gridless.streaming.stream import StreamCutter
from gridless.windows.averaging import Averaging
from gridless.windows.window import MAX_WIDEBAND_VALUES, narrowband
from lab import gaussian

SAMPLES = gaussian(np.random.default_rng(0), 96, 2)
SWEEP = Combiner(Combiner.phase_shifters(2, 6, count=4).matrices, dwell=3, settling=1)
FIXED = Combiner.identity(2)


def test_each_settled_snapshot_keeps_its_value_its_matrix_and_its_time():
    window = Window.from_samples(SAMPLES[:7], SWEEP, position=10, symbol_period=2e-3)
    (group,) = window.groups
    assert window.symbol_period == 2e-3 and not group.is_covariance and group.tone is None
    assert group.layout == ((3, 3, 0, 0, 1), (1,) * 5, (0, 1, 3, 4, 6))
    np.testing.assert_array_equal(group.values, [SAMPLES[[0, 1, 3, 4, 6]].ravel()])


def test_blocks_stay_whole_however_many_they_are():
    (group,) = Window.from_samples(SAMPLES, block_length=2, symbol_period=1).groups
    np.testing.assert_array_equal(group.values, SAMPLES.reshape(48, 4))


def test_uneven_times_count_median_steps_from_each_blocks_start():
    times = 5 + 1e-3 * np.array([0, 1, 2, 4.5, 5.5, 8])
    window = Window.from_samples(SAMPLES[:6], times_s=times, block_length=3)
    assert window.symbol_period == pytest.approx(1e-3)
    assert [group.layout.times for group in window.groups] == [(0, 1, 2), (0, 1, 3.5)]
    even = Window.from_samples(SAMPLES, times_s=np.arange(96) * 0.1, block_length=3)
    assert [group.count for group in even.groups] == [32]


def test_the_subcarrier_runs_fastest():
    csi = SAMPLES.reshape(32, 3, 2)
    (group,) = Window.from_samples(csi, subcarriers=[0, 1e6, 2e6], symbol_period=1).groups
    np.testing.assert_array_equal(group.values.reshape(32, 2, 3), csi.transpose(0, 2, 1))


@pytest.mark.parametrize("combiner", [FIXED, SWEEP])
@pytest.mark.parametrize(
    ("kind", "hop", "block"), [("block", 24, 1), ("sliding", 1, 1), ("sliding", 12, 12)]
)
def test_a_streams_windows_are_those_of_their_samples(combiner, kind, hop, block):
    cutter = StreamCutter(combiner, Averaging.checked(kind, 24, hop, block, True), sample_rate=50)
    cuts = [cut for piece in np.array_split(SAMPLES, 7) for cut in cutter.push(piece)]
    assert [cut.window.offset for cut in cuts] == list(range(0, 73, hop))
    for window in (cut.window for cut in cuts):
        rows, offset = SAMPLES[window.offset :][:24], window.offset
        alone = Window.from_samples(
            rows, combiner, offset=offset, block_length=block, symbol_period=0.02
        )
        assert (window.symbol_period, window.groups[0].layout) == (0.02, alone.groups[0].layout)
        np.testing.assert_array_equal(window.groups[0].values, alone.groups[0].values)


def test_the_chains_are_checked_as_in_any_window():
    samples = np.exp(1j * np.outer(np.arange(200), [0.1, 0.1, 0.3, 0.1])) * [1, 2, 1, 1]
    samples += 0.1 * gaussian(np.random.default_rng(1), 200, 4)
    window = Window.from_samples(samples, symbol_period=1)
    assert incoherent_chains(narrowband(window)) == (2,)
    assert chain_power(window) == pytest.approx(np.mean(abs(samples) ** 2, axis=0))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Window.from_samples(SAMPLES, symbol_period=0), "above zero"),
        (lambda: Window.from_samples(SAMPLES, times_s=np.arange(95)), "each snapshot"),
        (lambda: Window.from_samples(SAMPLES, times_s=np.zeros(96)), "rise"),
        (lambda: Window.from_samples(SAMPLES[:1], times_s=[0]), "symbol_period"),
        (
            lambda: StreamCutter(
                FIXED, Averaging.checked("block", MAX_WIDEBAND_VALUES, None, 1, True)
            ),
            "lower snapshots",
        ),
        (lambda: Averaging.checked("exponential", 8, 2, 1, True), "order of time"),
        (
            lambda: StreamCutter(FIXED, Averaging.checked("block", 8, 8, 1, True)).push(SAMPLES),
            "sample_rate",
        ),
        (
            lambda: Estimator(Array.ring(4, 1e9), doppler=True).estimate(
                Window.from_samples(SAMPLES.reshape(-1, 4))
            ),
            "symbol_period or times_s",
        ),
    ],
)
def test_what_cannot_be_timed_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
