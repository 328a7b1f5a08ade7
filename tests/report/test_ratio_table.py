"""The table of ratios for a paper."""

import html
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from python_calamine import CalamineWorkbook

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets, load

VETERAN = datasets.load("veteran")
FIGURES = ["estimate", "lower", "upper"]


def fitted(right="karno + celltype", family="weibull", data=VETERAN, **options):
    return ArcSurvReg(f"time + status ~ {right}", family, **options).fit(data)


def lines(table):
    return [
        re.split(r"(?<=\S) {2,}", line) for line in str(table).splitlines() if "---" not in line
    ]


def test_the_figures_are_those_of_survreg():
    # exp(cbind(coef, confint)) of survreg(Surv(time, status) ~ I(age / 10) + factor(sex), lung)
    fit = ArcSurvReg("Surv(time, status) ~ I(age / 10) + C(sex)", "weibull").fit(
        datasets.load("lung")
    )
    labels = {"age / 10": "Age, per decade", "sex": "Sex", "sex: 1": "Male", "sex: 2": "Female"}
    assert lines(fit.ratio_table(labels))[1:] == [
        ["Age, per decade", "0.88", "0.77 to 1.01", "0.078"],
        ["Sex"],
        ["  Male", "1.00", "Reference"],
        ["  Female", "1.47", "1.14 to 1.88", "0.003"],
    ]


@pytest.mark.parametrize(
    ("family", "options", "measure", "on_scale"),
    [
        ("aweibull", {}, "Time ratio", np.exp),
        ("gompertz", {}, "Hazard ratio", np.exp),
        ("spline", {"knots": 1}, "Hazard ratio", np.exp),
        ("spline", {"knots": 1, "link": "odds"}, "Odds ratio", np.exp),
        ("spline", {"knots": 1, "link": "normal"}, "Coefficient", np.positive),
    ],
)
def test_the_ratio_is_the_familys_own_and_survives_saving(
    family, options, measure, on_scale, tmp_path
):
    fit = fitted("karno + C(celltype, Treatment('large'))", family, **options)
    table = fit.ratio_table(alpha=0.1)
    frame = table.to_frame()
    assert set(frame["measure"]) == {measure}
    assert frame.set_index("level").loc["large", "estimate"] == on_scale(0)
    frame = frame[frame["remark"] == ""]
    assert list(frame["level"]) == ["", "adeno", "smallcell", "squamous"]
    assert_allclose(frame[FIGURES], on_scale(np.c_[fit.params, fit.conf_int(0.1)][1:]))
    assert_allclose(frame["p"], fit.pvalues[1:])
    assert lines(table)[0][-2] == "90% CI"
    assert ("shorter survival" in str(table)) == ("link" in options)
    fit.save(tmp_path / "model.json")
    assert str(load(tmp_path / "model.json").ratio_table(alpha=0.1)) == str(table)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("spline", {"knots": 1, "time_varying": "~ karno"}),
        ("gompertz", {"shape_formula": "~ karno"}),
    ],
)
def test_an_effect_that_changes_has_no_figure(family, options):
    table = fitted(family=family, **options).ratio_table()
    assert lines(table)[1] == ["karno", "Changes with time"]
    assert lines(table)[3] == ["  adeno", "1.00", "Reference"]
    assert table.to_frame().iloc[0][[*FIGURES, "p"]].isna().all()


def test_cure():
    model = ArcSurvReg("dtime + death ~ age", "weibull", cure_formula="~ rx")
    fit = model.fit(datasets.load("colon"))
    table = fit.ratio_table({"rx: Obs": "Observation"})
    cure = table.to_frame().query("measure == 'Odds ratio of cure'")
    assert list(cure["level"]) == ["Lev", "Lev+5FU", "Observation"]
    assert_allclose(cure["estimate"], np.exp([0, *fit.cure_params[1:]]))
    assert lines(table)[2][0].strip() == "Odds ratio of cure"
    assert table.as_latex().count("begin{tabular}") == table.as_html().count("<table>") == 1
    assert "Time ratios describe those who are not cured." in str(table)


def test_a_ratio_near_one_gets_the_digits_that_it_needs():
    # exp(cbind(coef, confint)) of survreg(Surv(time, status) ~ I(100 * karno), veteran)
    assert lines(fitted("I(100 * karno)").ratio_table())[1][1:3] == [
        "1.00035",
        "1.00026 to 1.00044",
    ]


def test_a_cure_formula_that_finds_no_cure():
    table = fitted("karno", "lognormal", cure_formula="~ trt").ratio_table()
    assert str(table).endswith(
        "The fit finds no cured fraction, so there are no odds ratios of cure."
    )


def test_a_spline_term_has_one_test_and_no_ratio():
    fit = fitted("cr(age, df=3) + karno")
    row = fit.ratio_table({"age": "Age"}).to_frame().loc["Age (spline)"]
    slopes = fit.params[1:3]
    statistic = slopes @ np.linalg.solve(fit.cov_params().iloc[1:3, 1:3], slopes)
    assert (row["remark"], row["p"]) == ("No single ratio", pytest.approx(np.exp(-statistic / 2)))


@pytest.mark.parametrize(
    ("right", "line", "note"),
    [
        ("C(trt) * C(prior)", "  Test × 10", "In an interaction"),
        ("C(trt, Sum) + karno", "  1 (sum contrast)", None),
        ("C(trt) + strata(trt)", "  Test", "differs between quantiles"),
        ("0 + celltype + C(trt)", "  Test", "no intercept"),
    ],
)
def test_other_terms(right, line, note):
    table = fitted(right).ratio_table({} if "Sum" in right else {"trt: 2": "Test"})
    assert line in [each[0] for each in lines(table)]
    assert note in str(table) if note else "Reference" not in str(table)


