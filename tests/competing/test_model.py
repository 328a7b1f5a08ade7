"""Reading the status, fitting every cause to the same rows, and causes that lack events."""

import numpy as np
import pandas as pd
import pytest

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, CompetingRisks

FORMULA = "time + status ~ x + arm"
WORDS = np.array(["alive", "it's `a` ~ relapse", "other"])


def fitted(data, formula=FORMULA, model=None, **options):
    return CompetingRisks(formula, **{"family": "weibull", **(model or {})}).fit(data, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"entry": "entry"},
        {"freq_weights": "w"},
        {"sampling_weights": "w"},
        {"cluster": "g"},
        {"resist_leverage": True},
    ],
    ids=str,
)
def test_each_cause_is_the_ordinary_fit_with_the_others_censored(data, options):
    data = data.assign(entry=data["time"] * (data["x"] > 1) / 2, w=1 + data.index % 3)
    data["g"] = data.index // 5
    fit = fitted(data, **options)
    for name, each in fit.causes.items():
        assert each.formula == f"time + (status == {name}) ~ x + arm"
        expected = ArcSurvReg(each.formula, "weibull").fit(data, **options)
        pd.testing.assert_frame_equal(each.table(), expected.table())
        assert (each.nobs, each.n_events) == (expected.nobs, expected.n_events)
    assert fit.llf == pytest.approx(sum(each.llf for each in fit.causes.values()))
    assert fit.n_events == sum(each.n_events for each in fit.causes.values())


@pytest.mark.parametrize(
    ("left", "status", "censored", "names"),
    [
        ("time + status", lambda s: s.astype(float), 0, [1, 2]),
        ("time + status", lambda s: s.astype("Int64"), "0", [1, 2]),
        ("time + status", lambda s: s.astype(str), 0, ["1", "2"]),
        ("time + status", lambda s: s.astype("category"), 0, [1, 2]),
        ("time + status", lambda s: s + 1, 1, [2, 3]),
        ("time + status", lambda s: s.where((s > 0) | (s.index < 99), 9), [0, 9], [1, 2]),
        ("time + status", lambda s: WORDS[s], "alive", list(WORDS[1:])),
        ("time + status.fillna('no')", lambda s: np.where(s, WORDS[s], None), "no", [*WORDS[1:]]),
        ("time + (status - 1)", lambda s: s + 1, 0, [1, 2]),
        ("Surv(time, status)", lambda s: s, 0, [1, 2]),
        ("Surv(time, status, type='mstate')", lambda s: s, 0, [1, 2]),
        ("Surv(time, factor(status))", lambda s: s, 0, [1, 2]),
        ("Surv(time, as.factor(status))", lambda s: WORDS[s], 0, list(WORDS[1:])),
        ("Surv(0 * time, time, factor(status))", lambda s: s, 0, [1, 2]),
        ("Surv(time, factor(status, 1:3, c('no', 'a', 'b')))", lambda s: s + 1, 0, ["a", "b"]),
        ("Surv(time, factor(status, levels=c(5, 4, 3)))", lambda s: 5 - s, 0, [4, 3]),
    ],
)
def test_every_form_of_status_gives_one_fit(data, fit, left, status, censored, names):
    data["status"] = status(data["status"])
    found = fitted(data, f"{left} ~ x + arm", {"censored": censored})
    assert list(found.causes) == names
    for each, expected in zip(found.causes.values(), fit.causes.values(), strict=True):
        assert each.llf == pytest.approx(expected.llf)
        # Its formula is one that can be pasted.
        assert ArcSurvReg(each.formula, "weibull").fit(data).llf == pytest.approx(each.llf)


def test_any_container_gives_one_fit(data, fit):
    polars = pytest.importorskip("polars")
    columns = {name: data[name].to_numpy() for name in data} | {"status": WORDS[data["status"]]}
    for table in (columns, polars.DataFrame(columns)):
        assert fitted(table, model={"censored": "alive"}).llf == pytest.approx(fit.llf)


