"""Harrell's C against R's, and against counting every pair."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from tests.trials import changed, fit, trial, warned

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/effects.json").read_text())
DATA = trial()


def figures(found):
    return found.estimate, found.se


def by_every_pair(first_is_earlier, scores):
    scores = np.round(np.asarray(scores), 9)
    return ((1 + np.sign(scores - scores[:, None])) / 2)[first_is_earlier].mean()


@pytest.mark.parametrize("case", REFERENCE["concordance"], ids=lambda case: case["data"])
def test_agrees_with_r(case):
    data, cut = datasets.load(case["data"]), case["fitted_rows"]
    data = data.query("age > ageentry") if case["data"] == "channing" else data
    options = {"sampling_weights": case["weights"], "cluster": case["cluster"]}
    model = ArcSurvReg(case["formula"], "weibull").fit(data[:cut], **options)
    for found in [model.concordance(data[cut:], **options)] + [model.concordance()] * (not cut):
        assert_allclose(figures(found), [case["estimate"], case["se"]], rtol=1e-8)
        counts = [case["counts"][name] for name in ("concordant", "discordant", "tied.x")]
        assert_allclose([found.concordant, found.discordant, found.tied], counts)


def test_frequency_weights_are_repeated_rows():
    repeated = fit(DATA.loc[DATA.index.repeat(DATA["w"])]).concordance()
    assert_allclose(figures(fit(DATA, freq_weights="w").concordance()), figures(repeated))


def test_split_follow_up_changes_nothing():
    whole = DATA.assign(id=DATA.index, start=0.0)
    pieces = [whole.assign(time=DATA["time"] / 2, event=0), whole.assign(start=DATA["time"] / 2)]
    split = fit(pd.concat(pieces), entry="start", cluster="id").concordance()
    assert_allclose(figures(split), figures(fit(DATA).concordance()))


def test_intervals_are_compared_where_their_order_is_known():
    data = datasets.load("bcdeter")
    found = ArcSurvReg("Interval(lower, upper) ~ treat", "weibull").fit(data)
    lower, upper = data["lower"].to_numpy(), data["upper"].fillna(np.inf).to_numpy()
    earlier = np.where(lower == upper, upper[:, None] < lower, upper[:, None] <= lower)
    assert found.concordance().estimate == pytest.approx(by_every_pair(earlier, found.predict()))


@pytest.mark.parametrize("option", ["shape_formula", "cure_formula"])
def test_curves_that_cross_are_ranked_by_their_restricted_means(option):
    data = datasets.load("colon")[:600]
    found = ArcSurvReg("dtime + death ~ age", "weibull", **{option: "~ node4 + rx"}).fit(data)
    time, died = data["dtime"].to_numpy(), data["death"].to_numpy() == 1
    earlier = died[:, None] & np.where(died, time[:, None] < time, time[:, None] <= time)
    expected = by_every_pair(earlier, found.predict_rmst(time[died].max())["estimate"])
    assert found.concordance().estimate == pytest.approx(expected)
    assert f"restricted mean to {time[died].max()}" in repr(found.concordance())


def test_a_level_without_events_ranks_highest():
    data = changed(DATA, "event", DATA.index[DATA.g == "c"], 0)
    found = warned("no finite|event", data, "g + x")
    scores = found.params["x"] * data.x + data.g.map({"a": 0, "b": found.params.iloc[1], "c": 99})
    time = data["time"].to_numpy()
    earlier = (data["event"].to_numpy()[:, None] == 1) & (time[:, None] < time)
    assert found.concordance().estimate == pytest.approx(by_every_pair(earlier, scores))


def test_new_rows_say_what_they_lack():
    found = fit(DATA, freq_weights="w")
    with pytest.warns(ArcSurvWarning, match="fit had freq_weights="):
        found.concordance(DATA)
    gaps = changed(changed(DATA, "x", [101], np.nan), "time", [105], np.nan)
    with pytest.warns(ArcSurvWarning, match="leaves out 2 rows of 150"):
        partial = found.concordance(gaps, freq_weights="w")
    assert partial == found.concordance(DATA.drop([101, 105]), freq_weights="w")
    with pytest.raises(ArcSurvError, match="rows of data="):
        found.concordance(cluster="id")
    with pytest.raises(ArcSurvError, match="No two rows"):
        found.concordance(DATA.assign(event=0), freq_weights="w")
    with pytest.raises(ArcSurvError, match="right truncation"):
        fit(DATA.assign(end=1e9), right_truncation="end").concordance()


def test_a_saved_model_takes_rows_and_runs_no_code(tmp_path):
    path = tmp_path / "model.json"
    fit(DATA).save(path)
    assert arcsurv.load(path).concordance(DATA) == fit(DATA).concordance()
    with pytest.raises(ArcSurvError, match="as data="):
        arcsurv.load(path).concordance()
    path.write_text(path.read_text().replace("time + event ~", "time.cumsum() + event ~"))
    with pytest.raises(ArcSurvError, match="saved model"):
        arcsurv.load(path).concordance(DATA)


def test_new_rows_are_refused_after_a_right_truncated_fit():
    data = datasets.load("veteran").query("status == 1").assign(end=1000)
    fit = ArcSurvReg("time ~ karno", "weibull").fit(data, right_truncation="end")
    with pytest.raises(ArcSurvError, match="not defined under right truncation"):
        fit.concordance(data)


def test_new_rows_that_are_all_1_keep_the_coding_of_the_fit(tmp_path):
    lung = datasets.load("lung")
    ArcSurvReg("Surv(time, status) ~ age", "weibull").fit(lung).save(tmp_path / "model.json")
    fit = arcsurv.load(tmp_path / "model.json")
    with pytest.raises(ArcSurvError, match="No two rows can be compared"):
        fit.concordance(lung[lung.status == 1])
    assert fit.concordance(lung.assign(status=lung.status - 1)) == fit.concordance(lung)
