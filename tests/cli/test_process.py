"""What shows only in a process of its own: imports, streams and signals."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

import arcsurv

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")

COMMAND = [sys.executable, "-m", "arcsurv"]
FORMULA = "time + status ~ celltype"


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(arcsurv.__file__).parents[1]))


@pytest.mark.parametrize("command", [[], ["fit"], ["predict"], ["demo"]])
def test_help_has_examples_and_imports_no_scientific_package(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "arcsurv", *command, "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pandas", "scipy", "formulaic", "matplotlib"}
    assert "Example" in done.stdout
    assert done.stdout.isascii()


def test_an_ascii_locale(veteran):
    veteran.replace("large", "groß").to_csv("v.csv", index=False)
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([*COMMAND, "fit", "v.csv", FORMULA], capture_output=True, env=ascii_only)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"celltype: gro\xdf" in done.stdout


def test_a_closed_pipe_is_no_error_and_the_files_are_still_written():
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [*COMMAND, "fit", "v.csv", FORMULA, "--save", "m.json"]
    done = subprocess.run(arguments, stdout=writer, stderr=PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
    assert arcsurv.load("m.json").nobs == 137


def test_a_file_behind_a_standard_stream_is_not_replaced():
    before = Path("v.csv").read_bytes()
    with open("v.csv", "rb") as source:
        arguments = [*COMMAND, "fit", "-", FORMULA, "-o", "v.csv"]
        done = subprocess.run(arguments, stdin=source, capture_output=True)
    assert b"same file as standard input" in done.stderr
    assert Path("v.csv").read_bytes() == before


def test_ctrl_c_exits_with_130(folder):
    os.mkfifo("slow.csv")
    arguments = [*COMMAND, "fit", "slow.csv", FORMULA, "--save", "m.json"]
    with (
        subprocess.Popen(
            arguments,
            stdout=PIPE,
            stderr=PIPE,
            # A test run in the background would pass on its own deafness to the signal.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
        open("slow.csv", "wb") as slow,  # Opens only once the command is reading.
    ):
        process.send_signal(signal.SIGINT)
        slow.close()
        assert process.communicate(timeout=60) == (b"", b"Interrupted.\n")
    assert process.returncode == 130
    assert sorted(each.name for each in folder.iterdir()) == ["slow.csv", "v.csv"]
