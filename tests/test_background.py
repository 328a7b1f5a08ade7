"""Background mortality: against flexsurv, a plain walk through the life table, and quadrature."""

import json
import pickle
from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import integrate

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, LifeTable, datasets
from arcsurv.cli import main
from arcsurv.families import FAMILIES
from arcsurv.fitting import blocks, likelihood
from tests.families.test_transformed import REFERENCE, assert_agrees_with_flexsurv
from tests.trials import assert_same_fit, gradient, text_of

FINLAND = datasets.load("finland")
TABLE = LifeTable(FINLAND, time_unit="months")
RATES = FINLAND.set_index(["sex", "age", "year"])["rate"].to_dict()
FORMULA = "Surv(months, status != 'alive') ~ stage"
NEW = pd.DataFrame(
    {
        "stage": ["Localised", "Regional"],
        "sex": ["Male", "Female"],
        "age": [61.3, 99.9],
        "year": [1984.8, 1990.25],
    }
)
# The registry's months are whole ones and a half.
pytestmark = pytest.mark.filterwarnings("ignore:The event times in", "ignore:.*follow-up")


@cache
def rows():
    data, rng = datasets.load("registry")[:500], np.random.default_rng(0)
    return data.assign(age=data["age"] + rng.random(500), year=data["year"] + rng.random(500))


@cache
def base(family="weibull"):
    return ArcSurvReg(FORMULA, family).fit(rows(), background=TABLE)


OLDEST, LATEST = FINLAND["age"].max(), FINLAND["year"].max()


def hazard(row, months):
    age, year = (int(row[name] + months / 12) for name in ("age", "year"))
    return RATES[row["sex"], min(age, OLDEST), min(year, LATEST)] / 12


def breaks(row, months):
    """Return the birthdays and new years, between which the hazard is constant."""
    times = np.r_[
        0, months, *(12 * (np.arange(1, 120) - row[name] % 1) for name in ("age", "year"))
    ]
    return np.unique(times[times <= months])


def cumulative(row, months):
    row = dict(row)
    edges = breaks(row, months)
    return np.diff(edges) @ [hazard(row, each) for each in (edges[1:] + edges[:-1]) / 2]


def area(fit, row, months, discount=0):
    """Integrate all-cause survival piece by piece."""
    excess = fit.distribution(row.to_frame().T.infer_objects(), net=True)

    def survival(times):
        background = np.exp([-cumulative(row, each) for each in times])
        return excess.sf(times) * background * (1 + discount) ** (-times / 12)

    edges = np.unique(np.r_[breaks(row, months), np.geomspace(1e-6, 1, 7)])
    return sum(
        integrate.fixed_quad(survival, *edges[at : at + 2], n=8)[0] for at in range(len(edges) - 1)
    )


@pytest.mark.parametrize("background", ["rate", TABLE], ids=["column", "table"])
@pytest.mark.parametrize(
    "case", [case for case in REFERENCE["cases"] if case["background"]], ids=lambda c: c["family"]
)
def test_agrees_with_flexsurv(case, background):
    assert_agrees_with_flexsurv(case, background=background)


def test_all_cause_predictions_follow_the_life_table():
    fit, times = base(), np.array([0.01, 2.4, 8.4, 12, 100, 700])
    for method, combine in (
        ("cumhazard", lambda row, net: net + [cumulative(row, t) for t in times]),
        ("hazard", lambda row, net: net + [hazard(row, t + 1e-9) for t in times]),
    ):
        predict = getattr(fit, f"predict_{method}")
        for label, row in NEW.iterrows():
            net = predict(NEW[["stage"]], times, net=True)["estimate"][label]
            assert_allclose(predict(NEW, times)["estimate"][label], combine(row, net), rtol=1e-9)
    medians = fit.predict_median(NEW, given=6)["estimate"]
    for label, median in medians.items():
        assert fit.predict_survival(NEW, median, given=6)["estimate"][
            label
        ].item() == pytest.approx(0.5)


