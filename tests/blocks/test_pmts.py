"""Our PMT encoding against GNU Radio's own reader."""

import numpy as np
import pmt
from hypothesis import given
from hypothesis import strategies as st

from gridless.blocks.pmts import from_pmt, to_pmt

NAMES = st.text("abcé_", min_size=1, max_size=4)
SCALARS = st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | NAMES
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, min_size=1),
    max_leaves=8,
)


@given(VALUES)
def test_gnu_radio_reads_back_what_we_write(value):
    assert pmt.to_python(to_pmt(value)) == from_pmt(to_pmt(value)) == value


def test_numpy_values_and_ready_pmts_cross_and_none_is_left_out():
    matrix = np.arange(6).reshape(2, 3).T * (1 + 2j)
    message = to_pmt(
        {
            "scalars": [np.float32(0.5), np.int64(2**31), np.bool_(True)],
            "matrix": matrix,
            "ready": pmt.from_uint64(7),
            "nested": {"ready": pmt.from_long(8)},
            "unset": None,
        }
    )
    expected = {
        "scalars": [0.5, 2**31, True],
        "matrix": matrix.ravel(),
        "ready": 7,
        "nested": {"ready": 8},
    }
    np.testing.assert_equal(pmt.to_python(message), expected)
