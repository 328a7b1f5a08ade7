"""Tests of the tail, of nested models, of terms and of constraints."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from arcsurv import ArcSurvError, datasets
from tests.trials import PARENTS, changed, fit, trial, warned

DATA = trial()
FIT = fit(DATA, "x + g", "aweibull")


@pytest.mark.parametrize("family", PARENTS)
def test_tail_test_halves_the_chi_squared(family):
    found = fit(DATA, family=family)
    parent = fit(DATA, family=PARENTS[family])
    statistic = 2 * (found.llf - parent.llf)
    for test in (found.tail_test(), found.lr_test(parent)):
        assert (test.statistic, test.df) == pytest.approx((statistic, 1))
        assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, 1) / 2, rel=1e-5, abs=0)


def test_tail_test_at_the_parent_and_without_a_free_tail():
    found = fit(datasets.load("leuk"), "time ~ log(wbc) + ag", "aexp")
    assert (found.tail_test().statistic, found.tail_test().pvalue) == (0, 1)
    for other in (fit(DATA), fit(DATA, family="aweibull", nu=2)):
        with pytest.raises(ArcSurvError, match="no tail to test"):
            other.tail_test()


@pytest.mark.parametrize(
    ("smaller", "df"),
    [
        ({"formula": "x"}, 2),
        ({"formula": "I(x + (g == 'b'))"}, 2),
        ({"formula": "g + offset(0.4 * x)"}, 1),
        ({"formula": "x + g", "nu": 2}, 1),
        ({"formula": "x + g", "shape": 1.1}, 1),
        ({"formula": "x", "family": "aexp"}, 3),
    ],
)
def test_likelihood_ratio(smaller, df):
    other = fit(DATA, **{"family": "aweibull", **smaller})
    test, statistic = FIT.lr_test(other), 2 * (FIT.llf - other.llf)
    assert (test.statistic, test.df) == (statistic, df)
    assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, df))


def test_likelihood_ratio_on_the_boundary_with_other_constraints():
    test = FIT.lr_test(fit(DATA, "x"))
    assert test.pvalue == pytest.approx(
        stats.chi2.sf(test.statistic, [2, 3]).mean(), abs=0, rel=1e-9
    )


@pytest.mark.parametrize("labels", [DATA.index, [0, "a"] * 75, None])
@pytest.mark.filterwarnings("ignore:The event times in")
def test_likelihood_ratio_ignores_the_order_of_rows(labels):
    data = DATA.assign(time=np.ceil(DATA["time"]))
    shuffled = data.set_axis(data.index if labels is None else labels).sample(
        frac=1, random_state=0
    )
    smaller = fit(shuffled.reset_index(drop=True) if labels is None else shuffled, "x")
    larger = fit(data.reset_index(drop=True) if labels is None else data.set_axis(labels), "x + g")
    assert larger.lr_test(smaller).statistic == pytest.approx(2 * (larger.llf - smaller.llf))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (changed(DATA, "x", [100], np.nan), {"formula": "x"}, "different rows.*150 and 149"),
        (DATA.assign(time=DATA["time"] * 2), {"formula": "x"}, "different rows, times"),
        (DATA, {"formula": "x", "freq_weights": "w"}, "or weights"),
        (DATA, {"formula": "age"}, "not nested"),
        (DATA, {"formula": "x + offset(arm)"}, "not nested"),
        (DATA, {"formula": "x + strata(arm)"}, "not nested"),
        (DATA, {"formula": "x", "family": "lognormal"}, "not nested"),
        (DATA, {"formula": "x", "family": "burr"}, "not nested"),
        (DATA, {"formula": "x * g"}, "not smaller"),
    ],
)
def test_likelihood_ratio_refuses_what_cannot_be_compared(data, options, message):
    with pytest.raises(ArcSurvError, match=message):
        FIT.lr_test(fit(data, **options))


def loss(data, larger, smaller, family="weibull"):
    return 2 * (fit(data, larger, family).llf - fit(data, smaller, family).llf)


@pytest.mark.parametrize("family", ["aweibull", "lognormal"])
def test_anova_respects_marginality(family):
    table = fit(DATA, "x * g + arm", family).anova()
    pairs = {
        "x": ("x + g + arm", "g + arm"),
        "g": ("x + g + arm", "x + arm"),
        "arm": ("x * g + arm", "x * g"),
        "x:g": ("x * g + arm", "x + g + arm"),
    }
    expected = {term: loss(DATA, *pair, family) for term, pair in pairs.items()}
    assert table["statistic"].to_dict() == pytest.approx(expected, abs=1e-5)
    assert table["df"].tolist() == [1, 2, 1, 2]


def test_anova_of_sites_within_regions():
    data = DATA.assign(region=DATA["g"] == "c")
    found = warned("collinear", data, "g + region + x")
    table = found.anova()
    assert table["df"].tolist() == [1, 0, 1]
    assert table.loc["g", "statistic"] == pytest.approx(loss(data, "g + x", "region + x"), abs=1e-6)
    assert np.isnan(table.loc["region", "p"])
    assert found.anova(sequential=True)["df"].tolist() == [2, 0, 1]


def test_anova_of_the_only_parameter():
    llf = -DATA["time"].sum()
    found = fit(DATA, "0 + x", "exponential")
    assert found.anova().loc["x", "statistic"] == pytest.approx(2 * (found.llf - llf))


LEVELS = [[0, 0, 1, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("hypothesis", "matrix", "values"),
    [
        ("x", [[0, 1, 0, 0]], 0),
        ("x = -0.5", [[0, 1, 0, 0]], -0.5),
        ("-x / 2 == 1e-3", [[0, -0.5, 0, 0]], 1e-3),
        ("x + 1 = 2 * (`g[T.b]` - Intercept)", [[2, 1, -2, 0]], -1),
        ("g", LEVELS, 0),
        ("g = 0", LEVELS, 0),
        ("g[T.b] = g[T.c] = 0.1", LEVELS, 0.1),
        ("g[T.b] = 1, g[T.c] = 2", LEVELS, [1, 2]),
        (["x", "g"], [[0, 1, 0, 0], *LEVELS], 0),
        (FIT.params.index[2:], LEVELS, 0),
        (LEVELS, LEVELS, 0),
        ((LEVELS, [1, 2]), LEVELS, [1, 2]),
        (pd.Series({"x": 1, "g[T.c]": 0, "g[T.b]": -1, "Intercept": 0}), [[0, 1, -1, 0]], 0),
    ],
)
def test_wald_test(hypothesis, matrix, values):
    matrix = np.array(matrix)
    gap = matrix @ FIT.params.to_numpy() - values
    statistic = gap @ np.linalg.solve(matrix @ FIT.cov_params().to_numpy() @ matrix.T, gap)
    test = FIT.wald_test(hypothesis)
    assert (test.statistic, test.df) == pytest.approx((statistic, len(matrix)))
    assert test.pvalue == pytest.approx(stats.chi2.sf(statistic, len(matrix)))


def test_wald_test_of_awkward_names():
    found = fit(DATA, "C(g, Treatment('b')) * log(age) + bs(x, df=4)")
    for name in found.params.index:
        assert found.wald_test(f"{name} = 0").pvalue == pytest.approx(found.pvalues[name])
    assert found.wald_test("bs(x, df=4)").df == 4


@pytest.mark.parametrize(
    "hypothesis",
    ["", "y = 0", "x > 0", "x * x = 1", "1 / x", "x / 0", "x, x", "1 = 1", [1, 0], None],
)
def test_bad_hypothesis(hypothesis):
    with pytest.raises(ArcSurvError, match=r"hypothesis|constraints"):
        FIT.wald_test(hypothesis)
