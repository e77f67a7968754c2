import hashlib
import json
import pickle
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from capture_files import POSITIONS, everything, gaussian, points, write_sigmf
from gridless import InputError
from gridless.io.captures.open_captures import open_captures

X = gaussian((50, 6)).astype(np.complex64)
COMPLEX_TYPES = ["ci8", "cu8"] + [
    f"c{kind}_{order}"
    for kind in ("f32", "f64", "i32", "i16", "u32", "u16")
    for order in ("le", "be")
]


def opened(*paths, channels=6, **options):
    (capture,) = open_captures(paths, channels, **options)
    return capture


@pytest.mark.parametrize("datatype", COMPLEX_TYPES)
def test_each_sigmf_datatype_reads_as_the_sigmf_library_reads_it(tmp_path, datatype):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    parts = np.stack([X.real, X.imag], 2).astype(float) / 4
    if kind != "f":
        parts = (parts + (kind == "u")) * 2.0 ** (bits - 1)
    stored = parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}")
    meta = write_sigmf(tmp_path / "a", stored, core_datatype=datatype)
    ours = everything(opened(meta))
    assert opened(meta).has_dc == (kind == "u")
    np.testing.assert_allclose(ours, X / 4, atol=2.0 ** max(2 - bits, -22))
    half_step = (kind == "u") * (1 + 1j) * 2.0**-bits  # the library centres bytes on 128
    np.testing.assert_allclose(
        ours - half_step, sigmf.fromfile(str(meta)).read_samples(), atol=1e-6
    )


@pytest.mark.parametrize("datatype", ["u1", "u2"])
def test_the_codes_of_an_unsigned_format_are_symmetric_about_zero(tmp_path, datatype):
    path = tmp_path / f"a.cu{8 * int(datatype[1])}"
    np.arange(np.iinfo(datatype).max + 1).astype(datatype).tofile(path)
    levels = everything(opened(path, channels=1)).view("f4").ravel()
    np.testing.assert_array_equal(levels, -levels[::-1])


@pytest.mark.parametrize("names", [["a.sigmf-data"], ["a"], ["a.sigmf-data", "a.sigmf-meta"]])
def test_either_file_of_the_pair_names_the_recording(tmp_path, names):
    write_sigmf(tmp_path / "a", X)
    np.testing.assert_array_equal(everything(opened(*(tmp_path / name for name in names))), X)


def test_samples_that_differ_from_their_checksum_are_read_with_a_warning(tmp_path, recwarn):
    meta = write_sigmf(tmp_path / "a", X, core_sha512=hashlib.sha512(X.tobytes()).hexdigest())
    sigmf.fromfile(str(meta)).archive(str(tmp_path / "b.sigmf"))
    for name in (meta, tmp_path / "b.sigmf"):
        np.testing.assert_array_equal(everything(opened(name)), X)
    assert not [found for found in recwarn if "sha512" in str(found.message)]
    X[::-1].tofile(tmp_path / "a.sigmf-data")
    with pytest.warns(UserWarning, match="core:sha512"):
        np.testing.assert_array_equal(everything(opened(meta)), X[::-1])


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_are_read_in_place(tmp_path, suffix):
    meta, path = write_sigmf(tmp_path / "a", X), tmp_path / f"b{suffix}"
    if suffix == ".sigmf":
        sigmf.fromfile(str(meta)).archive(str(path))
    elif suffix.endswith("zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in (meta, meta.with_suffix(".sigmf-data")):
                archive.write(file, f"b/{file.name}")
    else:
        with tarfile.open(path, f"w:{suffix[-2:]}") as archive:
            for file in (meta, meta.with_suffix(".sigmf-data")):
                archive.add(file, f"b/{file.name}")
    capture = pickle.loads(pickle.dumps(opened(path)))
    np.testing.assert_array_equal(capture.samples.read(30, 5), X[30:35])
    np.testing.assert_array_equal(everything(capture), X)
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match=r"b\.sigmf"):
        everything(opened(path))


