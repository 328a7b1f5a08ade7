"""The command's hints about formulas work when pasted into a shell."""

import json
import os
import shlex

import pytest

from tests.formula.hints import PLAIN, TINY


@pytest.fixture(autouse=True)
def tiny(folder):
    dates = {name: TINY[name].dt.strftime("%d/%m/%Y") for name in ("start", "end")}
    extra = {"days on study": TINY["time"], "lambda": TINY["x"], "gap": TINY["x"].replace(0, None)}
    TINY.assign(**dates, **extra).to_csv("tiny.csv", index=False)


def pasted(run, message):
    [formula] = shlex.split(message.strip().rpartition("Write ")[2].removesuffix("."))
    return coefficients(run, formula)


def coefficients(run, formula, *flags):
    run("fit", "tiny.csv", formula, "--family", "weibull", "--save", "model.json", *flags)
    from arcsurv import load

    return list(load("model.json").params)


@pytest.mark.parametrize(
    "formula",
    [
        "time + !CNSR ~ x",
        "days on study + dead ~ x",
        "time + dead ~ I(lambda)",
        "ifelse(is.na(death_day), last_seen, death_day) + dead ~ x",
    ],
)
def test_a_hint_can_be_pasted(formula, run, refused):
    message = refused("fit", "tiny.csv", formula)
    assert pasted(run, message) == pytest.approx(PLAIN, abs=1e-4)
    # Inside double quotes a shell would run what is in backticks.
    assert "`" not in message or "Write '" in message


def test_an_unquoted_formula(run):
    words = ["time", "+", "dead", os.path.expanduser("~"), "x"]
    message = run("fit", "tiny.csv", *words, status=2).stderr
    assert pasted(run, message) == pytest.approx(PLAIN, abs=1e-4)
    assert "unexpected extra" in run("fit", "tiny.csv", "time ~ x", "other", status=2).stderr


def test_text_dates_and_blanks(run):
    for end, start in [("end", "start"), ("date(end, 'dmy')", "date(start, 'dmy')")]:
        formula = f"({end}.fillna('2020-01-31') - {start}) + dead ~ gap.fillna(0)"
        assert coefficients(run, formula) == pytest.approx(PLAIN, abs=1e-4)
    result = run("predict", "model.json", "tiny.csv", "--format", "json")
    assert not result.stderr
    assert "null" not in json.dumps(json.loads(result.stdout))


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("Voltage (kV)", "Write 'time + status ~ trt + `Voltage (kV)`'"),
        ("Test load [N/m]", "Write 'time + status ~ trt + `Test load [N/m]`'"),
        ("Voltage(kV)", "goes in backticks"),
        ("load/area", "goes in backticks: `load/area`"),
    ],
)
def test_a_name_with_a_unit(refused, veteran, name, advice):
    veteran.rename(columns={"age": name}).to_csv("v.csv")
    assert advice in refused("fit", "v.csv", f"time + status ~ trt + {name}")
