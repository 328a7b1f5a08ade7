"""Naming the terms whose effects change with time."""

import pytest

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.report.text.associations import associations
from tests.trials import text_of

VETERAN = datasets.load("veteran")


def fitted(right, varying):
    options = {"knots": 1, "time_varying": varying, "time_varying_knots": 0}
    return ArcSurvReg(f"time + status ~ {right}", "spline", **options).fit(VETERAN)


def test_a_column_stands_for_its_coded_term():
    term = "C(celltype, Treatment('large'))"
    assert fitted(term, "~ celltype").table().equals(fitted(term, f"~ {term}").table())


@pytest.mark.parametrize(
    ("right", "varying", "remedy"),
    [
        ("np.log(karno) + age", "~ karno + age", 'time_varying="~ np.log(karno) + age"'),
        ("trt", "~ C(trt)", 'time_varying="~ trt"'),
        ("trt", "~ karno", '"time + status ~ trt + karno"'),
    ],
)
def test_the_remedy_for_an_absent_term_never_repeats_a_column(right, varying, remedy):
    with pytest.raises(ArcSurvError) as refusal:
        fitted(right, varying)
    assert str(refusal.value).endswith(f"Write {remedy}.")


def test_no_ratio_is_given_that_would_miss_a_collinear_twins_changing_effect():
    with pytest.warns(ArcSurvWarning, match="collinear"):
        fit = fitted("C(trt) + trt", "~ trt")
    with pytest.raises(ArcSurvError, match="Remove one of the terms"):
        fit.hazard_ratios(times=[10, 100])


def test_the_report_words_a_changing_effect_as_differences_in_survival():
    fit = fitted("karno + celltype", "~ karno")
    found = [each for each in associations(fit._analysis)[0] if each.what.startswith("karno")]
    assert found
    for each in found:
        low, high = sorted(float(word) for word in each.what.split()[1::2])
        time = float(each.result.split("time ")[1].split()[0])
        gain = fit.marginal({"karno": [low, high]}, time, contrast="difference")["estimate"].item()
        assert f"is {100 * gain:.1f} points higher" in each.result


@pytest.mark.parametrize(("right", "has_ratios"), [("karno", False), ("karno + trt", True)])
def test_the_summary_speaks_of_intervals_for_ratios_only_if_it_shows_some(right, has_ratios):
    text = text_of(fitted(right, "~ karno").summary())
    assert ("hazard ratio 95% interval" in text) is has_ratios
    assert ("intervals are for the ratios" in text) is has_ratios
