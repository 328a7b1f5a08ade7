"""The summary and the comparison, in every format."""

import csv
import html
import io
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, datasets
from arcsurv.inference import analysis
from tests.trials import FAMILIES, assert_laid_out, fit, rows_named, text_of, trial, warned

DATA = trial()
VETERAN = datasets.load("veteran")


def test_veteran():
    summary = fit(VETERAN, "time + status ~ karno + celltype + trt", "aweibull").summary()
    assert_laid_out(summary)
    own, beside = rows_named(summary, "trt")
    assert own == ["-0.068", "0.176", "0.934", "0.662 to 1.318", "0.698"]
    assert beside == ["-0.068 (0.176)", "-0.209 (0.182)"]
    assert rows_named(summary, "nu")[1] == ["1.31"]
    assert rows_named(summary, "log-likelihood") == [["-711.67", "-715.86"]]
    text = text_of(summary)
    assert "137 rows used: 128 events, 9 right-censored. None dropped." in text
    assert "heavier than the Weibull's (nu = 1.31, p = 0.002)" in text
    assert "Slopes compare across families; intercepts and shapes do not" in text


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_has_a_summary(family):
    found = fit(DATA, family=family)
    summary = found.summary()
    assert_laid_out(summary)
    assert "nan" not in str(summary).lower()
    assert float(rows_named(summary, "x")[0][0]) == pytest.approx(found.params["x"], abs=5e-4)
    assert summary.to_frame().equals(found.table())


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e-3, 1e3, 1e6, 1e12])
def test_tiny_and_huge_coefficients_keep_their_digits(unit):
    data = VETERAN.assign(karno=VETERAN["karno"] * -unit)
    found = fit(data, "time + status ~ karno + celltype", "aweibull")
    assert_laid_out(found.summary())
    own, beside, *_ = rows_named(found.summary(), "karno")
    for estimate, error in (own[:2], beside[0].replace("(", "").rstrip(")").split()):
        assert float(estimate) == pytest.approx(found.params["karno"], rel=0.02)
        assert float(error) == pytest.approx(found.bse["karno"], rel=0.1)
    assert not {"inf", "0", "0 to 0"} & set(own)


def test_wide_comparison_continues_below():
    found = fit(DATA, "x + C(g, Treatment('b'))", "aweibull")
    comparison = found.compare(FAMILIES)
    assert_laid_out(comparison)
    printed = [float(cell) for row in rows_named(comparison, "log-likelihood") for cell in row]
    assert_allclose(printed, comparison.to_frame().loc["log-likelihood"].dropna(), atol=0.005)


def test_comparators_are_fitted_with_the_same_rows_and_options():
    options = {"entry": DATA["time"] / 20, "sampling_weights": "w", "cluster": "id"}
    frame = fit(DATA, family="aweibull", **options).compare().to_frame()
    assert list(frame.columns.unique(0)) == ["aweibull", "weibull", "lomax", "exponential"]
    for family in frame.columns.unique(0):
        alone = fit(DATA, family=family, **options)
        assert_allclose(frame[family][:3], np.transpose([alone.params, alone.bse]), rtol=1e-4)


def test_failing_comparator_shows_its_reason_and_stops_nothing(monkeypatch):
    found, real = fit(DATA, family="aweibull"), analysis.maximum_likelihood

    def failing(model, *arguments):
        if model.family.name == "lomax":
            raise ArcSurvError("The rows do not suit it.")
        return real(model, *arguments)

    monkeypatch.setattr(analysis, "maximum_likelihood", failing)
    compared = found.compare()
    assert [cell == "failed" for cell in rows_named(compared, "x")[0]] == [0, 0, 1, 0]
    assert "lomax: The rows do not suit it." in str(compared)


def test_irregular_fit_is_named_as_a_comparator_and_as_the_fit():
    data, formula = datasets.load("ovarian"), "futime + fustat ~ age + rx"
    assert "aweibull: The likelihood only climbs" in str(fit(data, formula).compare(["aweibull"]))
    summary = text_of(warned("floor", data, formula, "aweibull").summary())
    assert "Standard errors withheld" in summary
    assert "nothing is concluded about the tail" in summary


def test_covariates_named_like_the_other_rows():
    found = fit(
        DATA.assign(nu=DATA["x"], shape=DATA["arm"], AIC=DATA["w"]), "nu + shape + AIC", "burr"
    )
    table, frame = found.table(), found.compare().to_frame()["burr"]
    for each in (table, frame):
        assert each.loc[["nu", "(nu)"], "estimate"].tolist() == [found.params["nu"], found.nu]
    assert frame.loc["(AIC)", "estimate"] == found.aic


NAME, LEVEL = "=1+2 <b>&", "50% a_b|*c* $\\x{#}$\n<script>"


@pytest.fixture(scope="module", params=["summary", "compare"])
def awkward(request):
    data = DATA.assign(g=DATA["g"].replace("a", LEVEL).replace("c", "0"), **{NAME: DATA["x"]})
    return getattr(fit(data, f"`{NAME}` + g"), request.param)()


def test_html_keeps_text_as_text(awkward):
    page = awkward.as_html()
    assert page == awkward._repr_html_()
    assert set(re.findall(r"<(\w+)", page)) <= {
        "p",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
        "span",
        "pre",
    }
    shown = html.unescape(re.sub(r"<[^>]*>", "", page))
    assert NAME in shown
    assert LEVEL.replace("\n", "\\n") in shown


def test_markdown_keeps_its_cells(awkward):
    # Within a block of code, nothing is markup.
    text = re.sub(r"(?m)^    ArcSurvReg.*\n\n", "", awkward.as_markdown())
    assert "<" not in text
    assert r"50% a\_b\|\*c\* \$\\x{\#}\$" in text
    for block in text.split("\n\n"):
        assert len({re.sub(r"\\.", "", line).count("|") for line in block.splitlines()}) == 1


def test_latex_has_no_live_special_character(awkward):
    text = awkward.as_latex()
    assert r"50\% a\_b\textbar{}{*}c{*} \$\textbackslash{}x\{\#\}\$" in text
    bare = re.sub(r"\\.", "", text.replace("$-$", ""))
    assert not set(bare) & set("%$#_~^<>|")
    for table in re.findall(r"egin\{tabular\}\{(\w+)\}(.*?)nd\{tabular\}", bare, re.DOTALL):
        assert {line.count("&") for line in table[1].splitlines()} == {0, len(table[0]) - 1}


def test_csv_holds_every_digit_and_no_formula(awkward):
    _, *rows = csv.reader(io.StringIO(awkward.as_csv()))
    assert rows[1][0] == f"'{NAME}"
    values = [[float(cell or "nan") for cell in row[1:]] for row in rows]
    np.testing.assert_array_equal(values, awkward.to_frame())


def test_plain_text_survives_a_line_break_in_a_level(awkward):
    assert_laid_out(awkward)
    assert LEVEL.replace("\n", "\\n") in str(awkward)
