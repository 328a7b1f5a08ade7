"""A design past the limits is refused before its memory is taken."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from arcsurv import ArcSurvError, ArcSurvReg
from arcsurv.formula import design

ROWS = 100_000


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (" + ".join(f"poly(x + {shift}, 99)" for shift in range(10)), "limit of 100,000,000 cells"),
        (" + ".join(f"bs(x + {shift}, df=90)" for shift in range(12)), "at most 1,000 columns"),
        ("cr(x, df=60):bs(x, df=60)", "at most 1,000 columns"),
    ],
    ids=["cells", "columns", "interaction"],
)
def test_large_bases_are_refused_before_they_are_built(right, message, monkeypatch):
    # A tenth of a million rows, under a tenth of the limit.
    monkeypatch.setattr(design, "MOST_CELLS", design.MOST_CELLS // 10)
    data = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (ROWS, 2)), columns=["time", "x"])
    model = ArcSurvReg(f"time ~ {right}")
    tracemalloc.start()
    try:
        with pytest.raises(ArcSurvError, match=message):
            model.fit(data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 60 * ROWS  # Less than the smallest of the bases.
