"""Write the second release's saved models and pickles, with the answers that they gave.

Run it once, with the released code on the path: python write_release_2.py FOLDER
The files are compressed, since a saved diagnosis holds many fits.
"""

import gzip
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from write_released import answers

from arcsurv import ArcSurvReg, datasets
from arcsurv.integrations.sklearn import ArcSurvRegressor


def cases():
    """Yield a name, a model, its data and the options of its fit."""
    veteran, simulated = datasets.load("veteran"), "time + event ~ x + arm"
    plain = "time + status ~ karno + trt"
    yield "robust", ArcSurvReg(plain), veteran, {}
    cured = datasets.simulate(150, cure=0.3, follow_up=12, seed=1)
    yield "cure", ArcSurvReg(simulated, "weibull", cure_formula="~ arm"), cured, {}
    typo = datasets.simulate(80, contamination="typo", seed=1)
    yield "errors", ArcSurvReg(simulated, "weibull", gross_errors=True), typo, {}
    yield "gengamma", ArcSurvReg(plain, "gengamma", shape_formula="~ trt"), veteran, {}
    yield "interval", ArcSurvReg("Interval(lower, upper) ~ C(treat)"), datasets.load("bcdeter"), {}
    weights = {"cluster": "diagtime", "sampling_weights": "age"}
    yield "weights", ArcSurvReg(plain, "weibull"), veteran, weights
    late = veteran[veteran.time > 60]
    pieces = [veteran.assign(start=0, status=veteran.status * (veteran.time <= 60))]
    pieces = [pieces[0].assign(time=veteran.time.clip(upper=60)), late.assign(start=60)]
    yield "split", ArcSurvReg(plain, "weibull"), pd.concat(pieces), {"entry": "start"}


def shown(document):
    """Return a document's figures and its text."""
    frame = document.to_frame().select_dtypes("number")
    return {"frame": frame.to_numpy(float).tolist(), "text": str(document)}


def main(folder):
    warnings.simplefilter("ignore")
    folder.mkdir()

    def write(name, content):
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))

    known = {}
    for name, model, data, options in cases():
        fit = model.fit(data, **options)
        write(f"{name}_fresh.pickle", pickle.dumps(fit))
        fit.save(plain := folder / "model.json")
        write(f"{name}.json", plain.read_bytes())
        plain.unlink()
        documents = {"summary": fit.summary(), "compare": fit.compare(), "diagnose": fit.diagnose()}
        others = {"fit": fit, "model": model, "concordance": fit.concordance()}
        write(f"{name}.pickle", pickle.dumps(documents | others))
        new = {column: np.asarray(data[column])[:3].tolist() for column in data}
        known[name] = answers(fit, new) | {
            "documents": {key: shown(each) for key, each in documents.items()},
            "causes": list(fit.diagnose().causes),
            "concordance": [fit.concordance().estimate, fit.concordance().se],
            "martingale": fit.residuals("martingale").iloc[:5, 0].tolist(),
        }
    data = datasets.simulate(150, cure=0.3, follow_up=12, seed=1)
    X, y = data[["x", "arm"]], data[["time", "event"]]
    estimator = ArcSurvRegressor(family="weibull", cure_formula="~ 1")
    write("estimator_unfitted.pickle", pickle.dumps(estimator))
    write("estimator.pickle", pickle.dumps(estimator.fit(X, y)))
    others = {"X": X.to_dict("list"), "y": y.to_dict("list"), "score": estimator.score(X, y)}
    others["predict"] = estimator.predict(X[:5]).tolist()
    write("answers.json", json.dumps({"models": known, **others}).encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
