"""``arcsurv compare``."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

from arcsurv import ArcSurvReg, datasets

pytestmark = pytest.mark.usefixtures("folder")
FORMULA = "time + status ~ karno + trt"
COMPARE = ("compare", "v.csv", FORMULA)
GAIN = (
    "--at",
    "trt",
    "--times",
    "3000",
    "--quantity",
    "rmst",
    "--discount",
    "0.03",
    "--period",
    "365",
)


def test_the_figures_are_those_of_python(run):
    comparison = ArcSurvReg(FORMULA).fit(datasets.load("veteran")).compare("all")
    found = json.loads(run(*COMPARE, *GAIN, "--format", "json").stdout)
    ranking = pd.DataFrame(found["ranking"]).set_index("model")
    pd.testing.assert_frame_equal(ranking, comparison.ranking("trt"), check_dtype=False)
    ask = {"quantity": "rmst", "discount": 0.03, "period": 365, "contrast": "difference"}
    expected = [each.marginal("trt", 3000, **ask) for each in (comparison.average(), comparison)]
    assert [each["model"] for each in found["contrasts"]] == ["average", *ranking.index]
    uppers = [each["upper"] for each in found["contrasts"]]
    assert uppers == pytest.approx([*expected[0]["upper"], *expected[1]["upper"]])
    assert len(found["estimates"]) == 24


def test_the_text_the_plot_and_the_report(run):
    result = run(
        *COMPARE, *GAIN, "--models", "weibull, spline 2", "--plot", "m.png", "--report", "m.html"
    )
    page = Path("m.html").read_text("utf-8")
    for words in ("spline 2", "discounted by 3% every 365", "Difference from trt = 1", "average"):
        assert words in " ".join(result.stdout.split())
        assert words in page
    assert result.stderr.count("Follow-up ends by") == page.count("Follow-up ends by") == 1
    assert Path("m.png").read_bytes().startswith(b"\x89PNG")


def test_without_times_the_table_is_the_ranking(run):
    table = pd.read_csv(io.StringIO(run(*COMPARE, "--format", "csv").stdout))
    assert len(table) == 11
    assert table["weight"].sum() == pytest.approx(1)


def test_the_groups_need_not_be_in_the_model(run):
    result = run(*COMPARE, "--models", "weibull", "--by", "celltype", "--plot", "m.svg")
    assert "in the groups of 'celltype'" in " ".join(result.stdout.split())
    assert Path("m.svg").read_text("utf-8").count('id="weibull"') == 2 * 4


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--at", "trt"], 2, "Give the times"),
        (["--plot", "m.txt"], 2, "must end in"),
        (["--competing-risks"], 2, "one cause at a time"),
        (["--models", "gomperz"], 1, "no family 'gomperz'"),
        (["--report", "v.csv"], 1, "same file"),
    ],
)
def test_refusals(run, flags, status, message):
    assert message in " ".join(run(*COMPARE, *flags, status=status).stderr.split())
