"""diagnose(): the causes, the ranking, the comparison of answers, and the best model."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from arcsurv import ArcSurvError, ArcSurvReg, datasets, load
from arcsurv.selection import bounded_sample
from arcsurv.selection import diagnosis as module

FORMULA = "time + event ~ x + arm"
COLON = 'dtime + death ~ C(rx, Treatment("Obs")) + age + sex + node4 + obstruct'
CURED = {"cure": 1 / 3, "follow_up": 15}


def fit(data, formula=FORMULA, model=None, **options):
    return ArcSurvReg(formula, **(model or {})).fit(data, **options)


def simulated(n=300, seed=1, **options):
    return datasets.simulate(n, seed=seed, **options)


def said(results):
    return " ".join(str(results.diagnose()).split())


def record(results):
    return module.diagnosis(results._analysis)


def two_shapes():
    one, two = (simulated(shape=shape) for shape in (1, 2))
    return pd.concat([one[one["arm"] == 0], two[two["arm"] == 1]])


@pytest.fixture(scope="module")
def colon():
    return fit(datasets.load("colon"), COLON)


@pytest.mark.parametrize(
    ("data", "causes", "best"),
    [
        (simulated(), (), "weibull"),
        (simulated(family="lognormal"), ("distribution",), "lognormal"),
        (simulated(**CURED), ("cure",), "weibull + cure"),
        (simulated(cure=(0.1, 0.6), follow_up=15), ("cure",), "weibull + cure(~ x + arm)"),
        (two_shapes(), ("varying shape",), "weibull + shape(~ arm)"),
        (simulated(contamination="long"), ("gross errors",), "weibull + errors"),
        (simulated(contamination="short"), ("gross errors",), "weibull + errors"),
    ],
)
def test_the_cause_is_named_and_the_printed_call_fits_the_best_model(data, causes, best):
    found = fit(data).diagnose()
    ranking = found.to_frame()
    assert (found.causes, ranking.index[0]) == (causes, best)
    assert found.best.llf == pytest.approx(ranking["llf"].iloc[0])
    [call] = re.findall(r"^    (ArcSurvReg.*)", str(found), re.MULTILINE)
    pd.testing.assert_frame_equal(eval(call).fit(data).table(), found.best.table(), rtol=1e-5)
    assert "optimistic" in str(found)


@pytest.mark.parametrize(
    "model",
    [
        {"family": "weibull", "cure_formula": "~1"},
        {"family": "gengamma"},
        {"nu": 2, "shape_formula": "~ x"},
        {"gross_errors": True, "family": "burr"},
    ],
)
@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
def test_the_cause_does_not_depend_on_the_model_that_was_fitted(model):
    assert fit(simulated(**CURED), model=model).diagnose().causes == ("cure",)


def test_the_best_model_finds_itself_best():
    best = fit(simulated(**CURED)).diagnose().best
    assert best.diagnose().best is best
    assert "a cured fraction, which is this fit" in said(best)
    assert "ArcSurvReg" not in said(best)


def test_the_criterion_is_corrected_aic_with_penalties():
    data = simulated(**CURED)
    ranking, events = fit(data).diagnose().to_frame(), data["event"].sum()

    def value(penalty, **model):
        results, size = fit(data, model=model), 4 + len(model) - 1
        return results.aic + 2 * size * (size + 1) / (events - size - 1) + penalty

    best = value(3, family="weibull", cure_formula="~ 1")
    assert ranking.loc["weibull", "criterion"] == pytest.approx(value(0, family="weibull") - best)
    assert ranking.loc["gamma", "criterion"] == pytest.approx(value(3, family="gamma") - best)


def criteria(results):
    return results.diagnose().to_frame()["criterion"].dropna().sort_index()


def test_copies_in_clusters_are_no_more_evidence_but_frequencies_are():
    data = simulated(120, family="lognormal").assign(id=np.arange(120), three=3)
    copies = pd.concat([data] * 3)
    clustered = fit(copies, cluster="id")
    pd.testing.assert_series_equal(criteria(clustered), criteria(fit(data)), atol=1e-4)
    assert "clusters: the design effect is 3.00" in said(clustered)
    weighted = criteria(fit(data, freq_weights="three"))
    pd.testing.assert_series_equal(weighted, criteria(fit(copies)), atol=1e-3)


def test_only_the_ratios_of_sampling_weights_matter():
    data = simulated(150, **CURED)
    weights = np.random.default_rng(0).uniform(0.1, 3, 150)
    small, large = (fit(data, sampling_weights=weights * scale) for scale in (1e-3, 1e4))
    pd.testing.assert_series_equal(criteria(small), criteria(large), atol=1e-4)
    kish = np.mean(weights**2) / np.mean(weights) ** 2
    assert record(small).design_effect == pytest.approx(kish, rel=0.15)


def test_colon_is_cured_and_the_treatment_raises_the_cure(colon):
    text = said(colon)
    assert "cure" in colon.diagnose().causes
    assert "The best model changes a conclusion of this fit, about rx." in text
    assert "rx Lev+5FU against Obs raises the chance of cure" in text
    assert colon.outliers().empty


def test_the_answers_are_those_of_marginal(colon):
    found, best = record(colon), colon.diagnose().best
    parent = fit(datasets.load("colon"), COLON, {"family": "weibull"})
    assert len(found.contrasts) == 6
    for each in found.contrasts:
        at = {each.column: [each.reference, each.value]}
        for results, answer in ((best, each.best), (colon, each.own), (parent, each.parent)):
            table = results.marginal(at, found.time, contrast="difference")
            assert_allclose(list(vars(answer).values()), table.iloc[0], rtol=1e-4)
        before, after = (
            best.predict_cure(datasets.load("colon").assign(**{each.column: value}))["estimate"]
            for value in at[each.column]
        )
        assert each.cure.estimate == pytest.approx((after - before).mean())


def test_agreement_is_said_where_the_models_agree():
    results = fit(simulated(family="lognormal", seed=2))
    assert "The best model and this fit agree" in said(results)
    assert all(abs(c.best.estimate - c.own.estimate) < c.best.se for c in record(results).contrasts)


def test_answers_that_cannot_be_compared_are_not():
    assert "not compared" in said(fit(simulated(**CURED), "time + event ~ I(x - x.mean())"))


def test_close_rivals_are_named():
    results = fit(datasets.load("leuk"), "time ~ ag + log(wbc)")
    assert re.search("cannot tell it from .*the log-normal", said(results))
    assert 0 < results.diagnose().to_frame().loc["lognormal", "criterion"] < 4
    assert "cannot tell" not in said(fit(two_shapes()))


def test_a_cure_without_a_plateau_is_set_aside():
    results = fit(datasets.load("gbsg"), "rfstime + status ~ hormon + age + nodes + pgr + C(grade)")
    assert "cure" not in results.diagnose().causes
    assert "Set aside (its survival does not level off" in said(results)


def test_failed_and_skipped_candidates_have_reasons():
    with pytest.warns(UserWarning, match="floor"):
        results = fit(datasets.load("ovarian"), "futime + fustat ~ age + rx")
    assert "Failed (nu runs down to its floor): aweibull" in said(results)
    assert results.diagnose().best.family == "weibull"
    tiny = fit(pd.DataFrame({"time": [1, 2.5, 3, 7]}), "time ~ 1", {"family": "weibull"})
    assert tiny.diagnose().fits_data is None
    assert "adequate" not in said(tiny)
    assert "Skipped (too few events for its parameters): aweibull" in said(tiny)


@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
def test_no_model_at_all():
    results = fit(pd.DataFrame({"time": [3.0] * 10}), "time ~ 1")
    assert results.diagnose().causes == ()
    assert "No candidate model could be fitted" in said(results)
    with pytest.raises(ArcSurvError, match="no best one"):
        _ = results.diagnose().best


def test_a_wrong_time_is_a_cause_where_a_heavy_tail_absorbs_it():
    data = simulated(**CURED)
    data.loc[data.query("event == 1")["time"].idxmax(), "time"] *= 365
    assert fit(data).diagnose().causes == ("gross errors", "cure")
    rest = (
        "Without the record that looks wrong, the best supported model is the Weibull with a cure"
    )
    assert rest in said(fit(data))


def test_a_spline_does_not_hide_wrong_times():
    lung = datasets.load("lung")
    lung.loc[::40, "time"] *= 24
    results = fit(lung, "time + (status == 2) ~ age + sex + ph.ecog")
    assert results.diagnose().causes == ("gross errors",)
    assert set(results.outliers().index) <= set(lung.index[::40])


def test_a_term_without_a_value_once_a_column_is_set_is_not_compared():
    data = simulated(family="lognormal").assign(z=lambda d: d["x"] - np.linspace(0.1, 1, 300))
    results = fit(data, "time + event ~ log(x - z) + arm")
    assert [each.column for each in record(results).contrasts] == ["arm"]


def test_wrong_covariates_are_not_taken_for_a_varying_shape_or_a_curve():
    results = fit(simulated(contamination="leverage"))
    assert results.diagnose().causes == ("gross errors",)
    assert (
        "Without the 6 records that look wrong, the best supported model is the Weibull."
        in said(results)
    )
    assert results.diagnose().best.formula == FORMULA


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("time + event ~ 1", {}),
        ("time + event ~ 0 + C(arm) + bs(x, df=4)", {}),
        ("time + event ~ x + arm + strata(arm)", {}),
        ("time + event ~ `the arm` + offset(0.5 * x)", {"entry": "entry"}),
        ("Interval(lower, upper) ~ x * arm", {"resist_leverage": True}),
    ],
)
def test_every_kind_of_model_is_diagnosed(formula, options):
    data = simulated(250, cure=(0.1, 0.6), follow_up=15).assign(
        entry=lambda d: np.where(d.index % 2, 0, 0.01),
        lower=lambda d: d["time"] * 0.9,
        upper=lambda d: np.where(d["event"], d["time"] * 1.1, np.inf),
        **{"the arm": lambda d: d["arm"]},
    )
    found = fit(data, formula, **options).diagnose()
    assert "cure" in found.causes
    [call] = re.findall(r"^    (ArcSurvReg.*)", str(found), re.MULTILINE)
    pd.testing.assert_frame_equal(
        eval(call).fit(data, **options).table(), found.best.table(), rtol=1e-4
    )


def test_a_saved_model_keeps_the_diagnosis_and_no_label(tmp_path):
    results = fit(simulated(contamination="typo").rename(index="patient-{}".format))
    results.save(path := tmp_path / "model.json")
    loaded = load(path)
    assert "patient" in said(results)
    assert "patient" not in path.read_text()
    assert said(loaded) == re.sub(r" \(labelled .*?\)", "", said(results))
    with pytest.raises(ArcSurvError, match="needs the training rows"):
        _ = loaded.diagnose().best
    assert pickle.loads(pickle.dumps(results.diagnose())).best.llf == results.diagnose().best.llf


def test_the_users_text_stays_text():
    name = "<b>$x_1 & |"
    found = fit(
        simulated(**CURED).rename(columns={"x": name}), f"time + event ~ `{name}`"
    ).diagnose()
    assert "<b>" not in found.as_html()
    assert not re.search(r"(?<!\\)[$_]x?1", found.as_latex())


@pytest.fixture
def small_bound(monkeypatch):
    monkeypatch.setattr(module, "MOST_ROWS", 2000)
    monkeypatch.setattr(bounded_sample, "SAMPLE_ROWS", 500)


@pytest.mark.usefixtures("small_bound")
@pytest.mark.parametrize("on_dask", [False, True])
def test_large_data_are_ranked_on_a_sample_and_all_screened(on_dask):
    table = data = simulated(6000, family="lognormal", contamination="typo")
    if on_dask:
        table = pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=3)
    results = fit(table)
    assert results.diagnose().causes == ("gross errors", "distribution")
    assert 500 <= record(results).sampled < 520
    assert list(results.outliers().index) == list(data.index[data["contaminated"]])
    best = results.diagnose().best
    whole = fit(data, model={"family": "lognormal", "gross_errors": True})
    assert_allclose(best.bse, whole.bse, rtol=1e-4)


@pytest.mark.usefixtures("small_bound")
def test_the_sample_stands_for_all_rows_in_any_order():
    data = simulated(6000, censoring=0.97)
    results = fit(data)
    pd.testing.assert_series_equal(criteria(results), criteria(fit(data[::-1])), atol=1e-3)
    sample = module.selection(results._analysis, "").subjects.sample
    is_event = sample.upper < np.inf
    assert is_event.sum() == data["event"].sum()
    assert sample.sampling.sum() == pytest.approx(6000)
    assert stats.ks_2samp(sample.lower[~is_event], data.query("event == 0")["time"]).pvalue > 0.5


@pytest.mark.usefixtures("small_bound")
def test_the_rows_of_rare_levels_are_not_judged_by_the_sample():
    data, generator = simulated(10_000), np.random.default_rng(0)
    data["g"] = np.where(data.index < 200, data.index % 10, 10)
    data["time"] *= np.exp(generator.normal(0, 1.5, 11))[data["g"]]
    wrong = data.query("event == 1").index[0]
    data.loc[wrong, "time"] *= 365
    assert list(fit(data, FORMULA + " + C(g)").outliers().index) == [wrong]
