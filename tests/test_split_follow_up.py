"""Cutting follow-up into pieces at random, and shuffling the rows, changes no public result."""

import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvResults, datasets

FORMULA = "Surv(start, time, event) ~ x + arm"
NEW, TIMES = pd.DataFrame({"x": [0.0, 1.0], "arm": [0, 1]}), [1.0, 4.0]
# What to simulate, the model's options and the fit's.
CASES = {
    "robust": ({"contamination": "typo"}, {}, {"id": "id"}),
    "without id": ({}, {"family": "weibull"}, {}),
    "cure": ({"cure": 0.3, "follow_up": 15}, {"cure_formula": "~ arm"}, {"id": "id"}),
    "errors": (
        {"contamination": "long"},
        {"family": "weibull", "gross_errors": True},
        {"id": "id"},
    ),
    "weights": ({}, {}, {"id": "id", "sampling_weights": "w", "resist_leverage": True}),
    "entry": ({}, {"family": "lognormal"}, {"id": "id", "freq_weights": "w"}),
    "spline": ({}, {"family": "spline", "time_varying": "~ arm"}, {"id": "id"}),
    "rounded": ({}, {"family": "weibull"}, {"id": "id", "rounding": "up", "resolution": 0.5}),
}


def split_and_shuffled(data, rng, step):
    """Return each subject in one to four rows, all under its label."""
    rows = []
    for _, row in data.iterrows():
        cuts = rng.uniform(row.start, row.time, rng.integers(4))
        cuts = np.floor(cuts / step) * step if step else cuts
        edges = np.unique([row.start, *cuts, row.time])
        events = [0] * (len(edges) - 2) + [row.event]
        pieces = {"start": edges[:-1], "time": edges[1:], "event": events}
        rows.append(pd.DataFrame(dict(row) | pieces, [row.name] * len(events)))
    return pd.concat(rows).astype(data.dtypes).sample(frac=1, random_state=rng)