@pytest.mark.parametrize("discount", [0, 0.035])
def test_restricted_means_agree_with_quadrature(discount):
    fit, options = base(), {"discount": discount, "period": 12}
    plain = [area(fit, row, 240, discount) for _, row in NEW.iterrows()]
    assert_allclose(fit.predict_rmst(NEW, 240, **options)["estimate"], plain, rtol=1e-6)
    averaged = fit.marginal(None, 240, quantity="rmst", data=NEW, **options)
    assert averaged["estimate"].item() == pytest.approx(np.mean(plain), rel=1e-6)


def test_the_background_gives_the_cured_a_finite_life():
    fit = ArcSurvReg(FORMULA, "weibull", cure_formula="~ 1").fit(rows(), background=TABLE)
    assert fit.predict_mean(NEW[:1])["estimate"].item() == pytest.approx(
        area(fit, NEW.iloc[0], 1400), rel=1e-5
    )
    assert np.isfinite(fit.predict_quantile(NEW, 0.999)).all(axis=None)
    assert fit.predict_quantile(NEW, 0.999, net=True)["estimate"].min() == np.inf
    draws = fit.simulate(NEW.loc[[0] * 4000], seed=0)
    assert (draws > 120).mean() == pytest.approx(
        fit.predict_survival(NEW[:1], 120)["estimate"].item(), abs=0.025
    )


def test_rounded_and_truncated_rows_have_the_plain_likelihood():
    data = rows()[:150].assign(months=np.ceil(rows()["months"]))
    data = data.assign(
        entry=np.floor(data["months"] / 3), limit=np.where(data["status"] != "alive", 400, np.inf)
    )
    model = ArcSurvReg("Surv(months, status != 'alive') ~ 1", "weibull")
    fit = model.fit(data, background=TABLE, rounding="up", entry="entry", right_truncation="limit")
    times = np.array(
        [
            data["entry"],
            data["months"] - (data["status"] != "alive"),
            data["months"],
            data["limit"].clip(upper=1e3),
        ]
    )
    background = np.array(
        [
            [cumulative(row, t) for t in at]
            for at, (_, row) in zip(times.T, data.iterrows(), strict=True)
        ]
    ).T

    def llf(theta):
        entry, lower, upper, limit = np.exp(
            -((times / np.exp(theta[0])) ** np.exp(theta[1])) - background
        )
        died = data["status"] != "alive"
        return np.log((lower - upper * died) / (entry - limit * died)).sum()

    theta = fit.full_params.to_numpy()
    assert_allclose(gradient(llf, theta), 0, atol=1e-3)
    assert fit.llf == pytest.approx(llf(theta) + (background[1] - background[0]).sum())


