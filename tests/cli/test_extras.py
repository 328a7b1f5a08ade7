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


def test_without_covariates_times_give_survival_even_beside_hazard_ratios(run):
    flags = ("--family", "weibull", "--hazard-ratios", "--times", 30)
    assert "Probability of surviving" in run("fit", "v.csv", "time + status ~ 1", *flags).stdout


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
        ("--table t.docx", 1, "must end in one of '.tex'"),
        ("--table v.csv", 1, "same file"),
        ("--table a.md --table b.md", 2, "once"),
        ("--label karno=Score", 2, "--label is for"),
        ("--table t.md --label karno", 2, "NAME=TEXT"),
        ("--table t.md --label karn=Score", 1, "Did you mean 'karno'"),
        ("--at karno=50", 2, "--at is for"),
        ("--by trt", 2, "--by is for"),
        ("--quantiles 0.1", 1, "--at karno=VALUE"),
        ("--family lognormal --hazard-ratios", 1, "arcsurv effect"),
        ("--cluster age --intervals profile", 1, "withheld"),
    ],
)
def test_mistakes(run, flags, status, message):
    assert message in run(*FIT, *flags.split(), status=status).stderr


def test_what_intervals_do_not_reach_is_named(run):
    few = ("fit", "v.csv", "time + status ~ 1", "--family=weibull", "--quantiles=0.1")
    assert "of --quantiles are Wald intervals" in run(*few, "--intervals=small-sample").stderr
    assert "Wald" not in run(*few, "--intervals=wald").stderr


def test_intervals_name_the_ratio_of_the_family(run):
    flags = ("--family=spline", "--knots=1", "--time-varying=~karno", "--intervals=wald")
    table = pd.read_csv(io.StringIO(run(*FIT[:3], *flags, "--format=csv").stdout), index_col=0)
    assert_allclose(table["hazard_ratio"], np.exp([np.nan, np.nan, *table["estimate"][2:]]))


def test_a_table_for_a_paper(run, weibull):
    labels = {"karno": "Score >= 0 = fit", "celltype: large": "Large"}
    flags = [f"--label={name}={text}" for name, text in labels.items()]
    run(*FIT, *flags, "--table=t.tex", "--table=t.xlsx", "--alpha=0.1", "--intervals=profile")
    expected = weibull.ratio_table(labels, alpha=0.1, method="profile")
    assert Path("t.tex").read_text() == expected.as_latex() + "\n"
    assert pd.read_excel("t.xlsx", engine="calamine").iloc[0, 0] == "Score >= 0 = fit"


def test_a_label_for_a_comparison(run):
    fit = ("fit", "v.csv", "time + status ~ I(age >= 60)", "--family=weibull", "--table=t.txt")
    run(*fit, "--label=age >= 60=Older")
    assert "\nOlder " in Path("t.txt").read_text()


def test_a_warning_names_the_value_of_at(run):
    datasets.load("imotor").to_csv("motors.csv", index=False)
    fit = ("fit", "motors.csv", "time + status ~ temp", "--family=weibull", "--format=csv")
    assert "for --at temp=130 " in run(*fit, "--quantiles=0.9", "--at=temp=130").stderr


def test_the_summary_does_not_advise_the_intervals_that_were_asked_for(run, veteran):
    veteran[:25].to_csv("few.csv", index=False)
    few = ("fit", "few.csv", "time + status ~ karno", "--family=weibull")
    assert "use --intervals small-sample" in " ".join(run(*few).stdout.split())
    shown = " ".join(run(*few, "--intervals=small-sample").stdout.split())
    assert "--intervals" not in shown
    assert "these Wald intervals run short" in shown
