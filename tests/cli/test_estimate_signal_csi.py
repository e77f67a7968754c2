"""``estimate --signals --csi``, and with ``--block-length``."""

import numpy as np
import pytest

from capture_files import run
from gridless import Combiner
from spectra import CARRIER, RATE, RING, channel, received, tone

COUNT = 16384
TWO_CHAINS = Combiner.phase_shifters(2, 5, count=4).matrices
ONE_CHAIN = Combiner.phase_shifters(1, 5, count=16).matrices
TONES = [(tone(-0.2013, 0), 100), (tone(0.1, 6), 30)]


@pytest.mark.parametrize(
    ("waves", "matrices", "flags", "most_db"),
    [
        ([(channel(-0.2, 0.05, 0), 100), (tone(0.1003, 0), 30)], None, [], -17),
        ([(channel(0.1, 0.2, 10), 100), (tone(0.1003, 10), 30)], None, [], -20),
        (TONES, TWO_CHAINS, ["--dwell", 256, "--settling", 32], -15),
        (TONES, ONE_CHAIN, ["--dwell", 64, "--block-length", 1024], -27),
    ],
    ids=["apart", "a tone on a channel", "a changing combiner", "one chain"],
)
def test_the_csi_is_the_sum_of_the_signals(tmp_path, waves, matrices, flags, most_db):
    samples, truth = received(waves, seed=1)[:COUNT], received(waves, floor=0)[:COUNT]
    if matrices is not None:
        samples = Combiner(matrices, flags[1]).apply(samples)
        np.save(tmp_path / "w.npy", matrices)
        flags = [*flags, "--combiner", tmp_path / "w.npy"]
    np.save(tmp_path / "y.npy", samples)
    np.savetxt(tmp_path / "ring.csv", RING, delimiter=",")
    setup = "--array", tmp_path / "ring.csv", "--frequency", CARRIER, "--sample-rate", RATE
    more = "--signals", "--snapshots", COUNT // 2, "--csi", tmp_path / "h.npy", "--json"
    lines = run("estimate", tmp_path / "y.npy", *setup, *flags, *more).lines
    assert [line["status"] for line in lines] == ["ok"] * 4
    strongest = [max(line["paths"], key=lambda path: path["power"]) for line in lines]
    assert sorted(path["azimuth_deg"] for path in strongest) == pytest.approx(
        [30, 30, 100, 100], abs=1.5
    )
    csi = np.load(tmp_path / "h.npy")
    heard = csi.any(axis=1)
    assert csi.shape == truth.shape and heard.mean() == (7 / 8 if "--settling" in flags else 1)
    error = np.mean(abs(csi - truth)[heard] ** 2) / np.mean(abs(truth) ** 2)
    assert 10 * np.log10(error) < most_db  # the samples' own noise is from −3 to −13 dB
