import numpy as np
import pytest

from gridless import Channel, Combiner
from gridless.experiments.music import music
from gridless.experiments.pursuit import comp, somp
from gridless.model.reference import reference_array

ARRAY = reference_array()


def observe(azimuth_deg, matrices, snapshots=40):
    combiner = Combiner.phase_shifters(16, 64, count=matrices, seed=1).with_baseband(seed=2)
    samples = Channel(ARRAY, azimuth_deg, snr_db=30, seed=3).draw(snapshots).samples
    return combiner, combiner.apply(samples)


@pytest.mark.parametrize("matrices", [1, 40])
@pytest.mark.parametrize("pursuit", [somp, comp])
def test_pursuits_find_distant_paths_to_a_grid_step(pursuit, matrices):
    truth = [30.5, 91.0, 150.0]
    found = pursuit(ARRAY, *observe(truth, matrices), 3)
    assert np.sort(found) == pytest.approx(truth, abs=0.5)


@pytest.mark.parametrize(("matrices", "within_deg"), [(1, 0.06), (4, 0.06), (40, 0.5)])
def test_music_finds_paths_through_fixed_cycling_and_ever_changing_weights(matrices, within_deg):
    truth = [0.0, 91.04, 250.37]
    found = music(ARRAY, *observe(truth, matrices), 3)
    assert np.sort((found + 5) % 360 - 5) == pytest.approx(truth, abs=within_deg)
