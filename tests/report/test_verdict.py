"""What the summary and the report's opening say, where it is easy to say something false."""

import html
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets, load
from arcsurv.cli.formats import fit_result
from arcsurv.report.text.associations import associations
from arcsurv.report.text.verdict import verdict
from arcsurv.selection.findings import findings
from tests.trials import changed, fit, text_of, warned

COLON = 'dtime + death ~ C(rx, Treatment("Obs")) + age + sex + node4 + obstruct'
CLEAN = datasets.simulate(seed=2)


def opening(found):
    headline, paragraphs, *_ = verdict(found._analysis)
    return " ".join([headline, *paragraphs])


def saved(found, folder):
    found.save(folder / "model.json")
    return load(folder / "model.json")


@pytest.fixture(scope="module")
def colon():
    return ArcSurvReg(COLON).fit(datasets.load("colon"))


def test_a_better_model_that_disagrees_comes_first_with_its_answer(colon, tmp_path):
    before_the_tables = text_of(colon.summary()).partition("time ratio")[0]
    time = findings(colon._analysis).diagnosis.time
    gain = 100 * colon.diagnose().best.marginal("rx", time, contrast="difference").iloc[1]
    for text in (before_the_tables, opening(colon), opening(saved(colon, tmp_path))):
        assert "A better model reaches a different conclusion about rx." in text
        assert "The data show a cured fraction" in text
        assert "optimistic" in text or text is before_the_tables
    figures = f"{gain.estimate:+.1f} {gain.lower:+.1f} to {gain.upper:+.1f} {gain.p / 100:.3f}"
    assert f"best model 0.0 {time:,.0f} {figures}" in before_the_tables
    assert "cure_formula=" in before_the_tables


def test_its_report_plots_the_disputed_term_and_shows_the_ranking(colon, tmp_path):
    colon.report(tmp_path / "colon.html", by="sex")
    page = html.unescape((tmp_path / "colon.html").read_text("utf-8"))
    assert "Plot: Survival by rx" in page
    assert re.search(
        r"Lev\+5FU against Obs:</strong> survival to time \S+ is \S+ points high", page
    )
    assert "aweibull (this fit)" in page
    assert "was clearly better than the model above" in page
    with pytest.raises(ArcSurvError, match="Did you mean 'sex'"):
        colon.report(tmp_path / "colon.html", by="sexx")


def test_the_best_model_follows_kaplan_meier_where_the_fit_does_not(colon):
    data, gaps = datasets.load("colon"), {"best": [], "own": []}
    for _, arm in data.groupby("rx"):
        curve = SurvfuncRight(arm["dtime"], arm["death"])
        seen = np.interp(2500, curve.surv_times, curve.surv_prob)
        for name, model in (("best", colon.diagnose().best), ("own", colon)):
            gaps[name].append(abs(model.predict_survival(arm, 2500)["estimate"].mean() - seen))
    assert max(gaps["best"]) < 0.02 < 0.04 < max(gaps["own"])


def test_the_json_says_the_same(colon):
    said = json.loads(fit_result(colon, "json"))["findings"]
    assert " ".join([said["headline"], *said["text"]]) == opening(colon)
    assert (said["lead"], "cure" in said["diagnosis"]["causes"]) == ("disputed", True)


def test_the_json_holds_the_new_parameters():
    data = datasets.simulate(300, cure=0.3, follow_up=40, contamination="short", seed=1)
    found = ArcSurvReg("time + event ~ x", "gengamma", cure_formula="~ arm", gross_errors=True)
    found = found.fit(data)
    figures, table = json.loads(fit_result(found, "json")), found.table()["estimate"]
    assert figures["Q"] == pytest.approx(table["Q"])
    assert figures["cure"]["params"] == pytest.approx(found.cure_params.to_dict())
    assert figures["cure"]["fraction"] == pytest.approx(found.predict_cure()["estimate"].mean())
    errors = figures["gross_errors"]
    assert errors["shares"]["too short"] == pytest.approx(table["share too short"])
    assert errors["expected_rows"] == pytest.approx(found.error_probability().sum().to_dict())


