import dataclasses
import inspect
import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import arcsurv
from arcsurv import ArcSurvReg
from arcsurv.cli import main
from arcsurv.families import FAMILIES
from tests.io import forms

FORMULA = "time + status ~ karno + celltype + trt"
EVERY_COLUMN = "time + status ~ trt + celltype + karno + diagtime + age + prior"
QUICK = ("--family=exponential", "--format=json")


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_demo_shows_the_robust_fit_beside_the_standard_with_the_credit(run):
    shown = run("demo").stdout
    assert "Kalbfleisch and Prentice (1980)" in shown
    [line] = [line for line in shown.splitlines() if line.startswith("log-likelihood")]
    assert line.split()[1:] == ["-711.67", "-715.86"]


def test_demo_catches_a_mistyped_time(run):
    first, second = " ".join(run("demo").stdout.split()).split("Now one mistake")
    assert "labelled" not in first
    assert re.search(r"of row (\d+) .* time looks wrong\. .* Check the row labelled \1 ", second)


def test_json_holds_the_fit_and_its_rivals(run, fitted):
    result = run("fit", "v.csv", FORMULA, "--format", "json")
    figures = strict(result.stdout)
    assert result.stderr == ""
    assert figures["params"] == pytest.approx(fitted.params.to_dict())
    assert figures["bse"] == pytest.approx(fitted.bse.to_dict())
    assert figures["conf_int"]["trt"] == pytest.approx(fitted.conf_int().loc["trt"].tolist())
    rounded = {name: round(figures[name], 2) for name in ("llf", "shape", "nu", "nobs")}
    assert rounded == {"llf": -711.67, "shape": 1.40, "nu": 1.31, "nobs": 137}
    assert (figures["nu_status"], figures["converged"]) == ("estimated", True)
    assert figures["tail_pvalue"] == pytest.approx(fitted.tail_test().pvalue)
    rivals = {name: round(each["llf"], 2) for name, each in figures["comparison"].items()}
    assert rivals == {"weibull": -715.86, "lomax": -716.28, "exponential": -716.43}


def test_json_spells_what_is_not_finite(run):
    result = run("fit", "v.csv", "time + status ~ age + I(2 * age)", "--nu=inf", "--format=json")
    figures = strict(result.stdout)
    assert (figures["nu"], figures["params"]["I(2 * age)"]) == ("inf", "nan")
    [warning] = result.stderr.splitlines()
    assert warning == f"Warning: {figures['warnings'][0]}"


@pytest.mark.parametrize("format", ["csv", "markdown", "latex"])
def test_other_formats_are_the_summary(run, fitted, format):
    expected = getattr(fitted.summary(), f"as_{format}")()
    shown = run("fit", "v.csv", FORMULA, "--format", format).stdout
    assert shown.strip() == expected.replace("diagnose()", "arcsurv diagnose").strip()


def test_outliers_carry_the_files_row_numbers(run, veteran):
    veteran.loc[5, "time"] *= 3650
    veteran.to_csv("v.csv", index=False)
    assert "(labelled 7)" in " ".join(run("fit", "v.csv", FORMULA).stdout.split())


def unnumbered(result):
    """Return the JSON without the numbers of rows, which differ with the file's layout."""
    return re.sub(r'(labelled |"label": ")\d+', r"\1", result.stdout)


@pytest.fixture(scope="module")
def clean(run):
    return unnumbered(run("fit", "-", EVERY_COLUMN, *QUICK, input=forms.CSV))


@pytest.mark.parametrize("form", forms.SAME)
def test_each_form_gives_the_same_json(run, clean, folder, form):
    result = run("fit", forms.SAME[form](folder), EVERY_COLUMN, *QUICK)
    assert (unnumbered(result), result.stderr) == (clean, "")


@pytest.mark.parametrize("form", forms.AMBIGUOUS)
def test_each_doubt_is_named_and_its_flag_settles_it(run, refused, clean, folder, form):
    case = forms.AMBIGUOUS[form]
    path = case.write(folder)
    message = refused("fit", path, EVERY_COLUMN, *QUICK)
    assert [part for part in case.message if part not in message] == []
    assert "=" not in message
    assert unnumbered(run("fit", path, EVERY_COLUMN, *QUICK, *case.flags)) == clean