@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
@pytest.mark.parametrize(
    "options",
    [
        *({"family": name} for name in FAMILIES),
        {
            "family": "spline",
            "knots": 1,
            "link": "normal",
            "time_varying": "~ stage",
            "time_varying_knots": 0,
        },
        {"family": "weibull", "cure_formula": "~ 1", "gross_errors": True},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_derivatives_under_every_kind_of_row(options):
    data = rows()[:240]
    kind, died = data.index % 3, data["status"] != "alive"
    lower = data["months"] * np.where(died, np.choose(kind, [1, 0.7, 0]), 1)
    data = data.assign(lower=lower, upper=data["months"].where(died, np.inf))
    analysis = (
        ArcSurvReg("Interval(lower, upper) ~ stage", **options)
        .fit(data, background=TABLE)
        ._analysis
    )
    model, theta = analysis.fit.interior, analysis.fit.theta + 0.01
    parts = blocks.make_blocks(analysis.training.at_hand, model.design_bases)
    here, step = (
        likelihood.sums(model, theta, parts),
        np.random.default_rng(0).uniform(-1, 1, len(theta)),
    )
    up, down = (likelihood.sums(model, theta + sign * 1e-4 * step, parts) for sign in (1, -1))
    assert (up.value - down.value) / 2e-4 == pytest.approx(step @ here.gradient, rel=1e-4, abs=1e-4)
    assert_allclose((up.gradient - down.gradient) / 2e-4, here.hessian @ step, rtol=1e-4, atol=1e-3)


def test_a_background_of_zero_changes_nothing():
    model = ArcSurvReg(FORMULA, "weibull")
    assert_same_fit(model.fit(rows(), background=np.zeros(500)), model.fit(rows()))


def test_splitting_the_follow_up_changes_nothing():
    early = rows().assign(start=0, months=rows()["months"] / 2, status="alive")
    split = pd.concat([early, rows().assign(start=early["months"])]).reset_index(names="id")
    fit = ArcSurvReg(FORMULA, "weibull").fit(split, entry="start", id="id", background=TABLE)
    assert_same_fit(fit, base())
    assert_allclose(fit.marginal("stage", 60), base().marginal("stage", 60), rtol=1e-5)


def test_the_table_is_kept_in_files_pickles_and_on_dask(tmp_path):
    fit = base()
    fit.save(tmp_path / "model.json")
    on_dask = ArcSurvReg(FORMULA, "weibull").fit(dd.from_pandas(rows(), 3), background=TABLE)
    for other in arcsurv.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit)), on_dask:
        assert_allclose(other.predict_survival(NEW, 90), fit.predict_survival(NEW, 90), rtol=1e-5)
    for other in pickle.loads(pickle.dumps(fit)), on_dask:
        assert_allclose(other.marginal("stage", 60), fit.marginal("stage", 60), rtol=1e-5)
    assert "excess" in text_of(arcsurv.load(tmp_path / "model.json").summary())


def test_a_column_allows_net_predictions_only():
    fit = ArcSurvReg(FORMULA, "weibull").fit(rows(), background="rate")
    with pytest.raises(ArcSurvError, match="net=True"):
        fit.predict_survival(NEW, 12)
    with pytest.raises(ArcSurvError, match="net=True"):
        fit.marginal("stage", 12)
    with pytest.raises(ArcSurvError, match="net=True"):
        base().distribution(NEW)
    with pytest.raises(ArcSurvError, match="this model has none"):
        ArcSurvReg(FORMULA, "weibull").fit(rows()).predict_survival(NEW, 12, net=True)


def wide(columns):
    return FINLAND.pivot(
        index=[n for n in ("age", "year", "sex") if n != columns], columns=columns, values="rate"
    )