@pytest.mark.parametrize(
    ("fault", "family", "headline"),
    [
        ({}, "aweibull", "The standard Weibull model is adequate"),
        ({"contamination": "typo"}, "aweibull", "1 recorded time looks wrong"),
        ({"family": "lognormal"}, "lognormal", "The standard log-normal model is adequate"),
        (
            {"family": "aweibull", "nu": 0.7},
            "aweibull",
            "standard Weibull model fits worse",
        ),
        (
            {"family": "lognormal"},
            "weibull",
            "Another model fits better than this one",
        ),
    ],
)
def test_the_headline_follows_the_data(fault, family, headline):
    found = fit(datasets.simulate(300, seed=2, **fault), family=family)
    assert headline in verdict(found._analysis).headline


def test_a_simpler_model_with_a_lower_likelihood_is_not_called_better():
    found = ArcSurvReg("hours + status ~ 1").fit(datasets.load("genfan"))
    assert found.diagnose().best.llf < found.llf
    assert "fits better than this one" not in opening(found)


def test_an_irregular_fit_gives_way_to_a_regular_one():
    found = warned("floor", datasets.load("ovarian"), "futime + fustat ~ age + rx", "aweibull")
    assert opening(found).startswith("This fit is not reliable. The best supported model is the W")
    assert "best model's answers" in associations(found._analysis)[1]


def test_a_version_1_model_claims_no_diagnosis():
    found = load(Path(__file__).parents[1] / "io/saved/release_1/typo.json")
    for text in (opening(found), text_of(found.summary())):
        assert "saved without a diagnosis" in text
        assert "which does not make them wrong" in text
        assert not re.search("best supported|No row|adequate", text)


def test_leverage_weights_are_not_said_to_give_the_standard_answer():
    data = datasets.simulate(contamination="leverage", seed=0)
    found = fit(data, family="aweibull", resist_leverage=True)
    slope = findings(found._analysis).slopes[0]
    assert (slope.name, round(slope.standard, 3)) == ("x", 0.096)
    assert opening(found).startswith("Rows with unusual covariates sway the standard Weibull fit")
    assert "sway" not in opening(fit(CLEAN, family="aweibull", resist_leverage=True))
    assert "from 0.096 in the standard Weibull fit" in text_of(found.summary())


def test_the_opening_names_a_row_that_moves_a_slope():
    row = CLEAN.query("event == 1").time.idxmin()
    data = changed(CLEAN, "x", [row], -14.0).assign(time=CLEAN.time.mask(CLEAN.index == row, 3))
    found, without = fit(data, family="aweibull"), fit(data.drop(row), family="aweibull")
    move = abs(found.params["x"] - without.params["x"]) / found.bse["x"]
    assert move > 1
    assert re.search(rf"labelled {row} .*?\({move:.1f} standard errors\)", opening(found))


def test_subjects_are_counted_and_not_their_rows():
    data = datasets.simulate(contamination="typo", seed=1).assign(id=range(200))
    rows = data.loc[data.index.repeat(np.ceil(data.time / 4).astype(int))]
    start = 4.0 * rows.groupby("id").cumcount()
    rows = rows.assign(start=start, stop=np.minimum(start + 4, rows.time)).reset_index(drop=True)
    rows["event"] *= rows.stop == rows.time
    assert rows.contaminated.sum() > 50
    found = fit(rows, "Surv(start, stop, event) ~ x + arm", "aweibull", cluster="id")
    assert "1 subject has a time far too long" in opening(found)


def test_two_wrong_rows_are_named_and_not_put_down_to_the_tail():
    rows = CLEAN.query("event == 1").time.nlargest(2).index
    found = fit(changed(CLEAN, "time", rows, CLEAN.time * 20), family="aweibull")
    assert found.tail_test().pvalue < 0.05
    assert "2 rows have times far too long" in opening(found)


