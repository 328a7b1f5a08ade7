"""Habits from other tools get a message that leads to the right model."""

import re

import pytest

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets, load

VETERAN = datasets.load("veteran")


def refusal(formula, data=VETERAN):
    with pytest.raises(ArcSurvError) as caught:
        ArcSurvReg(formula).fit(data)
    return str(caught.value)


def test_the_word_for_an_event_is_not_guessed():
    data = VETERAN.assign(s=VETERAN["status"].map({0: "survived", 1: "died"}))
    message = refusal("time + s ~ age", data)
    assert "'died' (128 rows), 'survived' (9 rows)" in message
    assert "(s == ...)" in message


@pytest.mark.parametrize("left", ["Surv(time, status)", "time + status"])
@pytest.mark.parametrize(("shift", "stray"), [(0, 2), (1, 0)])
def test_the_stray_status_is_the_one_named(left, shift, stray):
    data = VETERAN.assign(status=VETERAN["status"] + shift)
    data.loc[3, "status"] = stray
    assert "labelled 3." in refusal(f"{left} ~ age", data)


def test_bounds_given_as_time_and_event():
    assert "Interval(lower, upper)" in refusal("Surv(lower, upper) ~ 1", datasets.load("bcdeter"))


def test_an_event_called_censored():
    data = VETERAN.assign(censored=1 - VETERAN["status"])
    with pytest.warns(ArcSurvWarning, match=re.escape("(censored == 0)")):
        ArcSurvReg("time + censored ~ 1", "weibull").fit(data)
    assert ArcSurvReg("time + (censored == 0) ~ 1").fit(data).n_events == 128


@pytest.mark.parametrize(
    ("term", "advice", "mended"),
    [
        ("as.factor(trt)", "C(x)", "C(trt)"),
        ("relevel(celltype, 'large')", "Treatment", "C(celltype, Treatment('large'))"),
        ("cut(age, 3)", "np.digitize", "C(np.digitize(age, [50, 65]))"),
        ("ns(age, 4)", "cr(x", "cr(age, df=4)"),
        ("log(pmin(age, 60))", "np.minimum", "log(np.minimum(age, 60))"),
    ],
)
def test_functions_of_r(term, advice, mended):
    assert advice in refusal(f"time + status ~ {term}")
    assert ArcSurvReg(f"time + status ~ {mended}").fit(VETERAN).converged


def test_data_in_the_place_of_the_family():
    with pytest.raises(ArcSurvError, match=r"not a DataFrame\. The data go to fit"):
        ArcSurvReg("time + status ~ age", VETERAN)


def test_a_level_given_as_alpha():
    with pytest.warns(ArcSurvWarning, match=r"5% intervals\. For 95% ones, give alpha=0\.05"):
        ArcSurvReg("time + status ~ age").fit(VETERAN).conf_int(0.95)


def test_a_table_given_as_a_saved_model(tmp_path):
    VETERAN.to_csv(tmp_path / "table.csv")
    with pytest.raises(ArcSurvError, match="is not an arcsurv model"):
        load(tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("shape(trt)", "Take it out, and give shape_formula='~ trt'."),
        ("sigma(C(trt) + age)", "shape_formula='~ C(trt) + age'"),
        ("cure(trt)", "cure_formula='~ trt'"),
        ("gamma1(trt)", "family='spline' and time_varying='~ trt'"),
        ("tt(karno)", "time_varying='~ karno'"),
        ("bhazard(age)", "background='age'"),
    ],
)
def test_functions_whose_job_an_argument_does(term, advice):
    message = refusal(f"time + status ~ trt + {term}")
    assert advice in message
    assert "scale" not in message


@pytest.mark.parametrize("name", ["Voltage (kV)", "Voltage(kV)", "Test load [N/m]", "Age (years)"])
@pytest.mark.parametrize("formula", ["time + status ~ trt + log({})", "{} + status ~ trt"])
def test_a_name_with_a_unit(name, formula):
    message = refusal(formula.format(name), VETERAN.rename(columns={"age": name}))
    assert formula.format(f"`{name}`") in message


def test_several_causes_lead_to_competing_risks():
    data = VETERAN.assign(cause=VETERAN["status"] * VETERAN["trt"])
    assert 'CompetingRisks("time + cause ~ age", censored=0)' in refusal("time + cause ~ age", data)
    assert "CompetingRisks" in refusal("Surv(time, cause, type='mstate') ~ age", data)
    assert "CompetingRisks" in refusal("Surv(time, factor(cause)) ~ age", data)
    assert "CompetingRisks" not in refusal("time + trt ~ age")
