"""Every awkward form of the veteran data gives the clean table, or a message that settles it."""

import pandas as pd
import pytest

from arcsurv import ArcSurvError, read_table
from tests.io.forms import AMBIGUOUS, COLUMNS, SAME, veteran


@pytest.mark.parametrize("form", SAME)
def test_form_reads_as_the_clean_file(form, tmp_path):
    table = read_table(SAME[form](tmp_path), columns=COLUMNS).reset_index(drop=True)
    expected = veteran()
    if "TRUE" in form:
        expected["status"] = expected.status == 1
    if "Yes" in form:
        expected["status"] = expected.status.map({1: "Yes", 0: "No"})
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.parametrize("form", sorted(set(SAME) - {"doubts in other columns"}))
@pytest.mark.filterwarnings("ignore:The file is not UTF-8")
def test_header_is_found_without_the_help_of_columns(form, tmp_path):
    options = {"decimal": "."} if "thousands" in form else {}
    table = read_table(SAME[form](tmp_path), **options).rename(columns=str.lower)
    assert table.time.tolist() == veteran().time.tolist()


@pytest.mark.parametrize("form", AMBIGUOUS)
@pytest.mark.usefixtures("on_command_line")
def test_ambiguous_form_is_refused_until_settled(form, tmp_path):
    case = AMBIGUOUS[form]
    path = case.write(tmp_path)
    with pytest.raises(ArcSurvError) as error:
        read_table(path, columns=COLUMNS)
    assert [part for part in case.message if part not in str(error.value)] == []
    table = read_table(path, columns=COLUMNS, **case.options)
    pd.testing.assert_frame_equal(table.reset_index(drop=True), veteran(), check_exact=True)
