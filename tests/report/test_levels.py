"""A level has one name, colour and marker in every plot."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, CompetingRisks
from tests.report.drawing import draw, legend

ARMS = ["Chemotherapy", "Immunotherapy", "Placebo"]
RANDOM = np.random.default_rng(0)
DATA = pd.DataFrame({"arm": ARMS * 50, "dose": [1, 2] * 75, "t": RANDOM.weibull(1.3, 150)})
DATA["cause"] = RANDOM.choice([0, 1, 2], 150)
TERMS = "C(arm, Treatment('Placebo')) + dose"
LABELS = {"arm": "Treatment", "arm: Immunotherapy": "New", "dose": "Dose", "dose: 3": "high"}
PLOTS = ["survival", "hazard", "probability", "goodness_of_fit", "marginal", "hazard_ratio"]


@pytest.fixture(scope="module")
def fit():
    return ArcSurvReg(f"t + (cause > 0) ~ {TERMS}", "weibull").fit(DATA)


@pytest.fixture(scope="module")
def competing():
    return CompetingRisks(f"t + cause ~ {TERMS}", "weibull").fit(DATA)


def looks(ax, prefix="arm: "):
    """Return the colour and marker of each level in the legend, which must also be drawn."""
    made = next(filter(None, (each.get_legend() for each in ax.figure.axes)))
    found = {
        text.get_text().split(" (")[0]: (handle.get_color(), handle.get_marker())
        for text, handle in zip(made.get_texts(), made.legend_handles, strict=True)
        if text.get_text().startswith(prefix)
    }
    drawn = [(each.get_color(), each.get_marker()) for each in ax.lines]
    assert [each for each in dict.fromkeys(drawn) if each in found.values()] == [*found.values()]
    assert len(set(found.values())) == len(found) > 1
    return found


def row_names(ax):
    return [each.get_text() for each in ax.artists[0].get_children() if each.get_gid() == "name"]


@pytest.mark.parametrize("plot", PLOTS)
def test_a_level_keeps_its_look_and_takes_its_label(fit, plot):
    expected = looks(draw(fit, "survival", "arm"))
    assert looks(draw(fit, plot, "arm")).items() <= expected.items()
    relabelled = looks(draw(fit, plot, "arm", labels=LABELS), "Treatment: ")
    assert relabelled["Treatment: New"] == expected["arm: Immunotherapy"]
    with pytest.raises(ArcSurvError, match=r"'arm: Placbo'.*arm: Placebo"):
        draw(fit, plot, "arm", labels={"arm: Placbo": "Control"})


@pytest.mark.parametrize("plot", ["incidence", "marginal"])
def test_so_it_does_with_competing_risks(fit, competing, plot):
    expected = looks(draw(fit, "survival", "arm", labels=LABELS), "Treatment: ")
    assert looks(draw(competing, plot, "arm", labels=LABELS), "Treatment: ") == expected


def test_chosen_values_and_a_saved_model_keep_the_looks(fit, tmp_path):
    fit.save(tmp_path / "model.json")
    at = {"arm": ARMS[:0:-1], "dose": 1}
    ax = draw(arcsurv.load(tmp_path / "model.json"), "marginal", at, 2, data=DATA)
    arms = looks(draw(fit, "survival", "arm"))
    assert looks(ax) == {f"arm: {each}, dose: 1": arms[f"arm: {each}"] for each in at["arm"]}
    doses = looks(draw(fit, "survival", "dose"), "dose")
    assert looks(draw(fit, "marginal", {"dose": [2, 1]}), "dose") == doses


def test_a_predicted_line_takes_its_label(fit):
    ax = draw(fit, "probability", "dose", at={"arm": "Placebo", "dose": 3}, labels=LABELS)
    assert "Treatment: Placebo, Dose: high (predicted)" in legend(ax)


def test_the_rows_at_risk_are_named_alike_and_whole(fit):
    assert row_names(draw(fit, "survival", "arm")) == ARMS
    assert row_names(draw(fit, "survival", "dose")) == ["dose: 1", "dose: 2"]
    long = "Pembrolizumab + chemotherapy"
    ax = draw(fit, "survival", "arm", labels={"arm: Immunotherapy": long})
    assert row_names(ax) == [ARMS[0], long, ARMS[2]]
    ax.figure.canvas.draw()
    boxes = [each.get_window_extent() for each in ax.artists[0].get_children()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_the_data_s_curve_shows_on_a_good_fit_in_grey(fit, competing):
    def grey(line):
        return 1 - (line.get_alpha() or 1) * (
            1 - np.dot(to_rgb(line.get_color()), [0.3, 0.59, 0.11])
        )

    for ax in (draw(fit, "survival", "arm"), draw(competing, "incidence")):
        own = ([e for e in ax.lines if e.get_gid() == gid] for gid in ("observed", "fitted"))
        for observed, fitted in zip(*own, strict=True):
            assert observed.get_zorder() > fitted.get_zorder()
            assert fitted.get_linewidth() > 3 * observed.get_linewidth()
            assert grey(fitted) - grey(observed) > 0.3


def test_a_plot_of_one_cause_says_where_to_find_it(competing):
    with pytest.raises(AttributeError, match=r"causes\[1\]\.plot\.probability\(\)"):
        competing.plot.probability()
    assert draw(competing.causes[1], "probability").lines