@pytest.mark.filterwarnings("ignore:reading")
@pytest.mark.parametrize("form", ["objects", "tuples", "unwrapped", "archived", "loose", "glob"])
def test_a_collection_is_one_capture_with_its_geometry_and_phases(tmp_path, form):
    names, offsets = ["f", "b", "a", "e", "c", "d"], np.arange(6) * 50.0
    metas = [
        write_sigmf(
            tmp_path / name,
            (X[:, [n]] * np.exp(1j * np.radians(offsets[n]))).astype(np.complex64),
            [
                {"spatial_phase_offset": offsets[n]}
                | ({"spatial_element_geometry": [points()[n]]} if form == "loose" else {})
            ],
            spatial_channel_index=n,
            spatial_num_elements=6,
        )
        for n, name in enumerate(names)
    ]
    streams = [[n, ""] if form == "tuples" else {"name": n, "hash": ""} for n in sorted(names)]
    document = {"core:streams": streams, "spatial:element_geometry": points()}
    paths = [tmp_path / "all.sigmf-collection"]
    paths[0].write_text(json.dumps(document if form == "unwrapped" else {"collection": document}))
    files = sorted(tmp_path.iterdir())
    if form == "archived":
        paths = [tmp_path / "all.sigmf"]
        with tarfile.open(paths[0], "w") as archive:
            for file in files:
                archive.add(file, f"all/{file.name}")
    paths = {"loose": sorted(metas), "glob": files}.get(form, paths)
    capture = opened(*paths, channels=None)
    np.testing.assert_allclose(everything(capture), X, atol=1e-5)
    np.testing.assert_array_equal(np.array(capture.segments[0].geometry)[:, :2], POSITIONS)


def test_captures_become_segments_that_count_the_lost_samples(tmp_path):
    captures = [
        {"core_datetime": "2026-01-01T00:00:00.000000Z"},
        {"core_sample_start": 10, "core_datetime": "2026-01-01T00:00:00.000010Z"},
        {"core_sample_start": 20, "core_datetime": "2026-01-01T00:00:00.000027Z"},
        {"core_sample_start": 30, "core_frequency": 1e9},
        {"core_sample_start": 40, "core_frequency": 1e9, "core_global_index": 45},
        {"core_sample_start": 45, "core_frequency": 1e9, "core_global_index": 0},
    ]
    segments = opened(write_sigmf(tmp_path / "a", X, captures, core_sample_rate=1e6)).segments
    assert [(s.start, s.count, s.position, s.aligned) for s in segments] == [
        (0, 20, 0, True),
        (20, 10, 27, True),
        (30, 10, 37, True),
        (40, 5, 52, True),
        (45, 5, 57, False),
    ]
    assert segments[1].time_at(23) == (1767225600, pytest.approx(30e-6))


def test_a_non_conforming_dataset_skips_its_headers(tmp_path):
    captures = [{"core_header_bytes": 5}, {"core_sample_start": 20, "core_header_bytes": 3}]
    meta = write_sigmf(tmp_path / "a", X, captures, core_dataset="a.bin", core_trailing_bytes=4)
    (tmp_path / "a.bin").write_bytes(
        b"12345" + X[:20].tobytes() + b"123" + X[20:].tobytes() + b"tail"
    )
    np.testing.assert_array_equal(everything(opened(meta)), X)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_saved_by_an_editor_is_read(tmp_path, encoding):
    meta = write_sigmf(tmp_path / "a", X)
    meta.write_text(meta.read_text(), encoding)
    assert opened(meta).length == 50


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 10**30) | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("point"), inner),
    max_leaves=4,
)


@pytest.mark.filterwarnings("ignore")
@given(JSON)
def test_any_value_in_any_field_is_read_or_refused(tmp_path_factory, value):
    stem = tmp_path_factory.mktemp("fields") / "a"
    top = "core_datatype core_num_channels core_sample_rate core_offset core_dataset"
    top += " core_extensions gridless_combiners gridless_responses spatial_channel_index"
    inner = "core_sample_start core_frequency core_datetime core_global_index core_header_bytes"
    inner += " spatial_element_geometry spatial_phase_offset gridless_combiner gridless_sample_rate"
    cases = [([{}], {key: value}) for key in top.split()]
    cases += [([{}, {"core_sample_start": 9, key: value}], {}) for key in inner.split()]
    for captures, fields in cases:
        try:
            assert len(everything(opened(write_sigmf(stem, X, captures, **fields)))) <= 300
        except InputError as error:
            assert "a.sigmf-meta" in str(error)


def test_the_sigmf_logo_is_refused_as_real_valued(datasets):
    with pytest.raises(InputError, match=r"real-valued \(ri16_le\)"):
        opened(datasets / "sigmf-logo" / "sigmf_logo.sigmf-meta", channels=2)


