"""The HTML report: its words, and how it behaves in a browser."""

import html
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, datasets
from arcsurv.cli import main
from arcsurv.report.text.associations import associations
from arcsurv.report.text.methods import methods, references
from arcsurv.report.text.verdict import verdict

MARKUP = "<img src=x onerror=alert(1)>"
MODEL = ArcSurvReg("time + event ~ x + arm")
TYPO = datasets.simulate(contamination="typo", seed=1)


def words(fit, folder):
    fit.report(folder / "report.html")
    page = (folder / "report.html").read_text("utf-8")
    return page.count("<figure>"), html.unescape(re.sub(r"<[^>]*>", " ", page))


@pytest.fixture
def tab():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser.new_page()
        browser.close()


def test_in_a_browser(tab, tmp_path):
    data = TYPO.rename(columns={"arm": MARKUP}, index="<b>{}</b>".format)
    path = tmp_path / "report.html"
    ArcSurvReg(f"time + event ~ x + `{MARKUP}`").fit(data).report(path)
    requests, complaints = [], []
    tab.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror"):
        tab.on(event, lambda message: complaints.append(message))
    tab.on("dialog", lambda dialog: (complaints.append(dialog), dialog.dismiss()))
    tab.goto(path.as_uri())

    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert not complaints
    assert not tab.locator("#methods p").first.is_visible()
    tab.emulate_media(media="print")
    # Print shows what the screen folds.
    assert tab.locator("#methods").bounding_box()["height"] > 100
    tab.emulate_media(media="screen")
    for width, height in ((390, 844), (1280, 720)):
        tab.set_viewport_size({"width": width, "height": height})
        plot = tab.get_by_alt_text("Plot: Goodness of fit").bounding_box()
        assert plot["y"] + plot["height"] < height
    for heading in tab.locator("summary").all():
        heading.click()
    sections = tab.eval_on_selector_all("section", "all => all.map(each => each.id)")
    assert sections == [
        "finding",
        "curves",
        "diagnosis",
        "comparison",
        "estimates",
        "plots",
        "outliers",
        "data",
        "methods",
    ]
    assert tab.locator("table").count() == 7
    shown = tab.eval_on_selector_all("img", "all => all.map(each => each.naturalWidth > 0)")
    assert shown == [True] * 8
    assert MARKUP in tab.locator("#comparison tbody th").all_inner_texts()
    assert all(MARKUP in tab.inner_text(part) for part in ("#finding", "#methods"))
    assert MARKUP in tab.title()
    assert tab.locator("#outliers tbody th").first.inner_text() == data.contaminated.idxmax()
    for width in (320, 1200):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_writing_needs_no_pyplot_and_keeps_the_settings(tmp_path):
    script = """
import sys, matplotlib
from arcsurv import ArcSurvReg, datasets
matplotlib.rcParams.update({"text.usetex": True, "svg.fonttype": "path"})
ArcSurvReg("time + event ~ x", "weibull").fit(datasets.simulate(seed=1)).report("report.html")
assert "matplotlib.pyplot" not in sys.modules
assert matplotlib.rcParams["text.usetex"] and matplotlib.rcParams["svg.fonttype"] == "path"
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "report.html").read_text("utf-8").count("<figure>") == 7


def test_only_slopes_with_a_meaning_of_their_own_are_put_in_words():
    formula = "time + status ~ karno + C(celltype) + trt + age * prior + strata(trt)"
    fit = ArcSurvReg(formula, "weibull").fit(datasets.load("veteran"))
    said = {each.what: each.result for each in associations(fit._analysis)[0]}
    levels = [f"celltype: {level}, against adeno" for level in ("large", "smallcell", "squamous")]
    assert list(said) == ["karno higher by 10", *levels, "trt: 2, against 1"]
    assert said["trt: 2, against 1"].startswith("the median time")
    middle, (low, high) = (
        np.expm1(10 * fit.params["karno"]),
        np.expm1(10 * fit.conf_int().loc["karno"]),
    )
    assert said["karno higher by 10"] == (
        f"the time to the event is {middle:.0%} longer "
        f"(95% interval: {low:.0%} longer to {high:.0%} longer)."
    )


def test_the_methods_state_what_was_done():
    data = TYPO.assign(start=TYPO.time / 3, x=TYPO.x.mask(TYPO.index < 2), w=1 + TYPO.arm)
    options = {"entry": "start", "sampling_weights": "w", "cluster": np.arange(200) // 4}
    analysis = ArcSurvReg(MODEL.formula, nu=2).fit(data, **options)._analysis
    for phrase in (
        "arcsinh Weibull distribution (Baker, 2014)",
        "fixed at ν = 2",
        f"198 observations ({TYPO.event[2:].sum()} exactly observed",
        "excluded 2 with missing values",
        "delayed entry (198 rows)",
        "sampling weights",
        "maximum pseudo-likelihood",
        "sandwich estimator over 50 clusters",
        arcsurv.__version__,
    ):
        assert phrase in methods(analysis)
    burr = ArcSurvReg(MODEL.formula, "burr").fit(TYPO)._analysis
    assert "observed information" in methods(burr)
    assert "Baker" not in methods(burr) + "".join(references(burr))


def test_a_spline_is_described_on_its_own_scale(tmp_path):
    model = ArcSurvReg("time + status ~ karno + trt", "spline", knots=1, time_varying="~ karno")
    _, text = words(model.fit(datasets.load("veteran")), tmp_path)
    assert "An effect that changes with time" in text
    assert "Further right means a shorter time" in text


def test_the_command_adds_its_tables_and_warnings(tmp_path):
    TYPO.to_csv(tmp_path / "data.csv")
    flags = ["--quantiles", "0.1", "--at", "x=0", "--at", "arm=1", "--intervals", "profile"]
    page = tmp_path / "report.html"
    arguments = ["fit", str(tmp_path / "data.csv"), MODEL.formula, *flags, "--report", str(page)]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    finding, asked = page.read_text("utf-8").split("</section>")[:2]
    assert "--intervals profile applies to the coefficients only" in finding
    b10 = MODEL.fit(TYPO).predict_quantile({"x": 0, "arm": 1}, 0.1)["estimate"].item()
    assert f"<td>{b10:#.4g}</td>" in asked
    assert "profile-likelihood intervals" in asked


def test_a_loaded_model_says_what_is_left_out(tmp_path):
    fit = MODEL.fit(TYPO)
    fit.save(tmp_path / "model.json")
    loaded = arcsurv.load(tmp_path / "model.json")
    figures, text = words(loaded, tmp_path)
    assert figures == 1
    assert "written from a saved model" in text
    assert verdict(fit._analysis).headline in text
    with pytest.raises(ArcSurvError, match="Cannot write"):
        loaded.report(tmp_path / "absent" / "report.html")


def test_a_dask_fit_says_what_is_left_out(tmp_path):
    frames = pytest.importorskip("dask.dataframe")
    figures, text = words(MODEL.fit(frames.from_pandas(TYPO, npartitions=2)), tmp_path)
    assert figures == 3
    assert "fitted on Dask" in text
    assert re.search(rf"{TYPO.contaminated.idxmax()}\s+too long", text)
