"""The summary's tables, and the notes that say how to read them, for each kind of model."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from arcsurv import ArcSurvReg, datasets, load
from arcsurv.report.text.methods import methods, references
from tests.trials import assert_laid_out, fit, rows_named, text_of

FORMULA = "time + event ~ x + arm"
CLEAN = datasets.simulate(seed=1)
CURED = datasets.simulate(400, cure=(0.2, 0.5), follow_up=40, censoring=0.05, seed=1)


def numbers(cell):
    return [float(each) for each in re.findall(r"-?\d[\d.]*", cell)]


def saved(found, folder):
    found.save(folder / "model.json")
    return load(folder / "model.json")


def test_alpha_sets_every_interval():
    found = fit(CLEAN)
    summary = found.summary(alpha=0.2)
    assert "80% interval" in str(summary)
    assert "95%" not in str(summary)
    limits = np.exp(found.conf_int(0.2).loc["x"])
    assert numbers(rows_named(summary, "x")[0][3]) == pytest.approx(list(limits), abs=5e-4)
    assert summary.to_frame().equals(found.table(0.2))


def test_terms_are_readable_and_an_intercept_has_no_ratio():
    found = fit(CLEAN.assign(rx=np.where(CLEAN.arm, "new", "old")), "x + C(rx, Treatment('old'))")
    summary = found.summary()
    assert len(rows_named(summary, "rx: new")) == len(rows_named(found.compare(), "rx: new")) == 1
    assert len(rows_named(summary, "Intercept")[0]) == 2
    assert "C(rx, Treatment('old'))[T.new]" in found.params


def test_a_life_test_gets_its_characteristic_life_and_b10():
    found = fit(CLEAN, "1")
    summary, scale = found.summary(), np.exp(found.params["Intercept"])
    assert "time ratio" not in str(summary)
    life, b10 = (rows_named(summary, name)[0] for name in ("characteristic life", "B10 life"))
    assert float(life[0]) == pytest.approx(scale, rel=3e-3)
    assert numbers(life[2]) == pytest.approx(list(np.exp(found.conf_int().iloc[0])), rel=3e-3)
    assert float(b10[0]) == pytest.approx(scale * (-np.log(0.9)) ** (1 / found.shape), rel=3e-3)
    by_arm = fit(CLEAN, "0 + C(arm)")
    life = rows_named(by_arm.summary(), "characteristic life (arm: 1)")[0][0]
    assert float(life) == pytest.approx(np.exp(by_arm.params.iloc[1]), rel=3e-3)


def test_a_cure_model_gives_odds_ratios_and_says_whom_the_time_ratios_describe(tmp_path):
    found = ArcSurvReg(FORMULA, "weibull", cure_formula="~ arm").fit(CURED)
    summary = found.summary()
    assert_laid_out(summary)
    odds = float(rows_named(summary, "cure: arm")[0][2])
    assert odds == pytest.approx(np.exp(found.cure_params["arm"]), abs=1e-3)
    cured = special.expit(found.cure_params["Intercept"] + found.cure_params["arm"] * CURED.arm)
    for text in map(text_of, (summary, saved(found, tmp_path).summary())):
        assert "; cure: ~ arm" in text
        assert "Time ratios describe those who are not cured" in text
        assert "means longer survival" not in text
        assert f"The fit takes {cured.mean():.0%} (SE" in text
    paragraph = methods(found._analysis)
    assert "a mixture cure model" in paragraph
    assert "log odds linear in arm" in paragraph
    assert "time ratios and odds ratios of cure" in paragraph


@pytest.mark.parametrize("formula", ["~ 1", "~ arm"])
def test_no_cure_is_an_ordinary_answer(formula):
    data = datasets.simulate(censoring=0, seed=1)
    text = text_of(ArcSurvReg(FORMULA, "weibull", cure_formula=formula).fit(data).summary())
    assert "The cured fraction is estimated at 0" in text
    assert "A time ratio above 1 means longer survival" in text
    assert not re.search("Warning|odds ratio|NaN|nan", text)


def test_gross_errors_are_counted_and_set_beside_the_fits_without_them(tmp_path):
    data = datasets.simulate(contamination="long", seed=1)
    found = ArcSurvReg(FORMULA, gross_errors=True).fit(data)
    summary, expected = found.summary(), found.error_probability()["too long"].sum()
    assert_laid_out(summary)
    for text in map(text_of, (summary, saved(found, tmp_path).summary())):
        assert f"to be too long ({expected:.1f} rows expected)" in text
    beside = [numbers(cell)[0] for cell in rows_named(summary, "arm")[1][:3]]
    alone = [found, fit(data, family="aweibull"), fit(data)]
    assert beside == pytest.approx([each.params["arm"] for each in alone], abs=5e-4)
    assert "far too long and far too short" in methods(found._analysis)
    clean = ArcSurvReg(FORMULA, "weibull", gross_errors=True).fit(datasets.simulate(seed=2))
    assert "Both shares of errors are estimated at 0" in text_of(clean.summary())


@pytest.mark.parametrize(
    ("family", "held"), [("weibull", "only the Weibull"), ("lognormal", "only the log-normal")]
)
def test_q_is_set_against_the_families_that_it_contains(family, held):
    found = fit(datasets.simulate(400, family=family, seed=1), family="gengamma")
    assert f"its interval includes {held}." in text_of(found.summary())
    assert "Prentice (1974)" in methods(found._analysis)
    assert [work[:8] for work in references(found._analysis)] == ["Prentice"]


def test_a_time_ratio_is_not_read_as_longer_survival_where_the_shape_varies(tmp_path):
    generator, g = np.random.default_rng(0), np.repeat(["a", "b"], 1000)
    time = np.where(g == "a", generator.weibull(3, 2000), 1.3 * generator.weibull(0.6, 2000))
    found = fit({"time": time, "g": g}, "time ~ g + strata(g)")
    medians = found.predict_median({"g": ["a", "b"]})
    ratio = medians["estimate"][1] / medians["estimate"][0]
    assert ratio < 1 < np.exp(found.params.iloc[1])
    # The two groups share no parameter, so the errors of their log medians add in squares.
    margin = 1.96 * np.hypot(*(medians["se"] / medians["estimate"]))
    for text in map(text_of, (found.summary(), saved(found, tmp_path).summary())):
        assert "means longer survival" not in text
        said = re.search(r"b against a, the ratio of medians is (\S+) \(95% interval (.*?)\)", text)
        expected = ratio * np.exp([0, -margin, margin])
        assert numbers(" ".join(said.groups())) == pytest.approx(expected, abs=1e-3)


def test_leverage_weights_are_set_beside_the_fit_without_them(tmp_path):
    data = datasets.simulate(contamination="leverage", seed=0)
    found = fit(data, family="aweibull", resist_leverage=True)
    for summary in (found.summary(), saved(found, tmp_path).summary()):
        assert re.search(r"aweibull\* +standard weibull +weibull\*", str(summary))
        # survreg gives 0.096.
        assert rows_named(summary, "x")[1][1].startswith("0.096 (")


def test_a_comparator_taken_from_another_at_its_limit_is_the_fit_itself():
    data = datasets.simulate(seed=3)
    lomax, exponential = (ArcSurvReg(FORMULA, name).fit(data) for name in ("lomax", "exponential"))
    assert lomax.nu == np.inf
    compared = ArcSurvReg(FORMULA, "lognormal").fit(data).compare(["lomax", "exponential"])
    column = compared.to_frame()["exponential"]
    assert_allclose(column.loc[exponential.params.index, "estimate"], exponential.params, rtol=1e-6)
    assert_allclose(column.loc[exponential.params.index, "se"], exponential.bse, rtol=1e-5)
