"""The tables and plots that ``arcsurv fit`` adds on request."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvReg, datasets

FORMULA = "time + status ~ karno + celltype"
FIT = ("fit", "v.csv", FORMULA, "--family", "weibull")


@pytest.fixture(scope="module")
def weibull():
    return ArcSurvReg(FORMULA, "weibull").fit(datasets.load("veteran"))


def test_b10_and_a_probability_plot_of_the_fans(run):
    datasets.load("genfan").to_csv("fans.csv", index=False)
    fans = ("fit", "fans.csv", "hours + status ~ 1", "--family", "weibull")
    shown = run(*fans, "--quantiles", 0.1, "--plot", "probability", "fans.svg").stdout
    assert shown.split()[-5:] == ["0.1", "3137", "994", "1686", "5837"]
    assert "B10 3,137 (1,686 to 5,837)" in Path("fans.svg").read_text()


@pytest.mark.parametrize("method", ["wald", "profile", "small-sample"])
def test_intervals(run, weibull, method):
    shown = run(*FIT, "--intervals", method, "--alpha", 0.1, "--format", "csv").stdout
    table, expected = pd.read_csv(io.StringIO(shown), index_col=0), weibull.conf_int(0.1, method)
    assert_allclose(table[["lower", "upper"]], expected)
    assert_allclose(table["time_ratio_upper"], np.exp([np.nan, *expected["upper"][1:]]))


def test_json_has_a_key_for_each_table(run, weibull):
    flags = [
        "--hazard-ratios",
        "--concordance",
        "--times=30",
        "--at=karno=50",
        "--at=celltype=large",
    ]
    found = json.loads(run(*FIT, *flags, "--alpha=0.2", "--format=json").stdout)
    ratios = pd.DataFrame(found["hazard_ratios"]).set_index("term").rename_axis(None)
    pd.testing.assert_frame_equal(ratios, weibull.hazard_ratios(0.2))
    assert found["concordance"][0]["se"] == weibull.concordance().se
    expected = weibull.predict_survival({"karno": 50, "celltype": "large"}, 30, alpha=0.2)
    assert found["times"][0]["lower"] == pytest.approx(expected["lower"].item())
    assert_allclose(found["conf_int"]["karno"], weibull.conf_int(0.2).loc["karno"])


def test_outliers_are_named_by_their_row_in_the_file(run, veteran):
    assert "No row is an outlier" in run(*FIT, "--outliers").stdout
    veteran.loc[3, "time"] *= 365
    veteran.to_csv("v.csv", index=False)
    found = json.loads(run(*FIT[:3], "--outliers", "--format", "json").stdout)["outliers"]
    assert (found[0]["row"], found[0]["kind"]) == (5, "too long")
    assert "too long" in run(*FIT[:3], "--outliers").stdout.split("most extreme first")[1]


def test_plots_by_a_column_outside_the_model(run):
    run(*FIT, "--plot", "survival", "s.svg", "--plot", "qq", "q.PDF", "--by", "prior")
    assert "prior: 10 (n = 40)" in Path("s.svg").read_text()
    assert Path("q.PDF").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--plot survival s.jpg", 2, "must end in .png"),
        ("--plot qq a.png --plot qq b.png", 2, "once"),
        ("--plot qq a.png --plot hazard a.png", 1, "same file"),
        ("--outliers --concordance --format csv", 2, "one table"),
        ("--at karno=50", 2, "--at is for"),
        ("--by trt", 2, "--by is for"),
        ("--quantiles 0.1", 1, "--at karno=VALUE"),
        ("--family lognormal --hazard-ratios", 1, "arcsurv effect"),
        ("--cluster age --intervals profile", 1, "withheld"),
    ],
)
def test_mistakes(run, flags, status, message):
    assert message in run(*FIT, *flags.split(), status=status).stderr
