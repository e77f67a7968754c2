"""The files here are written by GNU Radio's own file_meta_sink."""

import numpy as np
import pytest

from capture_files import everything, gaussian
from gridless import InputError
from gridless.io.captures.open_captures import open_captures

pmt = pytest.importorskip("pmt")
gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")

X = gaussian((1000, 3)).astype(np.complex64)


def stamp(fraction):
    return pmt.make_tuple(pmt.from_uint64(1_800_000_000), pmt.from_double(fraction))


TAGS = [
    (0, "rx_time", stamp(0.25)),
    (0, "rx_freq", pmt.from_double(2.4e9)),
    (130, "burst", pmt.to_pmt({"taps": np.ones(3, np.float32), "name": "a", "pair": (1, 2j)})),
    (450, "rx_time", stamp(0.25 + 487e-6)),
    (800, "rx_freq", pmt.from_double(1e9)),
]


def record(path, values, detached, tags=TAGS, complex_valued=True):
    tags = [gr.python_to_tag((n, pmt.intern(key), value, pmt.PMT_F)) for n, key, value in tags]
    source = blocks.vector_source_c(values.ravel().tolist(), False, values.shape[1], tags)
    kind = blocks.GR_FILE_FLOAT, complex_valued
    size = 8 * values.shape[1]
    sink = blocks.file_meta_sink(size, str(path), 1e6, 1, *kind, 100, pmt.make_dict(), detached)
    top = gr.top_block()
    top.connect(source, sink)
    top.run()
    sink.close()
    return path


@pytest.mark.parametrize("detached", [False, True])
def test_only_gaps_and_retunes_cut_segments(tmp_path, detached):
    record(tmp_path / "a.dat", X, detached)
    (capture,) = open_captures(sorted(tmp_path.iterdir()))
    np.testing.assert_array_equal(everything(capture), X)
    assert [(s.start, s.count, s.position, s.frequency_hz) for s in capture.segments] == [
        (0, 450, 0, 2.4e9),
        (450, 350, 487, 2.4e9),
        (800, 200, 837, 1e9),
    ]
    assert capture.segments[2].time == (1_800_000_000, pytest.approx(0.25 + 837e-6, abs=1e-9))


def test_a_file_for_each_channel(tmp_path):
    paths = [record(tmp_path / f"rx{n}.dat", X[:, [n]], False) for n in (2, 0, 1)]
    (capture,) = open_captures(paths, 3, layout="per-channel")
    np.testing.assert_array_equal(everything(capture), X)


def test_the_last_chunk_of_a_killed_sink_is_kept(tmp_path):
    path = record(tmp_path / "a.dat", X[:250], False, TAGS[:2])
    head, key, tail = path.read_bytes().rpartition(b"bytes\x0b")
    path.write_bytes(head + key + bytes(8) + tail[8:])
    np.testing.assert_array_equal(everything(open_captures([path])[0]), X[:250])


def test_real_samples_are_refused(tmp_path):
    with pytest.raises(InputError, match="real-valued"):
        open_captures([record(tmp_path / "a.dat", X, False, [], complex_valued=False)])
