"""The example data and the simulator."""

import numpy as np
import pytest
from scipy import stats

from arcsurv import ArcSurvError, datasets
from tests.trials import FAMILIES, PARENTS, SHAPELESS, survival

# As their sources give them.
ROWS = {
    "trace": 1878,
    "leuksurv": 1043,
    "stroke": 518,
    "support": 9105,
    "unempdur": 3241,
    "e1684": 284,
    "hirose": 44,
    "shock": 38,
    "registry": 4000,
    "finland": 4992,
    **{"veteran": 137, "lung": 228, "gbsg": 686, "ovarian": 26},
    **{"capacitor": 64, "leuk": 33, "bcdeter": 95, "channing": 462},
    **{"colon": 929, "rats": 300, "genfan": 70, "imotor": 40},
}


def test_each_data_set_is_whole_and_credited():
    credits = datasets.credits()
    assert {name: len(datasets.load(name)) for name in credits.index} == ROWS
    for name, source in credits["source"].items():
        assert source in datasets.load(name).attrs["credit"]


def test_each_load_is_a_fresh_copy():
    data = datasets.load("leuk")
    data["time"] = 0
    assert datasets.load("leuk")["time"].iloc[0] == 65


def test_unknown_data_set():
    with pytest.raises(ArcSurvError, match="Did you mean 'veteran'"):
        datasets.load("veterans")


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "gengamma"])
def test_simulated_times_follow_their_family(family):
    data = datasets.simulate(3000, family=family, shape=2, nu=1.5, censoring=0, seed=1)
    standard = data["time"] / np.exp(1 + 0.5 * data["x"] - 0.7 * data["arm"])
    chances = survival(
        family, standard, None if family in SHAPELESS else 2, 1.5 if family in PARENTS else None
    )
    assert data["event"].all()
    assert stats.kstest(chances, "uniform").pvalue > 0.01


@pytest.mark.parametrize("share", [0.1, 0.9])
def test_share_censored(share):
    data = datasets.simulate(1e4, censoring=share, seed=0)
    assert 1 - data["event"].mean() == pytest.approx(share, abs=0.015)


@pytest.mark.parametrize(
    ("fault", "rows", "factor"),
    [
        ("typo", 1, 365),
        ("long", 10, 30),
        ("long_in_arm", 10, 30),
        ("short", 10, 1 / 365),
        ("leverage", 4, 1),
    ],
)
def test_data_differ_only_by_the_fault(fault, rows, factor):
    clean, faulty = datasets.simulate(seed=3), datasets.simulate(contamination=fault, seed=3)
    struck = faulty["contaminated"]
    assert struck.sum() == rows
    assert faulty[~struck].equals(clean[~struck])
    np.testing.assert_allclose((faulty["time"] / clean["time"])[struck], factor)
    assert (faulty["x"][struck] == -10).all() == (fault == "leverage")
    assert fault != "long_in_arm" or faulty["arm"][struck].all()


@pytest.mark.parametrize(("fault", "ratio"), [("long", 7), ("long_in_arm", 7), ("short", 1 / 7)])
def test_the_factor_and_share_of_a_fault(fault, ratio):
    clean = datasets.simulate(cure=0.3, seed=3)
    faulty = datasets.simulate(contamination=fault, factor=7, share=0.12, cure=0.3, seed=3)
    assert faulty["contaminated"].sum() == 24
    expected = np.where(faulty["contaminated"], ratio, 1)
    np.testing.assert_allclose(faulty["time"] / clean["time"], expected)


@pytest.mark.parametrize(("cure", "expected"), [(0.3, [0.3, 0.3]), ((0, 0.5), [0, 0.5])])
def test_the_cured_outlast_the_follow_up(cure, expected):
    data = datasets.simulate(20_000, cure=cure, censoring=0, follow_up=1000, seed=0)
    assert (data["time"] == 1000).equals(data["event"] == 0)
    cured = 1 - data.groupby("arm")["event"].mean()
    np.testing.assert_allclose(cured, expected, atol=0.015)


@pytest.mark.parametrize(
    "options",
    [
        {"n": 0},
        {"n": 2.5},
        {"censoring": 1},
        {"shape": 0},
        {"contamination": "typos"},
        {"seed": "a"},
        {"factor": 30},
        {"factor": 1 / 30, "contamination": "short"},
        {"factor": 30, "contamination": "leverage"},
        {"share": 0.1, "contamination": "typo"},
        {"share": 5, "contamination": "long"},
        {"share": 0.9, "contamination": "long_in_arm"},
        {"follow_up": 0},
        {"family": "gengamma"},
        {"cure": 1},
        {"cure": "~ 1"},
        {"cure": (0.1, 0.2, 0.3)},
        {"censoring": 0, "cure": 0.3},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(ArcSurvError, match=next(iter(options))):
        datasets.simulate(**options)
