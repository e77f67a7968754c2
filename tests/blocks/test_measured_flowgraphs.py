import numpy as np
import pytest
from gnuradio import gridless

from flowgraphs import azimuths, receive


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
