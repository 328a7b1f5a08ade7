"""Codes in the place of times."""

import re

import numpy as np
import pandas as pd
import pytest

from arcsurv import ArcSurvReg, ArcSurvWarning

MODEL = ArcSurvReg("time + event ~ 1", "weibull")


def coded(value, count, event=1):
    time = np.random.default_rng(0).weibull(1.5, 1000).clip(0.01, 2.9) * 40
    data = pd.DataFrame({"time": time, "event": 1})
    data.loc[: count - 1] = value, event
    return data


@pytest.mark.parametrize(
    ("value", "count", "event"),
    [(9999, 2, 1), (9999, 80, 1), (9999, 800, 1), (9999, 80, 0), (999.9, 9, 1), (5000, 80, 1)],
)
def test_a_repeated_value_far_beyond_the_rest_is_named(value, count, event):
    with pytest.warns(ArcSurvWarning, match=rf"'time' is {value} in {count} rows \(labelled 0, 1"):
        MODEL.fit(coded(value, count, event))


def test_a_usual_code_among_the_times_is_named():
    with pytest.warns(ArcSurvWarning, match="'time' is 99 in 80 rows"):
        MODEL.fit(coded(99, 80))


def test_each_of_several_codes_is_named():
    data = pd.concat([coded(9999, 30), coded(9998, 5), coded(1e6, 1)], ignore_index=True)
    with pytest.warns(ArcSurvWarning) as caught:
        MODEL.fit(data)
    assert [str(each.message)[:14] for each in caught] == ["'time' is 9998", "'time' is 9999"]


@pytest.mark.parametrize("end", [99, 120, 1825, 10000])
def test_the_end_of_a_study_is_not_named(end, recwarn):
    data = coded(end, 300, event=0)
    MODEL.fit(data[data.time <= end])
    assert not recwarn


def test_a_saved_model_keeps_the_warning_without_the_labels(tmp_path):
    with pytest.warns(ArcSurvWarning, match="labelled 'patient 0'"):
        MODEL.fit(coded(9999, 80).rename(index="patient {}".format)).save(tmp_path / "model.json")
    text = (tmp_path / "model.json").read_text()
    assert "'time' is 9999 in 80 rows" in text
    assert "patient" not in text


COUNTS = pd.DataFrame(
    {"lower": [0, 6, 12, 24, 48, 96], "upper": [6, 12, 24, 48, 96, 10000]}
    | {"n": [22, 16, 14, 7, 1, 40]}
)


def test_a_last_bound_that_means_never_is_pointed_out_with_a_formula():
    def fit(formula, data=COUNTS):
        return ArcSurvReg(formula, "weibull", cure_formula="~ 1").fit(data, freq_weights="n")

    with pytest.warns(ArcSurvWarning, match="upper bound 'upper' is 10000 in 1 row") as caught:
        fit("Interval(lower, upper) ~ 1")
    mended = fit(re.search('"(.*)"', str(caught[0].message))[1])
    assert mended.predict_cure()["estimate"].item() == pytest.approx(0.4, abs=0.01)


def test_inspections_that_double_are_not_codes(recwarn):
    data = COUNTS.replace(10000, 192)
    ArcSurvReg("Interval(lower, upper) ~ 1", "weibull").fit(data, freq_weights="n")
    assert not recwarn


def test_a_code_that_the_formula_rescales_is_traced_to_its_column():
    with pytest.warns(ArcSurvWarning, match=r"is 833\.25 in 80 rows.*missing, in 'time'"):
        ArcSurvReg("time / 12 + event ~ 1", "weibull").fit(coded(9999, 80))
