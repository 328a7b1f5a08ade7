"""Residuals, influence and outliers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from arcsurv import ArcSurvError, ArcSurvReg, datasets, load
from tests.trials import FAMILIES, Plain, changed, fit, text_of, trial

DATA = trial()
CLEAN = trial(200, seed=1, nu=np.inf)
TYPO = CLEAN.index[CLEAN["event"] == 1][7]


@pytest.mark.parametrize("family", FAMILIES)
def test_residuals_of_right_censored_rows_with_delayed_entry(family):
    data = DATA.assign(entry=DATA["time"].min() * DATA["arm"] / 2)
    found = fit(data, family=family, entry="entry")
    plain, event = Plain(found), data["event"].to_numpy()
    sf = plain.sf(plain.theta, data, data["time"]) / plain.sf(plain.theta, data, data["entry"])
    martingale = event + np.log(sf)
    deviance = np.sign(martingale) * np.sqrt(-2 * (martingale + event * np.log(-np.log(sf))))
    expected = {"cox-snell": -np.log(sf), "martingale": martingale, "deviance": deviance}
    for kind, values in expected.items():
        assert found.residuals(kind).index.equals(data.index)
        assert_allclose(found.residuals(kind)[kind], values, atol=1e-6)
    quantile = found.residuals()["quantile"]
    assert_allclose(quantile[event == 1], stats.norm.isf(sf[event == 1]), atol=1e-6)
    assert (quantile[event == 0] > stats.norm.isf(sf[event == 0])).all()


def test_standardised_residuals_of_a_lognormal():
    found = fit(DATA, "time ~ x", "lognormal")
    errors = np.log(DATA["time"]) - np.polyval(
        np.polyfit(DATA["x"], np.log(DATA["time"]), 1), DATA["x"]
    )
    assert_allclose(
        found.residuals("standardized").iloc[:, 0], errors / errors.std(ddof=0), atol=1e-5
    )


def test_residuals_of_intervals():
    data = trial(1000, nu=np.inf)
    data["lower"] = np.floor(data["time"])
    data["upper"] = (data["lower"] + 1).where(data["event"] == 1)
    found = fit(data, "Interval(lower, upper) ~ x + arm")
    drawn = found.residuals(seed=5)
    assert stats.kstest(drawn["quantile"], "norm").pvalue > 0.05
    assert drawn.equals(found.residuals(seed=5))
    assert not drawn.equals(found.residuals(seed=6))
    # The martingale residuals are the intercept's scores.
    assert found.residuals("martingale").sum().item() == pytest.approx(0, abs=1e-3)
    row = data.query("lower > 0 and event == 1")[:1]
    start, end = (-found.distribution(row).logsf(row[c]).item() for c in ("lower", "upper"))
    mean = integrate.quad(lambda h: h * np.exp(-h), start, end)[0] / (np.exp(-start) - np.exp(-end))
    assert found.residuals("cox-snell").loc[row.index[0]].item() == pytest.approx(mean)


def test_unknown_residual():
    with pytest.raises(ArcSurvError, match="Did you mean 'martingale'"):
        fit(DATA).residuals("martingal")


@pytest.mark.parametrize("family", ["aweibull", "aexp2", "gamma"])
def test_dfbeta_is_the_effect_of_nudging_a_weight(family):
    moves = fit(DATA, family=family).influence()["dfbeta"]
    label = moves["x"].abs().idxmax()
    more, less = (
        fit(DATA, family=family, freq_weights=1 + step * (DATA.index == label)).params
        for step in (0.05, -0.05)
    )
    assert_allclose(moves.loc[label], (more - less) / 0.1, rtol=0.01, atol=1e-4)


def test_typo_is_listed_with_what_it_does():
    data = changed(CLEAN, "time", [TYPO], CLEAN["time"] * 365).rename(index="p{}".format)
    label, found = f"p{TYPO}", fit(data, family="aweibull")
    table = found.outliers()
    assert list(table.index) == [label]
    row, plain = table.loc[label], Plain(found)
    assert (row["kind"], row["censoring"]) == ("too long", "none")
    assert row["observed"] == data.loc[label, "time"]
    assert plain.sf(plain.theta, data.loc[label], row["typical"]) == pytest.approx(0.5)
    scale, shape, nu = plain.law(plain.theta, data.loc[label])
    assert row["weight"] == pytest.approx(1 / np.hypot(1, (row["observed"] / scale) ** shape / nu))
    naive = fit(data)
    shifts = ((naive.params - fit(data.drop(label)).params) / naive.bse).drop("Intercept")
    assert row["shifted"] == shifts.abs().idxmax()
    assert row["shift"] == pytest.approx(shifts[row["shifted"]], rel=1e-3)
    assert f"far too long (labelled {label})" in text_of(found.summary())


def test_clean_data_have_no_outliers():
    found = fit(CLEAN, family="aweibull")
    assert found.outliers().empty
    assert "No row has a time too long" in text_of(found.summary())


@pytest.mark.parametrize(
    ("changes", "kinds"),
    [
        ({"time": 1e-7}, ["too short"]),
        ({"time": 1e-7, "event": 0}, []),
        ({"time": 900, "event": 0}, ["too long"]),
        ({"x": -15}, ["unusual covariates"]),
    ],
)
def test_kinds_respect_censoring(changes, kinds):
    data = CLEAN
    for column, value in changes.items():
        data = changed(data, column, [TYPO], value)
    table = fit(data, family="aweibull").outliers()
    assert table["kind"].get([TYPO], pd.Series()).tolist() == kinds


def test_long_time_after_a_late_entry_is_no_outlier():
    data = changed(CLEAN.assign(entry=0.0), "time", [TYPO], 300.01)
    assert TYPO in fit(data, family="aweibull", entry="entry").outliers().index
    assert (
        fit(changed(data, "entry", [TYPO], 300), family="aweibull", entry="entry").outliers().empty
    )


def test_outliers_are_ordered_and_can_be_cut_short():
    found = fit(datasets.simulate(contamination="long", seed=0), family="aweibull")
    table = found.outliers()
    assert len(table) > 3
    assert table["p"].is_monotonic_increasing
    assert found.outliers(top=2).equals(table[:2])


def test_heavy_tail_as_a_whole_blames_no_row():
    formula = "rfstime + status ~ hormon + age + log(nodes)"
    summary = text_of(fit(datasets.load("gbsg"), formula, "aweibull").summary())
    assert "The tail is heavier" in summary
    assert "far too long" not in summary


def test_a_fit_at_the_floor_judges_no_row_and_gives_no_errors_there():
    with pytest.warns(UserWarning, match="floor"):
        fit = ArcSurvReg("futime + fustat ~ age + rx").fit(datasets.load("ovarian"))
    with pytest.raises(ArcSurvError, match="needs a regular fit"):
        fit.outliers(against="parent")
    errors = fit.nu_path([2, 0.01])["se"]
    assert errors[2.0].notna().all()
    assert errors[0.01].isna().all()


def test_many_long_rows_are_counted_and_a_few_named():
    fit = ArcSurvReg("time + event ~ x + arm").fit(
        datasets.simulate(2000, contamination="long", seed=0)
    )
    summary = " ".join(str(fit.summary()).split())
    assert f"{(fit.outliers()['kind'] == 'too long').sum()} rows have times far too long" in summary
    assert ", ...)" in summary


@pytest.mark.parametrize("row", range(4))
def test_a_slip_is_named_even_in_a_heavy_tail(row, tmp_path):
    model, data = ArcSurvReg("rfstime + status ~ hormon + nodes"), datasets.load("gbsg")
    assert "labelled" not in text_of(model.fit(data).summary())
    data.loc[row, "rfstime"] *= 365
    found = model.fit(data)
    summary = text_of(found.summary())
    assert f"1 row has a time far too long (labelled {row})" in summary
    found.save(tmp_path / "model.json")
    assert "1 row has a time far too long" in text_of(load(tmp_path / "model.json").summary())


def test_a_slip_that_breaks_the_parent_is_named():
    data = datasets.load("channing").query("age > ageentry")
    data.loc[0, "age"] *= 10
    found = ArcSurvReg("age + death ~ C(gender)").fit(data, entry="ageentry")
    assert "The standard Weibull fit is not regular" in text_of(found.summary())
    assert "(labelled 0)" in text_of(found.summary())
    assert "the parent is not regular" in found.tail_test().method
