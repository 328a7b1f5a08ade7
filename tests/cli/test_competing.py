"""Competing risks through each command, against the same calls in Python."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

from arcsurv import CompetingRisks, datasets, load

FORMULA = "months + status ~ stage + sex"
FIT = ("fit", "r.csv", FORMULA, "--censored", "alive", "--family", "weibull")
FIT += ("--rounding", "nearest")


@pytest.fixture(autouse=True)
def registry(folder):
    data = datasets.load("registry")[:300]
    data.to_csv("r.csv", index=False)
    return data


@pytest.fixture(scope="module")
def expected():
    model = CompetingRisks(FORMULA, "weibull", censored="alive")
    return model.fit(datasets.load("registry")[:300], rounding="nearest")


@pytest.fixture
def saved(expected):
    expected.save("m.json")


def column(result, name="estimate"):
    return pd.read_csv(io.StringIO(result.stdout))[name].to_numpy()


def test_fit_prints_saves_draws_and_reports(run, expected):
    files = ("--save", "m.json", "--report", "r.html", "--plot", "incidence", "i.svg")
    result = run(*FIT, *files, "--by", "year", "--hazard-ratios")
    assert result.stdout.startswith(f"Competing risks: {FORMULA}")
    assert "see arcsurv effect" in " ".join(result.stdout.split())
    assert "Hazard ratios" in result.stdout
    assert load("m.json").llf == pytest.approx(expected.llf)
    assert "year" in Path("i.svg").read_text("utf-8")
    assert Path("r.html").read_text("utf-8").count("<img ") == 2


def test_the_json_has_each_cause_s_ordinary_figures_and_the_tables(run, expected):
    at = ("--at", "stage=Distant,Localised", "--at", "sex=Male")
    tables = ("--times", "12,60", "--quantiles", "0.5", "--outliers", "--concordance")
    found = json.loads(run(*FIT, "--format", "json", *at, *tables).stdout)
    assert (found["censored"], found["llf"]) == (["alive"], pytest.approx(expected.llf))
    for name, each in expected.causes.items():
        assert found["causes"][name]["params"] == pytest.approx(each.params.to_dict())
    last, new = found["times"][-1], {"stage": "Localised", "sex": "Male"}
    assert [last[key] for key in ("stage", "cause", "time")] == ["Localised", "other", 60]
    assert last["estimate"] == pytest.approx(expected.predict_incidence(new, 60).iloc[-1, 0])
    assert found["quantiles"][1]["estimate"] == pytest.approx(
        expected.predict_median(new).iloc[0, 0]
    )
    assert [each["cause"] for each in found["concordance"]] == ["cancer", "other"]


def test_a_cause_takes_its_own_flags_and_columns(run):
    own = ["family=spline", "knots=1", "formula=~ age", "--time-varying=none"]
    flags = [word for each in own for word in ("--cause-option", "other", each)]
    run(*FIT, *flags, "--save", "m.json", "--cause", "other", "--plot", "hazard", "h.svg")
    other = load("m.json").causes["other"]
    assert (other.family, other.formula) == ("spline", "months + (status == 'other') ~ age")
    assert Path("h.svg").exists()


def test_numbers_are_censored_at_zero_unless_told_otherwise(run, registry):
    codes = registry["status"].map({"alive": 0, "cancer": 1, "other": 2})
    registry.assign(status=codes, months=registry["months"] + registry["rate"]).to_csv("n.csv")
    fit = ("fit", "n.csv", "Surv(months, factor(status)) ~ 1", "--family", "exponential")
    for flags, causes in ((["--competing-risks"], "12"), (["--censored", "none"], "012")):
        assert list(json.loads(run(*fit, *flags, "--format", "json").stdout)["causes"]) == [*causes]


@pytest.mark.usefixtures("saved")
def test_predict_gives_incidence_time_lost_and_the_first_event(run, expected, registry):
    predict = ("predict", "m.json", "r.csv", "--format", "csv", "--id", "year")
    cases = [
        (("--times", "12,60"), expected.predict_incidence(registry, [12, 60])),
        (
            ("--times", "60", "--quantity", "time-lost", "--cause", "other", "--given", "6"),
            expected.predict_time_lost(registry, 60, cause="other", given=6),
        ),
        (("--times", "60", "--quantity", "survival"), expected.predict_survival(registry, 60)),
        (("--without", "other"), expected.predict_median(registry, without="other")),
    ]
    for flags, table in cases:
        assert column(run(*predict, *flags), "upper") == pytest.approx(table["upper"].to_numpy())
    text = " ".join(run("predict", "m.json", "r.csv", "--without", "other").stdout.split())
    assert "without other" in text
    assert "assumes that the causes are independent" in text


@pytest.mark.usefixtures("saved")
@pytest.mark.filterwarnings("ignore:The model of the cause")
def test_effect_gives_standardised_differences_and_draws_them(run, expected):
    effect = ("effect", "m.json", "r.csv", "--at", "stage", "--times", "60")
    table = expected.marginal("stage", 60, contrast="difference")
    assert column(run(*effect, "--format", "csv"), "se") == pytest.approx(table["se"].to_numpy())
    lost = run(*effect, "--quantity", "time-lost", "--cause", "cancer", "--plot", "e.svg")
    assert "Standardised time lost (cause cancer)" in lost.stdout
    assert "Difference from" in Path("e.svg").read_text("utf-8")


def test_diagnose_takes_each_cause_or_one(run):
    found = json.loads(run("diagnose", *FIT[1:], "--format", "json").stdout)
    assert list(found) == ["cancer", "other"]
    run("diagnose", *FIT[1:], "--cause", "other", "--save", "best.json")
    assert "== 'other'" in load("best.json").formula
    assert set(column(run("diagnose", *FIT[1:], "--format", "csv"), "cause")) == set(found)


@pytest.mark.usefixtures("saved")
@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (FIT[:3], 1, "--competing-risks"),
        ((*FIT[:3], "--competing-risks"), 1, "--censored alive"),
        ((*FIT[:3], "--without", "other", "--times", "1"), 2, "is for --competing-risks"),
        ((*FIT[:3], "--plot", "incidence", "i.png"), 2, "is for --competing-risks"),
        ((*FIT, "--plot", "qq", "q.png"), 2, "name it with --cause"),
        ((*FIT, "--without", "other"), 2, "is for --quantiles"),
        ((*FIT, "--cause-option", "other", "famly=gamma"), 2, "Did you mean 'family'"),
        ((*FIT, "--cause-option", "other", "nu=x"), 2, "is not a number"),
        ((*FIT, "--cause-option", "others", "shape=1"), 1, "Did you mean 'other'"),
        ((*FIT, "--cause-option", "other", "formula=~ I(age.tolist())"), 1, "not allowed"),
        (("diagnose", *FIT[1:], "--save", "b.json"), 2, "name it with --cause"),
        (("predict", "m.json", "r.csv", "--quantity", "mean"), 1, "no --quantity mean"),
        (("predict", "m.json", "r.csv", "--cause", "other"), 1, "leave out --cause"),
    ],
)
def test_a_mistake_is_named(run, arguments, status, message):
    result = run(*arguments, status=status)
    assert message in " ".join(result.stderr.split())
    assert not result.stdout


def test_an_ordinary_model_has_no_causes(refused, fitted):
    fitted.save("v.json")
    assert "no causes" in refused("predict", "v.json", "v.csv", "--cause", "1")
    assert "no causes" in refused(
        "effect", "v.json", "v.csv", "--times", 1, "--quantity", "incidence"
    )
