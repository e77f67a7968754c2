"""Recorders' own files, samples in tables and on standard input, and converters that clip."""

import io
import struct
import sys
import wave as wav_module
import zlib
from contextlib import suppress

import numpy as np
import pytest
import scipy.io.wavfile
from hypothesis import given, settings
from hypothesis import strategies as st

from capture_files import POSITIONS, array_options, everything, gaussian, run, wave
from gridless import InputError
from gridless.io.captures import standard_input, text_capture
from gridless.io.captures.open_captures import open_captures
from gridless.io.captures.rails import clipped_full_scale

SEEDS, UNIX_S = st.integers(0, 999), 1735787045  # 2025-01-02 03:04:05


def codes(shape, bits, seed=0):
    """Return (..., 2) signed values, and the samples that they stand for."""
    parts = np.random.default_rng(seed).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (*shape, 2))
    return parts, parts @ [1, 1j] / 2 ** (bits - 1)


def opened(folder, data, name="rx.dat", channels=None, **options):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return open_captures([folder / name], channels, **options)[0]


def chunk(name, body, size=None):
    return (
        name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)
    )


def wav(parts, form="plain"):
    tracks, data = 2 * parts.shape[1], parts.astype("<i2").tobytes()
    fmt = struct.pack("<HHIIHH", 0xFFFE if form == "extensible" else 1, tracks, 2000000, 0, 4, 16)
    fmt += struct.pack("<HHIH14x", 22, 16, 0, 1) * (form == "extensible")
    auxi = struct.pack("<8H16xI", 2025, 1, 4, 2, 3, 4, 5, 250, 433920000)
    head = chunk(b"ds64", struct.pack("<QQ12x", 0, len(data))) * (form == "rf64")
    head += chunk(b"JUNK", b"odd") + chunk(b"fmt ", fmt) + chunk(b"auxi", auxi)
    body = chunk(b"data", data, {"rf64": 2**32 - 1, "unfinished": 0}.get(form))
    body += chunk(b"LIST", b"no samples") * (form != "unfinished")
    return (b"RF64" if form == "rf64" else b"RIFF") + bytes(4) + b"WAVE" + head + body


def sdriq(parts, bits=16, stamp=1000 * UNIX_S + 250):
    header = struct.pack("<IQQII", 2000000, 433920000, stamp, bits, 0)
    return (
        header
        + struct.pack("<I", zlib.crc32(header))
        + parts.astype(f"<i{bits // 4 - 2}").tobytes()
    )


def linrad(parts, direction=1, mode=4, tables=0, start=b"\xff" * 4):
    channels = parts.shape[1]
    fields = UNIX_S + 0.25, 433.92, direction, mode, channels, 2 * channels, 2000000, tables
    return start + struct.pack("<ddiiiiiB", *fields) + parts.astype("<i2").tobytes()


RECORDERS = {
    **{
        form: (3, 16, lambda p, form=form: wav(p, form))
        for form in ("plain", "extensible", "rf64", "unfinished")
    },
    "sdriq": (1, 16, sdriq),
    "sdriq, 24 bits": (1, 24, lambda parts: sdriq(parts, 24)),
    "linrad": (2, 16, linrad),
    "linrad, inverted": (2, 16, lambda parts: linrad(parts[..., ::-1], -1)),
    "linrad, Perseus": (1, 16, lambda p: linrad(p, start=struct.pack("<ii5x", -3, 5))),
}


@pytest.mark.parametrize("recorder", RECORDERS)
@settings(max_examples=5)
@given(length=st.integers(1, 40), seed=SEEDS)
def test_the_samples_and_the_header_come_back(tmp_path_factory, recorder, length, seed):
    channels, bits, write = RECORDERS[recorder]
    parts, samples = codes((length, channels), bits, seed)
    capture = opened(tmp_path_factory.mktemp("rx"), write(parts), datatype="cf32")
    np.testing.assert_array_equal(everything(capture), samples)
    (segment,) = capture.segments
    assert (segment.sample_rate, segment.frequency_hz) == (2e6, 433.92e6)
    assert segment.time == (UNIX_S, 0.25)


