"""Which rows are one subject, and what is counted over subjects."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.data.subjects import subjects_of
from arcsurv.prediction.rows import first_rows

VETERAN = datasets.load("veteran").assign(id=lambda d: np.arange(len(d)), start=0.0)
MODEL = ArcSurvReg("Surv(start, time, status) ~ karno + trt", "weibull")


def split(data, cuts):
    """Return the rows cut at the same times for everyone, or at each one's own."""
    for cut in cuts:
        at = pd.Series(cut, data.id.unique() if np.ndim(cut) else None)
        at = data.id.map(at) if np.ndim(cut) else pd.Series(float(cut), data.index)
        inside = (data.start < at) & (at < data.time)
        early = data[inside].assign(time=at[inside], status=0)
        data = pd.concat([early, data.assign(start=data.start.mask(inside, at))])
        data = data.sort_values(["id", "start"], ignore_index=True)
    return data


MONTHLY = split(VETERAN, range(30, 1000, 30))


@pytest.mark.parametrize("given", [{"id": "id"}, {"id": MONTHLY.id.astype(str)}, {}])
def test_counts_are_of_subjects(given):
    whole, pieces = MODEL.fit(VETERAN), MODEL.fit(MONTHLY, **given)
    assert (pieces.nobs, pieces.n_events, pieces.n_dropped) == (137, 128, 0)
    assert pieces.bic == pytest.approx(whole.bic)
    joined = subjects_of(pieces._analysis.training.at_hand)
    assert joined.is_split
    assert sorted(joined.sample.lower) == sorted(VETERAN.time)


@pytest.mark.parametrize(
    "options",
    [
        {"cov_type": "sandwich"},
        {"sampling_weights": "age"},
        {"sampling_weights": "age", "cov_type": "hessian"},
        {"freq_weights": "age", "cov_type": "sandwich"},
        {"cluster": "diagtime"},
    ],
)
def test_standard_errors_do_not_depend_on_splitting(options):
    whole, pieces = MODEL.fit(VETERAN, **options), MODEL.fit(MONTHLY, id="id", **options)
    # Two searches end within the solver's tolerance of each other.
    np.testing.assert_allclose(pieces.bse, whole.bse, rtol=1e-4)
    assert pieces.concordance().se == pytest.approx(whole.concordance().se)
    drawn = [each.bootstrap(3, seed=1).replicates for each in (whole, pieces)]
    np.testing.assert_allclose(*drawn, atol=1e-5)


def test_changing_covariates_need_an_identifier():
    data = MONTHLY.assign(karno=MONTHLY.karno - MONTHLY.start / 30)
    with pytest.warns(ArcSurvWarning, match="seems to be split.*id="):
        assert MODEL.fit(data).nobs == len(data)
    for given in ("id", "cluster"):
        fit = MODEL.fit(data[::-1], **{given: "id"})
        first = fit._analysis.training.at_hand.first_rows()
        assert fit.nobs == 137
        np.testing.assert_array_equal(first.table.columns["karno"][::-1], VETERAN.karno)


def test_late_entrants_who_meet_others_by_chance_are_not_joined():
    rng = np.random.default_rng(0)
    start = np.r_[np.zeros(900), rng.integers(1, 20, 100)]
    time = start + np.ceil(rng.exponential(40, 1000))
    data = {"start": start, "time": time, "status": rng.uniform(size=1000) < 0.3}
    assert ArcSurvReg("Surv(start, time, status) ~ 1", "weibull").fit(data).nobs == 1000


def test_overlapping_rows_are_refused():
    data = pd.concat([MONTHLY, MONTHLY[MONTHLY.id == 7][:1]], ignore_index=True)
    with pytest.raises(ArcSurvError, match=r"overlap in time for 1 subject \('id' is 7;"):
        MODEL.fit(data, id="id")
    with pytest.raises(ArcSurvError, match=r"Surv\(start, stop, event\).*cluster='id'"):
        ArcSurvReg("time + status ~ karno").fit(MONTHLY, id="id")


def test_round_off_is_no_overlap():
    data = MONTHLY.assign(start=MONTHLY.start / 365.25, time=MONTHLY.time * (1 / 365.25))
    assert len(subjects_of(MODEL.fit(data, id="id")._analysis.training.at_hand).sample) == 137


def test_a_subject_has_one_frequency_and_no_split_truncation():
    with pytest.raises(ArcSurvError, match="frequency weight changes"):
        MODEL.fit(MONTHLY, id="id", freq_weights="time")
    with pytest.raises(ArcSurvError, match="Right-truncated follow-up is split"):
        MODEL.fit(MONTHLY.assign(end=2000), id="id", right_truncation="end")