@cache
def fits(case):
    """Return the fit, the data and the warnings, for whole follow-up and for split."""
    simulated, model, options = CASES[case]
    rng = np.random.default_rng(list(CASES).index(case))
    data = datasets.simulate(120, seed=rng, **simulated)[["time", "event", "x", "arm"]]
    data = data.assign(id=data.index, w=rng.integers(1, 4, 120), start=0.0).astype({"event": int})
    if case == "entry":
        data["start"] = data.time * rng.uniform(-1, 0.5, 120).clip(0)
    if step := options.get("resolution"):
        data["time"] = np.ceil(data.time / step) * step
    found = []
    for rows in (data, split_and_shuffled(data, rng, step)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit = ArcSurvReg(FORMULA, **model).fit(rows, **options)
        found.append((fit, rows, [str(each.message) for each in caught]))
    return found


def by_subject(table):
    return table.groupby(level=0).sum()


def words(document):
    """Return the text but for the account of the rows, in which "row" and "subject" are alike."""
    text = re.sub(r"[\d,]+ rows used.*?[Dd]ropped", "", " ".join(str(document).split()))
    return re.sub("subject", "row", text)


def drawn(axes):
    """Return the points of a plot's lines, in order."""
    lines = [line.get_xydata() for each in np.ravel(axes) for line in each.get_lines()]
    return np.concatenate([np.sort(each, axis=0) for each in lines])


def checked(test):
    cells = test.to_frame().select_dtypes("number")
    return np.r_[test.statistic, test.df, test.gap, np.ravel(cells)]


def reloaded(fit, data, folder):
    fit.save(folder / "model.json")
    return arcsurv.load(folder / "model.json").marginal("arm", TIMES, data=data)


def smaller(fit, data):
    case = next(name for name in CASES if fit in [each[0] for each in fits(name)])
    return ArcSurvReg(FORMULA.replace("x + ", ""), **CASES[case][1]).fit(data, **CASES[case][2])


# How to ask for each result that is more than an attribute or a call without arguments.
CALLS = {
    "conf_int": lambda fit, **_: fit.conf_int(method="small-sample"),
    "summary": lambda fit, **_: words(fit.summary()),
    "compare": lambda fit, **_: fit.compare().to_frame(),
    "lr_test": lambda fit, data, **_: fit.lr_test(smaller(fit, data)),
    "wald_test": lambda fit, **_: fit.wald_test("x = arm"),
    "predict": lambda fit, **_: fit.predict(NEW),
    "predict_quantile": lambda fit, **_: fit.predict_quantile(NEW, 0.2),
    "distribution": lambda fit, **_: fit.distribution(NEW).sf(2),
    "marginal": lambda fit, **_: fit.marginal("arm", TIMES),
    "diagnose": lambda fit, **_: words(fit.diagnose()),
    "error_probability": lambda fit, **_: fit.error_probability().sort_index(),
    "residuals": lambda fit, **_: by_subject(fit.residuals("martingale")),
    "influence": lambda fit, **_: by_subject(fit.influence()["dfbeta"]),
    "nu_path": lambda fit, **_: fit.nu_path([2, 8]),
    "simulate": lambda fit, **_: fit.simulate(NEW, seed=0),
    "ratio_table": lambda fit, **_: words(fit.ratio_table()),
    "goodness_of_fit": lambda fit, **_: checked(fit.goodness_of_fit("arm")),
    "save": reloaded,
    "plot.marginal": lambda fit, **_: drawn(fit.plot.marginal("arm", TIMES)),
}
for name in ("median", "mean", "cure"):
    CALLS[f"predict_{name}"] = lambda fit, name=name, **_: getattr(fit, f"predict_{name}")(NEW)
for name in ("rmst", "survival", "hazard", "cumhazard"):
    CALLS[f"predict_{name}"] = lambda fit, n=name, **_: getattr(fit, f"predict_{n}")(NEW, TIMES)
for name in ("survival", "probability", "hazard", "coefficients", "outliers"):
    CALLS[f"plot.{name}"] = lambda fit, name=name, **_: drawn(getattr(fit.plot, name)())
# A shuffle changes the random draws of the bootstrap and of plot.qq. The report repeats the rest.
PUBLIC = {name for name in vars(ArcSurvResults) if name[0] != "_"} - {"bootstrap", "plot", "report"}


def result(name, fit, data, folder):
    try:
        if name in CALLS:
            return CALLS[name](fit, data=data, folder=folder)
        found = getattr(fit, name)
        return found() if callable(found) else found
    except ArcSurvError as error:
        return str(error)


def assert_same(split, whole):
    if isinstance(whole, pd.DataFrame):
        assert list(split.index) == list(whole.index)
        for column in whole:
            assert_same(split[column], whole[column])
    elif hasattr(whole, "__dataclass_fields__"):
        for field in whole.__dataclass_fields__:
            assert_same(getattr(split, field), getattr(whole, field))
    elif np.asarray(whole).dtype.kind == "f":
        # Two searches end within the solver's tolerance of each other.
        assert_allclose(split, whole, rtol=1e-4, atol=1e-6)
    else:
        np.testing.assert_equal(np.asarray(split).tolist(), np.asarray(whole).tolist())


@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
@pytest.mark.parametrize("name", sorted(PUBLIC | CALLS.keys()))
@pytest.mark.parametrize("case", CASES)
def test_no_result_changes(case, name, tmp_path):
    whole, split = (result(name, fit, data, tmp_path) for fit, data, _ in fits(case))
    if name.startswith("plot."):
        pytest.importorskip("matplotlib.pyplot").close("all")
    assert_same(split, whole)


@pytest.mark.parametrize("case", CASES)
def test_no_warning_changes(case):
    (_, data, whole), (_, rows, split) = fits(case)
    assert len(rows) > 1.5 * len(data)
    assert split == whole
