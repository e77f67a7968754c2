"""Recognising a capture's format and layout, and choosing its channels and rate."""

import gzip
import io
import json
import pickle
import warnings

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from capture_files import (
    POSITIONS,
    array_options,
    everything,
    gaussian,
    points,
    response,
    run,
    wave,
    write_sigmf,
)
from gridless import InputError
from gridless.io.captures.open_captures import open_captures

X = gaussian((50, 6)).astype(np.complex64)


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


FOREIGN = {
    "numpy.save": written(lambda stream: np.savez(stream, x=X)),
    "compressed; unpack": gzip.compress(X.tobytes(), mtime=0),
    "pickle": pickle.dumps(X, 4),
    "HDF5": b"\x89HDF\r\n\x1a\n" + bytes(500),
    "HTML": b"<!DOCTYPE html><title>Not found</title>",
    "must end in .sigmf-meta": json.dumps({"global": {"core:datatype": "cf32_le"}}).encode(),
    "no I/Q pairs": ("0.5,0.25,1\r\n" * 99).encode("utf-16"),
}


@pytest.mark.parametrize("datatype", [None, "ci16"])
@pytest.mark.parametrize("cause", FOREIGN)
def test_another_format_is_named_and_never_read_as_raw(tmp_path, cause, datatype):
    (tmp_path / "rx.dat").write_bytes(FOREIGN[cause])
    with pytest.raises(InputError, match=cause) as refusal:
        open_captures([tmp_path / "rx.dat"], 2, datatype=datatype)
    assert "--format" not in str(refusal.value)


@given(st.sampled_from(["u1", "i1", "<i2", "<f4"]), st.floats(0.3, 40), st.integers(0, 999))
def test_noise_of_any_level_is_taken_for_no_other_format(tmp_path_factory, kind, level, seed):
    values = level * np.random.default_rng(seed).normal(size=4096) + 127.5 * (kind == "u1")
    path = tmp_path_factory.mktemp("raw") / f"rx.c{kind[-2]}{8 * int(kind[-1])}"
    values.round().clip(*((0, 255) if kind == "u1" else (-128, 127))).astype(kind).tofile(path)
    assert open_captures([path], 2)[0].length == 1024


def test_bytes_that_begin_as_json_does_are_still_samples(tmp_path):
    idle = np.random.default_rng(0).integers(123, 133, 4094, "u1")
    (tmp_path / "rx.cu8").write_bytes(b"{}" + idle.tobytes())
    assert open_captures([tmp_path / "rx.cu8"], 2)[0].length == 1024


def test_content_counts_for_more_than_the_suffix(tmp_path):
    (tmp_path / "a.mat").write_bytes(written(lambda stream: np.save(stream, X)))
    (tmp_path / "b.npy").write_bytes(written(lambda stream: scipy.io.savemat(stream, {"x": X})))
    for capture in open_captures([tmp_path / "a.mat", tmp_path / "b.npy"], 6):
        np.testing.assert_array_equal(everything(capture), X)


SIGNALS = {
    "noise": lambda seed: gaussian((3000,), seed),
    "tone": lambda seed: np.exp(0.03j * (seed + 1) * np.arange(3000)),
    "narrow": lambda seed: lfilter([0.3], [1, -0.95], gaussian((3000,), seed)),
    "burst": lambda seed: gaussian((3000,), seed) * (np.arange(3000) > 2000),
    "constant": lambda seed: np.ones(3000),
}


def layout_warnings(path, samples, **options):
    samples.astype("<c8").tofile(path)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        open_captures([path], min(samples.shape), **options)
    return sum("--layout channel-first" in str(warning.message) for warning in said)


@pytest.mark.parametrize("channels", [2, 6])
@pytest.mark.parametrize("signal", SIGNALS)
def test_only_a_channel_first_file_is_said_to_be_one(tmp_path, signal, channels):
    path = tmp_path / "rx.cf32"
    for seed in range(8):
        samples = np.outer(SIGNALS[signal](seed), response(45 * seed + 20)[:channels])
        samples += 0.5 * gaussian(samples.shape, seed + 99)
        assert (layout_warnings(path, samples), layout_warnings(path, samples.T)) == (0, 1)
    assert not layout_warnings(path, samples.T, layout="interleaved")
    assert not layout_warnings(path, gaussian(samples.shape))


