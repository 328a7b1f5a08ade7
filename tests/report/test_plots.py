"""What the plots draw, read back from their artists."""

import warnings
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.families import FAMILIES
from tests.report.drawing import draw, legend, lines

PLOTS = [
    "survival",
    "goodness_of_fit",
    "probability",
    "hazard",
    "coefficients",
    "qq",
    "outliers",
    "nu_path",
]
VETERAN = datasets.load("veteran")


@pytest.fixture(scope="module")
def veteran():
    return ArcSurvReg("time + status ~ karno + celltype + trt").fit(VETERAN)


def quietly(model, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ArcSurvWarning)
        return model.fit(data, **options)


def test_without_arguments_each_makes_a_labelled_figure_and_leaves_the_settings(veteran):
    matplotlib.use("agg")
    from matplotlib import pyplot

    before = dict(matplotlib.rcParams)
    for plot in PLOTS:
        ax = getattr(veteran.plot, plot)()
        ax.figure.draw_without_rendering()
        box = ax.get_legend().get_window_extent()
        assert ax.get_xlabel()
        assert ax.get_ylabel() or plot == "coefficients"
        assert all(ax.figure.bbox.padded(1).contains(*corner) for corner in box.get_points())
        assert not box.overlaps(ax.xaxis.label.get_window_extent())
        pyplot.close(ax.figure)
    assert dict(matplotlib.rcParams) == before


def test_survival_is_the_mean_prediction_of_each_group(veteran):
    ax, naive = draw(veteran, "survival"), ArcSurvReg(veteran.formula, "weibull").fit(VETERAN)
    assert legend(ax)[:2] == ["trt: 1 (n = 69)", "trt: 2 (n = 68)"]
    for fit, gid in ((veteran, "fitted"), (naive, "naive")):
        for (_, rows), (time, height) in zip(VETERAN.groupby("trt"), lines(ax, gid), strict=True):
            assert_allclose(height, fit.distribution(rows).sf(time[:, None]).mean(1), atol=1e-6)


def test_hazard_is_that_of_the_survivors(veteran):
    [(time, rate)] = lines(draw(veteran, "hazard", by=False), "fitted")
    law = veteran.distribution(VETERAN)
    assert_allclose(rate, law.pdf(time[:, None]).sum(1) / law.sf(time[:, None]).sum(1))


def test_delayed_entry_conditions_both_curves_alike():
    data = datasets.load("channing").query("age > ageentry")
    fit = ArcSurvReg("age + death ~ gender", "weibull").fit(data, entry="ageentry")
    ax = draw(fit, "survival")
    (time, height), _ = lines(ax, "fitted")
    assert f"given survival to {time[0]:g}" in ax.get_ylabel()
    assert [each[0, 0] for each in lines(ax, "observed")] == [time[0]] * 2
    assert_allclose(height, fit.predict_survival({"gender": 1}, time, given=time[0]).estimate)


def test_frequency_weights_draw_as_repeated_rows():
    data = datasets.simulate(60, seed=1).assign(w=np.arange(60) % 3 + 1)
    model = ArcSurvReg("time + event ~ x + arm", nu=2)
    fits = model.fit(data, freq_weights="w"), model.fit(data.loc[data.index.repeat(data.w)])
    for plot, gid in (("survival", "observed"), ("qq", "fitted")):
        assert_allclose(*(lines(draw(fit, plot), gid)[0] for fit in fits), atol=1e-4)


