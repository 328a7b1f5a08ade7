"""Dates, durations, labels and short numbers in Stata, SPSS and SAS files."""

import datetime
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from arcsurv import ArcSurvError, read_table

DAY = datetime.datetime(2015, 3, 30)
MOMENT = datetime.datetime(2015, 3, 30, 14, 5, 9)
SPAN = datetime.timedelta(hours=25)
SINCE_1960 = MOMENT - datetime.datetime(1960, 1, 1)
SPSS_SECONDS = (MOMENT - datetime.datetime(1582, 10, 14)).total_seconds()
SECONDS, DAYS = SINCE_1960.total_seconds(), SINCE_1960.days


@pytest.fixture
def saved(tmp_path):
    def saved(kind, values, **settings):
        path = str(tmp_path / "table")
        table = pd.DataFrame({"v": values, "id": 1.0})
        getattr(pyreadstat, f"write_{kind}")(table, path, **settings)
        return path

    return saved


def cases(kind, displays, stored, meant):
    return [(kind, display, stored, meant) for display in displays.split()]


@pytest.mark.parametrize(
    ("kind", "display", "stored", "meant"),
    [
        *cases("dta", "%td %d %-td %tdDD/NN/CCYY %dM_d,_CY", DAYS, DAY),
        *cases("dta", "%tc %tcDDmonCCYY_HH:MM %-tcCCYY.NN.DD %tcHH:MM", 1000 * SECONDS, MOMENT),
        # By March 2015 there had been 25 leap seconds.
        *cases("dta", "%tC %tCDDmonCCYY_HH:MM", 1000 * (SECONDS + 25), MOMENT),
        *cases("dta", "%tcHH:MM:SS %tcHH:MM %tcMM:SS.sss", 9e7, SPAN),
        *cases("dta", "%tm %tq %tw %ty %9.0g %10.2fc", 662, 662),
        *cases("sav", "DATE11 EDATE10 QYR8 MOYR8 WKYR10 DATETIME20 YMDHMS19", SPSS_SECONDS, MOMENT),
        *cases("sav", "TIME8 TIME11.2 DTIME11 MTIME5", 9e4, SPAN),
        *cases("sav", "WKDAY9 MONTH3 F8.2", 3, 3),
        *cases("xport", "DATE9. date7. MMDDYYS10. E8601DA10. MONYY7. YYQ6. WORDDATE18.", DAYS, DAY),
        *cases("xport", "DATETIME22.3 E8601DT19. DTDATE9. B8601DN8. TOD8.", SECONDS, MOMENT),
        *cases("xport", "TIME8. TIME12.2 HHMM5. MMSS8. HOUR4.1 E8601TM8. TOD8.", 9e4, SPAN),
        *cases("xport", "BEST12. DOLLAR8.2 TIMEPT8. DAYGRP3.", 3, 3),
    ],
)
def test_a_value_is_converted_by_the_kind_of_its_format(saved, kind, display, stored, meant):
    column = read_table(saved(kind, [stored, np.nan], variable_format={"v": display})).v
    assert column[1] == meant
    assert pd.isna(column[2])


def test_a_date_can_be_text_or_mean_missing(saved):
    never = (datetime.date(9999, 12, 31) - datetime.date(1960, 1, 1)).days
    path = saved("dta", [DAYS, never], variable_format={"v": "%td"})
    assert read_table(path, text="v").v.tolist() == ["2015-03-30", "9999-12-31"]
    assert read_table(path, na_values="9999-12-31").v.isna().tolist() == [False, True]


def test_milliseconds_under_a_format_for_days_are_refused(saved):
    with pytest.raises(ArcSurvError, match=r"'v' is displayed as a date.*%td.*row 1"):
        read_table(saved("dta", [1000 * SECONDS], variable_format={"v": "%td"}))


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize("missing", ["Refused", 9])
def test_a_label_or_its_code_can_mean_missing(saved, kind, missing):
    path = saved(kind, [2, 9, 1], variable_value_labels={"v": {1: "Yes", 2: "No", 9: "Refused"}})
    labels = read_table(path, text="v", na_values=missing).v
    assert labels.cat.codes.tolist() == [1, -1, 0]
    assert list(labels.cat.categories) == ["Yes", "No"]
    np.testing.assert_array_equal(read_table(path, na_values=missing).v, [2, np.nan, 1])


@pytest.mark.parametrize("missing", ["Refused", "r"])
@pytest.mark.parametrize("text", [(), "v"])
def test_so_can_the_label_of_a_code_in_letters(saved, missing, text):
    path = saved("sav", list("yrn"), variable_value_labels={"v": {"y": "Yes", "r": "Refused"}})
    assert read_table(path, text=text, na_values=missing).v.isna().tolist() == [False, True, False]


def test_a_label_that_is_missing_in_csv_is_missing_here(saved):
    path = saved("dta", [1, 2], variable_value_labels={"v": {1: "EU", 2: "NA"}})
    assert read_table(path, text="v").v.isna().tolist() == [False, True]
    assert read_table(path, text="v", keep_values="NA").v.tolist() == ["EU", "NA"]
    assert read_table(path).v.tolist() == [1, 2]


@pytest.mark.parametrize("width", [4, 5, 7])
def test_short_numbers_of_sas_are_their_decimals(tmp_path, width):
    values, path = [0.2, -99.9, 1234.5, 20177, 0, 0.0013], tmp_path / "short.xpt"
    pyreadstat.write_xport(pd.DataFrame({"v": values}), str(path), file_format_version=5)
    # Do what SAS does for LENGTH v 4: state the width, and drop each value's last bytes.
    content = bytearray(path.read_bytes())
    struct.pack_into(">h", content, content.index(b"HEADER RECORD*******NAMESTR") + 84, width)
    start = content.index(b"HEADER RECORD*******OBS") + 80
    rows = b"".join(content[at : at + width] for at in range(start, start + 8 * len(values), 8))
    path.write_bytes(content[:start] + rows.ljust(80))
    assert pyreadstat.read_xport(str(path))[0].v[0] < 0.2
    assert read_table(path).v.tolist() == values
