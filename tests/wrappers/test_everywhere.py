"""Each wrapper works with everything that a plain fit has."""

import json
import pickle
import re
from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import stats

import arcsurv
from arcsurv import datasets
from arcsurv.cli import main
from arcsurv.integrations.sklearn import ArcSurvRegressor
from tests.trials import assert_same_fit, fit, gradient, text_of
from tests.wrappers.mixtures import Mixture

MODELS = {
    "cure": {"cure_formula": "~ arm"},
    "errors": {"gross_errors": True},
    "both": {"cure_formula": "~ arm", "gross_errors": True},
}
NEW = pd.DataFrame({"x": [0.0, 1.0], "arm": [0, 1]})
pytestmark = [
    pytest.mark.parametrize("model", MODELS),
    pytest.mark.filterwarnings("ignore:.*some of the cured were taken for errors"),
]


@cache
def rows(model):
    cure = (0.25, 0.5) if "cure_formula" in MODELS[model] else 0
    data = datasets.simulate(300, cure=cure, censoring=0.1, follow_up=30, nu=3, seed=1)
    if "gross_errors" in MODELS[model]:
        events = data.index[data["event"] == 1]
        data.loc[events[:8], "time"] *= 365
        data.loc[events[8:14], "time"] /= 3650
    return data.assign(w=1 + data.index % 3, id=data.index // 3)


@cache
def base(model):
    return fit(rows(model), **MODELS[model])


@pytest.mark.parametrize("nu", [None, 3])
def test_the_fit_is_the_maximum_of_the_plain_likelihood(model, nu):
    data = rows(model)
    found = fit(data, family="aweibull" if nu else "weibull", nu=nu, **MODELS[model])
    plain = Mixture(found)
    errors = np.sqrt(np.diag(plain.covariance(data)))
    assert found.llf == pytest.approx(plain.row_llf(plain.theta, data).sum())
    slopes = gradient(lambda theta: plain.row_llf(theta, data).sum(), plain.theta, 1e-6)
    assert_allclose(slopes * errors, 0, atol=1e-4)
    assert_allclose(found.table()["se"].dropna(), errors, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:The follow-up cannot")
@pytest.mark.parametrize("truncated", [False, True])
def test_censoring_and_truncation(model, truncated):
    data = rows(model).assign(kind=np.arange(300) % 4)
    data["lower"] = (data["time"] * 0.8).mask((data["kind"] == 0) & (data["event"] == 1), 0)
    data["upper"] = (data["time"] * 1.2).where(data["event"] == 1, np.inf)
    data["entry"] = np.minimum(data["time"] / 20, 1) * (data["kind"] == 1)
    data["limit"] = np.where(truncated & (data["kind"] == 2), 9 + 5 * data["upper"], np.inf)
    window = {"entry": "entry", "right_truncation": "limit"}
    found = fit(data, "Interval(lower, upper) ~ x + arm", **window, **MODELS[model])
    plain = Mixture(found)

    def chance(start, end):
        return plain.sf(data, data[start]) - plain.sf(data, data[end]) * (data[end] < np.inf)

    assert found.converged
    assert found.llf == pytest.approx(
        np.log(chance("lower", "upper") / chance("entry", "limit")).sum()
    )


def test_split_follow_up_gives_the_same_fit(model):
    data = rows(model)
    halves = (
        data.assign(start=0.0, time=data["time"] / 2, event=0),
        data.assign(start=data["time"] / 2),
    )
    found = fit(pd.concat(halves), "Surv(start, time, event) ~ x + arm", **MODELS[model])
    assert_same_fit(found, base(model))


def test_frequency_weights_are_repeated_rows(model):
    data = rows(model)
    repeated = fit(data.loc[data.index.repeat(data["w"])], **MODELS[model])
    assert_same_fit(fit(data, freq_weights="w", **MODELS[model]), repeated)


def test_clusters_give_the_sandwich(model):
    data, plain = rows(model), Mixture(base(model))
    scores = gradient(lambda theta: plain.row_llf(theta, data), plain.theta, 1e-6)
    pulls = plain.covariance(data) @ scores.reshape(len(scores), -1, 3).sum(axis=2)
    found = fit(data, cluster="id", **MODELS[model])
    assert_allclose(found.table()["se"], np.linalg.norm(pulls, axis=1), rtol=0.01)


def test_a_regressed_shape_contains_the_constant_one(model):
    larger = fit(rows(model), shape_formula="~ arm", **MODELS[model])
    test, row = larger.lr_test(base(model)), larger.table().loc["shape: arm"]
    assert test.df == 1
    assert test.pvalue == pytest.approx(row["p"], abs=0.03)


def test_profile_limits_lose_the_right_likelihood(model):
    limit = base(model).conf_int(method="profile").loc["arm", "upper"]
    held = fit(rows(model).assign(o=limit * rows(model)["arm"]), "x + offset(o)", **MODELS[model])
    assert 2 * (base(model).llf - held.llf) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


def test_anova_refits_the_whole_model(model):
    statistic = 2 * (base(model).llf - fit(rows(model), "x", **MODELS[model]).llf)
    assert base(model).anova().loc["arm", "statistic"] == pytest.approx(statistic, abs=1e-4)


def test_the_bootstrap_agrees_with_the_information(model):
    resampled = base(model).bootstrap(40, seed=1)
    assert_allclose(resampled.bse, base(model).bse, rtol=0.4)
    if model == "cure":
        assert_allclose(resampled.cure.bse, base(model).cure_bse, rtol=0.4)


def test_residuals_and_influence(model):
    data, plain = rows(model), Mixture(base(model))
    sound = plain.parts(plain.theta, data, data["time"])[1][0]
    sound /= plain.parts(plain.theta, data, 0 * data["time"])[1][0]
    residuals = base(model).residuals("cox-snell").iloc[:, 0]
    assert_allclose(np.exp(-residuals), sound, atol=1e-9)
    scores = gradient(lambda theta: plain.row_llf(theta, data), plain.theta, 1e-6)
    pulls = (plain.covariance(data) @ scores)[:3].T
    assert_allclose(base(model).influence()["dfbeta"], pulls, atol=1e-5)


def without_labels(summary):
    return re.sub(r" \(labelled .*?\)", "", text_of(summary))


def test_saving_and_pickling_keep_the_answers(model, tmp_path):
    found = base(model)
    found.save(tmp_path / "model.json")
    for again in arcsurv.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(found)):
        pd.testing.assert_frame_equal(again.table(), found.table())
        assert_allclose(again.predict_rmst(NEW, 9), found.predict_rmst(NEW, 9))
        assert without_labels(again.summary()) == without_labels(found.summary())


def test_the_command_fits_the_same(model, tmp_path):
    rows(model).to_csv(tmp_path / "rows.csv", index=False)
    flags = ["--cure-formula", "~ arm"] * (model != "errors") + ["--gross-errors"] * (
        model != "cure"
    )
    words = ["fit", str(tmp_path / "rows.csv"), "time + event ~ x + arm", "--family", "weibull"]
    result = CliRunner().invoke(main, [*words, *flags, "--format", "json"])
    assert json.loads(result.stdout)["llf"] == pytest.approx(base(model).llf)


def test_scikit_learn_fits_the_same(model):
    data = rows(model)
    estimator = ArcSurvRegressor(family="weibull", **MODELS[model])
    estimator.fit(data[["x", "arm"]], data[["time", "event"]])
    assert_same_fit(estimator.results_, base(model))
    score = estimator.score(data[["x", "arm"]], data[["time", "event"]])
    assert score == pytest.approx(base(model).llf / len(data))


def test_dask_fits_the_same(model):
    found = fit(dd.from_pandas(rows(model), npartitions=3), **MODELS[model])
    assert_same_fit(found, base(model))
    if "gross_errors" in MODELS[model]:
        assert_allclose(found.error_probability(), base(model).error_probability(), atol=1e-6)
