"""Hard cases in the table that is predicted for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvWarning
from tests.trials import changed, fit, trial, warned

DATA = trial(nu=np.inf)
FIT = fit(DATA, "x + g + C(w) + bs(age, df=4)")
ALL = FIT.predict_median(DATA)


def test_missing_value_gives_nan_in_its_own_row():
    new = changed(changed(DATA[:4], "x", [101], np.nan), "g", [103], None).set_axis(list("aabb"))
    found = FIT.predict_median(new)
    assert list(found.index) == list("aabb")
    assert found.iloc[[1, 3]].isna().all(axis=None)
    assert_allclose(found.iloc[[0, 2]], ALL.iloc[[0, 2]])
    assert FIT.predict_survival(new, [1, 2])["se"].isna().tolist() == [0, 0, 1, 1] * 2
    assert_allclose(FIT.distribution(new).median(), found["estimate"])


def test_column_with_nothing_in_it():
    assert FIT.predict_median(DATA[:2].assign(g=np.nan)).isna().all(axis=None)
    assert FIT.predict_survival(DATA[:0], [1, 2]).shape == (0, 4)


def test_absent_reordered_and_retyped_levels():
    rows = (DATA["g"] != "a") & (DATA["w"] > 1)
    new = DATA[rows].astype({"g": pd.CategoricalDtype(["z", "c", "b"]), "w": float})
    assert_allclose(FIT.predict_median(new), ALL[rows])


def test_one_row_as_a_series_or_a_dict():
    for new in (DATA.iloc[0], DATA.iloc[0].to_dict()):
        assert_allclose(FIT.predict_median(new), ALL[:1])


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (changed(DATA, "g", [102], "z"), r"'g' has the unknown level 'z' in 1 row \(labelled 102"),
        (changed(DATA, "w", [102], 9), r"'C\(w\)' has the unknown level 9"),
        (DATA.assign(g=2), "'g' held text.*now holds numbers: 2"),
        (DATA.assign(x="high"), "'x' held numbers.*now holds text: 'high'"),
        (DATA.assign(x=pd.Timedelta(days=1)), "'x' holds timedeltas"),
        (DATA.drop(columns="x"), "no column 'x'"),
        (DATA.assign(x=np.inf), "'x' is infinite"),
        (DATA.assign(age=200), "outside the spline's range"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusal_names_the_column_and_the_value(new, message):
    with pytest.raises(ArcSurvError, match=message):
        FIT.predict_median(new)


def test_too_many_predictions_are_refused_with_the_way_round():
    new = {"x": np.zeros(2_000_000)}
    with pytest.raises(ArcSurvError, match=r"2,000,000,000 predictions \(64.0 GB\).*distribution"):
        fit(DATA, "x").predict_survival(new, np.arange(1000))


@pytest.mark.parametrize(
    ("right", "same"), [("I(x - x.mean())", "x"), ("I(g.cat.codes)", "I((g != 'a') + (g == 'c'))")]
)
def test_expression_over_all_rows_is_not_replayed_on_others(right, same):
    found = fit(DATA, right)
    assert found.llf == pytest.approx(fit(DATA, same).llf)
    with pytest.raises(ArcSurvError, match="depends on all the rows together"):
        found.predict_median(DATA[:2])


def test_rows_that_the_training_data_cannot_speak_for_are_nan():
    found = warned("collinear", DATA.assign(twice=2 * DATA["x"]), "x + twice")
    with pytest.warns(ArcSurvWarning, match=r"1 row \(labelled 1\) are NaN"):
        medians = found.predict_median({"x": [1, 1], "twice": [2, 5]})
    assert_allclose(medians[:1], fit(DATA, "x").predict_median({"x": [1]}))
    assert medians.iloc[1].isna().all()