@pytest.mark.filterwarnings("ignore:.*read as 3 snapshots")
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("count", [1, 3, 50])
def test_npy_reads_in_either_orientation(tmp_path, order, transposed, count):
    values = X[:count].T if transposed else X[:count]
    np.save(tmp_path / "a.npy", np.array(values, ">c16", order=order))
    capture = opened(tmp_path / "a.npy")
    np.testing.assert_array_equal(capture.samples.read(count - 1, 1), X[[count - 1]])
    np.testing.assert_array_equal(everything(capture), X[:count])


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("values", [X, X.T, X[:1], X.astype(complex)])
def test_mat_reads_what_scipy_wrote(tmp_path, compressed, values):
    others = {"fs": 1e6, "note": "text", "gain": 1j, "cell": np.array([1, "a"], object)}
    scipy.io.savemat(tmp_path / "a.mat", others | {"iq": values}, do_compression=compressed)
    expected = values.T if len(values) == 6 else values
    np.testing.assert_array_equal(everything(opened(tmp_path / "a.mat")), expected)
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        opened(tmp_path / "a.mat")


def test_two_fitting_mat_variables_need_a_choice(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"before": X, "afterwards": 2 * X})
    with pytest.raises(InputError, match=r"before \(50, 6\), afterwards.*--variable"):
        opened(tmp_path / "a.mat")
    chosen = opened(tmp_path / "a.mat", variable="afterwards")
    np.testing.assert_array_equal(everything(chosen), 2 * X)


@pytest.mark.parametrize("values", [X, X.T])
def test_mat_v73_is_read_through_h5py(tmp_path, values):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["iq"] = np.rec.fromarrays([values.real.T, values.imag.T], names="real,imag")
    with open(tmp_path / "a.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    np.testing.assert_array_equal(everything(opened(tmp_path / "a.mat")), X)


def test_raw_layouts(tmp_path):
    X.tofile(tmp_path / "a.cf32")
    X.T.tofile(tmp_path / "b.dat")
    np.testing.assert_array_equal(everything(opened(tmp_path / "a.cf32")), X)
    capture = opened(tmp_path / "b.dat", datatype="fc32", layout="channel-first")
    np.testing.assert_array_equal(everything(capture), X)
    with pytest.raises(InputError, match="--format"):
        opened(tmp_path / "b.dat")


@pytest.mark.parametrize("pattern", ["rx.{}.dat", "ch{}_usrp.dat", "rx{}.npy"])
def test_a_file_a_channel_is_read_in_natural_order(tmp_path, pattern):
    wide = gaussian((20, 12)).astype(np.complex64)
    for n in range(12):
        save = np.save if pattern.endswith("npy") else lambda path, values: values.tofile(path)
        save(tmp_path / pattern.format(n), wide[: 20 - (n == 4), n])
    with pytest.warns(UserWarning) as said:
        capture = opened(*sorted(tmp_path.iterdir()), channels=12, datatype="cf32")
    np.testing.assert_array_equal(everything(capture), wide[:19])
    assert any("cut to the 19 samples" in str(warning.message) for warning in said)


def test_too_few_channel_files_are_not_read_as_captures(tmp_path):
    for n in range(5):
        X[:48, n].tofile(tmp_path / f"rx.{n}.cf32")
    with pytest.raises(InputError, match="needs 6 files"):
        opened(*tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.cf32", "a.npy", "a.sigmf-data"])
def test_a_cut_last_sample_is_dropped_with_a_warning(tmp_path, name):
    X.tofile(tmp_path / "a.cf32")
    np.save(tmp_path / "a.npy", X)
    write_sigmf(tmp_path / "a", X)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-5])
    with pytest.warns(UserWarning, match="cut"):
        np.testing.assert_array_equal(everything(opened(tmp_path / name)), X[:49])


@pytest.mark.parametrize("name", ["a.mat", "a.sigmf.gz"])
def test_compressed_captures_are_never_held_whole(tmp_path, name):
    silence = np.zeros((2**20, 6), np.complex64)
    if name == "a.mat":
        scipy.io.savemat(tmp_path / name, {"iq": silence}, do_compression=True)
    else:
        meta = write_sigmf(tmp_path / "a", silence)
        with tarfile.open(tmp_path / name, "w:gz", compresslevel=1) as archive:
            archive.add(meta, meta.name)
            archive.add(meta.with_suffix(".sigmf-data"), "a.sigmf-data")
    tracemalloc.start()
    capture = opened(tmp_path / name)
    read = sum(len(capture.samples.read(start, 2**14)) for start in range(0, 2**20, 2**14))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    capture.samples.close()
    assert read == 2**20
    assert peak < silence.nbytes / 3
