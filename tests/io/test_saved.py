"""Saved and pickled models."""

import copy
import json
import pickle
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from arcsurv import ArcSurvError, ArcSurvWarning, datasets, load
from arcsurv.io import saved
from tests.trials import FAMILIES, changed, fit, trial

DATA = trial()
DATA = DATA.assign(
    entry=DATA["time"] / 30,
    span=pd.to_timedelta(DATA["time"], "D"),
    lived=pd.to_timedelta(DATA["age"], "D"),
    band=pd.cut(DATA["x"], 3),
    flag=DATA["x"] > 0,
    word=DATA["g"].map({"a": "nan", "b": "inf", "c": "naïve 7"}),
    seen=DATA["event"] * (DATA["g"] != "c"),
)
SPLINES = "bs(x, df=4) + cr(age, df=3) + C(g, Sum) * arm"
MODELS = {
    **{family: {"family": family} for family in FAMILIES},
    "splines": {"formula": SPLINES, "family": "aweibull"},
    "transforms": {"formula": "poly(x, 2) + scale(log(age)) + center(w):g + cc(id, df=3)"},
    "constrained spline": {"formula": "cr(x, df=3, constraints='center') + standardize(age)"},
    "levels": {"formula": "C(w) + band + C(flag) + word + C(arm / 10)"},
    "no covariates": {"formula": "1", "family": "aweibull"},
    "fixed": {"family": "aweibull", "nu": 2, "shape": 1.2},
    "parent": {"family": "aweibull", "nu": np.inf},
    "strata": {"formula": "x + strata(g, arm) + offset(log(age))", "family": "aweibull"},
    "shape formula": {"shape_formula": "scale(x) + g"},
    "weights": {"family": "aweibull", "freq_weights": "w", "sampling_weights": "age"},
    "clusters": {"formula": "x + cluster(id)", "entry": "entry", "resist_leverage": True},
    "timedeltas": {"formula": "span + event ~ center(lived)", "zero_bound": pd.Timedelta(hours=1)},
    "collinear": {"formula": "x + I(2 * x)"},
    "no events in a level": {"formula": "time + seen ~ x + g"},
    "floor": {
        "data": datasets.load("ovarian"),
        "formula": "futime + fustat ~ age + rx",
        "family": "aweibull",
    },
}


def without_labels(document):
    """A file does not name any row."""
    text = re.sub(r" \(labelled .*?\)", "", " ".join(str(document).split()))
    text = re.sub(r"Check the row labelled \S+,", "Check that row,", text)
    return re.sub(r"The (row|subject) labelled \S+", r"One \1", text)


@pytest.mark.parametrize("name", MODELS)
def test_round_trips(name, tmp_path):
    options = {"data": DATA, **MODELS[name]}
    data, path = options["data"], tmp_path / "model.json"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ArcSurvWarning)
        original = fit(**options)
        original.save(path)
        loaded, unpickled = load(path), pickle.loads(pickle.dumps(original))
        for restored in (loaded, unpickled, pickle.loads(pickle.dumps(loaded))):
            assert_frame_equal(restored.table(), original.table(), check_exact=True)
            assert_allclose(
                restored.predict_survival(data[:9], [1, 400]),
                original.predict_survival(data[:9], [1, 400]),
                rtol=1e-12,
            )
            assert repr(restored) == repr(original)
        assert without_labels(loaded.summary()) == without_labels(original.summary())
        assert str(unpickled.summary()) == str(original.summary())
    assert_frame_equal(unpickled.residuals(), original.residuals())
    json.loads(path.read_text(), parse_constant=pytest.fail)
    loaded.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


@pytest.fixture(scope="module")
def original():
    typo = changed(DATA, "time", [104], 98765.4321)
    return fit(typo.rename(index="patient-{}".format), SPLINES, "aweibull")


@pytest.fixture
def path(original, tmp_path):
    original.save(tmp_path / "model.json")
    return tmp_path / "model.json"


def test_new_process_predicts_the_same(original, path):
    DATA.to_pickle(path.with_name("new.pkl"))
    script = """if True:
        import arcsurv, numpy, pandas
        found = arcsurv.load("model.json").predict_rmst(pandas.read_pickle("new.pkl")[:20], [2, 9])
        numpy.save("found.npy", found)
    """
    subprocess.run([sys.executable, "-c", script], cwd=path.parent, check=True)
    expected = original.predict_rmst(DATA[:20], [2, 9])
    assert_allclose(np.load(path.with_name("found.npy")), expected, rtol=1e-12)