LAYOUTS = {
    "q": lambda: FINLAND.assign(q=-np.expm1(-FINLAND["rate"])).drop(columns="rate"),
    "Stata": lambda: (
        FINLAND.assign(prob=np.exp(-FINLAND["rate"]))
        .drop(columns="rate")
        .rename(columns={"age": "_age", "year": "_year"})
    ),
    "Human Mortality Database": lambda: FINLAND.rename(
        columns={"age": "Age", "year": "Year", "rate": "mx"}
    ).assign(
        Age=lambda t: t["Age"].astype(str).where(t["Age"] < t["Age"].max(), f"{t['Age'].max()}+"),
        qx=0.1,
        lx=1e5,
        Lx=1e5,
        ex=50,
    ),
    "by sex": lambda: wide("sex").add_prefix("rate "),
    "by year": lambda: -np.expm1(-wide("year").add_prefix("qx_")),
    "shuffled": lambda: FINLAND.sample(frac=1, random_state=0).assign(
        sex=lambda t: t["sex"].str.upper()
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_usual_layouts(layout):
    table = LifeTable(LAYOUTS[layout](), time_unit="months")
    assert_same_fit(ArcSurvReg(FORMULA, "weibull").fit(rows(), background=table), base(), 1e-9)


def test_other_names_dates_and_units():
    start = pd.to_datetime(np.floor(rows()["year"]).astype(int).astype(str)) + pd.Timedelta(days=73)
    table = LifeTable(FINLAND, time_unit="days", columns={"year": "diagnosed"})
    data = rows().assign(diagnosed=start, year=start.dt.year + 73 / (365 + start.dt.is_leap_year))
    model = ArcSurvReg(FORMULA, "weibull")
    in_days = model.fit(data.assign(months=data["months"] * 365.25 / 12), background=table)
    assert_allclose(in_days.params[1:], model.fit(data, background=TABLE).params[1:], rtol=1e-6)


def test_the_command(tmp_path):
    rows().rename(columns={"year": "diagnosed"}).to_csv(tmp_path / "rows.csv", index=False)
    NEW.rename(columns={"year": "diagnosed"}).to_csv(tmp_path / "new.csv", index=False)
    FINLAND.to_csv(tmp_path / "life.csv", index=False)

    def run(*arguments):
        named = [
            str(tmp_path / each) if each.endswith((".csv", ".json")) else each for each in arguments
        ]
        result = CliRunner().invoke(main, [*named, "--format", "json"])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    fitting = "fit", "rows.csv", FORMULA, "--family", "weibull", "--background"
    table = "life.csv", "--time-unit", "months", "--life-table-column", "year=diagnosed"
    assert run(*fitting, *table, "--save", "m.json")["llf"] == pytest.approx(base().llf)
    assert run(*fitting, "rate")["background"] == "rate"
    for net in (False, True):
        found = run("predict", "m.json", "new.csv", "--times", "60", *["--net"] * net)
        expected = base().predict_survival(NEW, 60, net=net)["estimate"]
        assert_allclose([each["estimate"] for each in found], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[t["age"] != 50], r"gap.*age 50, year 1975, sex male"),
        (lambda t: t[t["year"] % 5 == 0], "gap"),
        (lambda t: t.drop(columns="sex"), "several rows for age 10, year 1975"),
        (lambda t: t[t["age"] > 80], r"'age', is below the life table's first, 81"),
        (lambda t: t[t["year"] > 1980], r"'year', is below the life table's first, 1981"),
        (lambda t: t[t["sex"] == "Male"], "lacks the sex 'Female'.*It has 'male'"),
        (lambda t: t.assign(region="north"), "matched on 'region', which the data lack"),
        (lambda t: t.drop(columns="rate"), "needs a column 'rate'"),
        (lambda t: t.drop(columns="age"), "needs a column 'age'"),
        (lambda t: t.assign(rate=-t["rate"]), "0 or more"),
        (lambda t: t.assign(rate=t["rate"].where(t.index > 0)), "rows labelled 0"),
        (lambda t: t.assign(age=t["age"].astype(str) + "-x"), "single whole year"),
        (
            lambda t: t.assign(rate=t["rate"] * 100).rename(columns={"rate": "q"}),
            "not a percentage",
        ),
    ],
)
def test_tables_that_cannot_serve(change, message):
    with pytest.raises(ArcSurvError, match=message):
        ArcSurvReg(FORMULA, "weibull").fit(
            rows(), background=LifeTable(change(FINLAND), time_unit="months")
        )


@pytest.mark.parametrize("factor", [1000, 1 / 12, 1 / 365.25])
def test_rates_in_another_unit(factor):
    with pytest.warns(ArcSurvWarning, match="not to be in deaths a person a year"):
        LifeTable(FINLAND.assign(rate=FINLAND["rate"] * factor), time_unit="months")


@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
@pytest.mark.parametrize("background", ["years", "days", 12, 1 / 30.4])
def test_a_background_in_another_unit(background):
    is_table = isinstance(background, str)
    given = LifeTable(FINLAND, time_unit=background) if is_table else rows()["rate"] * background
    with pytest.warns(ArcSurvWarning, match="may be in the wrong unit"):
        ArcSurvReg(FORMULA, "weibull").fit(rows(), background=given)


def test_rows_without_a_trait_are_counted_and_ages_are_in_years():
    model = ArcSurvReg(FORMULA, "weibull")
    data = rows().assign(year=rows()["year"].where(rows().index > 1))
    assert model.fit(data, background=TABLE).n_dropped == 2
    with pytest.raises(ArcSurvError, match="no age in years"):
        model.fit(rows().assign(age=rows()["age"] * 12), background=TABLE)
    with pytest.raises(ArcSurvError, match=r"LifeTable\(table"):
        model.fit(rows(), background=FINLAND)
