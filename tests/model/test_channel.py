import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridless import Array, Channel, InputError
from lab import FREQUENCY, plane_waves

RING = Array.ring(6, FREQUENCY)


def test_powers_snr_and_pilots_are_as_stated():
    pilots = np.array([1, 1j, -1])
    draw = Channel(RING, [10, 200], power=[1, 4], snr_db=7, pilots=pilots).draw(30_000)
    np.testing.assert_allclose(draw.csi, draw.gains @ plane_waves(RING, [10, 200]).T, atol=1e-9)
    np.testing.assert_allclose(np.cov(draw.gains.T), np.diag([1, 4]), atol=0.08)
    noise = draw.samples - draw.csi * np.tile(pilots, 10_000)[:, None]
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(10**-0.7, rel=0.02)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=6), st.integers(1, 5))
def test_samples_do_not_depend_on_how_they_are_drawn(pieces, block_length):
    one, other = (Channel(RING, [30, 70], block_length=block_length) for _ in range(2))
    whole = one.draw(sum(pieces))
    np.testing.assert_allclose(np.vstack([other.draw(n).samples for n in pieces]), whole.samples)
    changes = np.flatnonzero(np.diff(whole.gains[:, 0])) + 1
    np.testing.assert_array_equal(changes, np.arange(block_length, sum(pieces), block_length))


@pytest.mark.parametrize(("fading", "rank"), [("rayleigh", 3), ("coherent", 1), ("static", 1)])
def test_fading_sets_the_rank_of_the_gains(fading, rank):
    assert np.linalg.matrix_rank(Channel(RING, [0, 50, 99], fading=fading).draw(9).gains) == rank


@pytest.mark.parametrize(
    "options", [{"power": [1, 2, 3]}, {"power": -3}, {"pilots": [2]}, {"fading": "x"}, {"seed": -1}]
)
def test_bad_channels_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Channel(RING, [0, 50], **options)
