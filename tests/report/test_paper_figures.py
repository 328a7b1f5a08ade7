"""What a paper needs of the plots: follow-up, ranges, models, a column's width, and grey."""

from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvReg, datasets
from tests.report.drawing import bands, draw, legend, lines

VETERAN = datasets.load("veteran")
FORMULA = "time + status ~ karno + celltype + trt"


@pytest.fixture(scope="module")
def robust():
    return ArcSurvReg(FORMULA).fit(VETERAN)


@pytest.fixture(scope="module")
def spline():
    return ArcSurvReg(FORMULA, "spline", knots=1, time_varying="~ karno").fit(VETERAN)


def table_texts(ax):
    return [text for table in ax.artists for text in table.get_children()]


def at_risk(ax):
    cells = [int(each.get_text()) for each in table_texts(ax) if each.get_gid() == "count"]
    return np.reshape(cells, (-1, len(ax.get_xticks())))


def test_the_numbers_at_risk_stand_under_the_ticks_and_the_marks_on_the_curve(robust):
    ax = draw(robust, "survival", "trt", times=(0, 300))
    assert ax.get_xlim() == (0, 300)
    for place, (_, rows) in enumerate(VETERAN.groupby("trt")):
        assert at_risk(ax)[place].tolist() == [sum(rows.time >= t) for t in ax.get_xticks()]
        rows = rows.sort_values(["time", "status"], ascending=[True, False])
        survival = np.cumprod(1 - rows.status / np.arange(len(rows), 0, -1))
        marked = pd.Series(survival.to_numpy(), rows.time)[rows.status.to_numpy() == 0]
        assert_allclose(lines(ax, "censored")[place], [marked.index, marked])
    ax.set_xticks([0, 90, 180])
    assert at_risk(ax).sum(axis=0).tolist() == [sum(VETERAN.time >= t) for t in (0, 90, 180)]
    bare = draw(robust, "survival", at_risk=False, censored=False)
    assert not table_texts(bare)
    assert not lines(bare, "censored")


def test_a_subject_whose_covariate_changes_is_counted_once():
    data = VETERAN.assign(id=VETERAN.index, start=0, late=0)
    early = data.assign(time=data.time.clip(upper=100), status=data.status * (data.time <= 100))
    late = data[data.time > 100].assign(start=100, late=lambda rows: rows.id % 2)
    model = ArcSurvReg("Surv(start, time, status) ~ late", "weibull")
    fit = model.fit(pd.concat([early, late], ignore_index=True), id="id")
    ax = draw(fit, "survival", False, times=200)
    assert 100 in ax.get_xticks()
    assert at_risk(ax)[0].tolist() == [sum(data.time >= t) for t in ax.get_xticks()]
    assert_allclose(lines(ax, "censored")[0][0], np.unique(data.time[data.status == 0]))
    assert len(lines(draw(fit, "qq"), "fitted")[0][0]) == len(data)


def test_rounded_times_give_the_curve_at_the_end_of_each_step():
    data = {"t": [0, 0, 1, 1, 2, 3, 3, 4], "event": [1, 1, 1, 0, 1, 1, 0, 0]}
    fit = ArcSurvReg("t + event ~ 1", "weibull").fit(data, rounding="down")
    ax = draw(fit, "probability")
    assert "Kaplan–Meier positions" in legend(ax)
    time, failed = lines(ax, "observed")[0]
    assert_allclose(time, [1, 2, 3, 4])
    assert_allclose(failed, 1 - np.cumprod([6 / 8, 4 / 5, 3 / 4, 1 / 2]))


def test_chosen_models_run_past_the_follow_up(robust, spline):
    other = ArcSurvReg("time + status ~ age", "lognormal").fit(VETERAN)
    ax = draw(robust, "survival", False, times=2000, models=["gamma", other, spline])
    assert legend(ax)[:3] == ["gamma", "lognormal", "spline"]
    gamma = ArcSurvReg(FORMULA, "gamma").fit(VETERAN)
    drawn = lines(ax, "fitted") + lines(ax, "naive")
    for fit, (time, height) in zip((gamma, other, spline), drawn, strict=True):
        assert time[-1] == 2000
        assert_allclose(height, fit.distribution(VETERAN).sf(time[:, None]).mean(1), atol=1e-5)
    assert legend(draw(robust, "hazard", False, models={"mine": robust})) == ["mine"]
    assert legend(draw(robust, "survival", False, models="best"))[0].endswith("(best)")
    assert not lines(draw(robust, "survival", models=[]), "fitted")


def test_mistaken_choices_are_explained(robust):
    for options, message in [
        ({"models": [ArcSurvReg(FORMULA).fit(VETERAN[1:])]}, "the same rows"),
        ({"models": ["weibull"] * 5}, "room for 4 models"),
        ({"models": [3]}, "names of families"),
        ({"models": "weibul"}, "no family 'weibul'"),
        ({"times": 0}, "the last time to draw"),
    ]:
        with pytest.raises(ArcSurvError, match=message):
            draw(robust, "survival", **options)


def test_the_goodness_of_fit_plot_holds_the_table(robust):
    ax, found = draw(robust, "goodness_of_fit", "trt"), robust.goodness_of_fit("trt")
    table = found.to_frame()
    ratios = np.concatenate([each[1] for each in lines(ax, "ratio")])
    assert_allclose(ratios, table["observed"] / table["expected"])
    tops = np.concatenate([np.array(each.get_segments())[:, 1, 1] for each in ax.collections])
    assert_allclose(np.log(ratios) / np.log(tops / ratios) * 1.959964, table["z"], rtol=1e-5)
    assert ax.get_legend().get_title().get_text().startswith(f"p = {found.pvalue:.2f}")


