"""What the second release saved and pickled still opens, and gives what it gave then."""

import gzip
import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arcsurv

FOLDER = Path(__file__).with_name("saved") / "release_2"
pytestmark = pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
# Pandas reads the pickles of its older releases, but not those of newer ones.
needs_pandas_3 = pytest.mark.skipif(pd.__version__ < "3", reason="pickled under pandas 3")


def read(name):
    return gzip.decompress((FOLDER / f"{name}.gz").read_bytes())


ANSWERS = json.loads(read("answers.json"))
each_model = pytest.mark.parametrize("name", ANSWERS["models"])


def assert_gives_its_answers(fit, then, **corrected):
    assert list(fit.table().index) == then["terms"]
    now = {name: getattr(fit, name) for name in then["attributes"]}
    assert now == pytest.approx(then["attributes"] | corrected, nan_ok=True)
    figures = {
        "covariance": fit.cov_params(),
        "median": fit.predict_median(then["new"]),
        "rmst": fit.predict_rmst(then["new"], [10, 900]),
    }
    for key, each in figures.items():
        assert_allclose(each, then["figures"][key], rtol=1e-6, atol=1e-12, err_msg=key)
    assert_allclose(fit.table()["estimate"], [row[0] for row in then["figures"]["table"]])
    assert fit.formula in str(fit.summary())


@each_model
def test_a_file_gives_its_answers_also_when_saved_again(name, tmp_path):
    then, old, again = ANSWERS["models"][name], tmp_path / "old.json", tmp_path / "again.json"
    old.write_bytes(read(f"{name}.json"))
    arcsurv.load(old).save(again)
    for fit in map(arcsurv.load, (old, again)):
        assert_gives_its_answers(fit, then)
        assert_allclose(fit.compare().to_frame(), then["figures"]["comparison"], rtol=1e-6)
        assert list(fit.diagnose().causes) == then["causes"]


@needs_pandas_3
@each_model
def test_a_pickled_fit_gives_its_answers_and_still_has_its_rows(name):
    then = ANSWERS["models"][name]
    # The release counted each row of split follow-up as a subject.
    corrected = {"nobs": 137} if name == "split" else {}
    fit = pickle.loads(read(f"{name}_fresh.pickle"))
    assert_gives_its_answers(fit, then, **corrected)
    assert_allclose(fit.residuals("martingale").iloc[:5, 0], then["martingale"], atol=1e-9)
    assert fit.concordance().estimate == pytest.approx(then["concordance"][0])


@needs_pandas_3
@each_model
def test_pickled_documents_and_models_are_whole(name):
    then, kept = ANSWERS["models"][name], pickle.loads(read(f"{name}.pickle"))
    for key, shown in then["documents"].items():
        document = kept[key]
        assert str(document).split() == shown["text"].split()
        assert_allclose(document.to_frame().select_dtypes("number"), shown["frame"])
        assert all([document.as_html(), document.as_latex(), document.as_markdown()])
        assert str(pickle.loads(pickle.dumps(document))) == str(document)
    assert list(kept["diagnose"].causes) == then["causes"]
    assert kept["diagnose"].best.converged
    assert [kept["concordance"].estimate, kept["concordance"].se] == then["concordance"]
    assert kept["fit"].llf == then["attributes"]["llf"]
    model = kept["model"]
    assert model == arcsurv.ArcSurvReg(**vars(model))
    assert model.formula in repr(model)


@needs_pandas_3
@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_pickled_estimator_predicts_scores_and_refits():
    from sklearn.base import clone

    X, y = pd.DataFrame(ANSWERS["X"]), pd.DataFrame(ANSWERS["y"])
    estimator = pickle.loads(read("estimator.pickle"))
    assert_allclose(estimator.predict(X[:5]), ANSWERS["predict"], rtol=1e-10)
    assert estimator.score(X, y) == pytest.approx(ANSWERS["score"], rel=1e-10)
    for each in (clone(estimator), pickle.loads(read("estimator_unfitted.pickle"))):
        assert each.fit(X, y).score(X, y) == pytest.approx(ANSWERS["score"])
