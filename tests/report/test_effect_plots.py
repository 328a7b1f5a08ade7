"""Confidence bands, standardised curves, and the plots of cure and gross-error models."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, datasets
from tests.report.drawing import bands, draw, legend, lines
from tests.trials import changed, fit, trial

DATA = trial(200)
ROBUST = fit(DATA, "x + g", "aweibull")


@pytest.mark.parametrize("rows", [200, 3000])
def test_the_survival_band_is_that_of_the_average(rows):
    found = fit(trial(rows), family="loglogistic", sampling_weights="w")
    [(time, lower, upper)] = bands(draw(found, "survival", False, alpha=0.1))
    expected = found.marginal(None, time[::8], alpha=0.1)[["lower", "upper"]]
    assert_allclose(np.c_[lower, upper][::8], expected, atol=1e-3)


def test_with_delayed_entry_the_band_is_conditional_too():
    data = datasets.load("channing").query("age > ageentry")
    found = ArcSurvReg("age + death ~ gender", "weibull").fit(data, entry="ageentry")
    time, lower, upper = bands(draw(found, "survival"))[1]
    expected = found.predict_survival({"gender": 2}, time, given=time[0])
    assert_allclose(np.c_[lower, upper], expected[["lower", "upper"]], atol=1e-3)


@pytest.mark.parametrize(
    ("quantity", "contrast"), [("survival", "difference"), ("hazard", "ratio")]
)
def test_standardised_curves_stand_over_their_contrasts(quantity, contrast):
    upper = draw(ROBUST, "marginal", "g", quantity=quantity, contrast=contrast)
    _, lower = upper.figure.axes
    assert legend(lower)[:3] == ["g: a", "g: b", "g: c"]
    for ax, compared in ((upper, None), (lower, contrast)):
        time, height = lines(ax, "fitted")[-1]
        ask = {"quantity": quantity, "contrast": compared}
        expected = ROBUST.marginal("g", time, **ask).loc["c"]
        assert_allclose(height, expected["estimate"])
        assert_allclose(np.c_[bands(ax)[-1][1:]], expected[["lower", "upper"]])
        naive = fit(DATA, "x + g").marginal("g", time, **ask).loc["c", "estimate"]
        assert_allclose(lines(ax, "naive")[-1][1], naive, atol=1e-5)


def test_standardised_curves_of_a_saved_model_on_any_axes(tmp_path):
    ROBUST.save(tmp_path / "model.json")
    loaded, ax = arcsurv.load(tmp_path / "model.json"), Figure().add_axes((0.1, 0.2, 0.8, 0.7))
    with pytest.raises(ArcSurvError, match="give the times"):
        loaded.plot.marginal("g", data=DATA, ax=ax)
    loaded.plot.marginal("g", [5, 1, 3], data=DATA, ax=ax)
    assert lines(ax, "fitted")[0][0].tolist() == [1, 3, 5]
    assert not ax.get_position().overlaps(ax.figure.axes[1].get_position())
    assert len(draw(ROBUST, "marginal", "g", [1, 2], contrast=None).figure.axes) == 1
    with pytest.raises(ArcSurvError, match="room for 7 curves"):
        draw(ROBUST, "marginal", {"x": np.linspace(0, 1, 8)})


def test_a_single_time_is_the_last_to_draw():
    time = lines(draw(ROBUST, "marginal", "g", 30), "fitted")[0][0]
    assert (time[0], time[-1], len(time)) == (0, 30, 50)


def test_a_cure_model_shows_its_plateau_and_its_odds_ratios():
    data = datasets.load("colon")
    model = ArcSurvReg("dtime + death ~ C(rx, Treatment('Obs'))", "weibull", cure_formula="~ node4")
    found = model.fit(data)
    ax = draw(found, "survival", False)
    [(time, height)] = lines(ax, "fitted")
    assert_allclose(height[::20], found.marginal(None, time[::20])["estimate"])
    assert legend(ax)[0] == "weibull + cure fit"
    ax = draw(found, "coefficients", [])
    names = [each.get_text() for each in ax.get_yticklabels()]
    assert names == ["rx: Lev", "rx: Lev+5FU", "cure: node4"]
    slopes = pd.concat([found.params[1:], found.cure_params[1:]])
    assert_allclose(lines(ax, "weibull")[0][0], np.exp(slopes))
    assert "not cured" in ax.get_xlabel()


def test_gross_errors_stand_beside_the_plain_fit():
    model = ArcSurvReg("time + event ~ x + arm", "weibull", gross_errors=True)
    data = datasets.simulate(contamination="typo", seed=1)
    found = model.fit(data)
    ax = draw(found, "survival", False)
    assert legend(ax)[:2] == ["weibull + errors (robust)", "weibull (standard)"]
    [(time, height)] = lines(ax, "naive")
    assert_allclose(height[::20], fit(data).marginal(None, time[::20])["estimate"], atol=1e-5)
    ax = draw(found, "qq")
    assert lines(ax, "fitted")[0][1].max() > 20 > ax.get_ylim()[1] > lines(ax, "beyond")[0][1, 0]


def test_the_naive_curve_has_no_leverage_weights():
    data = changed(DATA, "x", [100], 9.0)
    ax = draw(fit(data, resist_leverage=True), "survival", False)
    [(time, height)] = lines(ax, "naive")
    assert_allclose(height[::20], fit(data).marginal(None, time[::20])["estimate"], atol=1e-5)
