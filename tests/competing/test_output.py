"""The summary, the plot, the report, and saving."""

import doctest
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from arcsurv import ArcSurvError, CompetingRisks, load
from arcsurv.competing import model
from arcsurv.report.text.headline import headline

FORMULA = "time + status ~ x + arm"


def words(document):
    return " ".join(str(document).split())


@pytest.fixture(scope="module")
def spoilt(simulated):
    """A clustered fit in which both causes' diagnoses name the row labelled 'r7'."""
    data = simulated().rename(index="r{}".format)
    data.loc["r7", "time"] = 5000
    return CompetingRisks(FORMULA, "weibull").fit(data, cluster=np.arange(400) // 2)


@pytest.mark.filterwarnings("ignore:The event times")
def test_the_docstring_example():
    failed, tried = doctest.testmod(model)
    assert tried
    assert not failed


def test_the_summary_has_the_causes_side_by_side_with_their_verdicts(data):
    own = {2: {"family": "gompertz", "formula": "~ x"}}
    fit = CompetingRisks(FORMULA, "weibull", causes=own).fit(data)
    text = words(summary := fit.summary())
    first, second = (each.table().loc["x"] for each in fit.causes.values())
    cell = "{:.3f} ({:.3f} to {:.3f})".format
    cells = cell(*first.filter(like="time_ratio")), cell(*second.filter(like="hazard_ratio"))
    assert " x {} {} arm ".format(*cells) in text
    assert "events {} {} model weibull gompertz".format(*np.bincount(data["status"])[1:]) in text
    assert "effects time ratios hazard ratios" in text
    assert "time ratio above 1 means that the cause strikes later" in text
    assert "hazard ratio above 1 means that the cause strikes sooner" in text
    assert "Censored: 0." in text
    for name, each in fit.causes.items():
        assert f"cause {name}: {headline(each._analysis)}" in text
    pd.testing.assert_frame_equal(summary.to_frame(), fit.table())
    assert summary.as_csv().startswith("cause,term,estimate")


def test_a_wrong_time_is_named_once(spoilt):
    assert all("r7" in each.outliers().index for each in spoilt.causes.values())
    text = words(spoilt.summary())
    assert text.count("r7") == 1
    assert "1 row has a time far too long" in text


def test_rows_that_share_a_label_are_each_counted(data):
    data.loc[[7, 8], "time"] = 5000, 6000
    fit = CompetingRisks(FORMULA, "weibull").fit(data.set_axis(["same"] * len(data)))
    assert "2 rows have times far too long" in words(fit.summary())


@pytest.mark.filterwarnings("ignore:The model of the cause")
def test_a_saved_model_keeps_its_joint_covariance_and_no_row(spoilt, data, tmp_path):
    spoilt.save(path := tmp_path / "model.json")
    loaded = load(path)
    assert "r7" not in path.read_text()
    assert list(loaded.causes) == [1, 2]
    assert np.abs(loaded._joint.covariance[:4, 4:]).max() > 0
    for call in (
        lambda fit: fit.predict_incidence(data[:3], [1, 4]),
        lambda fit: fit.marginal({"arm": [0, 1]}, 3, contrast="difference", data=data),
        lambda fit: fit.table(),
    ):
        pd.testing.assert_frame_equal(call(loaded), call(spoilt), check_exact=True)
    assert words(loaded.summary()) == words(spoilt.summary()).replace(" (labelled 'r7')", "")
    loaded.save(again := tmp_path / "again.json")
    assert again.read_text() == path.read_text()
    with pytest.raises(ArcSurvError, match="needs the training rows"):
        loaded.plot.incidence()
    loaded.report(tmp_path / "page.html")
    assert "plots are left out" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize(
    "damage",
    [
        lambda m: m["covariance"].pop(),
        lambda m: m["causes"].pop(),
        lambda m: m.pop("first"),
        lambda m: m["causes"][0].update(name=[1]),
        lambda m: m["covariance"][0].__setitem__(5, 1.0),
    ],
)
def test_a_damaged_file_is_refused(spoilt, tmp_path, damage):
    spoilt.save(path := tmp_path / "model.json")
    saved = json.loads(path.read_text())
    damage(saved["model"])
    path.write_text(json.dumps(saved))
    with pytest.raises(ArcSurvError, match="is damaged"):
        load(path)


@pytest.mark.filterwarnings("ignore:The model of the cause")
def test_a_pickle_keeps_the_rows(spoilt):
    copy = pickle.loads(pickle.dumps(spoilt))
    pd.testing.assert_frame_equal(copy.marginal("arm", 3), spoilt.marginal("arm", 3))
    assert str(copy.summary()) == str(spoilt.summary())


def drawn(fit, *arguments, **options):
    ax = fit.plot.incidence(*arguments, **options, ax=Figure().add_subplot())
    return [
        [e.get_xydata().T for e in ax.lines if e.get_gid() == k] for k in ("fitted", "observed")
    ]


def test_the_plot_draws_each_group_s_mean_incidence_over_its_steps(fit, data):
    fitted, observed = drawn(fit, "arm")
    assert len(fitted) == len(observed) == 4
    time, height = fitted[3]
    expected = fit.marginal(None, time, cause=2, data=data.query("arm == 1"))["estimate"]
    assert height == pytest.approx(expected.to_numpy())
    # Nobody is censored before 2, so until then the estimate is the plain share.
    share = data.query("arm == 1").eval("status == 2 and time < 1.9").mean()
    assert np.interp(1.9, *observed[3]) == pytest.approx(share)
    assert [len(each) for each in drawn(fit, False, cause=1, alpha=None)] == [1, 1]


def test_within_a_group_the_steps_have_their_cause_s_dashes(fit):
    ax = fit.plot.incidence("arm", ax=Figure().add_subplot())
    styles = {
        kind: [each.get_linestyle() for each in ax.lines if each.get_gid() == kind]
        for kind in ("observed", "fitted")
    }
    assert styles["observed"] == styles["fitted"] == ["-", "-", "--", "--"]


def test_with_delayed_entry_the_plot_starts_where_enough_are_at_risk(simulated):
    data = simulated(3000)
    data["entry"] = np.random.default_rng(0).uniform(0.5, 2, len(data))
    fit = CompetingRisks("time + status ~ 1", "weibull").fit(
        data.query("time > entry"), entry="entry"
    )
    [(time, height)], [steps] = drawn(fit, cause=1)
    expected = fit.predict_incidence(time, cause=1, given=time[0])["estimate"]
    assert time[0] > 0.5
    assert height == pytest.approx(expected.to_numpy(), abs=1e-4)
    assert np.interp(4, *steps) == pytest.approx(np.interp(4, time, height), abs=0.04)


def test_the_report_keeps_the_causes_names_as_text(data, tmp_path):
    names = np.array(["none", "<script>a</script>", "$b$ & c"])
    data["status"] = names[data["status"]]
    fit = CompetingRisks(FORMULA, "weibull", censored="none").fit(data)
    fit.report(path := tmp_path / "page.html", by="arm")
    page = path.read_text("utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;a&lt;/script&gt; in full" in page
    assert page.count("<img ") == 2
    assert "<script>" not in fit.summary().as_html()
    with pytest.raises(ArcSurvError, match="no column 'z'"):
        fit.report(path, by="z")
