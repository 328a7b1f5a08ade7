"""Sandwich covariances, and what a pseudo-likelihood withholds."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError
from tests.trials import FAMILIES, Plain, fit, gradient, hessian, text_of, trial, warned

DATA = trial()


@pytest.mark.parametrize("family", FAMILIES)
def test_weighted_clustered_sandwich_from_numerical_scores(family):
    weights = DATA["w"].to_numpy()
    found = fit(DATA, family=family, sampling_weights="w", cluster="id")
    plain = Plain(found)
    scores = gradient(lambda theta: weights * plain.row_llf(theta, DATA), plain.theta)
    bread = np.linalg.inv(hessian(lambda theta: weights @ plain.row_llf(theta, DATA), plain.theta))
    moves = pd.DataFrame(scores.T @ bread).groupby(DATA["id"].to_numpy()).sum().to_numpy()
    assert_allclose(found.cov_params(), (moves.T @ moves)[:3, :3], rtol=1e-3, atol=1e-6)


def test_sandwich_is_the_cross_product_of_dfbeta():
    found = fit(DATA, family="aweibull", cov_type="sandwich")
    moves = found.influence()["dfbeta"]
    assert_allclose(found.cov_params(), moves.T @ moves)
    assert_allclose(fit(DATA, family="aweibull", cluster=DATA.index).bse, found.bse)


def test_copies_within_a_cluster_add_no_information():
    once = fit(DATA, family="aweibull", cluster="id")
    thrice = fit(pd.concat([DATA] * 3), family="aweibull", cluster="id")
    weighted = fit(DATA, family="aweibull", cluster="id", freq_weights=np.full(150, 3))
    assert_allclose([thrice.bse, weighted.bse], [once.bse] * 2, rtol=1e-4)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_only_the_ratios_of_sampling_weights_matter(factor):
    usual, scaled = (
        fit(DATA, family="aweibull", sampling_weights=DATA["w"] * k) for k in (1, factor)
    )
    assert_allclose(scaled.table(), usual.table(), rtol=1e-4)
    assert str(scaled.summary()).split("\n\n")[-1] == str(usual.summary()).split("\n\n")[-1]


def test_long_identifiers_stay_apart():
    assert_allclose(fit(DATA, cluster=DATA["id"] + 2**60).bse, fit(DATA, cluster="id").bse)


def test_sandwich_over_many_blocks_of_rows():
    once = fit(DATA, cluster="id")
    assert_allclose(fit(pd.concat([DATA] * 250), cluster="id").bse, once.bse, rtol=1e-4)


def test_level_within_one_row_or_cluster():
    one_row = DATA.assign(rare=DATA.index == DATA["event"].idxmax())
    warned(
        "errors of 'rare' are far too small.*single row", one_row, "x + rare", cov_type="sandwich"
    )
    one_cluster = DATA.assign(rare=DATA["id"] == 0)
    warned(
        "errors of 'rare' are.*single cluster", one_cluster, "x + rare", "aweibull", cluster="id"
    )


def test_term_with_no_finite_estimate_has_no_wald_statistic():
    data = DATA.assign(event=DATA["event"] * (DATA["g"] != "c"))
    found = warned("No finite estimate", data, "x + g", cluster="id")
    assert_allclose(found.anova()["p"], [found.pvalues["x"], np.nan])
    assert found.anova(sequential=True)["p"].isna().all()


def test_too_few_clusters():
    found = warned("2 clusters are too few for 3 coefficients", DATA, cluster="arm")
    with pytest.raises(ArcSurvError, match="2 clusters cannot test 2 constraints"):
        found.wald_test("x, arm")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cluster": "id"}, "clusters"),
        ({"sampling_weights": "w"}, "sampling weights"),
        ({"resist_leverage": True}, "leverage weights"),
        ({"cluster": "id", "cov_type": "hessian"}, "clusters"),
    ],
)
def test_pseudo_likelihood_results_are_withheld_with_the_reason(options, cause):
    found = fit(DATA, family="aweibull", **options)
    for call in (
        found.tail_test,
        found.nu_conf_int,
        lambda: found.conf_int(method="profile"),
        lambda: found.lr_test(fit(DATA, "x")),
        lambda: fit(DATA, "x + arm + g", "aweibull").lr_test(found),
    ):
        with pytest.raises(ArcSurvError, match=f"withheld: with {cause}"):
            call()
    assert np.isnan([found.aic, found.bic, found.table().loc["nu", "lower"]]).all()
    assert_allclose(found.anova()["p"], found.pvalues[1:])
    assert set(found.anova()["test"]) == {"Wald (pseudo-likelihood)"}
    summary = text_of(found.summary())
    assert f"not valid with {cause}" in summary
    assert "AIC" not in summary


def test_fixed_tail_quotes_no_ratio_of_pseudo_likelihoods():
    found = fit(DATA, family="aweibull", nu=2, sampling_weights="age")
    assert "The tail was fixed at nu = 2.00. " in text_of(found.summary())
