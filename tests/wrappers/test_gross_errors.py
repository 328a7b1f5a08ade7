"""Gross errors: what the fit recovers, the boundary, and the warnings."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from arcsurv import ArcSurvError, datasets
from tests.trials import FAMILIES, assert_same_fit, fit, warned
from tests.wrappers.mixtures import Mixture

CLEAN = datasets.simulate(300, seed=1)
LONG = datasets.simulate(300, contamination="long", factor=365, seed=1)
NEW = pd.DataFrame({"x": [0.0, 1.0], "arm": [0, 1]})
SHARES = ["share too long", "share too short"]


def with_errors(data, *arguments, **options):
    return fit(data, *arguments, gross_errors=True, **options)


@pytest.mark.parametrize("family", ["weibull", "aweibull", "gamma", "gengamma"])
def test_without_errors_the_fit_is_the_plain_one(family):
    data = datasets.simulate(300, family="gamma", seed=1) if family == "gamma" else CLEAN
    found, plain = with_errors(data, family=family), fit(data, family=family)
    assert_same_fit(found, plain, 1e-12)
    assert found.table().loc[SHARES, "estimate"].tolist() == [0, 0]
    assert not found.error_probability().to_numpy().any()
    assert found.lr_test(plain).pvalue == pytest.approx(1)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("side", ["long", "short"])
def test_every_family_sets_wild_times_aside(family, side):
    truth = {"family": "weibull" if family == "gengamma" else family, "nu": 8, "seed": 3}
    data = datasets.simulate(400, contamination=side, factor=1e5, censoring=0, **truth)
    found, sound = with_errors(data, family=family), fit(data[~data["contaminated"]], family=family)
    assert_allclose(((found.params - sound.params) / sound.bse)[["x", "arm"]], 0, atol=0.5)
    blamed = found.error_probability()[f"too {side}"] > 0.5
    assert blamed[data["contaminated"]].all()
    assert blamed[~data["contaminated"]].mean() < 0.01
    assert found.table().loc[f"share too {side}", "estimate"] == pytest.approx(0.05, abs=0.01)


def test_predictions_describe_the_sound_records():
    found = with_errors(LONG)
    scale = np.exp(found.params["Intercept"] + NEW @ found.params[["x", "arm"]])
    sound = stats.weibull_min(found.shape, scale=scale)
    assert_allclose(found.predict_survival(NEW, 5)["estimate"], sound.sf(5))
    assert_allclose(found.predict_mean(NEW)["estimate"], sound.mean())
    assert_allclose(found.predict_median(NEW)["estimate"], sound.median())


def test_each_rows_chance_follows_from_bayes_rule():
    data = LONG.set_axis([f"p{each}" for each in LONG.index])
    data.loc["p0":"p4", ["time", "event"]] = 1e-4, 1
    found = with_errors(data)
    plain, chances = Mixture(found), found.error_probability()
    parts = plain.row_parts(plain.theta, data)
    assert list(chances) == ["too long", "too short"]
    assert chances.index.equals(data.index)
    assert_allclose(chances.T, parts[1:] / parts.sum(axis=0), atol=1e-12)
    # At a maximum each share is the mean of its rows' chances.
    assert_allclose(chances.mean(), found.table().loc[SHARES, "estimate"], rtol=1e-5)


def test_chances_need_the_model():
    with pytest.raises(ArcSurvError, match="gross_errors=True"):
        fit(LONG).error_probability()


def test_the_test_of_errors_allows_for_both_boundaries():
    data = datasets.simulate(200, contamination="typo", factor=8, seed=4)
    test = with_errors(data).lr_test(fit(data))
    assert test.statistic > 1
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, [1, 2]) @ [1 / 2, 1 / 4])


@pytest.mark.parametrize("side", ["long", "short"])
def test_errors_beside_a_cure(side):
    design = {"cure": 0.3, "censoring": 0.05, "follow_up": 30, "seed": 5}
    data = datasets.simulate(500, contamination=side, factor=1e4, **design)
    clean = fit(datasets.simulate(500, **design), cure_formula="~ 1")
    if side == "long":
        found = warned("cured were taken for errors", data, cure_formula="~ 1", gross_errors=True)
        assert found.cure_params.item() < clean.cure_params.item()
    else:
        found = with_errors(data, cure_formula="~ 1")
        assert abs(found.cure_params - clean.cure_params).item() < clean.cure_bse.item()
    assert_allclose((found.params - clean.params) / clean.bse, 0, atol=0.6)


def test_wrong_covariates_need_resist_leverage():
    data = datasets.simulate(300, contamination="leverage", seed=1)
    found, clean = with_errors(data, resist_leverage=True), fit(CLEAN)
    assert_allclose((found.params - clean.params) / clean.bse, 0, atol=0.6)


def test_a_share_at_its_cap_is_doubted():
    data = datasets.simulate(400, cure=0.4, censoring=0, follow_up=100, seed=6)
    found = warned("too long is at its cap of 25%.*a cured fraction", data, gross_errors=True)
    assert found.table().loc["share too long", "estimate"] == pytest.approx(0.25, abs=0.01)


def test_a_share_beyond_the_rows_that_show_it_is_doubted():
    data = datasets.simulate(1500, cure=0.2, censoring=0.6, seed=7)
    warned("can point to only.*a cured fraction", data, gross_errors=True)


def test_many_early_deaths_are_not_blamed_on_errors():
    data = datasets.simulate(400, contamination="short", share=0.16, factor=2000, seed=8)
    warned("too short is .*a real wave of early events", data, gross_errors=True)


@pytest.mark.parametrize("seed", range(8))
def test_no_group_is_explained_away_in_silence(seed):
    # Only two of the male rats have the event.
    rats, formula = datasets.load("rats"), "time + status ~ rx + sex"
    struck = np.random.default_rng(seed).choice(len(rats), 9, replace=False)
    data = rats.assign(time=rats["time"] * np.where(rats.index.isin(struck), 365, 1))
    clean = fit(rats, formula)
    with warnings.catch_warnings(action="ignore"):
        plain = fit(data, formula, "aweibull")
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = with_errors(data, formula)
    further = (found.params - clean.params).abs() > (plain.params - clean.params).abs()
    assert any("likelier cause" in str(each.message) for each in caught) or not further[1:].any()
