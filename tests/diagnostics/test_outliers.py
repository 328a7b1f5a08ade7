"""Which subjects are named, and which are only influential."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from arcsurv import ArcSurvError, ArcSurvReg, datasets
from arcsurv.data.leverage import Leverage
from arcsurv.selection.diagnosis import diagnosis

MODEL = ArcSurvReg("time + event ~ x + arm")
CURED = {"cure": 1 / 3, "follow_up": 15}


def said(results):
    return " ".join(str(results.diagnose()).split())


@pytest.mark.parametrize("truth", [{"family": "lognormal"}, {"family": "loglogistic"}, CURED])
def test_only_the_wrong_time_is_named_where_the_parent_accuses_many(truth):
    sound = MODEL.fit(datasets.simulate(300, seed=2, **truth))
    assert sound.outliers().empty
    assert len(sound.outliers(against="parent"))
    data = datasets.simulate(300, seed=2, contamination="typo", **truth)
    assert list(MODEL.fit(data).outliers().index) == list(data.index[data["contaminated"]])


@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
@pytest.mark.parametrize(
    ("name", "formula", "label"),
    [
        ("leuk", "time ~ ag + log(wbc)", 0),
        ("ovarian", "futime + fustat ~ age + rx", 12),
        ("colon", "rtime + recur ~ rx + node4", 1),
    ],
)
def test_published_data_are_innocent_until_a_time_is_changed(name, formula, label):
    data, model = datasets.load(name), ArcSurvReg(formula)
    assert model.fit(data).outliers().empty
    data.loc[label, formula.split()[0]] *= 365
    assert model.fit(data).outliers()["kind"].to_dict() == {label: "too long"}


def test_a_lone_survivor_of_a_small_trial_is_no_outlier():
    # The AML maintenance trial of Miller (1981), from the R package survival.
    times = [9, 13, -13, 18, 23, -28, 31, 34, -45, 48, -161]
    times += [5, 5, 8, 8, 12, -16, 23, 27, 30, 33, 43, 45]
    data = {"time": np.abs(times), "event": np.greater(times, 0), "arm": np.arange(23) < 11}
    assert ArcSurvReg("time + event ~ arm").fit(data).outliers().empty


def test_the_early_deaths_of_gompertz_lifetimes_are_not_errors():
    times = stats.gompertz(0.004).ppf((np.arange(800) + 0.5) / 800)
    results = ArcSurvReg("time ~ 1").fit({"time": times})
    assert set(results.outliers(against="parent")["kind"]) == {"too short"}
    assert results.outliers().empty
    assert results.diagnose().causes == ("distribution",)


def test_errors_that_no_row_is_sure_to_be():
    results = MODEL.fit(datasets.simulate(300, seed=1, contamination="short", factor=200))
    assert results.outliers().empty
    assert "cannot be pinned on any one row" in said(results)


def split(data, cuts):
    edges = [0, *cuts, np.inf]
    pieces = [
        data.assign(start=start, stop=data["time"].clip(upper=stop))
        .assign(event=data["event"] * (data["time"] <= stop), id=data.index)
        .query("start < stop")
        for start, stop in pairwise(edges)
    ]
    return pd.concat(pieces, ignore_index=True).sample(frac=1, random_state=0)


@pytest.mark.parametrize("cluster", ["id", None])
def test_split_follow_up_is_judged_by_subject(cluster):
    data = datasets.simulate(120, seed=3, contamination="typo")
    rows = split(data, np.arange(2, 400, 7))
    whole = MODEL.fit(data)
    results = ArcSurvReg("Surv(start, stop, event) ~ x + arm").fit(rows, cluster=cluster)
    table, figures = results.outliers(), ["observed", "typical", "p", "weight"]
    assert len(results.outliers(against="parent")) > 5
    assert list(rows.loc[table.index, "id"]) == list(whole.outliers().index)
    np.testing.assert_allclose(table[figures], whole.outliers()[figures], rtol=1e-3)
    assert "1 subject has a time far too long" in said(results)
    ours, theirs = (each.diagnose().to_frame()["criterion"] for each in (results, whole))
    pd.testing.assert_series_equal(ours, theirs, atol=1e-4)


def test_a_subject_whose_covariates_change_is_judged_on_its_whole_follow_up():
    data = datasets.simulate(120, seed=3)
    data.loc[0, ["time", "event"]] = 70, 1
    rows = split(data, np.arange(1, 70))
    rows["z"] = np.random.default_rng(0).normal(size=len(rows))
    model = ArcSurvReg("Surv(start, stop, event) ~ x + arm + z")
    results = model.fit(rows, cluster="id")
    [label] = results.outliers().index
    assert rows.loc[label, ["id", "stop"]].tolist() == [0, 70]
    assert diagnosis(results._analysis).outliers.subjects == 120
    assert results.diagnose().causes == ("gross errors",)


def test_people_who_meet_by_chance_are_not_one_subject():
    data = datasets.load("channing").query("age > ageentry")
    results = ArcSurvReg("age + death ~ C(gender)").fit(data, entry="ageentry")
    assert diagnosis(results._analysis).outliers.subjects == len(data)


def test_an_influential_row_is_reported_with_its_pull_and_is_no_outlier():
    data, model = datasets.load("leuk"), ArcSurvReg("time ~ ag + log(wbc)")
    results = model.fit(data)
    [row], slope = diagnosis(results._analysis).influential, "log(wbc)"
    without = model.fit(data.drop(int(row.label))).params[slope]
    assert row.without == pytest.approx(without)
    assert row.shift == pytest.approx((results.params[slope] - without) / results.bse[slope])
    assert f"labelled {row.label} is no outlier, but is influential" in said(results)
    assert results.outliers().empty


def test_a_far_covariate_in_a_large_table_is_found_without_a_refit():
    data, model = datasets.simulate(25_000, seed=0), ArcSurvReg(MODEL.formula, "weibull")
    data.loc[7, "x"] = 300
    results = model.fit(data)
    [row] = diagnosis(results._analysis).influential
    assert (row.label, row.slope, row.is_outlier) == ("7", "x", True)
    assert row.without == pytest.approx(model.fit(data.drop(7)).params["x"], rel=0.1)


def test_the_pull_is_that_of_the_row_itself_among_tied_times():
    data = datasets.simulate(80, seed=0).assign(o=0.0)
    data.loc[[3, 4], ["time", "event", "x", "arm"]] = 900.0, 1, 0.5, 1
    data.loc[3, "o"] = 6.5
    model = ArcSurvReg("time + event ~ x + arm + offset(o)")
    forward, backward = (model.fit(each).outliers() for each in (data, data[::-1]))
    pd.testing.assert_frame_equal(forward, backward, rtol=1e-4, check_index_type=False)
    assert list(forward.index) == [4]
    assert abs(forward.loc[4, "shift"]) > 1


def test_the_bound_on_distances_misses_no_far_row():
    generator = np.random.default_rng(0)
    data = pd.DataFrame(generator.standard_t(3, (2000, 2)), columns=["a", "b"])
    data = data.assign(c=np.exp(data["a"] / 2), time=generator.exponential(size=2000))
    analysis = ArcSurvReg("time ~ a + b + c", "exponential").fit(data)._analysis
    table = analysis.training.at_hand.table
    leverage = Leverage.learn(analysis.design_spec, table, None)
    distances = leverage.squared_distances(table)
    assert 10 < np.sum(distances > 30) < 200
    np.testing.assert_allclose(leverage.distances_beyond(table, 30), distances * (distances > 30))


def test_against_is_checked():
    with pytest.raises(ArcSurvError, match="'all' or 'parent'"):
        MODEL.fit(datasets.simulate(50, seed=0)).outliers(against="weibull")
