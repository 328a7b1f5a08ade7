"""No model ends below one that it contains, and the maximum does not depend on the rows' form."""

from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvReg, datasets
from arcsurv.diagnostics.fit_warnings import fit_warnings
from arcsurv.diagnostics.missed_errors import missed_error_warnings
from arcsurv.families import FAMILIES
from benchmarks import stress

FORMULA = "time + event ~ x + arm"
pytestmark = pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")


# On the first three, a search from one start ends lower than a contained model.
@pytest.mark.parametrize("seed", [6, 7, 10, 0])
def test_no_family_with_any_wrappers_ends_below_a_model_that_it_contains(seed):
    fits = stress.every_fit(seed)
    assert set(fits) == set(product(FAMILIES, (False, True), (False, True)))
    pairs = [pair for pair in permutations(fits, 2) if stress.contains(*map(fits.get, pair))]
    assert len(pairs) > 200
    assert stress.below_contained(fits) == []


def test_the_generalised_gamma_with_errors_reaches_the_weibull():
    data = datasets.simulate(300, contamination="long", seed=22)
    weibull, larger = (
        ArcSurvReg(FORMULA, family, gross_errors=True).fit(data)
        for family in ("weibull", "gengamma")
    )
    assert weibull.llf == pytest.approx(-433.69, abs=0.005)
    assert larger.converged
    assert larger.llf >= weibull.llf


@pytest.mark.parametrize("seed", [16, 23, 120, 199])
@pytest.mark.parametrize("family", ["lognormal", "aweibull"])
def test_repeated_rows_and_frequency_weights_reach_the_same_maximum(family, seed):
    generator = np.random.default_rng(seed)
    rows, fault = generator.choice([40, 100, 300]), [None, "long", "short", "typo"][seed % 4]
    data = datasets.simulate(rows, contamination=fault, seed=seed)
    counts = generator.integers(1, generator.choice([3, 6, 20]), rows)
    model = ArcSurvReg(FORMULA, family, gross_errors=True)
    weighted, repeated = (
        model.fit(data, freq_weights=counts),
        model.fit(data.loc[data.index.repeat(counts)]),
    )
    assert weighted.llf == pytest.approx(repeated.llf, abs=1e-5)
    assert_allclose(weighted.params, repeated.params, atol=1e-4)


def with_huge_errors(rows, censoring, seed):
    fault = {"contamination": "long", "share": 0.15, "factor": 1e5}
    data = datasets.simulate(rows, **fault, censoring=censoring, seed=seed)
    fit = ArcSurvReg(FORMULA, "weibull", gross_errors=True).fit(data)
    named = fit.error_probability()["too long"] > 0.5
    return fit, bool((named != data["contaminated"]).mean() < 0.02)


@pytest.mark.parametrize(("rows", "seed"), [*product([300], range(8)), (12_000, 0)])
def test_many_huge_errors_are_found_under_heavy_censoring(rows, seed):
    assert with_huge_errors(rows, 0.7, seed)[1]


@pytest.mark.parametrize("censoring", [0.8, 0.9])
def test_huge_errors_that_the_highest_maximum_takes_for_sound_get_a_warning(censoring):
    said = []
    for seed in range(10):
        fit, are_found = with_huge_errors(300, censoring, seed)
        messages = missed_error_warnings(fit._analysis)
        assert not messages if are_found else messages or fit_warnings(fit._analysis)
        said += messages
    assert {each[:33] for each in said} == {"15% of the times stand far above "}