def test_a_level_without_events_is_not_estimable():
    data = VETERAN.assign(status=VETERAN["status"] * (VETERAN["celltype"] != "large"))
    with pytest.warns(ArcSurvWarning, match="No finite estimate"):
        fit = fitted(data=data)
    assert ["  large", "Not estimable"] in lines(fit.ratio_table())


def test_other_intervals_are_named():
    fit = fitted("karno")
    table = fit.ratio_table(method="small-sample")
    expected = np.exp(fit.conf_int(method="small-sample")[1:])
    assert_allclose(table.to_frame()[["lower", "upper"]], expected)
    assert "Small-sample profile-likelihood intervals; p-values are Wald's." in str(table)


def test_mistakes(tmp_path):
    fit = fitted("log(karno) + celltype")
    for labels, message in [
        ({"celltype: larg": "Large"}, "Did you mean 'celltype: large'"),
        ({"karno": "Score"}, r"Did you mean 'log\(karno\)'"),
        (["Score"], "is a dict of text"),
    ]:
        with pytest.raises(ArcSurvError, match=message):
            fit.ratio_table(labels)
    with pytest.raises(ArcSurvError, match="must end in"):
        fit.ratio_table().save(tmp_path / "table.xls")
    with pytest.raises(ArcSurvError, match="no ratios"):
        fitted("1").ratio_table()
    assert not list(tmp_path.iterdir())


TEXTS = ["=SUM(A1:A2)", "#N/A", r"<b>a|b</b> & \input{x} 5% -- ≥ $1", "_x0041_ *[x](y)*"]


@pytest.fixture(scope="module")
def awkward():
    levels = dict(zip(sorted(set(VETERAN["celltype"])), TEXTS, strict=True))
    data = VETERAN.assign(celltype=pd.Categorical(VETERAN["celltype"].map(levels), TEXTS))
    return fitted(data=data).ratio_table({"karno": "+1"})


def test_the_workbook_holds_text_and_whole_numbers(awkward, tmp_path):
    awkward.save(tmp_path / "table.xlsx")
    sheet = (
        CalamineWorkbook.from_path(str(tmp_path / "table.xlsx")).get_sheet_by_index(0).to_python()
    )
    assert sheet[0] == ["", "Time ratio", "95% CI, lower", "95% CI, upper", "p"]
    assert [row[0] for row in sheet[1:]] == ["+1", "celltype", *TEXTS]
    assert sheet[3][1:] == [1, "Reference", "", ""]
    expected = awkward.to_frame().dropna()[[*FIGURES, "p"]]
    assert_allclose([row[1:] for row in (sheet[1], *sheet[4:])], expected, rtol=1e-14)
    with zipfile.ZipFile(tmp_path / "table.xlsx") as archive:
        assert b"<f>" not in archive.read("xl/worksheets/sheet1.xml")


def test_text_stays_text(awkward, tmp_path):
    def saved(ending):
        awkward.save(tmp_path / f"table.{ending}")
        return (tmp_path / f"table.{ending}").read_text("utf-8")

    names = re.findall(r'padding-left:1.5em">(.*?)</th>', saved("html"))
    assert [html.unescape(name.replace("<span>$</span>", "$")) for name in names] == TEXTS
    assert "<b>" not in saved("html") + saved("md")
    assert r"&emsp;\_x0041\_ \*\[x\](y)\*" in saved("md")
    assert r"\& \textbackslash{}input\{x\} 5\% -{}- $\geq$ \$1 & " in saved("tex")
    assert r"\quad \#N/A & " in saved("tex")
    assert ",'=SUM(A1:A2)," in saved("csv")


def test_a_changing_ratio_is_given_at_the_times_asked_for():
    # With no knots, each arm has a Weibull of its own.
    right, times = "C(trt, Treatment(2))", np.array([10, 100.5])
    fit = fitted(right, "spline", knots=0, time_varying="~ trt", time_varying_knots=0)
    table = fit.ratio_table({"trt: 1": "Standard"}, times=times)
    rows = table.to_frame().loc["trt"]
    assert list(rows["level"]) == ["2", "Standard, at time 10", "Standard, at time 100.5"]
    hazards = []
    for _, arm in VETERAN.groupby("trt"):
        alone = fitted("1", data=arm)
        shape, scale = alone.shape, np.exp(alone.params["Intercept"])
        hazards.append(shape / times * (times / scale) ** shape)
    assert_allclose(rows["estimate"][1:], hazards[0] / hazards[1], rtol=1e-5)
    assert "at that moment" in str(table)
    assert "Changes with time" not in str(table)


def test_times_are_refused_where_no_hazard_ratio_changes():
    with pytest.raises(ArcSurvError, match="times= is for a spline or Gompertz"):
        fitted().ratio_table(times=[10])


@pytest.mark.parametrize("link", ["odds", "normal"])
def test_on_the_other_links_times_give_every_row_as_a_hazard_ratio(link):
    options = {"knots": 1, "link": link, "time_varying": "~ karno", "time_varying_knots": 0}
    fit = fitted("karno + C(trt)", "spline", **options)
    table = fit.ratio_table(times=[30, 90])
    figures = table.to_frame().select_dtypes("number").dropna().to_numpy()
    assert_allclose(figures[:, 0], fit.hazard_ratios(times=[30, 90])["estimate"])
    assert "Hazard ratio" in str(table)
    assert "1.00 Reference" in " ".join(str(table).split())
    assert "shorter survival" not in str(table)