def test_every_keyword_of_the_library_is_a_flag():
    reading = set(inspect.signature(arcsurv.read_table).parameters) - {"path", "columns"}
    fitting = set(inspect.signature(ArcSurvReg.fit).parameters) - {"self", "data"}
    model = {field.name for field in dataclasses.fields(ArcSurvReg)}
    flags = {name: {each.name for each in main.commands[name].params} for name in main.commands}
    assert reading | fitting | model <= flags["fit"]
    assert reading <= flags["predict"]


def test_help_names_every_family(run):
    words = run("fit", "--help").stdout.replace(",", " ").replace(".", " ").split()
    assert set(FAMILIES) <= set(words)


@pytest.mark.parametrize(
    ("flags", "model", "options"),
    [
        ("--family burr --nu 2 --shape 1.5", {"family": "burr", "nu": 2, "shape": 1.5}, {}),
        ("--nu 2 --shape-formula ~trt", {"nu": 2, "shape_formula": "~trt"}, {}),
        ("--entry early", {}, {"entry": "early"}),
        ("--right-truncation late", {}, {"right_truncation": "late"}),
        ("--freq-weights trt", {}, {"freq_weights": "trt"}),
        ("--sampling-weights trt", {}, {"sampling_weights": "trt"}),
        ("--cluster diagtime", {}, {"cluster": "diagtime"}),
        ("--cov-type sandwich", {}, {"cov_type": "sandwich"}),
        ("--resist-leverage", {}, {"resist_leverage": True}),
        ("--start 3,0.01,0 --no-progress", {}, {}),
        ("--start karno=0.01 --start Intercept=3", {}, {}),
    ],
)
def test_flags_reach_the_model(run, veteran, flags, model, options):
    data = veteran.assign(early=veteran.time // 4, late=veteran.time + 900)
    data.to_csv("v.csv", index=False)
    formula = "time + status ~ karno + diagtime"
    expected = ArcSurvReg(formula, **model).fit(data, **options)
    figures = strict(run("fit", "v.csv", formula, "--format=json", *flags.split()).stdout)
    assert figures["llf"] == pytest.approx(expected.llf)
    assert figures["bse"] == pytest.approx(expected.bse.to_dict(), rel=1e-4)


def test_events_at_zero_and_missing_values(run, refused, veteran):
    veteran.loc[0, "time"], veteran.loc[3, "karno"] = 0, np.nan
    veteran.to_csv("v.csv", index=False)
    message = refused("fit", "v.csv", FORMULA)
    assert "(labelled 2)" in message
    assert "--zero-bound" in message
    assert "zero_bound" not in message
    result = run("fit", "v.csv", FORMULA, "--zero-bound=0.5", *QUICK)
    figures = strict(result.stdout)
    assert result.stderr.startswith("Warning: 136 rows used")
    assert (figures["nobs"], figures["n_dropped"]) == (136, 1)
    assert "--missing drop" in refused("fit", "v.csv", FORMULA, "--missing=raise")


def test_repeated_reader_flags(run, veteran):
    table = veteran.astype({"karno": object})
    table.loc[[0, 1], "karno"] = [-99, "lost"]
    table.to_csv("v.csv", index=False)
    flags = "--na-values -99 --na-values lost --skip-rows 4,5 --skip-rows 6 --text trt"
    figures = strict(run("fit", "v.csv", FORMULA, *QUICK, *flags.split()).stdout)
    expected = ArcSurvReg(FORMULA, "exponential").fit(veteran[5:])
    assert figures["params"]["trt[T.2]"] == pytest.approx(expected.params["trt"])
    assert (figures["nobs"], figures["n_dropped"]) == (132, 2)


def test_dot_is_every_column_without_another_role(run, refused, veteran):
    veteran.rename(columns=str.upper).to_csv("v.csv")
    result = run("fit", "v.csv", "time + status ~ . - celltype", "--cluster=diagtime", *QUICK)
    assert list(strict(result.stdout)["params"]) == ["Intercept", "TRT", "KARNO", "AGE", "PRIOR"]
    assert "'unnamed_1'" in result.stderr
    assert "Did you mean 'AGE'" in refused("fit", "v.csv", "time + status ~ . - agee")


def test_names_with_dots_and_spaces(run, veteran, fitted):
    renamed = veteran.rename(columns={"karno": "ph.karno", "time": "Days alive"})
    formula = "`days alive` + status ~ I(ph.karno / 10) + celltype + trt"
    result = run("fit", "-", formula, "--format=json", input=renamed.to_csv(index=False))
    assert strict(result.stdout)["llf"] == pytest.approx(fitted.llf)


@pytest.mark.parametrize(
    "arguments",
    [
        ["time + status ~ I(age.to_csv('ran'))"],
        ["time + status ~ np.save('ran', age)"],
        ["time + status ~ . + np.save('ran', age)"],
        ["np.save('ran', time) + status ~ age"],
        ["time + status ~ age", "--shape-formula", "np.save('ran', age)"],
    ],
)
def test_a_formula_off_the_allow_list_is_refused_before_reading(refused, folder, arguments):
    for file in ("v.csv", "absent.csv"):
        assert "not allowed on the command line" in refused("fit", file, *arguments)
    assert [each.name for each in folder.iterdir()] == ["v.csv"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["v.csv", "time + status ~ karnno"], "Did you mean 'karno'?"),
        (["v.csv", "time + status ~ age.real"], "no column 'age.real'"),
        (["v.csv", FORMULA, "--cluster", "celtype"], "Did you mean 'celltype'?"),
        (["v.cvs", FORMULA], "Did you mean 'v.csv'?"),
        (["v.csv", FORMULA, "--family", "wiebull"], "Did you mean --family weibull"),
        (["v.csv", FORMULA, "--family", "weibull", "--nu", "2"], "Leave --nu out."),
        (["v.csv", FORMULA, "--start", "1,2"], "--start must give numbers for 'Intercept'"),
        (["v.csv", "status + time ~ age"], "wrong way round"),
        (["v.csv", "time"], "no left side"),
        (["v.csv", "time + status ~ age +"], "Cannot read the right side"),
        (["v.csv", "time + status ~ `nu=1`"], "no column 'nu=1'"),
        (["v.csv", FORMULA, "--sheet", "1"], "--sheet does not apply"),
        (["-", FORMULA], "empty"),
    ],
)
def test_mistakes_get_one_line(refused, arguments, expected):
    assert expected in refused("fit", *arguments)


