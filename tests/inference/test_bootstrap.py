"""The bootstrap."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvWarning
from tests.trials import fit, trial

DATA = trial(nu=np.inf)
FIT = fit(DATA)


def test_seed_decides_the_replicates():
    first, again, other = (FIT.bootstrap(3, seed=seed).replicates for seed in (1, 1, 2))
    assert first.equals(again)
    assert not np.isin(first, other).any()
    assert len(FIT.bootstrap(2, seed=np.random.RandomState(0)).replicates) == 2


def test_errors_are_near_the_sandwich():
    found = FIT.bootstrap(200, seed=0)
    assert (found.n_failed, found.replicates.shape) == (0, (200, 3))
    assert_allclose(found.bse, fit(DATA, cov_type="sandwich").bse, rtol=0.2)
    assert_allclose(found.conf_int(0.1), np.quantile(found.replicates, [0.05, 0.95], axis=0).T)


def test_whole_clusters_are_drawn():
    found = fit(DATA, "1", "exponential", cluster="g").bootstrap(40, seed=0).replicates
    totals = DATA.groupby("g")[["time", "event"]].sum()
    draws = (totals.loc[list(each)].sum() for each in combinations_with_replacement("abc", 3))
    possible = np.array([np.log(each["time"] / each["event"]) for each in draws])
    assert np.abs(found.to_numpy() - possible).min(axis=1).max() < 1e-6
    assert found.round(5).nunique().item() > 5


def test_frequency_weights_are_drawn_as_subjects():
    found = fit(DATA, freq_weights=np.full(150, 100))
    assert_allclose(found.bootstrap(60, seed=0).bse, found.bse, rtol=0.35)


def test_failures_are_counted_and_warned_of():
    rare = DATA.assign(rare=DATA.index == DATA["event"].idxmax())
    with pytest.warns(ArcSurvWarning, match=r"\d+ of 40 bootstrap replicates failed"):
        found = fit(rare, "x + rare").bootstrap(40, seed=0)
    # A given row is left out of a resample with chance 1/e.
    assert 7 <= found.n_failed <= 23
    assert len(found.replicates) + found.n_failed == 40
    assert found.failures == {"had a coefficient with no finite estimate": found.n_failed}
    assert f"{found.n_failed} failed" in repr(found)


def test_worker_processes_give_the_same_replicates(monkeypatch):
    monkeypatch.setattr("arcsurv.inference.bootstrap._START_UP_SECONDS", 0)
    monkeypatch.setenv("ARCSURV_THREADS", "1")
    alone = FIT.bootstrap(6, seed=3).replicates
    monkeypatch.setenv("ARCSURV_THREADS", "2")
    assert FIT.bootstrap(6, seed=3).replicates.equals(alone)


@pytest.mark.parametrize(("n", "seed"), [(1, 0), (2.5, 0), (5, -1), (5, "one")])
def test_bad_arguments(n, seed):
    with pytest.raises(ArcSurvError, match="must be a whole number"):
        FIT.bootstrap(n, seed=seed)
