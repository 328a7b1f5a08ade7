"""``--id``, ``--rounding`` and ``--resolution``."""

import io
import json

import pandas as pd
import pytest

from arcsurv import ArcSurvReg, datasets
from tests.data.test_subjects import MONTHLY

SPLIT = ("Surv(start, time, status) ~ karno + trt", "--family", "weibull")


@pytest.mark.parametrize("flags", [["--id", "id"], ["--cluster", "id"], []])
def test_an_effect_is_over_subjects(run, flags):
    MONTHLY.sample(frac=1, random_state=0).rename(columns={"id": "ID"}).to_csv("split.csv")
    fitted = run("fit", "split.csv", *SPLIT, *flags, "--save", "m.json")
    assert "137 subjects: 128 events, 9 right-censored" in fitted.stdout
    question = ["--at", "trt", "--times", "90", "--contrast", "none", "--format", "csv"]
    found = run("effect", "m.json", "split.csv", *question)
    assert found.stderr == ""
    assert pd.read_csv(io.StringIO(found.stdout))["estimate"][0] == pytest.approx(0.452, abs=5e-4)


def test_the_warning_of_a_grid_gives_flags_that_work(run):
    data = datasets.load("unempdur")[:500].eval("days = 14 * time")
    data.to_csv("spells.csv")
    command = "fit", "spells.csv", "days + event ~ ui", "--family", "weibull", "--format", "json"
    warning = run(*command).stderr
    assert "--rounding up" in warning
    assert "--resolution 14" in warning
    found = run(*command, "--rounding", "up", "--resolution", 14)
    expected = ArcSurvReg("time + event ~ ui", "weibull").fit(data, rounding="up")
    assert found.stderr == ""
    assert json.loads(found.stdout)["llf"] == pytest.approx(expected.llf)