def test_by_takes_numbers_values_and_labelled_series():
    data = datasets.load("lung")
    fit = ArcSurvReg("time + (status == 2) ~ age + wt.loss", "weibull").fit(data)
    used = data.dropna(subset="wt.loss")

    def groups(by):
        return [text for text in legend(draw(fit, "hazard", by=by)) if "(n = " in text]

    thirds = used.age.groupby(pd.qcut(used.age, 3), observed=True)
    assert groups("age") == [f"age: {g.min()} to {g.max()} (n = {len(g)})" for _, g in thirds]
    by_sex = [f"{sex} (n = {len(rows)})" for sex, rows in used.groupby("sex")]
    assert groups(used.sex.to_numpy()) == by_sex
    assert groups(data.sex[::-1]) == [f"sex: {text}" for text in by_sex]
    assert groups(data["meal.cal"])[-1].endswith(f"missing (n = {used['meal.cal'].isna().sum()})")
    assert f"{used.age.nunique() - 5} others" in groups(data.age.astype(str))[-1]
    for by, message in [
        ("agee", "Did you mean 'age'"),
        (data.sex.to_numpy(), "Some were dropped"),
        (data.sex[:50], "no value for the rows"),
    ]:
        with pytest.raises(ArcSurvError, match=message):
            groups(by)


def test_coefficients_are_time_ratios_over_a_readable_step(veteran):
    ax = draw(veteran, "coefficients", ["gamma"])
    assert ax.get_yticklabels()[0].get_text() == "karno (per 10)"
    assert legend(ax) == ["aweibull", "gamma"]
    steps = np.array([10, 1, 1, 1, 1])
    assert_allclose(lines(ax, "aweibull")[0][0], np.exp(veteran.params.iloc[1:] * steps))
    ends = np.array(ax.collections[0].get_segments())[..., 0]
    assert_allclose(ends, np.exp(veteran.conf_int().iloc[1:] * steps[:, None]))


def test_without_slopes_the_median_and_the_profile_are_drawn():
    fit = ArcSurvReg("time + status ~ 1").fit(VETERAN)
    [(median, _)] = lines(draw(fit, "coefficients"), "aweibull")
    assert_allclose(median, fit.predict_median(VETERAN[:1]).estimate)
    [(inverse, drop)] = lines(draw(fit, "nu_path"), "profile")
    assert_allclose(1 / inverse[drop.argmax()], fit.nu)


def test_qq_holds_the_sorted_residuals(veteran):
    [(expected, found)] = lines(draw(veteran, "qq"), "fitted")
    assert_allclose(found, np.sort(veteran.residuals("quantile").to_numpy().ravel()))
    assert_allclose(expected, stats.norm.ppf((np.arange(137) + 0.5) / 137))


def test_outliers_are_marked_and_their_labels_do_not_overlap():
    fit = ArcSurvReg("time + event ~ x + arm").fit(datasets.simulate(contamination="long", seed=2))
    ax, listed = draw(fit, "outliers"), fit.outliers()
    ax.figure.draw_without_rendering()
    long = listed[listed.kind == "too long"]
    assert_allclose(lines(ax, "too long")[0].T, long[["typical", "observed"]])
    assert [text.get_text() for text in ax.texts] == [str(label) for label in listed.index[:6]]
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_path_starts_at_the_parent(veteran):
    naive = ArcSurvReg(veteran.formula, "weibull").fit(VETERAN)
    [(inverse, z)] = lines(draw(veteran, "nu_path"), "trt")
    assert_allclose([inverse[0], z[0]], [0, naive.params["trt"] / naive.bse["trt"]], rtol=1e-4)
    [(_, slope)] = lines(draw(veteran, "nu_path", "trt"), "trt")
    assert_allclose(slope[np.isclose(inverse, 1 / veteran.nu)], veteran.params["trt"], atol=1e-4)
    with pytest.raises(ArcSurvError, match="Did you mean 'karno'"):
        draw(veteran, "nu_path", "karn")
    with pytest.raises(ArcSurvError, match="has no nu"):
        draw(naive, "nu_path")


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family(family):
    fit = ArcSurvReg("time + status ~ karno", family).fit(VETERAN)
    [(time, height)] = lines(draw(fit, "survival", False), "fitted")
    assert_allclose(height, fit.distribution(VETERAN).sf(time[:, None]).mean(1), atol=1e-9)
    for plot in ("hazard", "qq"):
        assert np.isfinite(lines(draw(fit, plot), "fitted")[0]).all()