@pytest.mark.parametrize(
    "flags",
    ["--nu nan", "--nu 1,5", "--shape 0", "--header 1.5", "--start 1 --start a=2", "--format xml"],
)
def test_bad_flags_are_usage_errors(run, flags):
    assert flags.split()[0] in run("fit", "v.csv", FORMULA, *flags.split(), status=2).stderr


def test_a_fit_that_does_not_converge_is_written_and_exits_with_3(run):
    Path("line.csv").write_text("time,x\n" + "".join(f"{2**x},{x}\n" for x in range(12)))
    flags = ("--family=weibull", "--format=json", "--save=m.json")
    result = run("fit", "line.csv", "time ~ x", *flags, status=3)
    assert strict(result.stdout)["converged"] is False
    assert result.stderr.startswith("Warning: The fit did not converge")
    assert not arcsurv.load("m.json").converged


def test_output_model_and_report_are_written(run, fitted):
    flags = "--format csv --output t.csv --save m.json --report r.html --progress"
    result = run("fit", "v.csv", FORMULA, *flags.split())
    assert result.stdout == ""
    assert "Reading" in result.stderr
    table = pd.read_csv(io.StringIO(Path("t.csv").read_text()), index_col="term")
    assert table.loc["karno", "estimate"] == pytest.approx(fitted.params["karno"])
    assert arcsurv.load("m.json").llf == pytest.approx(fitted.llf)
    assert "celltype: squamous" in Path("r.html").read_text(encoding="utf-8")
