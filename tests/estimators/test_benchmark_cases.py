"""The benchmark's hard cases, each against the value that is known to be right."""

import hard_cases
import numpy as np
import pytest

from sklearn_spqrx import SPQRxRegressor


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", hard_cases.CASES)
def test_case_is_right_in_two_seeds_of_three(name):
    found = []
    for seed in range(3):
        figures = hard_cases.measure(name, seed, sees_x=True)
        found.append(hard_cases.is_right(name, figures))
        if sum(found) == 2:
            break
    assert sum(found) == 2, figures


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name", ["sites", "pairs", "twice", "thrice", "many_named_sites"]
)
def test_case_is_wrong_if_x_is_ignored(name):
    assert not hard_cases.is_right(name, hard_cases.measure(name, 0, sees_x=False))


@pytest.mark.slow
def test_a_blend_forced_below_a_second_mode_warns():
    X, y = hard_cases.two_mode_sample(np.random.default_rng(0))
    with pytest.warns(UserWarning, match=r"upper tail does not fit.*%.*p_a"):
        SPQRxRegressor(p_a=0.55, p_b=0.91, random_state=0).fit(X, y)
