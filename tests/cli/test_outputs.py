import os
from pathlib import Path

import pytest

# The column does not exist, so a message about the output shows that it was checked first.
FIT = ("fit", "v.csv", "time + status ~ absent")


@pytest.mark.parametrize("flag", ["--output", "--save", "--report"])
@pytest.mark.parametrize(
    "name", ["v.csv", "./sub/../v.csv", "soft", "hard", "here/v.csv", "~/v.csv"]
)
def test_no_output_replaces_the_input(refused, folder, monkeypatch, flag, name):
    monkeypatch.setenv("HOME", str(folder))
    os.mkdir("sub")
    os.symlink("v.csv", "soft")
    os.symlink(".", "here")
    os.link("v.csv", "hard")
    assert "same file as the input 'v.csv'" in refused(*FIT, flag, name)


def test_no_output_replaces_another(refused):
    os.symlink("new.json", "dangling")
    assert "same file as --save" in refused(*FIT, "--save=new.json", "--report=dangling")
    assert "same file as --output" in refused(*FIT, "--save=a", "--output=./a")


def test_predictions_replace_neither_input(refused, fitted):
    fitted.save("m.json")
    for name in ("m.json", "v.csv"):
        assert f"the input '{name}'" in refused("predict", "m.json", "v.csv", "-o", name)


@pytest.mark.parametrize("name", ["absent/m.json", "v.csv/m.json", ".", "new/", "", "-", "n" * 300])
def test_a_path_that_cannot_be_written_is_refused_at_once(refused, name):
    assert refused(*FIT, "--save", name).startswith("Error: Cannot write --save")


def test_a_failed_write_leaves_the_old_file(refused, folder, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("old.txt").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in refused(
        "fit", "v.csv", "time ~ 1", "--family=exponential", "-o", "old.txt"
    )
    assert Path("old.txt").read_text() == "old"
    assert sorted(each.name for each in folder.iterdir()) == ["old.txt", "v.csv"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--format csv -o result.xlsx", "no .xlsx file. Write --format csv -o result.csv"),
        ("-o result.DOCX", "it would hold text, which is no .docx file"),
        ("--report result.pdf", "it would hold HTML"),
        ("--save model.json.gz", "it would hold JSON"),
    ],
)
def test_text_is_never_written_under_a_binary_name(refused, flags, message):
    assert message in refused(*FIT, *flags.split())


def test_a_name_that_suits_another_format(run):
    fit = ("fit", "v.csv", "time ~ 1", "--family=exponential", "-o", "result.csv")
    assert "written as text, despite its name. Add --format csv" in run(*fit).stderr
    assert "despite" not in run(*fit, "--format=csv").stderr
