"""A tiny table with blanks and dates, and following a message's advice as its reader would."""

import ast
import re

import pandas as pd
import pytest

from arcsurv import ArcSurvError
from tests.trials import fit

TINY = pd.DataFrame(
    {
        "time": [5, 8, 12, 20, 9, 15, 22, 30, 30, 30],
        "dead": [1, 1, 1, 0, 1, 1, 1, 0, 0, 0],
        "other": [0, 1, 0, 0, 0, 1, 0, 0, 0, 0],
        "x": [0, 0, 0, 0, 1, 1, 1, 1, 1, 0],
        "K": [400, 400, 400, 350, 350, 350, 300, 300, 300, 300],
        "last_seen": [3, 6, 9, 20, 7, 11, 20, 30, 30, 30],
        "cause": ["cancer", "other", "cancer", None, "cancer", "other", "cancer", *[None] * 3],
        "start": pd.to_datetime(["2020-01-01"] * 3 + ["2020-01-11"] + ["2020-01-01"] * 6),
    }
).assign(
    CNSR=lambda d: 1 - d["dead"],
    death_day=lambda d: d["time"].where(d["dead"] == 1),
    # In pandas 2.2, to_timedelta() of a missing number warns of overflow at random.
    end=lambda d: d["start"] + d["death_day"] * pd.Timedelta(days=1),
)
# survreg's coefficients for Surv(time, dead) ~ x, and for deaths from cancer alone.
PLAIN, CANCER = [3.1431, 0.3116], [3.4452, 0.3135]


def assert_fit(found, coefficients, rows=10, events=6):
    assert (found.nobs, found.n_events) == (rows, events)
    assert list(found.params) == pytest.approx(coefficients, abs=6e-5)


def suggested(message):
    """Return the whole formula that a message offers."""
    return ast.literal_eval(re.findall(r'"[^"]* ~ [^"]*"', str(message))[-1])


def hint(data, formula):
    """Return the formula that is offered in place of one that must be refused."""
    with pytest.raises(ArcSurvError) as caught:
        fit(data, formula)
    return suggested(caught.value)
