"""The expected total of real claims, against what they cost."""

import numpy as np
import pandas as pd
import pytest

from sklearn_spqrx import SPQRxRegressor


@pytest.mark.slow
def test_the_belgian_claims_balance_and_have_means(data_home):
    """They have heaps below the tail, whose size must not pass for a slope of xi."""
    claims = pd.read_csv(data_home / "tables" / "be_motor_severity.csv.gz")
    claims = claims.iloc[np.random.default_rng(1000).permutation(len(claims))[:6000]]
    X, y = claims.iloc[:, :-1], claims.iloc[:, -1]
    dist = SPQRxRegressor(random_state=0).fit(X, y).predict_distribution(X)
    cap = y.quantile(0.99)
    assert dist.layer_mean(0, cap).sum() == pytest.approx(
        y.clip(0, cap).sum(), rel=0.02
    )
    assert dist.xi.max() < 1