@pytest.mark.parametrize("form", ["npy", "raw", "files", "sigmf"])
def test_channels_are_picked_in_the_arrays_order(tmp_path, form):
    order, wide = [7, 0, 3, 2, 5, 6], gaussian((300, 8), 5).astype(np.complex64)
    wide[:, order] = wave(230, 300)
    np.save(tmp_path / "a.npy", wide.T)
    wide.tofile(tmp_path / "a.cf32")
    for n in range(8):
        wide[:, n].tofile(tmp_path / f"rx.{n}.cf32")
    places, phases = np.ones((8, 2)), np.arange(8) * 40.0
    places[order] = POSITIONS
    turned = (wide * np.exp(1j * np.radians(phases))).astype(np.complex64)
    own = {"spatial_element_geometry": points(places), "spatial_phase_offset": phases.tolist()}
    words = {
        "npy": [tmp_path / "a.npy", *array_options(tmp_path)],
        "raw": [tmp_path / "a.cf32", "--channels", 8, *array_options(tmp_path)],
        "files": [*tmp_path.glob("rx.*"), *array_options(tmp_path)],
        "sigmf": [write_sigmf(tmp_path / "a", turned, [own])],
    }[form]
    outcome = run("estimate", *words, "--json", "--use-channels", *order)
    assert outcome.azimuths == pytest.approx([230], abs=0.3)


def test_picking_chains_keeps_their_rows_of_a_recorded_combiner(tmp_path):
    weights = gaussian((1, 6, 6))
    listed = [{"real": weights.real.tolist(), "imag": weights.imag.tolist()}]
    own = {"spatial_element_geometry": points(), "gridless_combiner": 0}
    samples = (wave(230, 300) @ weights[0].T).astype(np.complex64)
    meta = write_sigmf(tmp_path / "a", samples, [own], gridless_combiners=listed)
    outcome = run("estimate", meta, "--json", "--use-channels", 5, 0, 2, 1)
    assert outcome.azimuths == pytest.approx([230], abs=0.3)


@pytest.mark.parametrize(
    ("name", "numbers", "cause"),
    [
        ("a.npy", "0 1 6", "no channel 6"),
        ("a.npy", "0 1 1", "twice"),
        ("a.npy", "0 1", "names 2 channels but the array has 3"),
        ("a.npy", "0,1,2", "spaces"),
        ("a.cf32", "0 1 2", "give the --channels"),
    ],
)
def test_wrong_channels_are_refused(tmp_path, name, numbers, cause):
    np.save(tmp_path / "a.npy", X)
    X.tofile(tmp_path / "a.cf32")
    array = array_options(tmp_path, POSITIONS[:3])
    outcome = run("estimate", tmp_path / name, *array, "--use-channels", *numbers.split())
    assert outcome.status == 2
    assert cause in outcome.err


def test_a_given_rate_reaches_every_segment_and_counts_the_gaps(tmp_path):
    captures = [
        {"core_datetime": "2026-01-01T00:00:00.000000Z"},
        {"core_sample_start": 20, "core_datetime": "2026-01-01T00:00:00.000027Z"},
    ]
    meta = write_sigmf(tmp_path / "a", X, captures, core_sample_rate=1e7)
    np.save(tmp_path / "b.npy", X)
    timed, plain = open_captures([meta, tmp_path / "b.npy"], 6, sample_rate=1e6)
    assert [(s.position, s.sample_rate) for s in timed.segments] == [(0, 1e6), (27, 1e6)]
    assert plain.segments[0].sample_rate == 1e6
    options = ["--sample-rate", "1MHz", "--snapshots", 10, "--json"]
    lines = run("estimate", meta, *array_options(tmp_path), *options).lines
    assert lines[1]["rx_time"][1] == pytest.approx(1e-5)


@pytest.mark.parametrize(("matlab_class", "scale"), [(10, 2**-15), (6, 1)], ids=["int16", "double"])
def test_a_mat_variable_is_scaled_by_its_class_and_not_its_storage(tmp_path, matlab_class, scale):
    counts = (1000 * X).round()
    scipy.io.savemat(tmp_path / "a.mat", {"iq": counts.real.astype("<i2")})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content += content[-608:-600] + counts.imag.astype("<i2").tobytes("F")
    content[132:136] = (len(content) - 136).to_bytes(4, "little")
    content[144:146] = bytes([matlab_class, 8])  # the complex flag
    (tmp_path / "a.mat").write_bytes(content)
    np.testing.assert_array_equal(scipy.io.loadmat(tmp_path / "a.mat")["iq"], counts)
    np.testing.assert_array_equal(everything(*open_captures([tmp_path / "a.mat"])), counts * scale)
