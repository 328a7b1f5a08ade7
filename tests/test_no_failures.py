"""Lower limits from a life test without failures, against algebra."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import special, stats

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvResults, ArcSurvWarning, load
from arcsurv.cli import main

DATA = pd.DataFrame({"hours": [300.0, 100, np.nan, 0, 200], "failed": 0, "n": [1, 2, 1, 5, 3]})
DATA = DATA.assign(start=[100, 0, 0, 0, 50], factor=[1, 4, 1, 1, 2])


def limits(formula="hours + failed ~ 1", model=None, data=DATA, **options):
    with pytest.warns(ArcSurvWarning, match="no events among .* only lower limits"):
        return ArcSurvReg(formula, **(model or {"shape": 2})).fit(data, **options)


def scale_limit(exposure, shape, alpha=0.05):
    return (exposure / -np.log(alpha / 2)) ** (1 / shape)


@pytest.mark.parametrize("alpha", [0.05, 0.2])
@pytest.mark.parametrize(
    ("model", "shape"),
    [
        ({"shape": 2}, 2),
        ({"family": "weibull", "shape": 0.5}, 0.5),
        ({"family": "burr", "shape": 3, "nu": np.inf}, 3),
        ({"family": "exponential"}, 1),
        ({"family": "aexp"}, 1),
    ],
)
def test_every_limit_agrees_with_algebra(model, shape, alpha):
    fit = limits(model=model)
    scale = scale_limit(100.0**shape + 200.0**shape + 300.0**shape, shape, alpha)
    assert fit.conf_int(alpha).loc["Intercept"].tolist() == pytest.approx([np.log(scale), np.inf])
    assert fit.table(alpha).loc["Intercept", "time_ratio_lower"] == pytest.approx(scale)
    survival = np.exp(-((80 / scale) ** shape))
    cases = [
        (fit.predict_quantile(0.1, alpha=alpha), scale * (-np.log(0.9)) ** (1 / shape), np.inf),
        (fit.predict_median(alpha=alpha), scale * np.log(2) ** (1 / shape), np.inf),
        (fit.predict_mean(alpha=alpha), scale * special.gamma(1 + 1 / shape), np.inf),
        (fit.predict_survival(80, alpha=alpha), survival, 1),
        (fit.predict_survival(80, given=40, alpha=alpha), survival ** (1 - 0.5**shape), 1),
    ]
    for table, lower, end in cases:
        assert list(table) == ["estimate", "se", "lower", "upper"]
        assert table.iloc[0].tolist() == pytest.approx([end, np.nan, lower, end], nan_ok=True)
    assert (fit.nobs, fit.n_events, fit.n_dropped, fit.params.iloc[0]) == (4, 0, 1, np.inf)


def test_at_the_common_time_it_is_the_exact_binomial_limit_whatever_the_shape():
    data = {"hours": [500.0] * 22, "failed": [0] * 22}
    expected = stats.binomtest(22, 22).proportion_ci(0.8).low
    for shape in (0.3, 1, 250):
        found = limits(model={"shape": shape}, data=data).predict_survival(500, alpha=0.2)
        assert found["lower"].iloc[0] == pytest.approx(expected)


def test_weights_offsets_and_delayed_entry_enter_the_exposure():
    data = DATA.query("hours > 0")
    fit = limits(
        "hours + failed ~ offset(-log(factor))", data=data, freq_weights="n", entry="start"
    )
    exposure = (300**2 - 100**2) + 2 * 400**2 + 3 * (400**2 - 100**2)
    found = fit.predict_quantile({"factor": [1, 10, np.nan]}, 1 - np.exp(-1))
    expected = scale_limit(exposure, 2) / np.array([1, 10, np.nan])
    assert found["lower"].to_numpy() == pytest.approx(expected, nan_ok=True)
    assert found["estimate"].isna().tolist() == [False, False, True]
    assert "for an offset of 0" in " ".join(str(fit.summary()).split())


def test_splitting_follow_up_changes_no_limit():
    split = {"a": [0, 0, 120.0], "b": [100, 120, 300.0], "failed": 0, "unit": [1, 2, 2]}
    fit = limits("Surv(a, b, failed) ~ 1", data=pd.DataFrame(split), id="unit")
    assert np.exp(fit.conf_int().iloc[0, 0]) == pytest.approx(scale_limit(1e5, 2))
    assert fit.nobs == 2


def test_the_summary_has_the_limits_and_says_what_they_assume():
    text = " ".join(str(limits().summary(0.2)).split())
    scale = scale_limit(14e4, 2, 0.2)
    assert f"(one-sided 90%) {'-' * 48}"[:30] in text
    assert f"characteristic life {scale:.1f} B10 life {scale * (-np.log(0.9)) ** 0.5:.2f}" in text
    assert "a Weibull with shape 2, which these data cannot check" in text


def test_saved_and_pickled_limits_hold_at_any_level(tmp_path):
    fit = limits()
    fit.save(tmp_path / "limits.json")
    for copy in (load(tmp_path / "limits.json"), pickle.loads(pickle.dumps(fit))):
        assert str(copy.summary(0.3)) == str(fit.summary(0.3))
        pd.testing.assert_frame_equal(copy.predict_survival([1, 9]), fit.predict_survival([1, 9]))


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.predict(),
        lambda fit: fit.predict_hazard(1),
        lambda fit: fit.predict_rmst(1),
        lambda fit: fit.distribution(),
        lambda fit: fit.marginal(None, 1),
        lambda fit: fit.diagnose(),
        lambda fit: fit.compare(),
        lambda fit: fit.bootstrap(),
        lambda fit: fit.residuals(),
        lambda fit: fit.plot,
        lambda fit: fit.aic,
        lambda fit: fit.report("unwritten.html"),
    ],
)
def test_what_needs_an_estimate_is_refused(call):
    fit = limits()
    assert isinstance(fit, ArcSurvResults)
    with pytest.raises(ArcSurvError, match="Nothing failed"):
        call(fit)


@pytest.mark.parametrize(
    ("right", "model", "options", "message"),
    [
        ("1", {}, {}, "need a known shape"),
        ("1", {"family": "lognormal", "shape": 2}, {}, "for family='weibull'"),
        ("1", {"family": "gompertz", "shape": 2}, {}, "for family='weibull'"),
        ("1", {"shape": 2, "nu": 1}, {}, "for family='weibull'"),
        ("factor", {"shape": 2}, {}, "cannot have covariates"),
        ("1", {"shape": 2, "cure_formula": "~ 1"}, {}, "leave out cure_formula="),
        ("1", {"shape": 2, "gross_errors": True}, {}, "leave out gross_errors"),
        ("1", {"shape": 2}, {"sampling_weights": "n"}, "leave out sampling_weights="),
        ("1", {"shape": 2}, {"cluster": "n"}, "leave out the clusters"),
    ],
)
def test_where_there_is_no_algebra_it_is_refused(right, model, options, message):
    with pytest.raises(ArcSurvError, match=f"There are no events.*{message}"):
        ArcSurvReg(f"hours + failed ~ {right}", **model).fit(DATA, **options)


def test_units_that_never_ran_show_nothing():
    with pytest.raises(ArcSurvError, match="every time is 0"):
        ArcSurvReg("hours + failed ~ 1", shape=2).fit(DATA.assign(hours=0.0))


def test_the_estimator_still_refuses():
    sklearn = pytest.importorskip("arcsurv.integrations.sklearn")
    y = pd.DataFrame({"time": [1.0, 2, 3], "event": False})
    with pytest.raises(ArcSurvError, match=r"Check how the event is coded\.$"):
        sklearn.ArcSurvRegressor(shape=2).fit(np.eye(3, 1), y)


def test_the_command_fits_saves_and_predicts(tmp_path, monkeypatch):
    def run(line, *more, status=0):
        result = CliRunner().invoke(main, [*line.split(), *more], catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    monkeypatch.chdir(tmp_path)
    DATA.dropna().to_csv("test.csv", index=False)
    line, scale = "fit test.csv hours+failed~1 --shape 2", scale_limit(14e4, 2)
    result = run(line, "--save", "m.json", "--times", "50")
    assert "no events among" in result.stderr
    assert "--alpha 0.2" in result.stdout
    found = json.loads(run(line, "--quantiles", "0.5", "--format", "json").stdout)
    assert found["conf_int"]["Intercept"] == [pytest.approx(np.log(scale)), "inf"]
    assert found["quantiles"][0]["lower"] == pytest.approx(scale * np.log(2) ** 0.5)
    [row] = json.loads(run("predict m.json --times 50 --format json").stdout)
    assert row["lower"] == pytest.approx(np.exp(-((50 / scale) ** 2)))
    for refused in (
        "effect m.json test.csv --times 50",
        "predict m.json --quantity rmst --times 1",
    ):
        assert "Nothing failed" in run(refused, status=1).stderr
