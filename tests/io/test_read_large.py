"""The ways in which a large file is read, tried on small ones."""

import pandas as pd
import pytest

from arcsurv import ArcSurvError, read_table
from arcsurv.io.tables import delimited, limits, records
from tests.io.forms import AMBIGUOUS, COLUMNS, SAME


@pytest.fixture
def as_if_large(monkeypatch):
    return lambda rows=50: monkeypatch.setattr(delimited, "BLOCK_ROWS", rows)


@pytest.mark.parametrize("form", SAME)
def test_each_form_reads_the_same(tmp_path, as_if_large, form):
    path = SAME[form](tmp_path)
    expected = read_table(path, columns=COLUMNS)
    as_if_large()
    pd.testing.assert_frame_equal(read_table(path, columns=COLUMNS), expected)


@pytest.mark.parametrize("form", AMBIGUOUS)
@pytest.mark.usefixtures("on_command_line")
def test_each_doubt_is_still_named(tmp_path, as_if_large, form):
    as_if_large()
    with pytest.raises(ArcSurvError) as refusal:
        read_table(AMBIGUOUS[form].write(tmp_path), columns=COLUMNS)
    assert all(part in str(refusal.value) for part in AMBIGUOUS[form].message)


def test_quotes_are_paired_alike_wherever_a_block_ends(tmp_path, as_if_large):
    path = tmp_path / "notes.csv"
    path.write_text('note,x\n"a\nb,9\n""c""\n",1\n5" long,2\n "d, e",3\n"f",4\n')
    for rows in range(1, 5):
        as_if_large(rows)
        assert read_table(path).to_dict("list") == {
            "note": ['a\nb,9\n"c"', '5" long', "d, e", "f"],
            "x": [1, 2, 3, 4],
        }


@pytest.mark.parametrize(
    ("ending", "expected"),
    [('",3\n",4\n', "Line 4 opens"), ('"c,3\nd,4\n', "Line 4 opens"), ("c\0,3\n", "Line 4 holds")],
)
def test_faults_are_placed_in_the_whole_file(tmp_path, as_if_large, ending, expected):
    path = tmp_path / "faulty.csv"
    path.write_text("arm,x\na,1\nb,2\n" + ending)
    for rows in range(1, 4):
        as_if_large(rows)
        with pytest.raises(ArcSurvError, match=expected):
            read_table(path)


def test_the_limit_on_rows_counts_the_whole_file(tmp_path, as_if_large, monkeypatch):
    as_if_large()
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(ArcSurvError, match="138 rows"):
        read_table(SAME["clean"](tmp_path))


@pytest.mark.parametrize("piece", [1, 2, 7, 64])
def test_cells_are_counted_across_the_pieces_of_a_file(monkeypatch, piece):
    monkeypatch.setattr(records, "PIECE_BYTES", piece)
    text = b'a,b,c\n"x, y",2,"p\nq,r"\n\n1,2\n,,,"say ""a,b"""\n'
    assert records.Records(text, ",").widths.tolist() == [3, 3, 1, 2, 4]
