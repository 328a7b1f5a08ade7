"""A Dask fit is the in-memory fit, however the rows are partitioned."""

import pickle
from contextvars import Context

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, datasets
from arcsurv.errors import ON_COMMAND_LINE, option
from arcsurv.integrations import dask as integration

FORMULA = "Surv(time, status) ~ bs(x, df=4) + arm + site"


@pytest.fixture(scope="module")
def data():
    """Sorted so that partitions lack levels and status codes, with missing values and outliers."""
    data = datasets.simulate(6000, seed=3)
    generator = np.random.default_rng(4)
    data["site"] = generator.choice(["a", "b", "c", "rare"], len(data), p=[0.4, 0.3, 0.297, 0.003])
    data["status"] = data["event"] + 1
    data["clinic"] = generator.integers(200, size=len(data))
    data["weight"] = generator.uniform(0.5, 2, len(data))
    data["entry"] = data["time"] * generator.uniform(0, 0.3, len(data))
    data.loc[[5, 50, 500], "time"] *= 365
    data.loc[[7, 70], "x"] = np.nan
    return data.sort_values(["status", "site"])


def partitioned(data, size=900):
    pieces = [data.iloc[at : at + size] for at in range(0, len(data), size)]
    pieces.insert(2, data.iloc[:0])
    return dd.from_map(pd.DataFrame.copy, pieces, meta=data.iloc[:0])


def assert_same_fit(spread, whole):
    assert spread.llf == pytest.approx(whole.llf, abs=1e-6 * whole.nobs / 1000)
    assert (spread.nobs, spread.n_dropped) == (whole.nobs, whole.n_dropped)
    assert list(spread.params.index) == list(whole.params.index)
    assert_allclose(spread.params, whole.params, atol=1e-6)
    assert_allclose(spread.bse, whole.bse, rtol=1e-4)


@pytest.fixture(scope="module")
def fits(data):
    model = ArcSurvReg(FORMULA)
    return model.fit(partitioned(data)), model.fit(data)


def test_summary_outliers_and_predictions_are_those_of_the_fit_in_memory(fits, data):
    spread, whole = fits
    assert_same_fit(spread, whole)
    assert str(spread.summary()) == str(whole.summary())
    columns = ["kind", "observed", "typical", "weight"]
    assert_frame_equal(spread.outliers(top=3)[columns], whole.outliers(top=3)[columns])
    lazy = spread.predict_survival(partitioned(data), [1.0, 5.0])
    expected = whole.predict_survival(data, [1.0, 5.0]).reset_index(level="time")
    assert_frame_equal(lazy.compute(), expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("aweibull", {"cluster": "clinic", "entry": "entry"}),
        ("agamma", {"sampling_weights": "weight"}),
        ("lognormal", {"resist_leverage": True, "freq_weights": "weight"}),
    ],
)
def test_options_and_the_sandwich(data, family, options):
    model = ArcSurvReg("time + event ~ x + site + strata(arm)", family)
    spread, whole = model.fit(partitioned(data, 2000), **options), model.fit(data, **options)
    assert spread.llf == pytest.approx(whole.llf, abs=6e-6)
    assert_allclose(spread.bse, whole.bse, rtol=1e-4)


def test_a_small_sample_still_finds_every_level_and_the_range_of_a_spline(data, monkeypatch):
    monkeypatch.setattr(integration, "SAMPLE_ROWS", 60)
    # Without inner knots, the spline depends on the data only through their range.
    model = ArcSurvReg("time + event ~ bs(x * arm, df=3) + site + C(clinic % 7)", "weibull")
    spread = model.fit(partitioned(data, 300))
    assert_same_fit(spread, model.fit(data))
    assert len(spread._analysis.training.at_hand) < 150


def test_a_level_without_events_is_named(data):
    data = data.assign(event=data["event"] * (data["site"] != "rare"))
    with pytest.warns(arcsurv.ArcSurvWarning, match=r"No finite estimate.*site\[T.rare\]"):
        ArcSurvReg("time + event ~ site", "weibull").fit(partitioned(data, 2000))


def test_saving_and_pickling_leave_the_rows_behind(fits, data, tmp_path):
    spread = fits[0]
    spread.save(tmp_path / "model.json")
    for restored in (arcsurv.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(spread))):
        assert_frame_equal(restored.table(), spread.table())
        assert_frame_equal(restored.predict_median(data[:9]), spread.predict_median(data[:9]))


