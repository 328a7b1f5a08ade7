"""Event columns whose name says, or may say, that 1 is censored."""

import pytest

from arcsurv import load
from tests.trials import fit, text_of, trial

DATA = trial(60, nu=float("inf"))


@pytest.mark.parametrize("name", ["cens", "censor", "os_censor", "CENS", "censoring"])
@pytest.mark.parametrize("left", ["time + {}", "Surv(time, {})"])
def test_the_summary_says_how_a_doubtful_name_was_read(name, left, tmp_path):
    found = fit(DATA.rename(columns={"event": name}), f"{left.format(name)} ~ x")
    found.save(tmp_path / "model.json")
    for results in (found, load(tmp_path / "model.json")):
        assert f"'{name}' was read as 1 = event and 0 = censored" in text_of(results.summary())


@pytest.mark.parametrize("left", ["time + event", "time + (cens == 1)", "time (days)"])
def test_the_summary_is_silent_where_there_is_no_doubt(left):
    data = DATA.assign(cens=DATA["event"], **{"time (days)": DATA["time"]})
    assert "was read as" not in text_of(fit(data, f"{left} ~ x").summary())
