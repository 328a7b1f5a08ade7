"""Fits, reports and the estimator leave the process as they found it, on any threads."""

import os
import random
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy import special
from threadpoolctl import threadpool_info, threadpool_limits

from arcsurv import ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.distributions import aweibull
from arcsurv.parallel import LocalParts, counting_passes, one_blas_thread
from arcsurv.report.render import figures

VETERAN = datasets.load("veteran")[:100]
FORMULA = "time + status ~ karno + celltype"


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def on_a_new_thread(task):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(task).result()


@pytest.fixture
def two_blas_threads():
    if not (before := blas_threads()):
        pytest.skip("this BLAS has no setting for threads")
    # The thread that sets a limit owns it while it lives, so this must not be the tests' own.
    on_a_new_thread(lambda: threadpool_limits(2, "blas"))
    if blas_threads() != {2}:
        pytest.skip("this BLAS has a limit for each thread")
    yield
    on_a_new_thread(lambda: threadpool_limits(max(before), "blas"))


@pytest.fixture
def no_forced_switches():
    # pandas and scikit-learn swap the warning filters for a few microseconds at a time, which on
    # rare occasions goes wrong without us. Threads still take turns whenever one waits or computes.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(10)
    yield
    sys.setswitchinterval(interval)


def state():
    return {
        "BLAS": blas_threads(),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "matplotlib": dict(matplotlib.rcParams.copy()),
        "NumPy": (np.geterr(), np.get_printoptions(), special.geterr()),
        "random": (random.getstate(), np.random.get_state()[1].tolist()),  # noqa: NPY002
        "pandas": [pd.get_option(f"display.{name}") for name in ("width", "max_rows", "precision")],
        "process": (dict(os.environ), os.getcwd(), sys.stdout, sys.stderr),
        "threads": set(threading.enumerate()),
    }


def fit(path):
    str(ArcSurvReg(FORMULA).fit(VETERAN, progress=True).summary())


def report(path):
    ArcSurvReg("time + status ~ 年齢", "weibull").fit(VETERAN.assign(年齢=VETERAN["age"])).report(
        path
    )


def estimate(path):
    pytest.importorskip("sklearn")
    from arcsurv.integrations.sklearn import ArcSurvRegressor

    one_hot = pd.get_dummies(VETERAN[["celltype"]], dtype=float)
    return ArcSurvRegressor().fit(one_hot, VETERAN[["time", "status"]])


def fit_one_sample(path):
    aweibull.fit(VETERAN["time"], floc=0)


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize(
    ("task", "times"), [(fit, 8), (report, 2), (estimate, 16), (fit_one_sample, 8)]
)
@pytest.mark.usefixtures("two_blas_threads", "no_forced_switches")
def test_work_on_several_threads_changes_nothing(task, times, tmp_path):
    task(tmp_path / "first.html")  # Libraries add warning filters as they are imported.
    with matplotlib.rc_context({"lines.linewidth": 7}):
        before = state()
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(task, [tmp_path / f"{turn}.html" for turn in range(times)]))
            assert blas_threads() == {2}
        assert state() == before


@pytest.mark.parametrize("first_to_leave", [0, 1])
def test_blas_is_restored_whichever_thread_leaves_first(two_blas_threads, first_to_leave):
    limits = [one_blas_thread(), one_blas_thread()]
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        threads = [one, other]
        for thread, limit in zip(threads, limits, strict=True):
            thread.submit(limit.__enter__).result()
        assert blas_threads() == {1}
        for place in (first_to_leave, 1 - first_to_leave):
            threads[place].submit(limits[place].__exit__, None, None, None).result()
        assert blas_threads() == {2}
        # Neither thread keeps the user from setting a limit of their own.
        with threadpool_limits(1, "blas"):
            assert blas_threads() == {1}


def test_blas_is_restored_after_an_interrupt(two_blas_threads):
    with pytest.raises(KeyboardInterrupt), one_blas_thread(), one_blas_thread():
        raise KeyboardInterrupt
    assert blas_threads() == {2}
    with one_blas_thread():
        assert blas_threads() == {1}


def test_a_report_keeps_what_another_thread_sets_meanwhile():
    def set_things():
        matplotlib.rcParams.update({"lines.linewidth": 3, "font.size": 20})
        warnings.filterwarnings("ignore", "the user's own")

    filters = list(warnings.filters)
    with matplotlib.rc_context({"lines.linewidth": 7, "axes.grid": True}):
        expected = dict(matplotlib.rcParams.copy()) | {"lines.linewidth": 3, "font.size": 20}
        figures._address(lambda ax: on_a_new_thread(set_things), 2)
        assert dict(matplotlib.rcParams.copy()) == expected
    assert warnings.filters[0][1].pattern == "the user's own"
    assert warnings.filters[1:] == filters


def test_the_estimator_hides_no_warning_from_other_fits(monkeypatch):
    plain, read = ArcSurvReg("time + status ~ karno + I(2 * karno)"), ArcSurvReg.fit

    def fit_beside_another(model, *arguments, **options):
        with pytest.raises(ArcSurvWarning, match="collinear"):
            on_a_new_thread(lambda: read(plain, VETERAN))
        return read(model, *arguments, **options)

    monkeypatch.setattr(ArcSurvReg, "fit", fit_beside_another)
    assert estimate(None).results_.params.isna().sum() == 1


def test_a_progress_bar_leaves_no_thread_and_no_start_method():
    script = """
import multiprocessing, threading
from arcsurv.progress import progress_bar
with progress_bar("Working", True) as bar:
    bar.update()
print(threading.active_count(), multiprocessing.get_start_method(allow_none=True))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["1", "None"]
    assert "Working" in done.stderr


@pytest.mark.parametrize(
    ("terminal", "show", "parts", "shown"),
    [
        (True, None, 2, True),
        (True, None, 1, False),
        (False, None, 2, False),
        (True, False, 2, False),
    ],
)
def test_passes_show_on_a_terminal(terminal, show, parts, shown, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr("arcsurv.progress.PATIENCE_SECONDS", 0)
    with counting_passes("Fitting", show):
        LocalParts(range(parts)).map(abs)
    assert ("passes over the data" in capsys.readouterr().err) == shown


def test_results_with_the_same_names_do_not_share_an_index():
    fit = ArcSurvReg("time + status ~ karno", "weibull").fit(datasets.load("veteran"))
    fit.params.index.name = "term"
    assert fit.params.index.name is fit.bse.index.name is None