def test_file_holds_no_training_rows(original, path):
    assert "patient-104" in original.outliers().index
    assert "patient" not in path.read_text()
    # Those digits may occur by chance within another number, but must not begin one.
    assert not re.search(r"(?<![\d.])98765", path.read_text())
    assert "98765.4" not in path.read_text()
    fit(trial(3000), SPLINES, "aweibull").save(path.with_name("large.json"))
    assert path.with_name("large.json").stat().st_size < 1.2 * path.stat().st_size


def test_what_needs_the_rows_says_so(original, path):
    loaded = load(path)
    assert loaded.tail_test() == original.tail_test()
    for call in (
        *(loaded.outliers, loaded.residuals, loaded.influence, loaded.nu_path),
        *(loaded.anova, loaded.bootstrap),
        lambda: loaded.conf_int(method="profile"),
        lambda: loaded.compare(["gamma"]),
        lambda: original.lr_test(loaded),
    ):
        with pytest.raises(ArcSurvError, match="needs the training rows"):
            call()
    with pytest.warns(ArcSurvWarning, match="interval for nu is left blank"):
        assert_frame_equal(loaded.table(0.1)[:-1], original.table(0.1)[:-1])


def test_layout_of_the_file_does_not_matter(original, path):
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True))
    assert_frame_equal(load(path).table(), original.table())
    assert str(load(path).compare()) == str(original.compare())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "damaged: it is not valid JSON"),
        (lambda text: "", "not valid JSON"),
        (lambda text: "[" * 100_000, "not valid JSON"),
        (lambda text: "[1, 2]", "not an arcsurv model"),
        (lambda text: text.replace('"version": 3', '"version": 4'), "version 4, newer.*Upgrade"),
        (lambda text: text.replace('"version": 3', '"version": "2"'), "its format version is '2'"),
        (lambda text: text.replace('"llf": -', '"llf": -1'), "changed since it was saved"),
        (lambda text: text.replace('"theta"', '"beta"'), "'theta' is missing"),
        (lambda text: text.replace('"theta": [', '"theta": [1, '), "wrong size"),
        (lambda text: text.replace('"theta": [', '"theta": [NaN, '), "it holds NaN"),
        (lambda text: text.replace('"aweibull"', '"cweibull"'), "no family 'cweibull'"),
    ],
)
def test_damage_is_named(path, damage, message):
    path.write_text(damage(path.read_text()))
    with pytest.raises(ArcSurvError, match=message):
        load(path)


def test_any_part_may_be_damaged(tmp_path):
    path = tmp_path / "model.json"
    fit(DATA, "scale(x) + g", "exponential").save(path)
    whole = json.loads(path.read_text())

    def places(node, trail=()):
        keys = (
            node if isinstance(node, dict) else [0][: len(node)] if isinstance(node, list) else []
        )
        for key in keys:
            yield (*trail, key)
            yield from places(node[key], (*trail, key))

    for *trail, last in places(whole):
        if last != "written_by":
            damaged = node = copy.deepcopy(whole)
            for key in trail:
                node = node[key]
            node[last] = {"wrong": 7}
            path.write_text(json.dumps(damaged))
            with pytest.raises(ArcSurvError, match=r"damaged|not an arcsurv model"):
                load(path)


def test_no_code_from_the_file_is_run(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    content = json.loads(path.read_text())
    content["model"]["designs"]["scale"]["factors"][0]["text"] = "np.save('ran.npy', x)"
    content["sha256"] = saved._checksum(content["model"])
    path.write_text(json.dumps(content))
    with pytest.raises(ArcSurvError, match=r"'np\.save', which is not allowed"):
        load(path)
    assert list(path.parent.iterdir()) == [path]


def test_oversized_binary_and_absent_files(original, path, monkeypatch):
    path.write_bytes(pickle.dumps(original))
    with pytest.raises(ArcSurvError, match="not valid JSON"):
        load(path)
    with pytest.raises(ArcSurvError, match=r"Cannot read.*Check the path"):
        load(path.with_name("absent.json"))
    monkeypatch.setattr(saved, "LARGEST_FILE", 1000)
    with pytest.raises(ArcSurvError, match="too large"):
        load(path)
    with pytest.raises(ArcSurvError, match="past the limit"):
        original.save(path)


def test_failed_save_leaves_the_earlier_file_whole(original, path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ArcSurvError, match="No space left"):
        fit(DATA).save(path)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_pickle_takes_a_formula_that_a_file_does_not():
    found = fit(DATA, "I(x.abs())")
    assert_allclose(
        pickle.loads(pickle.dumps(found)).predict_median(DATA), found.predict_median(DATA)
    )
