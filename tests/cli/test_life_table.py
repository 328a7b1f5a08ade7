"""What the command says when the data lack a column of the life table."""

import pytest
from click.testing import CliRunner

from arcsurv import datasets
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
