"""Groups on their way through the bootstrap and a search."""

import numpy as np
import pytest
import sklearn
from helpers import ESTIMATORS, quick
from sklearn.model_selection import GridSearchCV, GroupKFold

from sklearn_spqrx import BootstrapRegressor, metrics
from sklearn_spqrx._training.batches import Stack


@pytest.fixture
def stacks(monkeypatch):
    found, init = [], Stack.__init__
    monkeypatch.setattr(Stack, "__init__", lambda s, *a: found.append(s) or init(s, *a))
    return found


def assert_no_group_is_split(stacks):
    for stack in stacks:
        groups = stack.sample.folds.groups
        for train, valid in zip(stack.train, stack.valid, strict=True):
            assert groups is not None
            assert not set(groups[train]) & set(groups[valid])


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_the_bootstrap_draws_whole_groups(small, kind, stacks):
    groups = [f"site {i // 10}" for i in range(300)]
    BootstrapRegressor(quick(kind), n_resamples=2, random_state=0).fit(
        *small, groups=groups
    )
    assert_no_group_is_split(stacks)
    resample = stacks[-2].sample
    assert 10 < resample.folds.groups.max() < 27
    assert set(np.bincount(resample.folds.groups)) == {10}


@pytest.mark.parametrize("routed", [False, True])
def test_groups_reach_a_search_and_its_model(small, routed, stacks):
    scorer = metrics.log_likelihood_scorer.set_score_request(sample_weight=False)
    search = GridSearchCV(quick(), {"K": [8]}, cv=GroupKFold(2), scoring=scorer)
    with sklearn.config_context(enable_metadata_routing=routed):
        boot = BootstrapRegressor(search, n_resamples=2, random_state=0)
        boot.fit(*small, groups=np.arange(300) // 10)
    last_full = max(i for i, stack in enumerate(stacks) if len(stack.member) == 300)
    assert_no_group_is_split(stacks[0 if routed else last_full :])
    assert not scorer.get_metadata_routing().consumes("score", ["sample_weight"])
    assert metrics.log_likelihood_scorer.get_metadata_routing().consumes(
        "score", ["sample_weight"]
    )