@pytest.mark.parametrize(
    ("formula", "status", "model", "message"),
    [
        (FORMULA, lambda s: WORDS[s], {}, "censored='alive'"),
        (FORMULA, lambda s: WORDS[s], {"censored": "Alive"}, "but no 'Alive'"),
        (FORMULA, lambda s: s.where(s > 0), {}, r"status.fillna\(0\)"),
        (
            FORMULA,
            lambda s: np.where(s, WORDS[s], ""),
            {},
            r"fillna\('none'\), with censored='none'",
        ),
        (FORMULA, lambda s: 0 * s, {}, "no events"),
        (FORMULA, lambda s: s, {"causes": {3: {"shape": 1}}}, "no cause 3"),
        (FORMULA, lambda s: s, {"causes": {2: {"nu": 1}}}, "Cause 2: The weibull family has no nu"),
        (FORMULA, lambda s: s, {"causes": {2: "gamma"}}, "its own family"),
        (FORMULA, lambda s: s, {"family": {2: "gamma"}}, "its own family"),
        (FORMULA, lambda s: s, {"causes": {2: {"formula": "x + arm ~ 1"}}}, "one left side"),
        (FORMULA, lambda s: s, {"causes": {2: {"formula": "~ z"}}}, "no column 'z'"),
        ("Surv(time, factor(status)) ~ x", lambda s: s + 1, {}, "but no 0"),
        ("Surv(time, factor(status, 0:1)) ~ x", lambda s: s, {}, "does not list"),
        ("Surv(time, factor(status, labels=c('a'))) ~ x", lambda s: s, {}, "takes its levels"),
        ("status + time ~ x", lambda s: s, {}, "The time comes first"),
        ("time ~ x", lambda s: s, {}, "a time and a status"),
        ("Interval(time, time) ~ x", lambda s: s, {}, "a time and a status"),
        ("~ x", lambda s: s, {}, "no left side"),
    ],
)
def test_an_unclear_status_or_model_is_refused(data, formula, status, model, message):
    with pytest.raises(ArcSurvError, match=message):
        fitted(data.assign(status=status(data["status"])), formula, model)


def test_doubtful_statuses_are_warned_of(data):
    events = data.query("status > 0")
    with pytest.warns(ArcSurvWarning, match="every row is taken to have had an event"):
        assert fitted(events).llf == fitted(events, model={"censored": None}).llf
    with pytest.warns(ArcSurvWarning, match="nothing competes"):
        fitted(events, model={"censored": 1})
    with pytest.warns(ArcSurvWarning, match="No row of 'status' holds 9"):
        fitted(data, model={"censored": [0, 9]})
    words = np.array(["alive", "dead", "censored"])[data["status"]]
    with pytest.warns(ArcSurvWarning, match=r"give censored=\['alive', 'censored'\]"):
        fitted(data.assign(status=words), model={"censored": "alive"})
    with pytest.warns(ArcSurvWarning, match="holds -9, taken as a cause"):
        fitted(data.replace({"status": {2: -9}}))
    with pytest.warns(ArcSurvWarning, match="has the cause 3, so it is left out"):
        assert list(fitted(data, "Surv(time, factor(status, 0:3)) ~ x").causes) == [1, 2]


def test_what_does_not_factor_by_cause_is_refused(data):
    with pytest.raises(ArcSurvError, match="does not factor"):
        fitted(data, right_truncation=data["time"] + 1)
    again = data.assign(start=data["time"], time=data["time"] + 1)
    both = pd.concat([data.assign(start=0.0), again]).reset_index(names="who")
    with pytest.raises(ArcSurvError, match="each subject's first"):
        fitted(both, entry="start", id="who", cluster="who")


