"""Weights in tables and .mat files."""

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from capture_files import gaussian
from gridless import InputError, read_combiner

SHAPES = st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(2, 5))
CELLS = {
    "numpy": lambda w: f" ({w.real:.18e}{w.imag:+.18e}j)",
    "python": lambda w: str(complex(w)),
    "matlab": lambda w: f"{w.real}{w.imag:+}i",
    "spaced": lambda w: f"{w.real:.12f} {'+-'[int(w.imag < 0)]} {abs(w.imag):.12f}i",
}


def saved(folder, rows, separator=","):
    (folder / "w.csv").write_text("\n".join(separator.join(map(str, row)) for row in rows))
    return folder / "w.csv"


@given(SHAPES, st.sampled_from(list(CELLS)), st.sampled_from(",; \t"))
def test_a_matrix_of_complex_cells(tmp_path_factory, shape, form, separator):
    weights = gaussian(shape[1:])
    path = saved(
        tmp_path_factory.mktemp("w"), [map(CELLS[form], row) for row in weights], separator
    )
    np.testing.assert_allclose(read_combiner(path).matrices, [weights], atol=1e-11)


@given(SHAPES, st.booleans(), st.booleans(), st.randoms())
def test_numbered_rows_in_any_order(tmp_path_factory, shape, polar, wide, random):
    weights = gaussian(shape)
    pairs, names = np.stack([weights.real, weights.imag], -1), ["re{}", "im{}"]
    if polar:
        pairs = np.stack([20 * np.log10(abs(weights)), np.angle(weights, True)], -1)
        names = ["Gain{} (dB)", "Phase shift{} (deg)"]
    header = ["Beam", "RF chain", "element"][: 3 - wide]
    header += [name.format(n) for n in (range(shape[2]) if wide else [""]) for name in names]
    rows = [[*at, *pairs[at].ravel()] for at in np.ndindex(shape[: 3 - wide])]
    random.shuffle(rows)
    found = read_combiner(saved(tmp_path_factory.mktemp("w"), [header, *rows]))
    np.testing.assert_allclose(found.matrices, weights, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("1,0,0\n0,1j,-1", [[[1, 0, 0], [0, 1j, -1]]]),
        ("0,1,0\n1,0,0", [[[0, 1, 0], [1, 0, 0]]]),
        (",0,1\n0,(1+0j),1j", [[[1, 1j]]]),
        ("0,1,2\n1j,1,1", [[[1j, 1, 1]]]),
        ("ant2;ant1\n0,5+0,5i;1", [[[1, 0.5 + 0.5j]]]),
        ("beam,phase_0 (deg),phase_1 (deg)\n1,0,90\n2,0,180", [[[1, 1j]], [[1, -1]]]),
        ("chain,element,weight\n0,0,1\n0,1,1j\n1,2,-1", [[[1, 1j, 0], [0, 0, -1]]]),
        ("amplitude,phase\n1,0\n2,90", [[[1, 2j]]]),
    ],
)
def test_tables_as_typed(tmp_path, text, weights):
    np.testing.assert_allclose(
        read_combiner(saved(tmp_path, [[text]])).matrices, weights, atol=1e-12
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,90,180\n0,45,90", "no complex weights"),
        ("1+1j,1j\n1+1j,1-", "line 2, column 2"),
        ("1+1j,1j\n1+1j", "line 2"),
        ("re_0,im_0,re_1\n1,0,1", "two columns"),
        ("re_0,im_0,re_1,im_1\n1,0,1,1\n1,0,1", "NaN"),
        ("beam,element,w\n0,0,1\n0,1,1\n1,0,1", "as many for each"),
        ("element,w\n0,1\n0,1j", "once"),
        ("x,y\n0,0\n0.1,0", "no column is known"),
    ],
)
def test_a_cut_or_foreign_table_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_combiner(saved(tmp_path, [[text]]))


@given(SHAPES, st.booleans(), st.floats(0.01, 0.95))
def test_a_mat_file_whole_or_cut(tmp_path_factory, shape, compressed, share):
    path, weights = tmp_path_factory.mktemp("w") / "w.mat", gaussian(shape)
    held = {"fc": 1e9, "note": "text", "angles": [1, 2], "W": weights}
    scipy.io.savemat(path, held, do_compression=compressed)
    np.testing.assert_array_equal(read_combiner(path).matrices, weights)
    scipy.io.savemat(path, {"any": weights}, do_compression=compressed)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"w\.mat"):
        read_combiner(path)


def test_several_matrices_are_not_guessed_among(tmp_path):
    scipy.io.savemat(tmp_path / "w.mat", {"a": np.eye(2), "b": np.eye(2)})
    with pytest.raises(InputError, match=r"2 matrices \(a, b\)"):
        read_combiner(tmp_path / "w.mat")


def test_v73_keeps_matlabs_axes(tmp_path):
    h5py, weights = pytest.importorskip("h5py"), gaussian((2, 3, 4))
    with h5py.File(tmp_path / "w.mat", "w", userblock_size=512) as file:
        file["W"] = np.rec.fromarrays([weights.real.T, weights.imag.T], names="real,imag")
    with open(tmp_path / "w.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    np.testing.assert_array_equal(read_combiner(tmp_path / "w.mat").matrices, weights)
