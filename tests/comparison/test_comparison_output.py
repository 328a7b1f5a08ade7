"""The comparison's plot and report."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvReg, LifeTable, datasets

pytestmark = pytest.mark.filterwarnings("ignore:The model contradicts:arcsurv.ArcSurvWarning")
DATA = datasets.simulate(3000, shape=1, censoring=0.1, follow_up=2, seed=0)


@pytest.fixture(autouse=True)
def closed():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def line(ax, gid):
    [found] = (each for each in ax.get_children() if each.get_gid() == gid)
    return found


def test_each_group_has_every_models_curves_out_to_the_horizon():
    fit = ArcSurvReg("time + event ~ arm", "weibull").fit(DATA)
    pooled = ArcSurvReg("time + event ~ 1", "gamma").fit(DATA)
    comparison = fit.compare(["exponential", pooled])
    panels = np.reshape(comparison.plot(10).figure.axes, (2, 2))
    for arm, (above, below) in enumerate(panels.T):
        times, survival = line(above, "weibull").get_data()
        assert times[-1] == above.get_xlim()[1] == 10
        assert_allclose(survival, fit.predict_survival({"arm": [arm]}, times)["estimate"])
        times, hazard = line(below, "gamma ~ 1").get_data()
        assert_allclose(hazard, pooled.predict_hazard(times=times)["estimate"])
        assert line(above, "end").get_xdata()[0] == 2
        rows, (rates, edges, _) = DATA[DATA["arm"] == arm], line(below, "observed").get_data()
        # Events over the time at risk, in each interval.
        at_risk = np.diff(rows["time"].to_numpy()[:, None].clip(0, edges).sum(axis=0))
        events = np.histogram(rows["time"][rows["event"] == 1], edges + 1e-12)[0]
        assert_allclose(rates, events / at_risk, rtol=0.02)
    assert comparison.plot(by=False).get_xlim() == (0, 6)
    with pytest.raises(ArcSurvError, match="horizon"):
        comparison.plot(0)


def test_with_a_life_table_the_curves_are_for_all_causes_unless_net():
    table = LifeTable(datasets.load("finland"), time_unit="months")
    fit = ArcSurvReg("months + (status != 'alive') ~ 1", "lognormal").fit(
        datasets.load("registry")[::10], background=table, rounding="nearest"
    )
    for net in (False, True):
        times, survival = line(fit.compare([]).plot(480, net=net), "lognormal").get_data()
        expected = fit.marginal(None, times[::40], net=net)["estimate"]
        assert_allclose(survival[::40], expected, rtol=1e-6)


def test_the_report_has_the_ranking_and_the_plot_and_keeps_text_as_text(tmp_path):
    fit = ArcSurvReg("time + event ~ arm", "weibull").fit(DATA[:200])
    comparison = fit.compare({"<b>$x$</b>": "gamma"})
    comparison.report(tmp_path / "models.html", 8)
    page = (tmp_path / "models.html").read_text("utf-8")
    assert f"{fit.aic:.1f}" in page
    assert page.count("data:image/svg+xml") == 1
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