def test_causes_with_their_own_formulas_share_their_rows(data):
    data.loc[[3, 50], "arm"] = np.nan
    own = {"2": {"formula": "~ x", "family": "lognormal", "shape_formula": "~ x"}}
    fit = fitted(data, model={"causes": own})
    second = ArcSurvReg("time + (status == 2) ~ x", "lognormal", shape_formula="~ x")
    assert fit.causes[2].llf == pytest.approx(second.fit(data.dropna()).llf)
    assert [fit.n_dropped, *(each.n_dropped for each in fit.causes.values())] == [2, 2, 2]
    assert "arm 2" in str(fit.causes[2].summary())
    # A covariate of one cause moves the incidence of the other.
    assert fit.marginal("arm", 4, cause=2, contrast="difference").iloc[0]["lower"] > 0


def test_a_cause_with_another_family_leaves_the_common_one_s_options_behind(data):
    own = {2: {"family": "weibull"}}
    fit = fitted(data, model={"family": "spline", "knots": 1, "causes": own})
    assert fit.causes[2].llf == pytest.approx(fitted(data).causes[2].llf)


def test_splitting_follow_up_changes_no_result(data):
    data = data.assign(who=data.index, start=0.0)
    cut = data["time"] * np.random.default_rng(1).uniform(0.1, 0.9, len(data))
    split = pd.concat([data.assign(time=cut, status=0), data.assign(start=cut)], ignore_index=True)
    whole, pieces = (
        fitted(rows, entry="start", id="who", cov_type="sandwich")
        for rows in (data, split.sample(frac=1, random_state=0))
    )
    assert (pieces.nobs, pieces.bic) == pytest.approx((400, whole.bic))
    expected = whole.marginal("arm", 3, contrast="difference")
    for rows in (None, split.query("start == 0 or x > 0")):
        found = pieces.marginal("arm", 3, contrast="difference", data=rows)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


def test_frequency_weights_are_repeated_rows(data):
    counts = 1 + data.index % 3
    weighted = fitted(data, freq_weights=counts, cov_type="sandwich")
    repeated = fitted(data.loc[data.index.repeat(counts)], cov_type="sandwich")
    pd.testing.assert_frame_equal(
        weighted.marginal("arm", 3), repeated.marginal("arm", 3), rtol=1e-5
    )


