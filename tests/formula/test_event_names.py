"""Event columns whose name says, or may say, that 1 is censored."""

import pytest

from arcsurv import ArcSurvWarning, load
from tests.formula.hints import PLAIN, TINY, assert_fit, suggested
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


@pytest.mark.parametrize(
    "name",
    ["CNSR", "OS_CNSR", "right.censored", "isAlive", "still running", "suspended", "event_free"],
)
@pytest.mark.parametrize("left", ["time + `{}`", "Surv(time, `{}`.fillna(0))"])
def test_a_name_that_says_censored_is_warned_of(name, left):
    data = TINY.assign(**{name: TINY["CNSR"]})
    with pytest.warns(ArcSurvWarning, match="its name says the opposite") as caught:
        fit(data, f"{left.format(name)} ~ x")
    assert_fit(fit(data, suggested(caught[0].message)), PLAIN)


@pytest.mark.parametrize("values", [{0: "No", 1: "Yes"}, {0: False, 1: True}])
def test_the_remedy_suits_the_values(values):
    data = TINY.assign(alive=TINY["CNSR"].map(values))
    with pytest.warns(ArcSurvWarning, match="its name says the opposite") as caught:
        fit(data, "time + alive ~ x")
    assert_fit(fit(data, suggested(caught[0].message)), PLAIN)


@pytest.mark.parametrize("name", ["uncensored", "not_censored", "active_tb", "discharged_alive"])
def test_a_name_that_only_resembles_those_is_not(name):
    assert_fit(fit(TINY.assign(**{name: TINY["dead"]}), f"time + {name} ~ x"), PLAIN)


def test_the_event_of_scikit_learn_is_warned_of_too():
    from arcsurv.integrations.sklearn import ArcSurvRegressor

    for y in (TINY[["CNSR", "time"]].to_records(index=False), TINY[["time", "CNSR"]]):
        y = y.astype({"CNSR": bool}) if hasattr(y, "columns") else y
        with pytest.warns(ArcSurvWarning, match="'CNSR' is taken for an event"):
            ArcSurvRegressor(family="weibull").fit(TINY[["x"]], y)
