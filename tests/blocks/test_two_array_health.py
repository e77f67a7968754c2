"""Two arrays have the checks and the options of one, in a flowgraph and on the command line."""

import numpy as np
import pytest
from gnuradio import gr, gridless

import capture_files
from capture_files import FREQUENCY, POSITIONS, array_options, gaussian, response
from flowgraphs import listen, run, source, uhd_tags

ARRAY, BEAMS = gridless.Array(POSITIONS, FREQUENCY), 64
PRECODER = gaussian((6, BEAMS), 5) / 6**0.5
FLAGS = {"squelch_db": "--squelch", "full_scale": "--full-scale", "dc": "--dc"}


def sweep(azimuth_deg=230, departure_deg=75):
    return np.outer(response(departure_deg).conj() @ PRECODER, response(azimuth_deg))


def noisy(*sweeps):
    samples = np.vstack(sweeps)
    return (samples + 0.01 * gaussian(samples.shape)).astype(np.complex64)


def angles(line):
    return [value for p in line["paths"] for value in (p["azimuth_deg"], p["departure_deg"])]


@pytest.fixture(params=["block", "command"])
def answers(request, tmp_path):
    def from_block(samples, **options):
        top, block = gr.top_block(), gridless.mimo_estimator(ARRAY, ARRAY, PRECODER, **options)
        top.connect(source(samples), block)
        inbox = listen(top, block)
        run(top)
        return inbox.messages

    def from_command(samples, spread=False, **options):
        np.save(tmp_path / "y.npy", samples)
        np.save(tmp_path / "f.npy", PRECODER)
        words = [tmp_path / "y.npy", *array_options(tmp_path), "--precoder", tmp_path / "f.npy"]
        words += ["--tx-array", tmp_path / "array.csv", *["--spread"] * spread]
        words += [word for key, value in options.items() for word in (FLAGS[key], value)]
        return capture_files.run("estimate", *words, "--json").lines

    return from_block if request.param == "block" else from_command


def test_the_squelch_passes_over_silent_sweeps(answers):
    lines = answers(noisy(0 * sweep(), sweep(), 0 * sweep()), squelch_db=-20)
    assert [(line["offset"], line["status"]) for line in lines] == [
        (0, "squelched"),
        (BEAMS, "ok"),
        (2 * BEAMS, "squelched"),
    ]
    assert angles(lines[1]) == pytest.approx([230, 75], abs=0.2)


def test_full_scale_names_the_chain_that_clips(answers):
    samples = noisy(0.2 * sweep(), 0.2 * sweep())
    samples[BEAMS:, 4] = np.clip((8 * samples[BEAMS:, 4]).view(np.float32), -1, 1).view("c8")
    sound, clipped = answers(samples, full_scale=1.0)
    assert sound["status"] == "ok" and "clipping_chains" not in sound
    assert (clipped["status"], list(clipped["clipping_chains"])) == ("clipping", [4])


def test_a_chain_on_its_own_oscillator_is_named(answers):
    samples = noisy(sweep())
    samples[:, 2] *= np.exp(0.5j * np.arange(BEAMS))
    (line,) = answers(samples)
    assert list(line["incoherent_chains"]) == [2]
    assert line["status"] == "incoherent" or 2 in line["dead_elements"]


def test_a_table_on_the_wrong_carrier_is_a_status():
    table = gridless.MeasuredArray(
        np.arange(0, 360, 10), ARRAY.steering(np.arange(0, 360, 10)).T, frequency_hz=FREQUENCY
    )
    top, block = gr.top_block(), gridless.mimo_estimator(table, ARRAY, PRECODER)
    top.connect(source(noisy(sweep()), uhd_tags(0, 0, 1e6, 2 * FREQUENCY)), block)
    inbox = listen(top, block)
    run(top)
    assert [(m["status"], len(m["gains"])) for m in inbox.messages] == [("wrong_carrier", 0)]


def test_dc_is_removed_and_is_no_path(answers):
    samples = noisy(sweep() + 0.5 * gaussian((6,), 3))
    for dc in ("auto", "remove"):
        (line,) = answers(samples, dc=dc)
        assert (line["status"], line["dc"]) == ("ok", "removed")
        assert angles(line) == pytest.approx([230, 75], abs=0.2)
    (kept,) = answers(samples, dc="keep")
    assert kept["status"] != "ok" or len(kept["paths"]) > 1


def test_a_cluster_is_one_path_with_a_spread(answers):
    # Each sweep is one draw of the rays' gains, which shows their spread only roughly.
    rays = np.array([sweep(azimuth) for azimuth in np.random.default_rng(0).normal(230, 6, 40)])
    samples = noisy(*np.tensordot(gaussian((20, 40), 2), rays / 40**0.5, 1))
    lines = answers(samples + 0.1 * gaussian(samples.shape, 3).astype("c8"), spread=True)
    paths = [
        line["paths"][0] for line in lines if line["status"] == "ok" and len(line["paths"]) == 1
    ]
    assert len(paths) >= 18
    assert [path["departure_deg"] for path in paths] == pytest.approx([75] * len(paths), abs=1)
    assert np.median([path["azimuth_deg"] for path in paths]) == pytest.approx(230, abs=2)
    assert np.median([path["spread_deg"] for path in paths]) == pytest.approx(6, rel=0.5)
