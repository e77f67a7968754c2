import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridless import Combiner, Estimator, InputError, Window
from gridless.windows.windower import Windower
from lab import azimuths_of, gaussian, scene


@pytest.mark.parametrize("count", [2, 5000])
def test_covariance_is_the_mean_of_y_y_conjugate(count):
    y = gaussian(np.random.default_rng(0), count, 3).astype(np.complex64)
    (group,) = Window.from_samples(y).groups
    np.testing.assert_allclose(
        group.covariance, np.einsum("tm,tn->mn", y, y.conj()) / count, atol=1e-5
    )


@settings(max_examples=12)
@given(
    st.lists(st.integers(0, 20_000), max_size=5),
    st.sampled_from([700, 9000]),
    st.sampled_from([1, 7]),
)
def test_windows_do_not_depend_on_how_the_stream_is_split(cuts, length, block_length):
    combiner = Combiner.phase_shifters(2, 4, count=3, dwell=2)
    y = gaussian(np.random.default_rng(0), 20_000, 2).astype(np.complex64)

    def windows(pieces):
        windower = Windower(combiner, length, block_length)
        return [window for piece in pieces for window in windower.push(piece)] + windower.flush()

    whole, split = windows([y]), windows(np.split(y, sorted(cuts)))
    assert [(w.offset, w.snapshots) for w in split] == [
        (o, min(length, 20_000 - o)) for o in range(0, 20_000, length)
    ]
    for one, other in zip(whole, split, strict=True):
        for a, b in zip(one.groups, other.groups, strict=True):
            np.testing.assert_array_equal(a.values, b.values)


def test_a_long_window_takes_constant_memory_and_reaches_the_bound():
    s = scene(0, apart=3, matrices=5, snapshots=10_000)
    windower = Windower(s.combiner, 100_000)
    tracemalloc.start()
    (window,) = [w for _ in range(100) for w in windower.push(s.samples[:1000])]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000 * 16 * 16 / 3
    assert [group.values.shape for group in window.groups] == [(16, 16)] * 5
    assert (s.errors(s.estimate()) < 4 * s.bound()).all()


@pytest.mark.parametrize("snapshots", [3, 50])
def test_a_covariance_gives_what_its_snapshots_give(snapshots):
    s = scene(0, apart=10, snapshots=snapshots)
    window = Window.from_covariance(
        s.samples.T @ s.samples.conj() / snapshots, snapshots, s.combiner
    )
    np.testing.assert_allclose(
        azimuths_of(Estimator(s.array).estimate(window)), azimuths_of(s.estimate()), atol=1e-2
    )


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Window.from_samples(np.ones((5, 4))), "complex"),
        (
            lambda: Window.from_samples(np.ones((4, 5), complex), Combiner.identity(4)),
            "snapshots, 4",
        ),
        (lambda: Window.from_samples(np.ones((0, 4), complex)), "number of snapshots"),
        (lambda: Window.from_covariance(1 - np.eye(3), 10), "negative eigenvalue"),
        (
            lambda: Window.from_covariance(np.eye(2), 10, Combiner.switches(2, 4, count=2)),
            "changing",
        ),
    ],
)
def test_bad_windows_are_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
