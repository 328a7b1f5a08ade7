"""Whatever the command's summary advises can be done from the command."""

import base64
import json
import re
import shlex

import pytest

from arcsurv import datasets
from arcsurv.cli import main

FORMULA = "time + event ~ x + arm"
CASES = {
    "few events": ({"n": 40}, FORMULA, [], "--intervals small-sample"),
    "a typo": ({"contamination": "typo"}, FORMULA, [], "--outliers"),
    "errors": ({"contamination": "long"}, FORMULA, ["--gross-errors"], "--outliers"),
    "leverage": ({"contamination": "leverage"}, FORMULA, [], "--resist-leverage"),
    "an interaction": ({}, "time + event ~ x * arm", [], "arcsurv effect"),
    "a cure": ({"cure": (0.1, 0.6), "follow_up": 30}, FORMULA, [], "arcsurv diagnose"),
}


@pytest.mark.parametrize("case", CASES)
def test_only_flags_and_commands_that_exist_are_advised(run, case):
    design, formula, flags, advised = CASES[case]
    datasets.simulate(seed=1, **design).to_csv("d.csv", index=False)
    text = " ".join(run("fit", "d.csv", formula, *flags).stdout.split())
    known = {flag for each in main.commands["fit"].params for flag in each.opts}
    assert advised in text
    assert set(re.findall(r"--[a-z][a-z-]+", text)) <= known
    assert set(re.findall(r"arcsurv (\w+)", text)) <= set(main.commands)
    assert not re.search(r"\w\(\)|\w=|ArcSurvReg", text)


def test_the_flags_of_the_better_model_fit_it(run):
    datasets.simulate(seed=1, contamination="typo").to_csv("d.csv", index=False)
    shown = run("fit", "d.csv", FORMULA, "--family", "weibull").stdout
    flags = shlex.split(re.search(r"^    (--.*)$", shown, re.MULTILINE)[1])
    found = json.loads(run("fit", "d.csv", FORMULA, *flags, "--format", "json").stdout)["findings"]
    assert found["diagnosis"]["own_place"] == 0


def test_by_chooses_the_groups_of_the_report(run, folder):
    pages = []
    for by in ("trt", "prior"):
        run(
            "fit", "v.csv", "time + status ~ trt", "--family=weibull", "--report=r.html", "--by", by
        )
        first = re.search(r'base64,(.*?)"', (folder / "r.html").read_text("utf-8"))[1]
        pages.append(base64.b64decode(first).decode())
    assert ["prior: 10" in page for page in pages] == [False, True]
