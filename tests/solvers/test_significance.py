"""The core's thresholds against SciPy's distributions."""

import pytest
from scipy import stats


@pytest.mark.parametrize("shape", [0.5, 1, 12.5, 1999, 2000, 1e5, 1e9])
@pytest.mark.parametrize("chance", [1e-6, 0.99, 1 - 1e-6])
def test_gamma_quantile(core, shape, chance):
    exact = stats.gamma.ppf(chance, shape)
    assert core.gamma_quantile(shape, chance) == pytest.approx(exact, rel=2e-5, abs=1e-15)


@pytest.mark.parametrize("taken", [1, 20, 4096, 1e6])
@pytest.mark.parametrize("spare", [0.5, 3, 60])
def test_the_share_at_one_given_direction_is_a_beta_quantile(core, taken, spare):
    share = stats.beta(taken, spare * taken)
    found = core.least_share(0.01, taken, spare * taken, 0.0, 1)
    assert found == pytest.approx(share.isf(0.01), abs=1e-3 * share.std())
