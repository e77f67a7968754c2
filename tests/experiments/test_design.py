import numpy as np
import pytest

from gridless import Array, Combiner, cramer_rao_bound
from gridless.cli.main import main
from gridless.experiments import phase_transition
from gridless.experiments.design import design

CARRIER_HZ = 3e9


def test_a_uniform_lines_bound_and_orders_are_the_closed_forms():
    found = design(Array.line(8, CARRIER_HZ), None, 1, 100, 10.0)
    sines = np.sin(np.radians(found.survey.azimuth_deg))
    variance = 6 / (10 * 100 * 8 * (8**2 - 1) * (np.pi * sines) ** 2)
    assert found.bound_deg == pytest.approx(np.degrees(np.sqrt(variance)), rel=1e-6)
    assert found.least_order == pytest.approx(3.5 * np.pi)
    assert found.regime.constant * np.log(2 * found.greatest_order + 1) == pytest.approx(8)
    assert found.mirror_db == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("chains", "block_length"), [(3, 1), (1, 12)])
def test_the_bound_follows_a_schedule(chains, block_length):
    array = Array.random(12, CARRIER_HZ, 1.5)
    combiner = Combiner(Combiner.phase_shifters(chains, 12, count=4).matrices, 3, 1)
    found = design(array, combiner, 1, 36, 0.0, block_length=block_length)
    azimuth = found.survey.azimuth_deg[100]
    bound = cramer_rao_bound(
        array, combiner, [azimuth], np.ones((36, 1)), 1, block_length=block_length
    )
    assert found.bound_deg[100] == pytest.approx(bound.azimuth_std_deg[0])


def test_other_paths_cost_accuracy_and_too_many_leave_none():
    array, combiner = Array.random(32, CARRIER_HZ, 3), Combiner.phase_shifters(6, 32)
    crowded = design(array, combiner, 4, 20, 10.0)
    # Of the five directions left beside its own response, three go to the other paths.
    loss = np.median(crowded.bound_deg / crowded.lone_bound_deg)
    assert loss == pytest.approx(np.sqrt(5 / 2), rel=0.15)
    assert np.isinf(design(array, combiner, 6, 20, 10.0).bound_deg).all()


def test_a_wide_spacing_has_its_grating_lobe_where_the_cosines_differ_by_one():
    found = design(Array.line(8, CARRIER_HZ, 1.0), None, 1, 20, 10.0)
    cosines = np.cos(np.radians([found.lobe.azimuth_deg, found.lobe.twin_deg]))
    assert abs(cosines[0] - cosines[1]) in (pytest.approx(1, abs=0.01), pytest.approx(2, abs=0.01))
    assert found.grating_cause == "the array's spacing"
    assert "two ends" in design(Array.line(8, CARRIER_HZ), None, 1, 20, 10.0).grating_cause
    close = design(Array.line(32, CARRIER_HZ, 0.3), None, 1, 20, 10.0)
    assert (close.grating_ranges, close.blind_ranges) == ([], [])
    assert close.lobe.level_db == pytest.approx(-13.26, abs=0.1)


def test_switches_can_make_a_grating_lobe_and_a_null_is_blind():
    array = Array.line(16, CARRIER_HZ, 0.4)
    thinned = design(array, Combiner(np.eye(16)[::4]), 1, 20, 10.0)
    assert thinned.grating_cause == "the combiner"
    ring = Array.ring(16, CARRIER_HZ)
    null = ring.steering([0.0])
    weights = Combiner.phase_shifters(8, 16).matrices[0] @ (np.eye(16) - null @ null.conj().T / 16)
    ((low, high),) = design(ring, Combiner(weights), 1, 20, 10.0).blind_ranges
    assert 350 < low < 360 and 0 < high < 10


def test_the_stored_constant_predicts_a_fresh_phase_transition():
    regime = phase_transition.FIXED
    chains, order = phase_transition.least_chains((regime, 2.0, 3))
    assert chains == pytest.approx(regime.constant * 3 * np.log(2 * order + 1), abs=2)


def test_the_command_prints_and_plots(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("line.csv", Array.line(8, CARRIER_HZ, 1.0).positions, delimiter=",")
    assert main(["design", "--array", "line.csv", "--frequency", "3GHz", "--chains", "4"]) == 0
    text = capsys.readouterr().out
    assert all(part in text for part in ("TOO FEW", "mirror: a line along 0°", "array's spacing"))
    assert (tmp_path / "design.png").read_bytes().startswith(b"\x89PNG")
    assert main(["design", "--snr", "nan"]) == main(["design", "--plot", "design.txt"]) == 2
