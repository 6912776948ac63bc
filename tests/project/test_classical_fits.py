"""The benchmarks' classical fits against published figures and a known law."""

import classical
import numpy as np
import public_data
import pytest
from numpy.testing import assert_allclose
from scipy import stats


def test_the_classical_fits_give_the_published_figures(data_home):
    """Coles has 4.69 (4.50, 5.27) for Port Pirie, and 106.3 for the rain."""
    sea = public_data.series("portpirie", data_home).SeaLevel.to_numpy()
    assert_allclose(classical.gev_level(sea, 0.01), [4.69, 4.50, 5.27], atol=0.015)
    rain = np.asarray(public_data.series("rain", data_home))
    assert_allclose(classical.gp_level(rain, 30, 1 / 36_500), [106.3, 80.9, 185], 2e-3)


def test_l_moments_find_a_gev():
    law = stats.genextreme(-0.2, 30, 10)
    found = classical.gev_by_l_moments(law.rvs(200_000, random_state=0))
    assert_allclose(found.args, law.args, atol=0.1, rtol=0.01)
    assert found.args[0] == pytest.approx(-0.2, abs=0.01)
