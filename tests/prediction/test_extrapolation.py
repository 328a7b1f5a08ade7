"""The warning on an answer that rests on times beyond the follow-up."""

import numpy as np
import pytest

from arcsurv import ArcSurvReg, ArcSurvWarning, datasets, load
from tests.trials import changed, fit, text_of

pytestmark = pytest.mark.filterwarnings("error::arcsurv.ArcSurvWarning")
SHORT = datasets.simulate(follow_up=2, seed=1)
ROW = {"x": [0], "arm": [0]}


@pytest.fixture(scope="module")
def fans():
    return ArcSurvReg("hours + status ~ 1", "weibull").fit(datasets.load("genfan"))


def said(call, *arguments, **options):
    """Return the answer and its one warning."""
    with pytest.warns(ArcSurvWarning, match="Follow-up ends by") as caught:
        answer = call(*arguments, **options)
    [warning] = caught
    assert 'compare("all")' in str(warning.message)
    return answer, str(warning.message)


def test_a_median_beyond_the_follow_up(fans, tmp_path):
    fans.save(tmp_path / "fans.json")
    for each in (fans, load(tmp_path / "fans.json")):
        _, message = said(each.predict_median)
        # The median is 18,600.
        assert message.startswith(
            "Follow-up ends by 11,500, and 38% of the time up to the median lies beyond it."
        )
        assert message in text_of(each.summary())


@pytest.mark.parametrize("quantity", ["survival", "hazard", "cumhazard"])
def test_a_curve_is_warned_of_by_its_share_of_time(fans, quantity):
    predict = getattr(fans, f"predict_{quantity}")
    assert len(predict(times=[100, 11_500, 12_000])) == 3
    assert "88% of the time up to the" in said(predict, times=[100, 100_000])[1]
    assert "100% of the time" in said(predict, times=12_000, given=11_600)[1]


@pytest.mark.parametrize("discount", [0, 0.1])
def test_a_mean_is_warned_of_by_its_share_of_area(fans, discount):
    options = {"discount": discount, "period": 8760}
    whole, message = said(fans.predict_rmst, times=50_000, **options)
    share = 1 - fans.predict_rmst(times=11_500, **options).iloc[0, 0] / whole.iloc[0, 0]
    assert f"{int(100 * share)}% of the mean restricted to 50,000 lies" in message


def test_the_whole_mean_and_a_simulation_are_warned_of(fans):
    whole, message = said(fans.predict_mean)
    share = 1 - fans.predict_rmst(times=11_500).iloc[0, 0] / whole.iloc[0, 0]
    assert f"{int(100 * share)}% of the mean lies" in message
    times, message = said(fit(SHORT).simulate, seed=0)
    assert f"{int(100 * np.mean(times > 2))}% of the simulated sample" in message


def test_an_effect_is_warned_of_by_the_share_of_its_gain():
    found, ask = fit(SHORT), {"quantity": "rmst", "contrast": "difference"}
    early = found.marginal("arm", 2, **ask)
    table, message = said(found.marginal, "arm", [2, 30], **ask)
    np.testing.assert_allclose(table[:1], early, rtol=1e-5)
    share = 1 - table.iloc[0, 0] / table.iloc[1, 0]
    assert f"{int(100 * share)}% of the difference in the mean restricted to 30 lies" in message
    assert "75% of the time up to the survival at 8" in said(found.marginal, "arm", 8)[1]
    said(found.marginal, "arm", 8, quantity="hazard", contrast="ratio")


def test_no_warning_where_the_data_all_but_settle_the_answer():
    found = fit(datasets.simulate(censoring=0, seed=1))
    assert found.predict_survival(ROW, 500)["estimate"].item() < 1e-6
    assert found.predict_mean(ROW)["estimate"].item() < 5
    assert found.marginal("arm", 500, quantity="rmst")["estimate"].max() < 5


def test_the_row_is_named_and_a_wrong_time_does_not_extend_the_follow_up():
    data = datasets.simulate(follow_up=1, seed=1)
    found = fit(changed(data, "time", [data.time.idxmax()], 365.0), family="aweibull")
    new = data[:3].assign(x=[-3, 1, 0], arm=0).set_axis(["frail", "sound", "usual"])
    message = said(found.predict_quantile, new, 0.6)[1]
    assert message.startswith("Follow-up ends by 1, ")
    assert "the row labelled sound lies beyond it. So does part of 1 other prediction." in message