def test_rows_after_the_only_event_are_refused():
    extra = VETERAN[:1].assign(start=VETERAN.time[0], time=500, status=0)
    with pytest.raises(ArcSurvError, match=r"follow an event for 1 subject.*nobody has a second"):
        MODEL.fit(pd.concat([MONTHLY, extra]), id="id")
    copied = MONTHLY.assign(status=MONTHLY.id.map(VETERAN.status))
    with pytest.raises(ArcSurvError, match="final status had been copied"):
        MODEL.fit(copied, id="id")


def test_recurrent_events_get_the_sandwich_over_subjects():
    data = split(VETERAN, np.random.default_rng(0).uniform(0, 200, (3, 137)))
    data["status"] = (data.time % 1 > 0).astype(int)
    with pytest.warns(ArcSurvWarning, match="taken as recurrent.*cluster='id'"):
        fit = MODEL.fit(data, id="id")
    assert (fit.nobs, fit.n_events) == (137, len(data) - 137)
    with pytest.warns(ArcSurvWarning, match="seems to be split.*the standard errors"):
        MODEL.fit(data)
    np.testing.assert_allclose(fit.bse, MODEL.fit(data, id="id", cluster="id").bse)
    np.testing.assert_allclose(fit.bse, MODEL.fit(data, cluster="id").bse)


def test_knots_and_leverage_do_not_move_with_splitting():
    model = ArcSurvReg("Surv(start, time, status) ~ bs(karno, df=4) + diagtime", "weibull")
    whole, pieces = (model.fit(each, id="id", resist_leverage=True) for each in (VETERAN, MONTHLY))
    np.testing.assert_allclose(pieces.table(), whole.table(), rtol=1e-5)


@pytest.mark.parametrize("given", [{"id": "id"}, {"cluster": "id"}, {}])
def test_a_saved_model_finds_the_first_rows_of_new_data(given, tmp_path):
    MODEL.fit(MONTHLY, **given).save(tmp_path / "model.json")
    analysis = arcsurv.load(tmp_path / "model.json")._analysis
    data = MONTHLY.sample(frac=1, random_state=0)
    first, weights = first_rows(analysis, data, data.age.to_numpy())
    assert sorted(first.index) == list(MONTHLY.index[MONTHLY.start == 0])
    assert list(weights) == list(data.age[first.index])
    assert len(first_rows(analysis, VETERAN[["karno", "trt"]])[0]) == 137
    with pytest.warns(ArcSurvWarning, match="each of these rows counts as a subject"):
        first_rows(analysis, MONTHLY[["karno", "trt"]])


@pytest.mark.parametrize("most_moved", [1000, 1])
def test_subjects_may_span_dask_partitions(most_moved, monkeypatch):
    from dask.dataframe import from_pandas

    monkeypatch.setattr("arcsurv.integrations.dask._MOST_MOVED", most_moved)
    whole, data = MODEL.fit(VETERAN, cov_type="sandwich"), from_pandas(MONTHLY, 4)
    with pytest.warns(ArcSurvWarning, match="scattered") if most_moved == 1 else nullcontext():
        fit = MODEL.fit(data, id="id", cov_type="sandwich")
        first = first_rows(fit._analysis, data)[0].compute()
    assert (fit.nobs, fit.bic) == (137, pytest.approx(whole.bic))
    np.testing.assert_allclose(fit.bse, whole.bse, rtol=1e-5)
    assert sorted(first.index) == list(MONTHLY.index[MONTHLY.start == 0])


def test_dask_without_identifiers_warns():
    from dask.dataframe import from_pandas

    with pytest.warns(ArcSurvWarning, match="seems to be split.*id="):
        MODEL.fit(from_pandas(MONTHLY, 4))


@pytest.mark.parametrize("argument", ["id", "cluster"])
@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_long_identifiers_stay_apart_beside_a_missing_one(argument, library):
    module = pytest.importorskip(library)
    columns = MONTHLY[["start", "time", "status", "karno", "trt"]].to_dict("list")
    columns["id"] = [None, *(10**17 + each for each in MONTHLY.id[1:])]
    table = module.DataFrame(columns) if library == "polars" else module.table(columns)
    fit, small = (MODEL.fit(each, **{argument: "id"}) for each in (table, MONTHLY[1:]))
    assert fit.nobs == 137
    np.testing.assert_allclose(fit.bse, small.bse)
