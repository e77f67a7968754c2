import copy

import numpy as np
import pytest

import gridless
from lab import scene

ARRAY = scene(0).array


def ids_along(routes, **settings):
    """Return for each route the ids of the paths on it, wherever it is clear of the others."""
    estimator = gridless.Estimator(ARRAY, track=True)
    ids = [[] for _ in routes]
    for step, azimuths in enumerate(np.transpose(routes)):
        present = azimuths[~np.isnan(azimuths)]
        estimate = estimator.estimate(scene(step, present, array=ARRAY, **settings).window())
        assert len({path.id for path in estimate.paths}) == len(estimate.paths)
        for route, azimuth in enumerate(azimuths):
            if np.sum(np.abs(present - azimuth) < 3) == 1:
                near = [
                    p.id
                    for p in estimate.paths
                    if abs((p.azimuth_deg - azimuth + 180) % 360 - 180) < 1
                ]
                ids[route] += near or ["missed"]
    return ids


@pytest.mark.parametrize("speed", [0.05, 0.3, 1.5])
def test_ids_survive_a_crossing(speed):
    steps = speed * np.arange(-max(30, round(4 / speed)), max(30, round(4 / speed)))
    first, second = ids_along([90 + steps, 90 - steps])
    assert len(set(first)) == len(set(second)) == 1 and first[0] != second[0]


def test_births_get_new_ids_and_short_fades_keep_theirs():
    time = np.arange(40.0)
    fading = np.where((time > 10) & (time < 14), np.nan, time / 2 - 10)
    dying, born = np.where(time < 15, 100, np.nan), np.where(time > 25, 100, np.nan)
    ids = ids_along([fading, dying, born])
    assert [len(set(route)) for route in ids] == [1, 1, 1]
    assert len({route[0] for route in ids}) == 3


def test_tracking_finds_what_a_cold_start_finds_even_after_a_jump():
    estimator = gridless.Estimator(ARRAY, paths=4, track=True)
    for step in range(12):
        s = scene(step // 3, array=ARRAY, apart=3)
        np.testing.assert_allclose(
            s.errors(estimator.estimate(s.window())), s.errors(s.estimate(paths=4)), atol=0.01
        )


def test_a_copy_of_an_estimator_tracks_on_by_itself():
    line = gridless.Array.line(8, 1e9)
    first, second = (
        gridless.Window.from_samples(gridless.Channel(line, [azimuth]).draw(50).samples)
        for azimuth in (60, 120)
    )
    estimator = gridless.Estimator(line, paths=1, track=True)
    estimator.estimate(first)
    other = copy.deepcopy(estimator)
    assert [other.estimate(second).paths[0].id, estimator.estimate(first).paths[0].id] == [1, 0]
