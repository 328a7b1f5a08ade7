"""The Aalen-Johansen estimate, against survfit and by hand."""

import json
from pathlib import Path

import numpy as np
import pytest

from arcsurv import datasets
from arcsurv.nonparametric.curves import Times
from arcsurv.nonparametric.incidence import aalen_johansen

SURVFIT = json.loads((Path(__file__).parents[1] / "reference/aalen_johansen.json").read_text())


def times(time, is_event, entry=0.0, weight=1.0):
    columns = time, np.where(is_event, time, np.inf), entry, np.inf, weight
    return Times(*np.array(np.broadcast_arrays(*columns), dtype=float))


@pytest.mark.parametrize("cause", ["cancer", "other"])
@pytest.mark.parametrize("case", ["plain", "late"])
def test_it_agrees_with_survfit(case, cause):
    data = datasets.load("registry").assign(w=1.0, entry=0.0)
    if case == "late":
        data = data.assign(w=0.2 + data["age"] % 7 / 3, entry=data["year"] % 4 * 3 + 0.5)
        data = data.query("months > entry")
    rows = times(data["months"], data["status"] != "alive", data["entry"], data["w"])
    curve = aalen_johansen(rows, (data["status"] == cause).to_numpy())
    assert curve.at(np.array(SURVFIT[case]["time"])) == pytest.approx(
        SURVFIT[case][cause], abs=1e-10
    )


def test_a_tiny_unsorted_table_by_hand():
    status = np.array([2, 0, 1, 1, 2])
    rows = times([3, 2, 1, 4, 2], status > 0)
    first, second = (aalen_johansen(rows, status == each) for each in (1, 2))
    assert first.at(np.array([0.5, 1, 3.9, 4])) == pytest.approx([0, 0.2, 0.2, 0.5])
    assert second.at(np.array([1, 2, 3, 4])) == pytest.approx([0, 0.2, 0.5, 0.5])
    # Given no event by time 2, two rows are left, one for each cause.
    assert aalen_johansen(rows, status == 2, since=2).at(np.array([2, 3])) == pytest.approx(
        [0, 0.5]
    )


def test_without_events_it_stays_at_zero():
    curve = aalen_johansen(times([1, 2], False), np.zeros(2, bool))
    assert curve.at(np.array([0, 2])).tolist() == [0, 0]
