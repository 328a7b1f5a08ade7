"""``arcsurv predict`` without a file."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvReg, datasets


def table(run, *flags):
    return pd.read_csv(io.StringIO(run("predict", "m.json", *flags, "--format", "csv").stdout))


def test_a_model_without_covariates_needs_nothing(run):
    fit = ArcSurvReg("hours + status ~ 1", "weibull").fit(datasets.load("genfan"))
    fit.save("m.json")
    assert_allclose(table(run, "--quantiles", 0.1).set_index("q"), fit.predict_quantile(0.1))
    assert_allclose(table(run).set_index("quantity").loc[["median"]], fit.predict_median())


def test_every_combination_of_the_values(run, fitted):
    fitted.save("m.json")
    found = table(run, "--at=Karno=40,80", "--at=celltype=adeno,large", "--at=trt=1", "--times=9")
    assert list(found)[:4] == ["karno", "celltype", "trt", "time"]
    assert len(found) == 4
    assert_allclose(found.iloc[:, 4:], fitted.predict_survival(found, 9))


def test_a_level_with_a_comma_and_a_covariate_called_like_a_column(run, veteran):
    data = veteran.assign(se=veteran["trt"].map({1: "old, weekly", 2: "new"}))
    ArcSurvReg("time + status ~ se", "weibull").fit(data).save("m.json")
    found = table(run, "--at", "se=old, weekly", "--at", "se=new")
    assert found["(se)"].tolist() == ["old, weekly", "new"]


def test_the_chance_of_cure(run, refused, fitted):
    model = ArcSurvReg("dtime + death ~ 1", "weibull", cure_formula="~ node4")
    fit = model.fit(datasets.load("colon"))
    fit.save("m.json")
    found = table(run, "--quantity", "cure", "--at", "node4=0,1", "--given", 700)
    assert_allclose(found.iloc[:, 1:], fit.predict_cure({"node4": [0, 1]}, given=700))
    fitted.save("m.json")
    assert "--cure-formula '~ 1'" in refused("predict", "m.json", "v.csv", "--quantity", "cure")


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ([], 1, "--at karno=VALUE"),
        (["--at", "karno=1"], 1, "'celltype', 'trt'"),
        (["--at", "karn=1"], 1, "Did you mean 'karno'"),
        (["--at", "karno=high"], 2, "takes numbers"),
        (["--at", "karno=1,000"], 2, "Commas separate"),
        (["v.csv", "--at", "karno=1"], 2, "not both"),
        (["--id", "age"], 2, "columns of FILE"),
    ],
)
def test_mistakes(run, fitted, flags, status, message):
    fitted.save("m.json")
    assert message in run("predict", "m.json", *flags, status=status).stderr


def test_a_message_names_the_value_and_no_row(refused, veteran):
    ArcSurvReg("time + status ~ log(karno) + trt", "weibull").fit(veteran).save("m.json")
    message = refused("predict", "m.json", "--at=karno=50,0", "--at=trt=1")
    assert "is infinite or undefined in --at karno=0 --at trt=1." in message