@pytest.mark.parametrize("option", ["cluster", "sampling_weights"])
def test_the_joint_sandwich_is_that_of_nudging_each_weight(simulated, option):
    data = simulated(18).assign(g=np.arange(18) // 3, w=1.0 + np.arange(18) % 4)
    units, weights = (data["g"], 1.0) if option == "cluster" else (data.index, data["w"])

    def incidence(**options):
        fit = fitted(data, "time + status ~ 1", {"family": "exponential"}, **options)
        return fit.predict_incidence(4, cause=1).iloc[0]

    def nudged(unit, step):
        return incidence(sampling_weights=weights * (1 + step * (units == unit)))["estimate"]

    pulls = [(nudged(unit, 0.01) - nudged(unit, -0.01)) / 0.02 for unit in np.unique(units)]
    found = incidence(**{option: "g" if option == "cluster" else "w"})
    assert found["se"] == pytest.approx(np.linalg.norm(pulls), rel=1e-3)


@pytest.mark.parametrize(("rounding", "shift"), [("up", 1.0), ("down", 0.0), ("nearest", 0.5)])
def test_a_rounded_event_censors_the_others_at_its_middle(rounding, shift):
    # The expected counts under hazards of 0.3 and 0.2. At either end, the first is 7% or more out.
    steps = np.arange(60) + (rounding == "up")
    chances = -np.diff(np.exp(-0.5 * np.r_[0, steps + 1 - shift]))
    counts = 1e4 * np.r_[0.6 * chances, 0.4 * chances]
    data = {"time": np.tile(steps, 2), "status": np.repeat([1, 2], 60), "n": counts}
    model = {"family": "exponential", "censored": None}
    fit = fitted(data, "time + status ~ 1", model, rounding=rounding, freq_weights="n")
    hazards = [np.exp(-each.params["Intercept"]) for each in fit.causes.values()]
    assert hazards == pytest.approx([0.3, 0.2], rel=0.02)
    assert "middle of its interval" in " ".join(str(fit.summary()).split())


def test_an_event_at_zero_is_counted_under_its_own_cause(data):
    data.loc[data.index[data["status"] == 2][:3], "time"] = 0
    fit = fitted(data, zero_bound=0.01)
    assert [each._analysis.spec.row_counts.zero_bounded for each in fit.causes.values()] == [0, 3]


@pytest.mark.parametrize("family", ["aweibull", "spline"])
def test_a_cause_with_too_few_events_does_not_take_the_others_down(data, family):
    data.loc[data.index[data["status"] == 0][:2], "status"] = 3
    with pytest.warns(ArcSurvWarning, match="Cause 3: Its 2 events cannot support") as caught:
        fit = fitted(data, model={"family": family})
    assert len(caught) == 1
    assert "a constant hazard without covariates stands in" in str(caught[0].message)
    assert np.exp(fit.causes[3].params["Intercept"]) == pytest.approx(data["time"].sum() / 2)
    assert fit.causes[1].family == family
    assert np.isfinite(fit.marginal("arm", 3, contrast="difference")[:2]).all(axis=None)


def test_a_stand_in_keeps_a_known_shape(data):
    data.loc[data.index[data["status"] == 0][:1], "status"] = 3
    with pytest.warns(ArcSurvWarning, match="a Weibull without covariates stands in"):
        assert fitted(data, model={"shape": 1.1}).causes[3].shape == 1.1


@pytest.mark.parametrize("family", ["weibull", "aweibull", "gompertz"])
@pytest.mark.parametrize("level", ["a", "c"])
def test_a_level_without_events_of_one_cause_leaves_the_others_whole(data, family, level):
    data["site"] = np.array(["a", "b", "c"])[data.index % 3]
    data.loc[(data["site"] == level) & (data["status"] == 2), "status"] = 0
    with pytest.warns(ArcSurvWarning, match="Cause 2: No finite estimate"):
        fit = fitted(data, "time + status ~ x + site", {"family": family})
    new = {"x": 0.0, "site": [level, "b"]}
    first = fit.predict_incidence(new, 3, cause=1)
    alone = fit.causes[1].predict_survival(new, 3).iloc[0]
    assert first.iloc[0, :2].tolist() == pytest.approx([1 - alone["estimate"], alone["se"]])
    assert 0 < first.iloc[1]["se"] < 0.1
    with pytest.warns(ArcSurvWarning, match="no events of the cause 2 in such rows"):
        second = fit.predict_incidence(new, 3, cause=2)
    assert second["estimate"].iloc[0] == 0
    assert second["upper"].isna().tolist() == [True, False]
    assert np.isfinite(fit.marginal("site", 3, cause=1, contrast="difference")).all(axis=None)
    with pytest.warns(ArcSurvWarning, match="no events of the cause 2 in such rows"):
        assert fit.marginal("site", 3, cause=2)["se"].isna().sum() == 1


def test_a_cause_that_does_not_converge_is_named_and_can_be_removed(data):
    data.loc[data["status"] == 2, "time"] = 9.0
    with pytest.warns(ArcSurvWarning) as caught:
        fit = fitted(data, "time + status ~ 1")
    assert any("depends on the model of 2, so none" in str(each.message) for each in caught)
    assert not fit.converged
    assert np.isnan(fit.predict_incidence(3, cause=1).iloc[0]["se"])
    assert fit.predict_survival(3, without=2).iloc[0]["se"] > 0


def test_the_results_point_to_a_cause_for_what_only_it_has(fit):
    with pytest.raises(AttributeError, match=r"causes\[1\].params"):
        _ = fit.params
    with pytest.raises(AttributeError, match="the results that fit"):
        CompetingRisks(FORMULA).summary()
