"""The command with a life table: the data's names for its columns, and predictions."""

import io

import pandas as pd
import pytest
from click.testing import CliRunner

from arcsurv import datasets, load
from arcsurv.cli import main


@pytest.mark.parametrize("command", ["fit", "diagnose", "compare"])
def test_a_missing_column_names_the_flag_that_supplies_it(command, tmp_path):
    rows, table = tmp_path / "rows.csv", tmp_path / "life.csv"
    datasets.load("registry")[::10].rename(columns={"sex": "gender", "age": "AGE"}).to_csv(rows)
    datasets.load("finland").to_csv(table, index=False)
    arguments = [command, str(rows), "months + (status != 'alive') ~ gender", "--family", "weibull"]
    arguments += ["--background", str(table), "--time-unit", "months"]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 1
    assert "'sex', which the data lack" in result.output
    assert "--life-table-column sex=NAME" in result.output
    if command == "fit":
        result = CliRunner().invoke(main, [*arguments, "--life-table-column", "sex=gender"])
        assert result.exit_code == 0, result.output


@pytest.fixture
def run(tmp_path):
    """Run fit or predict on a registry whose Sex is the life table's sex."""
    rows, table, saved = (str(tmp_path / name) for name in ("rows.csv", "life.csv", "model.json"))
    datasets.load("registry")[::10].rename(columns={"sex": "Sex"}).to_csv(rows)
    datasets.load("finland").to_csv(table, index=False)
    fit = ["fit", rows, "months + (status != 'alive') ~ Sex", "--background", table]
    fit += ["--time-unit", "months", "--rounding", "nearest", "--save", saved]

    def invoke(command, *flags):
        first = fit if command == "fit" else ["predict", saved]
        result = CliRunner().invoke(main, [*first, *flags, "--format", "csv"])
        assert result.exit_code == 0, result.output
        return pd.read_csv(io.StringIO(result.stdout)), load(saved)

    return invoke


@pytest.mark.parametrize("net", [False, True])
def test_fit_and_predict_take_the_columns_that_the_life_table_needs(run, net):
    flags = ["--times", "60", "--at", "Sex=Male"]
    flags += ["--net"] if net else ["--at", "age=70", "--at", "year=1985"]
    from_fit, model = run("fit", "--family", "weibull", *flags)
    new = {"Sex": ["Male"], "age": [70], "year": [1985]}
    expected = model.predict_survival(new, 60, net=net)["estimate"].item()
    for table in from_fit, run("predict", *flags)[0]:
        assert table["estimate"].item() == pytest.approx(expected)


def test_hazard_ratios_at_times_need_no_covariates_typed(run, tmp_path):
    model = ["--family", "spline", "--knots", "1", "--time-varying", "~ Sex"]
    paper = tmp_path / "ratios.txt"
    table, fit = run("fit", *model, "--hazard-ratios", "--times", "6,24", "--table", str(paper))
    expected = fit.hazard_ratios(times=[6, 24])["estimate"]
    assert table["estimate"].tolist() == pytest.approx(expected.tolist())
    assert f"Male, at time 24 {expected.iloc[1]:.2f}" in " ".join(paper.read_text().split())
