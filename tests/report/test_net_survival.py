"""The check and the plots of a model with background mortality."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, LifeTable
from arcsurv.diagnostics.goodness_of_fit_counts import Exposures
from arcsurv.report.text.associations import associations
from arcsurv.report.text.methods import methods
from tests.report.drawing import draw, legend, lines

# A rate that steps up once, so that each subject's own is constant.
AGES = np.arange(101)
TABLE = LifeTable(
    pd.DataFrame({"age": AGES, "rate": np.where(AGES < 70, 0.005, 0.2)}), time_unit="years"
)
MODEL = ArcSurvReg("time + event ~ old", "exponential")


def cohort(rows, shape=1.0):
    """The old die sooner of both causes, so censoring their other deaths flatters survival."""
    rng, old = np.random.default_rng(0), np.arange(rows) % 2
    rate, excess = np.where(old, 0.2, 0.005), np.where(old, 0.25, 0.05)
    true = np.minimum(rng.weibull(shape, rows) / excess, rng.exponential(1 / rate))
    columns = {"old": old, "age": 40 + 40 * old, "rate": rate}
    return pd.DataFrame({"time": true.clip(max=8), "event": true < 8, **columns})


DATA = cohort(6000)
FIT = MODEL.fit(DATA, background=TABLE)


def test_pohar_perme_estimates_net_survival_and_the_fit_follows_it():
    rounded = DATA.assign(time=np.ceil(DATA.time * 4) / 4)
    for fit in (FIT, MODEL.fit(rounded, background=TABLE, rounding="up", resolution=0.25)):
        ax = draw(fit, "survival", False)
        assert (ax.get_ylabel(), legend(ax)[1]) == ("Net survival", "Pohar Perme")
        for time, height in lines(ax, "observed") + lines(ax, "fitted"):
            assert_allclose(height, (np.exp(-0.25 * time) + np.exp(-0.05 * time)) / 2, atol=0.02)


def test_all_causes_stand_over_kaplan_meier():
    ax = draw(FIT, "survival", False, net=False)
    assert "Kaplan–Meier" in legend(ax)
    for time, height in lines(ax, "observed") + lines(ax, "fitted"):
        assert_allclose(height, (np.exp(-0.45 * time) + np.exp(-0.055 * time)) / 2, atol=0.02)
    for net in (False, True):
        time, height = lines(draw(FIT, "marginal", "old", 5, net=net), "fitted")[1]
        assert_allclose(height, FIT.marginal("old", time, net=net).loc[1, "estimate"])


def test_a_column_gives_the_curve_of_the_excess_deaths():
    fit = MODEL.fit(DATA, background="rate")
    ax = draw(fit, "survival", False)
    assert_allclose(lines(ax, "observed")[0][1, -1], lines(ax, "fitted")[0][1, -1], atol=0.01)
    assert fit.goodness_of_fit().statistic == pytest.approx(FIT.goodness_of_fit().statistic)
    with pytest.raises(ArcSurvError, match="only net survival"):
        draw(fit, "survival", net=False)
    with pytest.warns(ArcSurvWarning, match="approximate"):
        assert_allclose(fit.residuals("deviance"), FIT.residuals("deviance"), atol=1e-6)


def test_residuals_are_for_all_causes():
    rate = DATA.rate + np.exp(-FIT.params.iloc[0] - FIT.params.iloc[1] * DATA.old)
    assert_allclose(FIT.residuals("cox-snell").iloc[:, 0], rate * DATA.time)


def test_the_counts_are_the_score_of_a_multiplier_of_the_excess():
    rows = pd.DataFrame({"a": [1.5, 0.5, 1.2], "b": [1.5, 2.5, np.inf], "rate": 0.1})
    fit = ArcSurvReg("Interval(a, b) ~ 1", "exponential").fit(rows, background="rate")
    excess, edges = np.exp(-fit.params.iloc[0]), np.array([0, 1, 2, np.inf])
    with np.errstate(all="ignore"):
        observed, expected = Exposures.of(fit._fit, fit._analysis.sample(""), edges).counts()
    share, between = excess / (excess + 0.1), np.array([0.5, 1, 0.5]) * excess
    scores = [
        [-excess, share - excess / 2, 0],
        between / np.expm1(2 * (excess + 0.1)) - [excess / 2, 0, 0],
        [-excess, -0.2 * excess, 0],
    ]
    assert_allclose((observed - expected).T, scores, atol=1e-8)


def test_the_check_passes_the_true_excess_and_measures_the_gap_of_a_false_one():
    assert FIT.goodness_of_fit("old").pvalue > 0.05
    wrong = MODEL.fit(cohort(6000, shape=2.0), background=TABLE)
    times, found = np.linspace(0, 8, 50), wrong.goodness_of_fit("old")
    fitted = wrong.predict_survival({"old": 1}, times[:-1], net=True)["estimate"]
    assert found.pvalue < 1e-10
    gap = np.abs(fitted - np.exp(-((times[:-1] / 4) ** 2))).max()
    assert found.gap == pytest.approx(gap, abs=0.04)


def test_the_report_says_that_the_model_is_of_the_excess_hazard():
    model = ArcSurvReg("time + event ~ old", "spline", knots=0)
    for background, source in ((TABLE, "a life table"), ("rate", "the column rate"), (None, None)):
        analysis = model.fit(DATA[:300], background=background)._analysis
        paragraph, [effect] = methods(analysis), associations(analysis)[0]
        assert (f"taken as known from {source}" in paragraph) == bool(source)
        assert ("as excess hazard ratios" in paragraph) == bool(source)
        assert effect.result.startswith("the excess hazard is" if source else "the hazard is")


def test_overall_net_survival_needs_no_covariate_to_be_set():
    average = FIT.marginal(times=2, net=True)["estimate"].item()
    rates = np.exp(-np.cumsum(FIT.params.to_numpy()))
    assert_allclose(average, np.exp(-2 * rates).mean())


@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
@pytest.mark.parametrize(("background", "kind"), [(TABLE, "net"), ("rate", "all-cause")])
def test_the_survival_that_stands_in_for_a_failed_model_says_which_it_is(background, kind):
    # Waves of deaths, which no candidate can follow.
    rng, rows = np.random.default_rng(0), 4000
    old = np.arange(rows) % 2
    excess = rng.choice([0.5, 2, 3.5, 5, 6.5], rows) + rng.uniform(0, 0.1, rows)
    time = np.minimum(excess, rng.exponential(1 / (rate := np.where(old, 0.2, 0.005))))
    data = pd.DataFrame({"time": time, "event": 1, "old": old, "age": 40 + 40 * old, "rate": rate})
    fit = MODEL.fit(data, background=background)
    assert fit.diagnose().fits_data is False
    assert f"observed {kind} survival" in str(fit.summary())
    for each in fit.diagnose()._found.observed:
        group = old == int(each.group[-1])
        if kind == "net":
            assert each.survival == pytest.approx(np.mean(excess[group] > each.time), abs=0.03)
        else:
            assert each.survival == pytest.approx(np.mean(time[group] > each.time))
