"""Finding the rows, the header and the columns of delimited text."""

import csv
import io
import random

import pytest

from arcsurv import ArcSurvError, ArcSurvWarning, read_table
from tests.io.forms import rows_of, veteran, workbook


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(io.BytesIO(data), **options)


def test_rows_are_numbered_as_in_a_spreadsheet():
    table = read('Title\n\ntime,note\n1,"two\nlines"\n\n2,b\n,\n3,c\n')
    assert table.time.to_dict() == {4: 1, 6: 2, 8: 3}
    assert table.index.name == "row"


def test_a_row_that_is_empty_only_in_the_wanted_columns_is_kept():
    assert read("a,b\n1,x\n,y\n", columns=["a"]).index.tolist() == [2, 3]


@pytest.mark.parametrize("seed", range(60))
def test_cells_agree_with_the_csv_module(seed):
    rng = random.Random(seed)
    sep = rng.choice(",;\t|")
    pieces = rng.sample(["a", "é", '"', ",", ";", "\n", " ", "\t", "'", "#", "\\", '""'], 4)
    rows = [
        [f"{''.join(rng.choices(pieces, k=rng.randrange(4)))}z{'b' * i}" for _ in range(3)]
        if rng.random() < 0.8 or i == 0
        else []
        for i in range(30)
    ]
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    csv.writer(text, delimiter=sep, quoting=quoting).writerows([["p", "q", "r"], *rows])
    table = read(text.getvalue(), similar_levels="keep")
    expected = {row: [c.strip() for c in cells] for row, cells in enumerate(rows, 2) if cells}
    assert table.T.to_dict("list") == expected


def test_inch_marks_are_not_quotes():
    table = read('height,note\n5\'10",a\n6\'1","b, c"\n5\'2",d\n')
    assert table.height.tolist() == ["5'10\"", "6'1\"", "5'2\""]


@pytest.mark.parametrize("later", ["c", '"c', '"c"'])
def test_an_open_quote_does_not_swallow_rows(later):
    with pytest.raises(ArcSurvError, match="Line 3 opens a quotation mark"):
        read(f'x,y\n1,a\n2,"b\n3,{later}\n4,d\n')


def test_two_ditto_marks_do_not_swallow_rows():
    with pytest.raises(ArcSurvError, match="Line 3 opens a quotation mark"):
        read('x,y,z\n1,a,5\n2,",6\n3,",7\n4,d,8\n')


def test_columns_come_back_as_the_caller_spells_them():
    table = read(" AGE ,Time,time\n1,2,3\n", columns=["time", "age", "Time"])
    assert table.to_dict("list") == {"time": [3], "age": [1], "Time": [2]}
    with pytest.raises(ArcSurvError, match="any of the columns 'Time', 'time'"):
        read("Time,time\n1,2\n", columns=["TIME"])


@pytest.mark.parametrize("keyword", ["columns", "text"])
def test_a_misspelt_column_gets_the_nearest_name(keyword):
    with pytest.raises(ArcSurvError, match="Did you mean 'karno'"):
        read("time,karno\n1,2\n", **{keyword: ["karmo"]})


def test_no_columns_still_gives_the_rows():
    assert read("a,b\n1,2\n3,4\n", columns=[]).shape == (2, 0)


def test_repeated_and_empty_names():
    table = read(",a,a,a_2,\n1,2,3,4,\n", duplicates="number")
    assert table.loc[2].to_dict() == {"unnamed_1": 1, "a": 2, "a_3": 3, "a_2": 4}


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("id,2019,2020\n1,5,6\n2,7,8\n", None),
        ("1,a,3\n4,b,6\n", None),
        ("a,b\n1,2\nc,d,e\n", None),
        (",x\nu,v\nw,z\n", 2),
        ("arm,site\nA,\nB,north\n", 2),
        ("Study,Veteran\n\ntime,event\n1,0\n2,1\n3,1\n", 4),
        ("Subjects,3\nSites,2\ntime,event\n1,0\n2,1\n3,1\n4,1\n", 4),
    ],
)
def test_no_row_of_data_is_lost_to_the_header(text, row):
    if row is None:
        with pytest.raises(ArcSurvError, match=r"Row \d"):
            read(text)
    else:
        assert read(text).index[0] == row


def test_a_level_that_is_spelt_like_a_column_is_not_the_header():
    assert read("id,arm\n1,x\n2,time\n3,arm\n", columns=["arm"]).arm.tolist() == [
        "x",
        "time",
        "arm",
    ]
    with pytest.raises(ArcSurvError, match="no column 'drug'"):
        read("id,arm\n1,drug\n2,placebo\n3,drug\n", columns=["drug"])


def test_the_header_can_be_named():
    assert list(read("id,2019,2020\n1,5,6\n", header=1)) == ["id", "2019", "2020"]


def test_ragged_rows():
    text = "a,b,c\n1,2\n3,4,5\n6,7,8,\n9,10,11\n"
    with pytest.raises(ArcSurvError, match=r"Row 2 has 2 cells where 3.*\(2, 4\)"):
        read(text)
    assert read(text, ragged="pad").c.fillna(0).tolist() == [0, 5, 8, 11]
    with pytest.warns(ArcSurvWarning, match="Left out 2 ragged rows: 2, 4"):
        assert read(text, ragged="drop").c.to_dict() == {3: 5, 5: 11}


def test_unquoted_decimal_commas_do_not_shift_the_columns():
    with pytest.raises(ArcSurvError, match="Row 2 has 3 cells where 2"):
        read("time,event\n1,5,1\n2,5,0\n", ragged="pad")


def test_total_can_be_a_level():
    assert len(read("surgery,time\nTotal,1\nPartial,2\nTotal,3\n")) == 3
    assert len(read("surgery,time\nPartial,2\nTotal,3\n", keep_values="Total")) == 2


