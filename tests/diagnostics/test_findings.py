"""The findings do not depend on how the same data are written down."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from arcsurv import ArcSurvReg, datasets
from arcsurv.report.text.headline import headline
from arcsurv.selection.findings import findings

FORMULA = "time + event ~ C(arm) + x"
FAULTS = {
    "clean": {},
    "typo": {"contamination": "typo"},
    "long": {"contamination": "long_in_arm"},
    "short": {"contamination": "short"},
    "leverage": {"contamination": "leverage"},
    "lognormal": {"family": "lognormal"},
    "cured": {"cure": (0.15, 0.5), "follow_up": 30, "censoring": 0.05},
}


def judged(data, formula=FORMULA, **options):
    """Return the words, and the figures that they rest on."""
    analysis = ArcSurvReg(formula).fit(data, **options)._analysis
    found = findings(analysis)
    diagnosis, outliers = found.diagnosis, found.diagnosis.outliers
    words = [found.lead, found.comparison, diagnosis.causes, diagnosis.best.options.family]
    words += [outliers.too_long, outliers.too_short, outliers.unusual, len(diagnosis.influential)]
    words += [(each.column, each.against_own, each.against_parent) for each in diagnosis.contrasts]
    figures = [each.move for each in found.slopes] + [each.shift for each in diagnosis.influential]
    figures += [each.best.estimate for each in diagnosis.contrasts]
    return [*words, headline(analysis).replace("subject", "row")], figures


def assert_same(one, other):
    assert one[0] == other[0]
    assert one[1] == pytest.approx(other[1], abs=2e-3)


@pytest.fixture(scope="module", params=FAULTS)
def data(request):
    return datasets.simulate(150, seed=4, **FAULTS[request.param])


@pytest.fixture(scope="module")
def plain(data):
    return judged(data)


def test_row_order(data, plain):
    assert_same(judged(data.sample(frac=1, random_state=0)), plain)


@pytest.mark.parametrize("unit", [1 / 365.25, 86_400])
def test_time_units(data, plain, unit):
    assert_same(judged(data.assign(time=data.time * unit)), plain)


def test_coding_of_the_intercept(data, plain):
    assert_same(judged(data, "time + event ~ 0 + C(arm) + x"), plain)


def test_split_follow_up(data):
    data = data.assign(id=data.index, start=0.0)
    cuts = np.unique(np.r_[0, np.quantile(data.time, [0.2, 0.5, 0.8, 0.97]), np.inf])
    pieces = [
        data.assign(
            start=low, event=data.event * (data.time <= high), time=data.time.clip(upper=high)
        )[data.time > low]
        for low, high in pairwise(cuts)
    ]
    formula = "Surv(start, time, event) ~ C(arm) + x"
    split = pd.concat(pieces, ignore_index=True)
    assert_same(judged(split, formula, cluster="id"), judged(data, formula, cluster="id"))


def test_scale_of_sampling_weights(data):
    weights = np.random.default_rng(0).uniform(0.5, 3, len(data))
    small, large = (judged(data, sampling_weights=weights * scale) for scale in (1e-3, 1e3))
    assert_same(small, large)
