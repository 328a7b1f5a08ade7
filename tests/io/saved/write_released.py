"""Write a release's saved models and pickles, with the answers that they gave.

Run it once, with the released code on the path: python write_released.py FOLDER
The pickles hold pandas objects, so they also depend on pandas' own compatibility.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

from arcsurv import ArcSurvReg, datasets, distributions
from arcsurv.integrations.sklearn import ArcSurvRegressor


def cases():
    """Yield a name, a model, its data and the options of its fit."""
    veteran, load = datasets.load("veteran"), datasets.load
    awkward = veteran.assign(
        twice=2 * veteran.karno, rare=(veteran.status == 0) & (veteran.age < 60)
    )
    plain = "time + status ~ karno + trt"
    yield "spline", ArcSurvReg("time + status ~ bs(karno, df=4) + celltype"), veteran, {}
    yield "strata", ArcSurvReg(f"{plain} + strata(celltype)", "burr"), veteran, {}
    yield "fixed", ArcSurvReg(f"{plain} + offset(log(age))", "agamma", nu=2, shape=1.5), veteran, {}
    yield "no_shape", ArcSurvReg(plain, "aexp"), veteran, {}
    yield "lognormal", ArcSurvReg(plain, "lognormal", shape_formula="~ age"), veteran, {}
    yield "undetermined", ArcSurvReg(f"{plain} + twice + rare"), awkward, {}
    yield "parent", ArcSurvReg("time + (status == 2) ~ age + sex + wt.loss"), load("lung"), {}
    yield "interval", ArcSurvReg("Interval(lower, upper) ~ C(treat)"), load("bcdeter"), {}
    yield "entry", ArcSurvReg("age + death ~ gender"), load("channing"), {"entry": "ageentry"}
    weights = {"cluster": "diagtime", "sampling_weights": "age", "resist_leverage": True}
    yield "weights", ArcSurvReg(plain), veteran, weights
    typo = datasets.simulate(60, contamination="typo", seed=1)
    yield "typo", ArcSurvReg("time + event ~ x + arm"), typo, {}
    line = {"time": np.exp(np.arange(6.0)), "x": np.arange(6.0)}
    yield "runaway", ArcSurvReg("time ~ x", "weibull"), line, {}


def answers(fit, new):
    figures = {
        "table": fit.table(),
        "comparison": fit.compare().to_frame(),
        "covariance": fit.cov_params(),
        "median": fit.predict_median(new),
        "rmst": fit.predict_rmst(new, [10, 900]),
    }
    names = ("formula", "family", "llf", "aic", "nu", "nu_status", "converged", "nobs", "n_dropped")
    return {
        "new": new,
        "terms": list(fit.table().index),
        "attributes": {name: getattr(fit, name) for name in names},
        "figures": {name: each.to_numpy(float).tolist() for name, each in figures.items()},
    }


def main(folder):
    warnings.simplefilter("ignore")
    folder.mkdir()
    known = {}
    for name, model, data, options in cases():
        fit = model.fit(data, **options)
        (folder / f"{name}_fresh.pickle").write_bytes(pickle.dumps(fit))
        fit.save(folder / f"{name}.json")
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(fit))
        new = {column: np.asarray(data[column])[:3].tolist() for column in data}
        known[name] = answers(fit, new)
        known[name]["martingale"] = fit.residuals("martingale").iloc[:5, 0].tolist()
        if fit.converged:
            known[name]["outliers"] = fit.outliers().index.tolist()
    veteran = datasets.load("veteran")
    X, y = veteran[["karno", "celltype"]], veteran[["time", "status"]]
    estimator = ArcSurvRegressor(shape_formula="~ karno").fit(X, y)
    (folder / "estimator.pickle").write_bytes(pickle.dumps(estimator))
    (folder / "model.pickle").write_bytes(pickle.dumps(ArcSurvReg("time + status ~ karno", nu=2)))
    bootstrap = estimator.results_.bootstrap(5, seed=0)
    outputs = estimator.results_.tail_test(), bootstrap, estimator.results_.summary()
    (folder / "outputs.pickle").write_bytes(pickle.dumps(outputs))
    frozen = estimator.results_.distribution(X[:3]), distributions.aweibull(2, 3, scale=90)
    (folder / "distributions.pickle").write_bytes(pickle.dumps(frozen))
    others = {"predict": estimator.predict(X[:5]).tolist(), "score": estimator.score(X, y)}
    others |= {"tail_p": outputs[0].pvalue, "bootstrap_bse": bootstrap.bse.tolist()}
    others["sf"] = [each.sf([50, 100, 200]).tolist() for each in frozen]
    (folder / "answers.json").write_text(json.dumps({"models": known, **others}) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