def test_a_hazard_ratio_is_drawn_through_time(spline):
    ax = draw(spline, "hazard_ratio")
    assert ax.get_ylabel() == "Hazard ratio: karno (per 10)"
    [(time, ratio)] = lines(ax, "fitted")
    expected = spline.hazard_ratios(times=time).loc["karno"] ** 10
    assert_allclose(ratio, expected["estimate"])
    assert_allclose(np.c_[bands(ax)[0][1:]], expected[["lower", "upper"]])
    constant = ArcSurvReg(FORMULA, "weibull").fit(VETERAN).hazard_ratios().at["karno", "estimate"]
    assert_allclose(lines(ax, "naive")[0][1], constant**10, rtol=1e-4)
    assert len(lines(draw(spline, "hazard_ratio", "celltype", 200), "fitted")) == 3
    assert len(lines(draw(spline, "hazard_ratio", "celltype: large"), "fitted")) == 1
    with pytest.raises(ArcSurvError, match="Did you mean 'karno'"):
        draw(spline, "hazard_ratio", "karn")


def test_the_forest_plot_keeps_to_one_kind_of_ratio(robust, spline):
    ax = draw(spline, "coefficients")
    assert ax.get_xlabel().startswith("Hazard ratio")
    assert [each.get_text() for each in ax.texts] == ["changes with time"]
    weibull = ArcSurvReg(FORMULA, "weibull").fit(VETERAN).hazard_ratios()["estimate"]
    assert_allclose(lines(ax, "weibull")[0][0], [np.nan, *weibull[1:]], rtol=1e-4)
    assert "gompertz is on another scale" in legend(draw(robust, "coefficients", ["gompertz"]))
    odds = draw(ArcSurvReg(FORMULA, "spline", knots=0, link="odds").fit(VETERAN), "coefficients")
    assert odds.get_xlabel().startswith("Odds ratio")
    assert legend(odds) == ["spline", "loglogistic"]


@pytest.mark.parametrize(
    ("link", "family"), [("hazard", "weibull"), ("odds", "loglogistic"), ("normal", "lognormal")]
)
def test_a_straight_spline_has_the_paper_and_residuals_of_its_family(link, family):
    models = ArcSurvReg(FORMULA, "spline", knots=0, link=link), ArcSurvReg(FORMULA, family)
    straight, rigid = (each.fit(VETERAN) for each in models)
    assert draw(straight, "probability").get_ylabel() == draw(rigid, "probability").get_ylabel()
    for kind in ("standardised", "deviance", "quantile"):
        assert_allclose(straight.residuals(kind), rigid.residuals(kind), atol=1e-3)


def test_a_subjects_residual_stands_in_its_last_row():
    data = VETERAN.assign(id=VETERAN.index, start=0, dose=0.0)
    early = data.assign(time=data.time.clip(upper=50), status=data.status * (data.time <= 50))
    late = data[data.time > 50].assign(start=50, dose=lambda rows: rows.id % 3)
    rows = pd.concat([late, early], ignore_index=True)
    fit = ArcSurvReg("Surv(start, time, status) ~ dose", "exponential").fit(rows, id="id")
    spent = (rows.time - rows.start) / np.exp(fit.params @ [1, 0] + fit.params["dose"] * rows.dose)
    is_last = rows.time == rows.groupby("id").time.transform("max")
    total = spent.groupby(rows.id).transform("sum").where(is_last)
    assert_allclose(fit.residuals("cox-snell").iloc[:, 0], total)
    assert_allclose(fit.residuals("martingale").iloc[:, 0], rows.status - spent)
    assert fit.influence()["displacement"].notna().tolist() == is_last.tolist()


COLUMN = [
    ("survival", "celltype"),
    ("hazard", "celltype"),
    ("goodness_of_fit", "celltype"),
    ("probability", "trt"),
    ("hazard_ratio", "celltype"),
    ("marginal", "trt"),
    *[(name,) for name in ("coefficients", "qq", "outliers", "nu_path")],
]


@pytest.mark.parametrize("call", COLUMN, ids=lambda call: call[0])
def test_each_plot_fits_a_column_and_reads_in_grey(robust, call):
    with matplotlib.rc_context({"font.size": 8}):
        FigureCanvasAgg(figure := Figure((3.4, 4.0), layout="constrained"))
        getattr(robust.plot, call[0])(*call[1:], ax=figure.add_subplot())
        figure.draw_without_rendering()
    ax = figure.axes[-1]
    low, high = ax.get_xlim()
    ticks = [each for each in ax.get_xticklabels() if low <= each.get_position()[0] <= high]
    texts = [ax.xaxis.label, ax.yaxis.label, ax.get_legend(), *ticks, *ax.texts, *table_texts(ax)]
    boxes = [box for each in texts if (box := each.get_window_extent()).width]
    assert all(figure.bbox.padded(1).contains(*p) for box in boxes for p in box.get_points())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert ax.bbox.width > 0.55 * figure.bbox.width
    keys = zip(ax.get_legend().legend_handles, ax.get_legend().get_texts(), strict=True)
    styles = [
        (
            key.get_marker(),
            key.get_linestyle(),
            key.get_linewidth(),
            key.get_markerfacecolor() == "none",
        )
        for key, text in keys
        if text.get_text() and hasattr(key, "get_marker")
    ]
    assert len(set(styles)) == len(styles)
