"""The warning where a prediction lies beyond the follow-up and plausible models disagree."""

import pytest

from arcsurv import ArcSurvReg, ArcSurvWarning, datasets, load
from tests.trials import changed, fit, text_of

pytestmark = pytest.mark.filterwarnings("error::arcsurv.ArcSurvWarning")
FANS = datasets.load("genfan")


@pytest.fixture(scope="module")
def fans():
    return ArcSurvReg("hours + status ~ 1").fit(FANS)


def test_a_median_far_beyond_the_follow_up(fans, tmp_path):
    fans.save(tmp_path / "fans.json")
    said = "Follow-up ends by 11,500.* the median is 199,083 under this fit, but 18,\\d+ under"
    for each in (fans, load(tmp_path / "fans.json")):
        with pytest.warns(ArcSurvWarning, match=said) as caught:
            each.predict_median()
        assert str(caught[0].message) in text_of(each.summary())


def test_the_standard_fit_is_warned_of_too():
    with pytest.warns(ArcSurvWarning, match="18,600 under this fit, but 199,083 under the arcsinh"):
        ArcSurvReg("hours + status ~ 1", "weibull").fit(FANS).predict_median()


@pytest.mark.parametrize("quantity", ["survival", "hazard", "cumhazard", "rmst"])
def test_only_times_beyond_the_follow_up_are_warned_of(fans, quantity):
    predict = getattr(fans, f"predict_{quantity}")
    assert len(predict(times=[100, 11_500])) == 2
    with pytest.warns(ArcSurvWarning, match="100,000 is"):
        predict(times=[100, 100_000])


def test_no_warning_where_the_models_agree_or_the_data_reach(fans):
    assert fans.predict_quantile(q=0.1)["estimate"].item() < 11_500
    assert fans.predict_survival(times=11_600)["estimate"].item() > 0.5
    found = fit(datasets.simulate(seed=1))
    assert found.predict_survival({"x": [0], "arm": [0]}, 500)["estimate"].item() < 1e-6
    assert found.predict_mean({"x": [0], "arm": [0]})["estimate"].item() < 5


def test_the_row_is_named_and_a_wrong_time_does_not_extend_the_follow_up():
    data = datasets.simulate(follow_up=1, seed=1)
    found = fit(changed(data, "time", [data.time.idxmax()], 365.0), family="aweibull")
    new = data[:2].assign(x=[-3, 0], arm=0).set_axis(["frail", "sound"])
    with pytest.warns(ArcSurvWarning, match="ends by 1,.* quantile for the row labelled sound"):
        found.predict_quantile(new, 0.6)
