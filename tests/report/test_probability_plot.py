"""The probability plot's positions, paper, lines and figures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from arcsurv import ArcSurvError, ArcSurvReg, datasets
from tests.report.drawing import bands, draw, legend, lines

FANS = datasets.load("genfan")
WEIBULL = ArcSurvReg("hours + status ~ 1", "weibull")


def heights(ax, shares):
    return ax.yaxis.get_transform().transform(np.asarray(shares))


def is_straight(ax, gid="fitted"):
    time, failed = lines(ax, gid)[0][:, 1:]
    slopes = np.diff(heights(ax, failed)) / np.diff(np.log(time))
    return np.ptp(slopes) < 1e-5 * slopes.mean()


def test_positions_are_halfway_up_the_steps_of_kaplan_meier():
    data = {"hours": [3, 1, 2, 4, 3, 5], "status": [1, 1, 0, 0, 1, 1]}
    [(time, failed)] = lines(draw(WEIBULL.fit(data), "probability"), "observed")
    # The curve rises from 0 to 1/6, then by half of the remaining 5/6, then to 1.
    assert_allclose(time, [1, 3, 5])
    assert_allclose(failed, [1 / 12, 3 / 8, 19 / 24])


def test_inspection_data_stand_at_the_inspections_and_count_by_weight():
    data = {"a": [0, 10, 20, 30], "b": [10, 20, 30, np.inf], "n": [2, 3, 5, 10]}
    fit = ArcSurvReg("Interval(a, b) ~ 1", "weibull").fit(data, freq_weights="n")
    ax = draw(fit, "probability")
    assert_allclose(lines(ax, "observed")[0], [[10, 20, 30], [0.1, 0.25, 0.5]], atol=1e-6)
    assert "Turnbull positions" in legend(ax)


@pytest.mark.parametrize("side", ["entry", "right_truncation"])
def test_truncated_positions_recover_the_whole_distribution(side):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"t": rng.weibull(2, 1200), "edge": rng.uniform(0.5, 1.3, 1200)})
    data = data.query("t > edge" if side == "entry" else "t < edge")
    ax = draw(ArcSurvReg("t ~ 1", "weibull").fit(data, **{side: "edge"}), "probability")
    [(time, failed)] = lines(ax, "observed")
    assert np.abs(failed + np.expm1(-(time**2))).max() < 0.09
    assert "adjusted for truncation" in ax.get_ylabel()
    assert side != "entry" or is_straight(ax)


@pytest.mark.parametrize("family", ["exponential", "lognormal", "loglogistic", "gamma", "gengamma"])
def test_a_family_is_straight_on_its_own_paper(family):
    fit = ArcSurvReg("time + status ~ 1", family).fit(datasets.load("veteran"))
    ax = draw(fit, "probability")
    ax.figure.draw_without_rendering()
    assert is_straight(ax)
    assert_allclose(
        [float(each.get_text()) for each in ax.get_yticklabels()], 100 * ax.get_yticks()
    )


def test_a_heavy_tail_bends_away_from_its_parent():
    ax = draw(ArcSurvReg("hours + status ~ 1").fit(FANS), "probability")
    assert is_straight(ax, "naive")
    assert not is_straight(ax)


def test_without_a_position_the_line_is_still_in_view():
    # Turnbull's estimate puts everything between 3 and 4, which all the intervals share.
    fit = ArcSurvReg("Interval(a, b) ~ 1", "exponential").fit({"a": [1, 2, 3], "b": [4, 5, 6]})
    ax = draw(fit, "probability")
    assert "no position lies below 100%" in legend(ax)
    assert ax.viewLim.count_contains(lines(ax, "fitted")[0].T) > 100


def test_another_paper():
    ax = draw(WEIBULL.fit(FANS), "probability", paper="lognormal")
    assert_allclose(heights(ax, [0.01, 0.7]), stats.norm.ppf([0.01, 0.7]))
    with pytest.raises(ArcSurvError, match="Did you mean 'lognormal'"):
        draw(WEIBULL.fit(FANS), "probability", paper="log-normal")


def test_the_band_and_the_figures_are_the_predictions():
    fit = WEIBULL.fit(FANS)
    ax = draw(fit, "probability")
    [(time, lower, upper)] = bands(ax)
    expected = 1 - fit.predict_survival(time[1:])[["upper", "lower"]]
    assert_allclose(np.c_[lower, upper][1:], expected, rtol=2e-3)
    # survreg's B10, exp(intercept) and 1/scale.
    assert ax.texts[0].get_text().splitlines() == [
        "70 units, 12 failures; 95% intervals",
        "B10 3,137 (1,686 to 5,837)",
        "characteristic life 26,297 (10,552 to 65,534)",
        "shape 1.06 (0.644 to 1.74)",
    ]
    assert not bands(draw(fit, "probability", alpha=None))


def test_an_accelerated_test_has_a_line_for_each_stress_and_for_use():
    model = ArcSurvReg("time + status ~ I(11605 / (temp + 273.15))", "lognormal")
    fit = model.fit(datasets.load("imotor"))
    ax = draw(fit, "probability", at={"temp": 130})
    assert [each.shape[1] for each in lines(ax, "observed")] == [0, 7, 3, 2]
    for temp, (time, failed) in zip([150, 170, 190, 220, 130], lines(ax, "fitted"), strict=True):
        assert_allclose(failed, fit.distribution({"temp": temp}).cdf(time), atol=1e-12)
    assert "temp: 130 (predicted)" in legend(ax)
    assert ax.get_xlim()[1] > fit.predict({"temp": 130})[0]
    with pytest.raises(ArcSurvError, match="Choose fewer"):
        draw(fit, "probability", at={"temp": range(100, 110)})
