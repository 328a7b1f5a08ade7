"""``arcsurv demo``."""

import textwrap

import click

from arcsurv.cli.outputs import deliver

FORMULA = "time + status ~ karno + celltype + trt"
# The label of the row whose time is mistyped, and the factor of the mistake.
ROW, FACTOR = 1, 365


@click.command(epilog="\b\nExample:\n  arcsurv demo")
def demo() -> None:
    """Fit a lung cancer trial, and then catch one mistyped time in it."""
    from arcsurv import ArcSurvReg, datasets
    from arcsurv.report.document import Document
    from arcsurv.report.markup import WIDTH, Grid
    from arcsurv.report.text.labels import readable
    from arcsurv.report.text.verdict import verdict

    data = datasets.load("veteran")
    mistyped = data.assign(time=data["time"].mask(data.index == ROW, data["time"] * FACTOR))
    fits = {
        (family, version): ArcSurvReg(FORMULA, family).fit(rows)
        for family in ("weibull", "aweibull")
        for version, rows in (("as published", data), ("mistyped", mistyped))
    }
    shown = ["karno", "celltype[T.squamous]", "trt"]
    rows = [
        [f"{family}, {version}", *(f"{each:.3f}" for each in fit.params[shown])]
        for (family, version), fit in fits.items()
    ]
    caught = fits["aweibull", "mistyped"]
    design_spec, said = caught._analysis.design_spec, verdict(caught._analysis)
    second: list[Grid | str | list[str]] = [
        f"Now one mistake: the {data['time'][ROW]} days of row {ROW} are taken for years, and "
        f"recorded as {mistyped['time'][ROW]:,}. Three of the coefficients:",
        Grid(["", *(readable(design_spec, name) for name in shown)], rows),
        f"{said.headline} {said.paragraphs[0]}",
    ]
    parts = [
        textwrap.fill(f"Data: {data.attrs['credit']}", WIDTH),
        str(fits["aweibull", "as published"].summary()),
        str(Document(second, caught.table())),
        'For your own data: arcsurv fit trial.csv "time + event ~ age + treat" --report trial.html',
    ]
    deliver("\n\n".join(parts), "text", None)
