"""``arcsurv diagnose``."""

import io
import json
import shlex

import pandas as pd
import pytest

from arcsurv import ArcSurvReg, datasets, load

FORMULA = "time + event ~ x + `the arm`"


@pytest.fixture
def data():
    table = datasets.simulate(250, seed=1, cure=(0.1, 0.6), follow_up=15)
    table = table.rename(columns={"arm": "the arm"})
    table.to_csv("cured.csv", index=False)
    return table


def test_the_printed_flags_fit_the_best_model_which_can_be_saved(run, data):
    text = run("diagnose", "cured.csv", FORMULA, "--save", "best.json").stdout
    assert "ArcSurvReg" not in text
    assert "diagnose()" not in text
    [flags] = [shlex.split(line) for line in text.splitlines() if line.startswith("    --")]
    refit = json.loads(run("fit", "cured.csv", FORMULA, *flags, "--format", "json").stdout)
    best = ArcSurvReg(FORMULA).fit(data).diagnose().best
    assert best.cure_params is not None
    assert [refit["llf"], load("best.json").llf] == pytest.approx([best.llf] * 2)


def test_csv_and_json_hold_the_ranking(run, data):
    table = pd.read_csv(io.StringIO(run("diagnose", "cured.csv", FORMULA, "--format=csv").stdout))
    found = json.loads(run("diagnose", "cured.csv", FORMULA, "--format=json").stdout)
    assert found["causes"] == ["cure"]
    assert list(table["model"]) == list(ArcSurvReg(FORMULA).fit(data).diagnose().to_frame().index)
    assert found["candidates"][0]["llf"] == pytest.approx(table["llf"][0])


def test_mistakes_are_refused(run, refused):
    assert "same file" in refused("diagnose", "v.csv", "time + status ~ 1", "--save", "v.csv")
    assert "in quotes" in run("diagnose", "v.csv", "time", "~", "karno", status=2).stderr