def test_one_column():
    assert read("time\n1.5\n2\n").time.tolist() == [1.5, 2]
    assert read("time\n1,5\n2\n", sep=";").time.tolist() == [1.5, 2]


def test_a_guessed_code_page_is_reported():
    data = "x,город\n1,Москва\n2,Киев\n".encode("cp1251")
    with pytest.warns(ArcSurvWarning, match="encoding="):
        assert read(data).iloc[:, 1].nunique() == 2
    assert read(data, encoding="cp1251")["город"].tolist() == ["Москва", "Киев"]


def test_rows_pasted_in_another_encoding_keep_their_level():
    with pytest.warns(ArcSurvWarning, match="not UTF-8"):
        table = read("x,y\n1,Zürich\n".encode() + "2,Zürich\n".encode("cp1252"))
    assert table.y.tolist() == ["Zürich"] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimal": ";"}, "decimal="),
        ({"sep": ";;"}, "one ASCII character"),
        ({"header": 0}, "from 1"),
        ({"header": 9}, "last row is 2"),
        ({"skip_rows": [9]}, "last row is 2"),
        ({"ragged": "yes"}, "'pad', 'drop'"),
        ({"sheet": 1}, "does not apply"),
        ({"encoding": "klingon"}, "no text encoding"),
        ({"encoding": "ascii"}, "Line 2 is not valid ascii"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ArcSurvError, match=message):
        read("a,b\n1,é\n", **options)


PORTAL = (
    "#Patient\tArm\tMonths\n#Who\tWhich arm\tTime seen\n#STRING\tNUMBER\tNUMBER\n#1\t1\t1\n"
    "ID\tARM\tMONTHS\nP0\t0\t5\nP1\t1\t8\n"
)


@pytest.mark.parametrize("columns", [None, ["ARM", "MONTHS"]])
@pytest.mark.parametrize(
    "text",
    [
        PORTAL,
        "# Exported 1 May, 2024; v2\n# rows, 2\n\nID\tARM\tMONTHS\nP0\t0\t5\nP1\t1\t8\n",
        "#1,2,3\nID,ARM,MONTHS\nP0,0,5\nP1,1,8\n",
        "##contig=<ID=1,length=9>\n" * 500 + "#ID\tARM\tMONTHS\nP0\t0\t5\nP1\t1\t8\n",
        "# arm, site, dose\n" * 500 + "ID;ARM;MONTHS\nP0;0;5\nP1;1;8\n",
        "#,ARM,MONTHS\n#1,0,5\n#2,1,8\n",
        "ID,ARM,MONTHS\n#1,0,5\n#2,1,8\n",
    ],
    ids=range(7),
)
def test_comments_above_the_header(text, columns):
    table = read(text, columns=columns)
    assert table[["ARM", "MONTHS"]].to_dict("list") == {"ARM": [0, 1], "MONTHS": [5, 8]}
    assert table.index[-1] == text.count("\n")


def test_a_header_written_as_a_comment():
    assert read("# time,event\n5,1\n", columns=["time"]).time.tolist() == [5]


def test_comments_above_a_table_of_text():
    assert read("#a,b\n#c,d\narm,site\nA,north\n").to_dict("list") == {
        "arm": ["A"],
        "site": ["north"],
    }


def test_a_comment_among_the_data_is_pointed_out():
    text = "id,time\nP0,5\n#P1,8\nP2,9\n#N/A,4\n"
    with pytest.warns(
        ArcSurvWarning, match=r"1 row starting with # as data \(3\).*skip_rows=\[3\]"
    ):
        read(text, columns="time")
    assert read(text, skip_rows=[3]).time.tolist() == [5, 9, 4]
    assert len(read(text, keep_values="#P1")) == 4
    with pytest.warns(ArcSurvWarning, match=r"starting with # as data \(4\)"):
        read(PORTAL, header=1, skip_rows=[2, 3, 5])


def test_row_numbers_beside_one_column_of_numbers():
    assert read(",time,arm\n0,5,a\n1,8,b\n").time.tolist() == [5, 8]


ROWS = "id;time;dose\n1;10;0,5\n2;25;1,25\n3;7;\n4;1.000;2\n"


@pytest.mark.parametrize(
    "footer",
    [
        "Total;1.042;3,75",
        "Grand total:;1042;",
        "Total;;",
        "Sum;1042;1,3",
        "Total;1042;\nMean;260,5;1,25",
    ],
)
def test_a_plain_total_is_left_out(footer):
    with pytest.warns(ArcSurvWarning, match="Left out row [67], which starts with") as caught:
        table = read(ROWS + footer)
    assert len(caught) == len(footer.splitlines())
    assert table.equals(read(ROWS))


@pytest.mark.parametrize(
    "footer", ["Total;1040;", "Total;1042;9", "Total;260,5;", "Total;1042;x", "Total;1042;\n5;3;1"]
)
def test_a_total_that_may_be_data_is_refused(footer):
    with pytest.raises(ArcSurvError, match=r"Row 6 starts with 'Total'.*skip_rows=6"):
        read(ROWS + footer)


def test_a_total_in_a_workbook(tmp_path):
    path = workbook(Data=[*rows_of(), ["Total", None, 16663, 128]])(tmp_path)
    with pytest.warns(ArcSurvWarning, match="Left out row 139"):
        assert read_table(path)["time"].tolist() == veteran()["time"].tolist()


def test_a_row_of_dashes_for_units_is_left_out():
    with pytest.warns(ArcSurvWarning, match="Left out row 2, which holds only dashes"):
        assert read("id,time,dose\n,-,--\na,3,1\nb,4,-\n")["time"].to_dict() == {3: 3, 4: 4}
