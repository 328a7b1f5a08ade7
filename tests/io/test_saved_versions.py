"""A file of every released format still opens, and gives what it gave when it was saved.

The files in saved/ are never regenerated. A new format version adds a pair of its own.
"""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arcsurv

FOLDER = Path(__file__).with_name("saved")


@pytest.mark.parametrize("version", ["1", "2", "2_cure"])
def test_a_file_of_each_version_opens_whole(version):
    model = arcsurv.load(FOLDER / f"version_{version}.json")
    then = json.loads((FOLDER / f"version_{version}_answers.json").read_text("utf-8"))
    assert list(model.table().index) == then["terms"]
    assert_allclose(model.table()[["estimate", "se", "lower", "upper"]], then["table"], rtol=1e-10)
    assert_allclose(
        model.compare().to_frame().loc["log-likelihood"].dropna(), then["llf"], rtol=1e-12
    )
    assert_allclose(model.predict_survival(then["new"], [30, 365]), then["survival"], rtol=1e-7)
    assert model.tail_test().pvalue == pytest.approx(then["tail_p"])
    assert then.get("rows", "137 rows used: 128 events") in str(model.summary())
    if "causes" in then:
        assert list(model.diagnose().causes) == then["causes"]
        assert model.diagnose().to_frame()["criterion"].dropna().to_dict() == then["criteria"]


RELEASED = FOLDER / "release_1"
ANSWERS = json.loads((RELEASED / "answers.json").read_text("utf-8"))
# Pandas reads the pickles of its older releases, but not those of newer ones.
needs_pandas_3 = pytest.mark.skipif(pd.__version__ < "3", reason="pickled under pandas 3")


def unpickled(name):
    return pickle.loads((RELEASED / f"{name}.pickle").read_bytes())


def assert_gives_its_answers(fit, then):
    assert list(fit.table().index) == then["terms"]
    now = {name: getattr(fit, name) for name in then["attributes"]}
    assert now == pytest.approx(then["attributes"], nan_ok=True)
    figures = {
        "table": fit.table(),
        "comparison": fit.compare().to_frame(),
        "covariance": fit.cov_params(),
        "median": fit.predict_median(then["new"]),
        "rmst": fit.predict_rmst(then["new"], [10, 900]),
    }
    return {name: each.to_numpy(float) for name, each in figures.items()}


@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
@pytest.mark.parametrize("name", ANSWERS["models"])
def test_a_released_file_gives_its_answers_also_when_saved_again(name, tmp_path):
    then = ANSWERS["models"][name]
    arcsurv.load(RELEASED / f"{name}.json").save(tmp_path / "again.json")
    for path in (RELEASED / f"{name}.json", tmp_path / "again.json"):
        fit = arcsurv.load(path)
        for key, figures in assert_gives_its_answers(fit, then).items():
            assert_allclose(figures, then["figures"][key], rtol=1e-6, atol=1e-12, err_msg=key)
        assert fit.formula in str(fit.summary())


@needs_pandas_3
@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
@pytest.mark.parametrize("ending", ["", "_fresh"])
@pytest.mark.parametrize("name", ANSWERS["models"])
def test_a_released_pickle_gives_its_answers_and_still_has_its_rows(name, ending):
    fit, then = unpickled(name + ending), ANSWERS["models"][name]
    for key, figures in assert_gives_its_answers(fit, then).items():
        # A fresh pickle fits its comparators now, and irregular ones stop where they may.
        if then["attributes"]["converged"] or key != "comparison" or not ending:
            assert_allclose(figures, then["figures"][key], rtol=1e-3, atol=1e-6, err_msg=key)
    assert_allclose(fit.residuals("martingale").iloc[:5, 0], then["martingale"], atol=1e-9)
    if "outliers" in then:
        assert fit.outliers(against="parent").index.tolist() == then["outliers"]
    assert fit.formula in str(fit.summary())


@needs_pandas_3
@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_released_estimator_predicts_scores_and_refits():
    from sklearn.base import clone

    veteran, estimator = arcsurv.datasets.load("veteran"), unpickled("estimator")
    X, y = veteran[["karno", "celltype"]], veteran[["time", "status"]]
    assert_allclose(estimator.predict(X[:5]), ANSWERS["predict"], rtol=1e-10)
    assert estimator.score(X, y) == pytest.approx(ANSWERS["score"], rel=1e-10)
    assert clone(estimator).fit(X, y).score(X, y) == pytest.approx(ANSWERS["score"])


@needs_pandas_3
def test_a_released_model_test_bootstrap_and_summary_unpickle():
    model = unpickled("model")
    assert model == arcsurv.ArcSurvReg("time + status ~ karno", nu=2)
    assert model.fit(arcsurv.datasets.load("veteran")).nu == 2
    test, bootstrap, summary = unpickled("outputs")
    assert test.pvalue == ANSWERS["tail_p"]
    assert_allclose(bootstrap.bse, ANSWERS["bootstrap_bse"])
    assert "karno" in str(summary)
    assert "karno" in summary.as_html()


@needs_pandas_3
def test_released_frozen_distributions_unpickle():
    frozen = unpickled("distributions")
    assert_allclose([each.sf([50, 100, 200]) for each in frozen], ANSWERS["sf"], rtol=1e-12)
