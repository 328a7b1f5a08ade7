"""``arcsurv effect``."""

import io
from pathlib import Path

import pandas as pd
import pytest

from arcsurv import ArcSurvReg, datasets

EFFECT = ("effect", "m.json", "v.csv")


@pytest.fixture(autouse=True)
def model(folder, fitted):
    fitted.save("m.json")


def table(run, *arguments):
    return pd.read_csv(io.StringIO(run(*arguments, "--format", "csv").stdout))


@pytest.mark.parametrize(
    ("flags", "at", "options"),
    [
        ("--at trt", "trt", {"contrast": "difference"}),
        ("--at celltype --contrast none --alpha 0.2", "celltype", {"alpha": 0.2}),
        ("--at karno=80 --quantity rmst", {"karno": 80}, {"quantity": "rmst"}),
        ("--at karno=80,40 --contrast ratio", {"karno": [80, 40]}, {"contrast": "ratio"}),
        ("--weights age", None, {"weights": "age"}),
    ],
)
def test_is_the_librarys(run, fitted, veteran, flags, at, options):
    expected = fitted.marginal(at, [30, 90], data=veteran, **options).reset_index()
    pd.testing.assert_frame_equal(table(run, *EFFECT, "--times=30,90", *flags.split()), expected)


def test_the_gain_in_seven_year_survival_in_the_colon_trial(run):
    datasets.load("colon").to_csv("colon.csv", index=False)
    terms = "~ rx + age + sex + node4 + obstruct"
    run("fit", "colon.csv", f"dtime + death {terms}", "--cure-formula", terms, "--save", "c.json")
    found = table(run, "effect", "c.json", "colon.csv", "--at=rx=Obs,Lev+5FU", "--times=2557")
    assert found["estimate"].item() == pytest.approx(0.125, abs=5e-4)


def test_text_shows_the_averages_and_their_difference_and_a_plot_is_written(run):
    shown = run(*EFFECT, "--at", "trt", "--times", 90, "--plot", "e.svg").stdout
    assert "Standardised survival, with 95% intervals" in shown
    assert "Difference from trt = 1, with 95% intervals" in shown
    assert "Standardised survival" in Path("e.svg").read_text()


def test_a_folder_of_parquet_files(run, veteran):
    pytest.importorskip("dask.dataframe").from_pandas(veteran, npartitions=2).to_parquet("parts")
    flags = ("--at", "trt", "--times", 90)
    expected = table(run, *EFFECT, *flags)
    pd.testing.assert_frame_equal(table(run, "effect", "m.json", "parts", *flags), expected)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--at trt", 2, "--times 365,1825"),
        ("--at karno --times 9", 1, "--at karno="),
        ("--at celltype=big --times 9", 1, "no level 'big'"),
        ("--at trt=1 --contrast ratio --times 9", 1, "--at needs at least two"),
        ("--at trt --times 9 -o v.csv", 1, "same file"),
    ],
)
def test_mistakes(run, flags, status, message):
    assert message in run(*EFFECT, *flags.split(), status=status).stderr


@pytest.mark.parametrize("command", ["effect", "predict"])
def test_a_discounted_mean_given_survival(run, fitted, command):
    flags = ["--quantity", "rmst", "--times", "700", "--given", "30"]
    flags += ["--discount", "0.035", "--period", "365.25"]
    options, data = {"given": 30, "discount": 0.035, "period": 365.25}, datasets.load("veteran")
    expected = fitted.predict_rmst(data, 700, **options)
    if command == "effect":
        expected = fitted.marginal(None, 700, quantity="rmst", **options)
    found = table(run, command, "m.json", "v.csv", *flags)
    assert found["se"].tolist() == pytest.approx(expected["se"].tolist())
    title = "given survival to 30, discounted by 3.5% every 365.25, with 95%"
    assert title in " ".join(run(command, "m.json", "v.csv", *flags).stdout.split())


def test_an_extrapolated_effect_is_warned_of_once(run):
    said = run(*EFFECT, "--at", "trt", "--times", "3000,5000", "--quantity", "hazard").stderr
    assert said.count("Follow-up ends by") == 1
    assert "arcsurv compare" in " ".join(said.split())


def test_the_cured_fraction(run):
    data = datasets.load("colon")
    data.to_csv("c.csv", index=False)
    fit = ArcSurvReg("rtime + recur ~ rx", "lognormal", cure_formula="~ rx").fit(data)
    fit.save("c.json")
    found = table(run, "effect", "c.json", "c.csv", "--at", "rx", "--quantity", "cure")
    expected = fit.marginal("rx", quantity="cure", contrast="difference")
    assert found["estimate"].tolist() == pytest.approx(expected["estimate"].tolist())
