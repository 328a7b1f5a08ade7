"""Each kind of model that format 3 added still opens, as that format saved it."""

import gzip
import json
import pickle
from pathlib import Path

import pandas as pd
import pytest

import arcsurv

FOLDER = Path(__file__).with_name("saved") / "version_3"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


@pytest.mark.parametrize("ending", ["json", "pickle"])
@pytest.mark.parametrize("name", ANSWERS)
def test_it_gives_its_answers(name, ending, tmp_path):
    if ending == "pickle" and pd.__version__ < "3":
        pytest.skip("pickled under pandas 3")
    content, path = gzip.decompress((FOLDER / f"{name}.{ending}.gz").read_bytes()), tmp_path / "m"
    path.write_bytes(content)
    fit = arcsurv.load(path) if ending == "json" else pickle.loads(content)
    then = ANSWERS[name]
    assert fit.predict_survival(**then["asked"])["lower"].tolist() == pytest.approx(then["lower"])
    if "causes" in then:
        assert list(fit.diagnose().causes) == then["causes"]
    assert fit.formula in str(fit.summary())