def test_an_intercept_is_never_the_slope_that_moves_most():
    data = datasets.simulate(contamination="long_in_arm", seed=1)
    one, other = (
        re.search(r"The slope that moves most.*?errors\)", text_of(found.summary()))[0]
        for found in (fit(data, each, "aweibull") for each in ("C(arm)", "0 + C(arm)"))
    )
    assert one == other


def test_an_outlier_is_refitted_by_its_position_among_tied_times():
    data = CLEAN.assign(span=1.0)
    twins = pd.DataFrame({"time": 900.0, "event": 1, "arm": 1, "span": [400.0, 1.0]}, [500, 501])
    data, formula = pd.concat([data, twins]), "arm + offset(log(span))"
    naive = fit(data, formula)
    shift = (naive.params - fit(data.drop(501), formula).params)["arm"] / naive.bse["arm"]
    for rows in (data, data[::-1]):
        table = fit(rows, formula, "aweibull").outliers()
        assert table.loc[501, "shift"] == pytest.approx(shift, rel=1e-3)


def test_a_step_stays_within_the_range_of_its_covariate(tmp_path):
    kelvin = np.resize([423.0, 443, 463, 493], 200)
    data = CLEAN.assign(kelvin=kelvin, time=CLEAN.time * np.exp(9720 / kelvin))
    found = fit(data, "I(1000 / kelvin)")
    for each in (found, saved(found, tmp_path)):
        [(what, result, _)] = associations(each._analysis)[0]
        assert what == "1000 / kelvin higher by 0.1"
        assert f"{np.exp(0.1 * found.params.iloc[1]):.1f} times as long" in result


def test_a_test_that_rests_on_an_irregular_fit_is_withheld():
    data = datasets.simulate(25, seed=233, contamination="typo")
    found = fit(data, family="aweibull")
    with pytest.warns(ArcSurvWarning, match="'x'.* is withheld"):
        assert np.isnan(found.anova().loc["x", "p"])
    with pytest.warns(ArcSurvWarning, match="profile limit of .*'x'.* is withheld"):
        assert found.conf_int(method="profile").loc["x"].isna().any()
    with pytest.raises(ArcSurvError, match=r"withheld|needs a regular fit"):
        found.lr_test(warned("", data, "arm", "aweibull"))


def test_the_summary_opens_with_the_conclusion_that_a_wrong_time_reverses():
    veteran = datasets.load("veteran")
    veteran.loc[1, "time"] *= 365
    formula = "time + status ~ karno + trt"
    ours, weibull = (ArcSurvReg(formula, name).fit(veteran) for name in ("aweibull", "weibull"))
    assert weibull.pvalues["trt"] < 0.05 < ours.pvalues["trt"]
    sentence = "the standard Weibull model reaches a different conclusion about trt."
    assert sentence in text_of(ours.summary()).partition("time ratio")[0]


def test_a_best_model_that_rests_on_wrong_covariates_is_not_recommended():
    found = fit(datasets.simulate(300, contamination="leverage", seed=1))
    assert opening(found).startswith("Without 6 rows with unusual covariates, a simpler model")
    summary = text_of(found.summary())
    assert "6 rows with unusual covariates" in summary.partition("time ratio")[0]
    assert "ArcSurvReg" not in summary
    assert "depends on the choice" not in summary
    assert "much the same effects" not in summary


def test_the_standard_model_is_not_blamed_for_an_effect_that_no_model_finds():
    found = ArcSurvReg("time + status ~ karno + celltype + trt").fit(datasets.load("veteran"))
    said = findings(found._analysis)
    [trt] = [each for each in said.contrasts if each.column == "trt"]
    unclear = replace(trt, against_parent="size")
    diagnosis = replace(said.diagnosis, contrasts=(unclear,))
    assert min(trt.best.p, trt.parent.p) > 0.05
    assert replace(said, lead="standard fails", diagnosis=diagnosis).standard_misleads_on is None
