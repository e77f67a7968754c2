import numpy as np
import pytest
from gnuradio import gr, gridless

from flowgraphs import azimuths, listen, receive, run


def test_a_usrp_x440_line_from_40_to_140_degrees(datasets):
    folder = datasets / "usrp-x440"
    array = gridless.read_array(folder / "array.csv", 2.495e9)
    receiver = gridless.receiver(array, None, 5, paths=1, ports="streams")
    angles = receive(receiver, np.load(folder / "snapshots.npy")).angles
    true = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)["azimuth_deg"]
    errors = np.array([azimuths(message)[0] for message in angles]) - true
    assert np.sqrt(np.mean(errors[(true >= 40) & (true <= 140)] ** 2)) <= 2.8


@pytest.mark.parametrize("seed", range(5))
def test_two_radar_reflectors_from_one_snapshot_through_16_chains(datasets, seed):
    folder = datasets / "radar-cascade"
    array = gridless.read_array(folder / "array.csv", 77e9)
    combiner = gridless.Combiner.phase_shifters(16, array.size, seed=seed)
    receiver = gridless.receiver(array, combiner, 1, paths=2)
    (message,) = receive(receiver, np.load(folder / "snapshots.npy")).angles
    assert azimuths(message) == pytest.approx([83, 90], abs=0.2)


@pytest.mark.parametrize(
    ("name", "expected"), [("day1-left", (338.3, 1.3)), ("day2-d", (10.8, 0.2)), ("day1-off", None)]
)
def test_a_25_ghz_beamformers_raw_iq(datasets, name, expected):
    folder = datasets / "sivers-25ghz"
    array, reference = gridless.read_array(folder / "array.csv", 25e9), f"{name[:4]}-reference"
    known, beams = (
        gridless.read_combiner(folder / f"{n}.beams.npy", 1000, 200) for n in (reference, name)
    )
    samples = np.fromfile(folder / f"{reference}.ci16", "<i2").astype(float).view(complex)[:, None]
    calibration = gridless.Calibration.measure(
        samples, array, known, azimuth_deg=0, block_length=known.period
    )
    top, capture = gr.top_block(), gridless.capture_source(folder / f"{name}.ci16", 1)
    calibrator = gridless.calibrator(array, beams, calibration=calibration)
    options = {"block_length": beams.period, "elevation": True, "sector_deg": (-45, 45)}
    receiver = gridless.receiver(array, beams, 2 * beams.period, emulate=False, **options)
    top.connect(capture, calibrator, receiver)
    inbox = listen(top, receiver)
    run(top)
    (message,) = inbox.messages
    found = [(path["azimuth_deg"], path["elevation_deg"]) for path in message["paths"]]
    assert found[:1] == ([] if expected is None else [pytest.approx(expected, abs=0.7)])
