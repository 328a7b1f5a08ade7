"""Predictions for which no rows are named."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, datasets
from tests.trials import changed, fit, trial

DATA = changed(trial(), "x", [103], np.nan)


def test_b10_of_the_fans_is_survregs():
    found = ArcSurvReg("hours + status ~ 1", "weibull").fit(datasets.load("genfan"))
    # predict(survreg(Surv(hours, status) ~ 1, genfan), type = "quantile", p = 0.1, se.fit = TRUE)
    assert_allclose(found.predict_quantile(q=0.1)[["estimate", "se"]], [[3137.24, 993.79]], 1e-4)
    assert_frame_equal(found.predict_quantile(0.1), found.predict_quantile(q=0.1))
    assert_frame_equal(found.predict_median({}), found.predict_median())
    assert len(found.predict_median()) == len(found.distribution().median()) == 1


@pytest.mark.parametrize("method", ["survival", "hazard", "cumhazard", "rmst"])
def test_the_rows_are_those_that_were_used(method):
    found = fit(DATA, "x + g + offset(0.1 * arm)")
    predict = getattr(found, f"predict_{method}")
    expected = predict(DATA.drop(103), [1, 2])
    for times in ([1, 2], np.array([1, 2]), pd.Series([1, 2])):
        assert_frame_equal(predict(times), expected)
    with pytest.raises(TypeError, match="needs times"):
        predict(DATA)


def test_the_habits_of_statsmodels():
    found = fit(DATA)
    assert_allclose(found.predict(), found.predict_median(DATA.drop(103))["estimate"])
    assert found.predict(DATA[:2]).index.tolist() == [100, 101]
    assert_allclose(found.tvalues["x"] ** 2, found.wald_test("x = 0").statistic)


def test_covariates_must_come_from_somewhere(tmp_path):
    found = fit(DATA)
    found.save(tmp_path / "model.json")
    with pytest.raises(ArcSurvError, match=r"holds no rows.*'x', 'arm'"):
        arcsurv.load(tmp_path / "model.json").predict_median()
    with pytest.raises(ArcSurvError, match="depend on 'x', 'arm'"):
        found.predict_median({})
    with pytest.raises(ArcSurvError, match="keeps no column 'time'"):
        found.predict_median(given="time")


@pytest.mark.parametrize("progress", [True, None])
def test_a_long_prediction_shows_progress_if_asked_or_on_a_terminal(progress, capsys):
    data = datasets.simulate(1200, seed=0)
    fit = ArcSurvReg("time + event ~ x", "weibull").fit(data, progress=progress)
    assert fit.predict_rmst(data, 2).notna().all(axis=None)
    assert ("Predicting" in capsys.readouterr().err) == bool(progress)
