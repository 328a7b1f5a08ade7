"""Writes version_3/: a file and a pickle of each kind of model that format 3 added.

They pin that format, so they are not written again once it has been released.
"""

import gzip
import json
import pickle
import warnings
from pathlib import Path

from arcsurv import ArcSurvReg, CompetingRisks, LifeTable, datasets

FOLDER = Path(__file__).with_name("version_3")


def cases():
    """Yield each model's name, its fit, and the arguments of a prediction of survival."""
    shock, distances = datasets.load("shock"), {"times": [1e4, 2e4]}
    causes = CompetingRisks("km + mode ~ 1", "weibull", censored="censored")
    yield "competing", causes.fit(shock, cluster=shock.index % 10), distances
    yield "no_failures", ArcSurvReg("km + (km < 0) ~ 1", shape=3).fit(shock), distances

    veteran = datasets.load("veteran").reset_index(names="patient")
    patients = {"new": {"karno": [40, 80]}, "times": [30, 365]}
    formula = "time + status ~ karno"
    yield "rounded", ArcSurvReg(formula).fit(veteran, rounding="up", id="patient"), patients
    yield "gompertz", ArcSurvReg(formula, "gompertz").fit(veteran), patients
    yield "spline", ArcSurvReg(formula, "spline", time_varying="~ karno").fit(veteran), patients

    registry = datasets.load("registry")[::20]
    table = LifeTable(datasets.load("finland"), time_unit="months")
    model = ArcSurvReg("months + (status != 'alive') ~ sex", "spline", knots=1, link="odds")
    new = registry[["sex", "age", "year"]][:2].to_dict("list")
    yield "background", model.fit(registry, background=table), {"new": new, "times": [12, 60]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FOLDER.mkdir(exist_ok=True)
    answers = {}
    for name, fit, asked in cases():
        fit.save(path := FOLDER / f"{name}.json")
        for ending, content in (("json", path.read_bytes()), ("pickle", pickle.dumps(fit))):
            (FOLDER / f"{name}.{ending}.gz").write_bytes(gzip.compress(content, mtime=0))
        path.unlink()
        answers[name] = {"asked": asked, "lower": fit.predict_survival(**asked)["lower"].tolist()}
        if "new" in asked:
            answers[name]["causes"] = fit.diagnose().causes
    (FOLDER / "answers.json").write_text(json.dumps(answers) + "\n")
