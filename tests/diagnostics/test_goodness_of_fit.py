"""Events observed against expected: the counts by algebra, identities, the level and the power."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.diagnostics.goodness_of_fit import check_fit, check_groups
from arcsurv.diagnostics.goodness_of_fit_counts import Exposures
from arcsurv.diagnostics.groups import Groups
from arcsurv.report.text.misfit import warn_of_misfit

FORMULA = "time + event ~ x + arm"
BOUNDS = "Interval(lower, upper) ~ x + arm"


def weibull(data, formula=FORMULA, **options):
    return ArcSurvReg(formula, "weibull").fit(data, **options)


def check(fit, by=None):
    return fit.goodness_of_fit(by)


def simulated(rows, seed=0, shapes=(1.5, 1.5), end=6.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=rows), "arm": np.arange(rows) % 2})
    true = np.exp(1 + 0.3 * data["x"]) * rng.weibull(np.take(shapes, data["arm"]))
    ends = end * rng.uniform(0.3, 1, rows)
    return data.assign(true=true, time=np.minimum(true, ends), event=true <= ends)


def inspected(data, step):
    lower = np.floor(data["time"] / step) * step
    return data.assign(lower=lower, upper=np.where(data["event"], lower + step, np.inf))


def assert_same(one, other, rel=1e-4):
    assert one.df == other.df > 0
    assert one.statistic == pytest.approx(other.statistic, rel=rel)
    assert one.gap == pytest.approx(other.gap, rel=rel)


def test_an_exponential_expects_its_rate_times_the_time_at_risk():
    data = simulated(200).assign(entry=lambda d: d["time"] * np.linspace(0, 0.6, 200))
    table = check(ArcSurvReg("time + event ~ 1", "exponential").fit(data, entry="entry")).to_frame()
    rate = data["event"].sum() / (data["time"] - data["entry"]).sum()
    assert len(table) > 3
    for (_, start, end), row in table.iterrows():
        at_risk = (data["time"].clip(start, end) - data["entry"].clip(start, end)).sum()
        assert row["expected"] == pytest.approx(rate * at_risk, rel=1e-5)
        assert row["observed"] == data["time"][data["event"]].between(start, end).sum()


def test_the_statistic_approaches_the_piecewise_exponential_likelihood_ratio():
    data = simulated(6000, shapes=(1.03, 1.03))
    found = check(ArcSurvReg("time + event ~ 1", "exponential").fit(data))
    table = found.to_frame()
    deviance = 2 * table["observed"] @ np.log(table["observed"] / table["expected"])
    assert found.df == len(table) - 1
    assert found.statistic == pytest.approx(deviance, rel=0.1)


@pytest.mark.parametrize("is_reversed", [False, True])
def test_observed_less_expected_is_the_score_of_a_multiplier_of_the_hazard(is_reversed):
    rows = pd.DataFrame(
        [(1.5, 1.5, 0.2, 9), (0, 2.5, 0, 4), (0.7, 3.1, 0.5, np.inf), (1.2, np.inf, 1.1, 5)],
        columns=["lower", "upper", "entry", "limit"],
    )
    fit = ArcSurvReg("Interval(lower, upper) ~ 1", "exponential").fit(
        rows, entry="entry", right_truncation="limit"
    )
    rate, edges = np.exp(-fit.params.iloc[0]), np.array([0, 1, 2, np.inf])
    edges = edges[::-1] if is_reversed else edges

    def tail(time, multipliers):
        if is_reversed:
            hazard = -np.log1p(
                -np.exp(-rate * np.maximum(edges, max(time, 1e-300))).clip(0, 1 - 1e-16)
            )
        else:
            hazard = rate * np.minimum(edges, min(time, 1e6))
        return np.exp(-np.diff(hazard) @ multipliers)

    def log_likelihood(row, multipliers):
        lower, upper = max(row.lower, row.entry), min(row.upper, row.limit)
        ends = (lower, upper + 1e-5 * (lower == upper)), (row.entry, row.limit)
        seen, window = (abs(tail(a, multipliers) - tail(b, multipliers)) for a, b in ends)
        return np.log(seen / window)

    with np.errstate(all="ignore"):
        sample = fit._analysis.sample("")
        observed, expected = Exposures.of(fit._fit, sample, edges).counts()
    for place, row in enumerate(rows.itertuples()):
        steps = 1e-4 * np.eye(3)
        scores = [(log_likelihood(row, 1 + s) - log_likelihood(row, 1 - s)) / 2e-4 for s in steps]
        assert (observed - expected)[:, place] == pytest.approx(scores, abs=1e-4)


def test_the_gap_is_the_distance_from_kaplan_meier():
    data = simulated(3000, shapes=(2.5, 2.5))
    fit = ArcSurvReg("time + event ~ 1", "exponential").fit(data)
    data = data.sort_values("time")
    observed = np.cumprod(1 - data["event"] / np.arange(len(data), 0, -1))
    fitted = np.exp(-data["time"] / np.exp(fit.params.iloc[0]))
    assert check(fit).gap == pytest.approx((observed - fitted)[:-60].abs().max(), abs=0.02)


def test_the_gap_of_current_status_data_is_not_shrunk_towards_the_model():
    data = simulated(4000, shapes=(3.0, 3.0), end=np.inf).assign(visit=np.linspace(0.5, 4, 4000))
    failed = data["true"] < data["visit"]
    data = data.assign(lower=data["visit"] * ~failed, upper=data["visit"].where(failed, np.inf))
    fit = ArcSurvReg("Interval(lower, upper) ~ 1", "exponential").fit(data)
    times = np.linspace(0.5, 4, 30)
    true = np.mean(data["true"].to_numpy()[:, None] > times, axis=0)
    gap = np.abs(true - np.exp(-times / np.exp(fit.params.iloc[0]))).max()
    assert check(fit).gap == pytest.approx(gap, abs=0.06)


@pytest.mark.parametrize("by", [None, "arm", "x"])
def test_repeats_splits_units_and_the_scale_of_weights_change_nothing(by):
    data = simulated(150).assign(count=np.arange(150) % 3 + 1, id=np.arange(150), start=0.0)
    plain, repeated = check(weibull(data), by), data.loc[data.index.repeat(data["count"])]
    assert_same(check(weibull(data, freq_weights="count"), by), check(weibull(repeated), by))
    assert_same(check(weibull(data.assign(time=data["time"] * 365)), by), plain)
    assert_same(check(weibull(data, sampling_weights=np.full(150, 70.0)), by), plain)
    assert_same(check(weibull(data, cluster="id"), by), plain)
    later = data[data["time"] > 1.3].assign(start=1.3)
    earlier = data.assign(time=data["time"].clip(upper=1.3), event=data.eval("event & time <= 1.3"))
    split = pd.concat([later, earlier], ignore_index=True).sample(frac=1, random_state=0)
    assert_same(check(weibull(split, entry="start", id="id"), by), plain)


def test_copies_within_a_cluster_are_no_more_evidence():
    data = simulated(400, shapes=(1.2, 1.9)).assign(id=np.arange(400))
    copies = pd.concat([data] * 4, ignore_index=True)
    once, clustered = check(weibull(data), "arm"), check(weibull(copies, cluster="id"), "arm")
    assert clustered.statistic < 1.5 * once.statistic
    assert check(weibull(copies), "arm").statistic > 3 * once.statistic


@pytest.mark.filterwarnings("ignore:The event times in")
def test_no_cut_splits_a_tie_or_a_rounded_time():
    data = simulated(600)
    tied = check(weibull(data.assign(time=np.ceil(data["time"] * 4)))).to_frame()
    assert set(tied.index.get_level_values("start")[1:] % 1) == {0.5}
    rounded = check(weibull(inspected(data, 1.0), BOUNDS)).to_frame()
    assert set(rounded.index.get_level_values("start") % 1) == {0}
    assert rounded["observed"].to_numpy() == pytest.approx(rounded["observed"].round())


def recorded(kind, data):
    if kind == "interval":
        return weibull(inspected(data.assign(time=data["true"], event=True), 0.8), BOUNDS)
    if kind == "right truncation":
        data = data.assign(time=data["true"], event=True, limit=np.linspace(2, 9, len(data)))
        return weibull(data.query("time < limit"), right_truncation="limit")
    return weibull(data)


@pytest.mark.parametrize("kind", ["right", "interval", "right truncation"])
def test_a_true_model_passes_and_crossing_hazards_fail(kind):
    p = np.array([check(recorded(kind, simulated(200, seed)), "arm").pvalue for seed in range(60)])
    assert np.sum(p < 0.05) <= 6
    assert 0.35 < p.mean() < 0.7
    assert check(recorded(kind, simulated(600, shapes=(0.9, 2.2))), "arm").pvalue < 1e-6


def test_a_curved_effect_fails_by_its_covariate():
    data = simulated(600, end=np.inf)
    fit = weibull(data.assign(time=data["time"] * np.exp(0.5 * data["x"].abs())))
    overall, by_arm, by_x = check_fit(fit._fit, fit._analysis.sample(""), ["arm", "x"])
    assert by_x.pvalue < 1e-3 < min(overall.pvalue, by_arm.pvalue)
    assert by_x == check(fit, "x")


def test_wrong_records_fail_only_the_model_that_ignores_them():
    data = simulated(800)
    data.loc[::25, "time"] *= 365
    found = check(ArcSurvReg(FORMULA, "weibull", gross_errors=True).fit(data), "arm")
    assert found.pvalue > 0.05
    assert found.to_frame()["observed"].sum() == pytest.approx(
        data["event"].drop(data.index[::25]).sum(), abs=3
    )
    assert check(weibull(data), "arm").pvalue < 1e-6


def test_a_plateau_fails_only_the_model_without_a_cure():
    data = simulated(600, end=40)
    data.loc[::3, ["time", "event"]] = 30.0, False
    assert check(ArcSurvReg(FORMULA, "weibull", cure_formula="~ 1").fit(data)).pvalue > 0.05
    plain = check(weibull(data))
    assert plain.pvalue < 1e-6
    assert plain.gap > 0.1


def test_errors_hidden_among_the_censored_rows_do_not_fail_it():
    data = simulated(4000, end=15)
    true = data["true"].where(data.index % 15 > 0, 30 * data["true"])
    ends = np.random.default_rng(1).uniform(5, 100, 4000)
    data = data.assign(time=np.minimum(true, ends), event=true < ends)
    assert check(ArcSurvReg(FORMULA, "weibull", gross_errors=True).fit(data)).pvalue > 0.05


def test_a_sample_of_many_rows_keeps_rare_events_and_stands_for_all():
    fit = weibull(simulated(8000, end=0.5))
    sample = fit._analysis.sample("")
    [part] = check_groups(fit._fit, sample, [Groups.of(sample, "arm")], 2000)
    assert part.sampled == pytest.approx(2000, rel=0.05)
    assert f"on a sample of {part.sampled:,} rows" in repr(part)
    totals = part.to_frame().sum()
    assert totals["observed"] == pytest.approx(fit.n_events)
    assert totals["expected"] == pytest.approx(fit.n_events, rel=0.05)


def test_a_dask_fit_is_checked_on_the_rows_at_hand():
    data = simulated(600, shapes=(0.9, 2.2))
    fit = weibull(pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=2))
    assert check(fit, "arm").pvalue < 1e-6
    with pytest.raises(ArcSurvError, match="fitted on Dask"):
        check(fit, data["arm"])


def test_rows_without_leverage_weight_are_left_out():
    fit = weibull(datasets.simulate(contamination="leverage", seed=1), resist_leverage=True)
    assert fit._analysis.sample("").weight.min() == 0
    assert check(fit, "x").pvalue > 0.05


@pytest.mark.filterwarnings("ignore:3 clusters are too few")
def test_few_clusters_get_few_cells_or_no_test():
    data = simulated(2000, shapes=(0.9, 2.2))
    assert check(weibull(data, cluster=data.index // 100), "arm").pvalue < 0.01
    assert np.isnan(check(weibull(data, cluster=data.index // 700), "arm").pvalue)


def test_too_few_events_give_no_p_value():
    found = check(weibull(simulated(12)))
    assert found.df == 0
    assert np.isnan(found.pvalue)
    assert repr(found) == "Goodness of fit: too little information to test"
    assert found.to_frame()["observed"].sum() == simulated(12)["event"].sum()


def test_a_pickled_check_holds_no_rows():
    found = check(weibull(simulated(3000)), "arm")
    assert len(stored := pickle.dumps(found)) < 3000
    assert repr(pickle.loads(stored)) == repr(found)


def test_mistakes_are_explained(tmp_path):
    fit = weibull(simulated(50))
    with pytest.raises(ArcSurvError, match="Did you mean 'arm'"):
        check(fit, "arms")
    fit.save(tmp_path / "model.json")
    with pytest.raises(ArcSurvError, match="needs the training rows"):
        check(arcsurv.load(tmp_path / "model.json"))


def test_an_effect_warns_only_of_a_gap_that_is_both_clear_and_large():
    with pytest.warns(ArcSurvWarning, match=r"groups of 'arm'.* off by up to 0\.1.*diagnose\(\)"):
        warn_of_misfit(weibull(simulated(800, shapes=(0.9, 2.2)))._analysis, ["x", "arm"])
    slight = weibull(simulated(20_000, shapes=(1.44, 1.56)))
    assert check(slight, "arm").pvalue < 0.005
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warn_of_misfit(slight._analysis, ["arm"])
        warn_of_misfit(weibull(simulated(800))._analysis, ["arm"])


def test_published_data():
    leukaemia = datasets.load("leuksurv")
    fit = ArcSurvReg("time + event ~ sex + age + wbc + tpi", "loglogistic").fit(leukaemia)
    assert check(fit).pvalue < 1e-4
    melanoma = ArcSurvReg("time + event ~ trt + sex + age", "gengamma").fit(datasets.load("e1684"))
    assert check(melanoma, "trt").pvalue > 0.05
    insulation = ArcSurvReg("time + cens ~ log(volt)").fit(datasets.load("hirose"))
    assert check(insulation, "volt").pvalue < 1e-4