def awkward(case):
    data, rng = datasets.simulate(120, contamination="typo", seed=4), np.random.default_rng(0)
    if case == "floor":
        return quietly(ArcSurvReg("futime + fustat ~ age + rx"), datasets.load("ovarian"))
    if case == "intervals":
        return ArcSurvReg("Interval(lower, upper) ~ strata(treat)").fit(datasets.load("bcdeter"))
    if case == "pseudo-likelihood":
        options = {"sampling_weights": rng.uniform(1, 3, 120), "cluster": np.arange(120) // 2}
        return ArcSurvReg("time + event ~ x", nu=1).fit(data, resist_leverage=True, **options)
    data = data.assign(twice=2 * data.x, huge=1e9 * rng.normal(size=120), idle=data.index < 9)
    data.loc[data.idle, "event"] = 0
    return quietly(ArcSurvReg("time + event ~ x + twice + huge + idle"), data)


@pytest.mark.parametrize("case", ["floor", "intervals", "pseudo-likelihood", "no estimate"])
def test_awkward_fits_draw_something_in_view(case):
    fit = awkward(case)
    for plot in PLOTS:
        ax = draw(fit, plot)
        points = np.vstack([line.get_xydata() for line in ax.lines if line.get_gid()])
        assert ax.viewLim.count_contains(points[np.isfinite(points).all(axis=1)]) > 0
        if (case, plot) == ("floor", "outliers"):
            assert not lines(ax, "too long")
        if (case, plot) == ("no estimate", "coefficients"):
            assert [text.get_text() for text in ax.texts] == ["no finite estimate"] * 2


def test_text_is_never_mathematics_and_never_lost():
    data = datasets.simulate(80, contamination="typo", seed=1)
    data = data.assign(**{"_g": np.where(data.arm, r"$\bad$", r"$\worse$"), r"$\t$": data.time})
    fit = ArcSurvReg(r"`$\t$` + event ~ _g", nu=1).fit(data.rename(index=r"$\row{}$".format))
    drawn = {plot: draw(fit, plot) for plot in PLOTS}
    for ax in drawn.values():
        # Any of these names, read as mathematics, would raise here.
        ax.figure.draw_without_rendering()
    assert legend(drawn["survival"])[0].startswith(r"_g: $\bad$")
    assert legend(drawn["nu_path"])[0] == r"_g: $\worse$"
    assert drawn["outliers"].texts[0].get_text().startswith(r"$\row")


def test_many_rows_make_few_points():
    data = datasets.simulate(30_000, seed=1)
    fit = ArcSurvReg("time + event ~ x + arm", "weibull").fit(data)
    drawn = {plot: draw(fit, plot) for plot in ("survival", "qq", "outliers")}
    assert all(sum(len(line.get_xdata()) for line in ax.lines) < 4000 for ax in drawn.values())
    time, height = lines(drawn["survival"], "fitted")[0][:, ::10]
    assert_allclose(
        height, fit.distribution(data[data.arm == 0]).sf(time[:, None]).mean(1), atol=1e-3
    )


def test_a_loaded_model_draws_its_coefficients_and_says_what_needs_rows(veteran, tmp_path):
    veteran.save(tmp_path / "model.json")
    loaded = arcsurv.load(tmp_path / "model.json")
    assert_allclose(*(lines(draw(fit, "coefficients"), "weibull") for fit in (veteran, loaded)))
    for plot in set(PLOTS) - {"coefficients"}:
        with pytest.raises(ArcSurvError, match="needs the training rows"):
            draw(loaded, plot)


def test_a_grid_of_axes_is_refused(veteran):
    with pytest.raises(ArcSurvError, match="one matplotlib Axes"):
        veteran.plot.qq(ax=Figure().subplots(2))
