"""Guard bands and DC that hold junk in place of zeros."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_files import gaussian
from gridless.io.captures.csi_capture import measured_subcarriers, open_csi

NUMBERS = np.fft.fftfreq(64, 1 / 64)
UNUSED = (abs(NUMBERS) > 26) | (NUMBERS == 0)


def measured(folder, csi):
    np.save(folder / "csi.npy", csi)
    return measured_subcarriers(open_csi(str(folder / "csi.npy"), 312.5e3 * NUMBERS, 3))


@pytest.mark.parametrize("level", [0.01, 30])
def test_junk_is_left_out(tmp_path, level):
    csi = np.exp(-0.1j * NUMBERS)[:, None] + 0.05 * gaussian((9, 64, 3))
    csi[:, UNUSED] = level * gaussian((UNUSED.sum(), 3))
    with pytest.warns(UserWarning, match="12 subcarriers at the band's edges"):
        np.testing.assert_array_equal(measured(tmp_path, csi), ~UNUSED)


@given(st.integers(1, 6), st.integers(0, 999))
def test_a_fading_channel_keeps_them_all(tmp_path_factory, paths, seed):
    delays = np.random.default_rng(seed).uniform(0, 0.1, paths)
    csi = np.exp(-2j * np.pi * np.outer(NUMBERS, delays)) @ gaussian((paths, 3), seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert measured(tmp_path_factory.mktemp("csi"), csi + 0.01 * gaussian((2, 64, 3))).all()