@pytest.mark.parametrize("method", ["residuals", "influence", "bootstrap"])
def test_what_needs_the_rows_in_memory_says_so(fits, method):
    with pytest.raises(ArcSurvError, match="fitted on Dask"):
        getattr(fits[0], method)()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("time + event ~ I(x - x.mean())", {}, "evaluated apart"),
        ("time + event ~ x", {"entry": np.zeros(6000)}, "must be a column's name"),
        ("time + event ~ x", {"entry": "entri"}, "Did you mean 'entry'"),
        ("(time - 1) + event ~ x", {}, "negative in .* first partition"),
        ("time + status ~ x", {}, r"status == 2"),
        ("time + event ~ C(time)", {}, "at most 1,000 columns"),
    ],
)
def test_mistakes_are_named(data, formula, options, message):
    with pytest.raises(ArcSurvError, match=message):
        ArcSurvReg(formula).fit(partitioned(data), **options)


def test_a_cluster_of_two_processes_survives_a_restart_in_mid_fit(
    data, fits, tmp_path, monkeypatch
):
    for place, at in enumerate(range(0, len(data), 1500)):
        data.iloc[at : at + 1500].to_parquet(tmp_path / f"{place}.parquet")
    compute, passes = dask.compute, []
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        before = set(client.nthreads())

        def restart_during_the_sixth_pass(*lazy):
            passes.append(len(lazy))
            if len(passes) != 6:
                return compute(*lazy)
            futures = client.compute(list(lazy))
            client.restart_workers([min(before)])
            return client.gather(futures)

        monkeypatch.setattr(dask, "compute", restart_during_the_sixth_pass)
        spread = ArcSurvReg(FORMULA).fit(dd.read_parquet(tmp_path))
        assert len(passes) > 6
        assert len(before & set(client.nthreads())) == 1
    assert_same_fit(spread, fits[1])


@pytest.mark.parametrize(
    ("levels", "ordered"),
    [
        ([1, 2, 10], False),
        ([0.1, 0.2, 0.3], False),
        (["a", "b", "c"], False),
        (["low", "mid", "high"], True),
        ([3, 1, 2], True),
    ],
)
def test_partitions_with_different_categories_make_one_factor(data, levels, ordered):
    codes = np.array([1, 2] * 20 + [0, 1] * 20)
    whole = data[-80:].assign(site=pd.Categorical.from_codes(codes, levels, ordered))
    pieces = [
        p.assign(site=p.site.cat.remove_unused_categories()) for p in (whole[:40], whole[40:])
    ]
    spread = dd.from_map(pd.DataFrame.copy, pieces, meta=whole[:0], enforce_metadata=False)
    model = ArcSurvReg("time ~ site", "exponential")
    assert_same_fit(model.fit(spread), model.fit(whole))


@pytest.mark.parametrize(
    "change",
    [
        lambda part, rng: part.sample(frac=0.9, random_state=rng),
        lambda part, rng: part.sample(frac=1, replace=True, random_state=rng),
        lambda part, rng: part.assign(x=part.x + rng.normal(0, 0.01, len(part))),
        lambda part, rng: part.assign(x=rng.permutation(part.x)),
        lambda part, rng: part.assign(site=rng.choice(["a", "b"], len(part))),
    ],
    ids=["sample", "resample", "jitter", "permutation", "random arms"],
)
def test_partitions_that_change_are_refused_at_the_second_pass(data, change):
    rng, made = np.random.default_rng(0), []

    def make():
        made.append(True)
        return change(data[:300], rng)

    changing = dd.from_delayed([dask.delayed(make, pure=False)()], data[:0], verify_meta=False)
    model = ArcSurvReg("time ~ x + site", "exponential")
    with pytest.raises(ArcSurvError, match=r"rows changed between two passes.*persist\(\)"):
        model.fit(changing)
    assert len(made) == 2


def test_rows_that_only_change_places_are_fitted(data):
    rng = np.random.default_rng(0)
    part = dask.delayed(lambda: data[:300].sample(frac=1, random_state=rng), pure=False)()
    model = ArcSurvReg("time ~ x", "exponential")
    assert_same_fit(model.fit(dd.from_delayed([part], data[:0])), model.fit(data[:300]))


@pytest.mark.parametrize(("on_command_line", "spelt"), [(False, "nu=2"), (True, "--nu 2")])
def test_a_workers_message_is_spelt_for_the_caller(data, on_command_line, spelt):
    token = ON_COMMAND_LINE.set(on_command_line)
    try:
        job = integration._Job(lambda frame: option("nu", 2))
    finally:
        ON_COMMAND_LINE.reset(token)
    assert Context().run(job.read, data[:1])[1] == spelt