@pytest.mark.filterwarnings("ignore")
@given(st.sampled_from(list(RECORDERS)), SEEDS)
def test_a_damaged_header_is_read_or_refused(tmp_path_factory, recorder, seed):
    (channels, bits, write), rng = RECORDERS[recorder], np.random.default_rng(seed)
    folder = tmp_path_factory.mktemp("rx")
    for _ in range(10):
        data = bytearray(write(codes((20, channels), bits)[0]))
        data[rng.integers(100)] = rng.choice([0, 255, rng.integers(256)])
        with suppress(InputError):
            assert everything(opened(folder, data[: rng.integers(1, 2 * len(data))])).size < 200


@pytest.mark.parametrize("bits", [8, 16, 24, 32])
def test_wav_as_pythons_own_module_writes_it(tmp_path, bits):
    parts, samples = codes((9, 2), bits)
    stored = (parts + 128 * (bits == 8)).astype("<i4")[..., None].view("u1")[..., : bits // 8]
    with wav_module.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((4, bits // 8, 48000, 0, "NONE", ""))
        file.writeframes(stored.tobytes())
    with pytest.warns(UserWarning, match="rate of sound"):
        found = everything(open_captures([tmp_path / "a.wav"], 2)[0])
    np.testing.assert_array_equal(found, samples + (bits == 8) * (1 + 1j) / 256)


@pytest.mark.parametrize("kind", ["c8", "c16"])
def test_wav_of_floats_as_scipy_writes_it(tmp_path, kind):
    samples = gaussian((9, 3)).astype(kind)
    scipy.io.wavfile.write(tmp_path / "a.wav", 10**6, samples.view(samples.real.dtype))
    np.testing.assert_array_equal(everything(open_captures([tmp_path / "a.wav"], 3)[0]), samples)


PAIR = codes((20, 2), 16)[0]
REFUSED = {
    "cut short: it holds": ("a.wav", wav(PAIR)[:-40]),
    "cut short in its header": ("a.wav", wav(PAIR)[:40]),
    "compressed WAV": ("a.wav", wav(PAIR).replace(b"\1\0\4\0", b"\2\0\4\0")),
    "3 tracks": ("a.wav", wav(PAIR).replace(b"\1\0\4\0", b"\1\0\3\0")),
    "by its suffix": ("a.wav", PAIR.tobytes()),
    "checksum": ("a.sdriq", b"\1" + sdriq(PAIR)[1:]),
    "no whole snapshot": ("a.sdriq", sdriq(PAIR)[:33]),
    "other than 16 bits": ("a.raw", linrad(PAIR, mode=5)),
    "calibration tables": ("a.raw", linrad(PAIR, tables=1)),
    "real-valued": ("a.raw", linrad(PAIR, mode=0)),
    "no I/Q pairs": ("a.csv", "1,2,3\n4,5,6\n"),
    "do not pair up": ("a.csv", "i0,q0,i1\n1,2,3\n"),
    "no column is known": ("a.csv", "x,y\n1,2\n"),
    "line 100: 3 values": ("a.csv", "1,2,3,4\n" * 99 + "1,2,3\n" + "1,2,3,4\n"),
    "not a text file": ("a.csv", PAIR.tobytes()),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_names_its_cause(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, *REFUSED[cause][::-1])


def test_channels_that_started_apart_are_warned_of(tmp_path):
    for n in range(2):
        (tmp_path / f"rx{n}.sdriq").write_bytes(sdriq(PAIR[:, n], stamp=UNIX_S + n))
    with pytest.warns(UserWarning, match=r"starts \+1 s from"):
        assert open_captures(sorted(tmp_path.iterdir()), 2, layout="per-channel")[0].channels == 2


def test_the_bladerfs_full_scale_is_2048(tmp_path):
    parts, samples = codes((20, 2), 12)
    for name, datatype in ("a.sc16q11", None), ("a.bin", "SC16Q11"):
        capture = opened(tmp_path, parts.astype("<i2").tobytes(), name, 2, datatype=datatype)
        np.testing.assert_array_equal(everything(capture), samples)


TABLES = [
    ("", "{a.real}, {a.imag}, {b.real}, {b.imag}"),
    ("", "{n} {a.real} {a.imag} {b.real} {b.imag}"),
    ("", "{a},{b}"),
    ("time,Q2,Q1,I2,I1", "12:00:{n},{b.imag},{a.imag},{b.real},{a.real}"),
    ("# rx\nch0_real;ch0_imag;ch1_real;ch1_imag", "{a.real};{a.imag};{b.real};{b.imag};"),
    ("sample\trx0\trx1", "{n}\t{a.real}{a.imag:+}i\t{b.real}{b.imag:+}i"),
    ("I_A,Q_A,I_B,Q_B", '"{a.real}","{a.imag}","{b.real}","{b.imag}"'),
]


@pytest.mark.parametrize(("header", "row"), TABLES)
@pytest.mark.parametrize("length", [10, 64, 200])
def test_samples_in_a_table(tmp_path, header, row, length):
    samples = gaussian((length, 2), length)
    rows = [row.format(n=n, a=complex(a), b=complex(b)) for n, (a, b) in enumerate(samples)]
    text = "\r\n".join([header, *rows])
    text = text.replace(".", ",") if ";" in row else text
    np.testing.assert_array_equal(everything(opened(tmp_path, text, "rx.csv")), samples)


@given(st.integers(1, 4), st.integers(3, 150), st.sampled_from([", ", ";", "\t", " "]), SEEDS)
def test_any_table_of_counts_with_its_last_row_cut(
    tmp_path_factory, channels, length, separator, seed
):
    parts, _ = codes((length, channels), 12, seed)
    rows = [separator.join(map(str, row.ravel())) for row in parts]
    with pytest.warns(UserWarning, match="last row is cut"):
        capture = opened(tmp_path_factory.mktemp("rx"), "\n".join(rows).rpartition(separator)[0])
    np.testing.assert_array_equal(everything(capture), parts[:-1] @ [1, 1j])


def test_a_long_untidy_table_is_refused_and_a_short_one_read(tmp_path, monkeypatch):
    text = "1,2\n" * 99 + "3,4\nTotal,9\n"
    assert opened(tmp_path, text).length == 100
    monkeypatch.setattr(text_capture, "MAX_UNTIDY_BYTES", 99)
    with pytest.raises(InputError, match="only plain numbers"):
        opened(tmp_path, text)


def test_standard_input(tmp_path, monkeypatch):
    def piped(data, *options):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        return run("estimate", "-", *array_options(tmp_path), "--json", *options)

    samples = wave(200, 100)
    assert piped(samples.tobytes(), "--format", "cf32").azimuths == pytest.approx([200], abs=1)
    recording = wav((3000 * samples).view("f4").reshape(100, 6, 2))
    assert piped(recording).azimuths == pytest.approx([200], abs=1)
    assert "standard input has no header" in piped(samples.tobytes()).err
    assert "standard input is empty" in piped(b"").err
    monkeypatch.setattr(standard_input, "MAX_BYTES", 99)
    assert "past the limit" in piped(recording).err


def converted(samples, bits, shift=0):
    top = 2 ** (bits - 1)
    parts = np.clip(np.rint(top * samples.astype(complex).view(float)), -top, top - 1)
    return (parts * 2**shift).astype("<i2").tobytes()


@given(st.sampled_from([8, 10, 12, 14, 16]), st.booleans(), st.floats(0.7, 5), SEEDS)
def test_a_converter_that_clips_shows_its_full_scale(tmp_path_factory, bits, left, level, seed):
    shift = (16 - bits) * left
    data = converted(level * gaussian((2000, 2), seed), bits, shift)
    capture = opened(tmp_path_factory.mktemp("rx"), data, "a.ci16", 2, layout="interleaved")
    assert clipped_full_scale(capture) == 2.0 ** (bits + shift - 16)


@given(st.sampled_from([128, 2048, 8192]), st.floats(0.9, 1.1), st.booleans(), SEEDS)
def test_a_signal_that_only_reaches_such_a_level_does_not(tmp_path_factory, top, level, tone, seed):
    samples = gaussian((2000, 2), seed) / (100 if tone else 2.5)
    samples += tone * np.exp(0.31j * np.arange(2000))[:, None]
    data = converted(samples * level * top / 2**15, 16)
    capture = opened(tmp_path_factory.mktemp("rx"), data, "a.ci16", 2, layout="interleaved")
    assert clipped_full_scale(capture) is None


def test_only_the_windows_and_chains_that_clip_say_so(tmp_path):
    samples = 0.1 * wave(200, 3000, positions=POSITIONS)
    samples[2000:, 4] *= 20
    (tmp_path / "a.ci16").write_bytes(converted(samples, 12))
    options = *array_options(tmp_path), "--json", "--snapshots", 1000, "--paths", 1
    lines = run("estimate", tmp_path / "a.ci16", *options).lines
    assert [line["status"] for line in lines] == ["ok", "ok", "clipping"]
    assert lines[2]["clipping_chains"] == [4]
