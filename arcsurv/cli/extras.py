"""What ``arcsurv fit`` gives on request: further tables, and plots."""

import json
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from arcsurv.cli.covariates import at_flag, combinations
from arcsurv.cli.options import SHARE, TIME, alpha_flag, choice, listing, together
from arcsurv.cli.plots import image_format, write_plot
from arcsurv.cli.predict import predictions
from arcsurv.errors import flag_for

if TYPE_CHECKING:
    import pandas as pd

    from arcsurv.results import ArcSurvResults

PLOTS = ("probability", "survival", "hazard", "coefficients", "qq", "outliers", "nu-path")
_BY_GROUP = PLOTS[:3]
_TABLES = ("intervals", "hazard_ratios", "concordance", "quantiles", "times", "outliers")
_METHODS = {"wald": "Wald", "profile": "profile-likelihood", "small-sample": "small-sample"}

extra_flags = together(
    alpha_flag,
    choice("--intervals", tuple(_METHODS), "Add a table of such intervals for the coefficients."),
    click.option("--hazard-ratios", is_flag=True, help="Add hazard ratios, if they are constant."),
    click.option("--concordance", is_flag=True, help="Add Harrell's C."),
    listing("--quantiles", SHARE, "Add the times by which these shares fail: 0.1 is B10."),
    listing("--times", TIME, "Add the chances of surviving beyond these times."),
    at_flag("The covariates for those two, and for a line on a probability plot. Repeatable."),
    click.option("--outliers", is_flag=True, help="Add the list of outlying rows."),
    click.option(
        "--plot",
        multiple=True,
        type=(click.Choice(PLOTS), str),
        metavar="KIND PATH",
        help=f"Write a plot as PNG, PDF or SVG. Repeatable. The kinds: {', '.join(PLOTS)}.",
    ),
    click.option("--by", metavar="COLUMN", help="Draw a curve for each of its groups."),
)


@dataclass(frozen=True)
class Extras:
    """The values of ``extra_flags``."""

    alpha: float
    intervals: str | None
    hazard_ratios: bool
    concordance: bool
    quantiles: list[float]
    times: list[float]
    at: tuple[str, ...]
    outliers: bool
    plot: tuple[tuple[str, str], ...]
    by: str | None

    @property
    def asked(self) -> list[str]:
        """The tables that are asked for."""
        return [name for name in _TABLES if getattr(self, name)]

    @property
    def paths(self) -> dict[str, str]:
        """The plots' files, by their flags."""
        return {f"--plot {kind}": path for kind, path in self.plot}

    def check(self, format: str, has_report: bool) -> None:
        """Refuse flags that would be ignored, before any data are read."""
        kinds = [kind for kind, _ in self.plot]
        for _, path in self.plot:
            image_format(path)
        if len(set(kinds)) < len(kinds):
            raise click.UsageError("Give each kind of --plot once.")
        if format == "csv" and len(self.asked) > 1:
            flags = " and ".join(map(flag_for, self.asked))
            raise click.UsageError(f"CSV holds one table, so choose between {flags}, or use JSON.")
        if self.at and not (self.quantiles or self.times or "probability" in kinds):
            raise click.UsageError("--at is for --quantiles, --times or --plot probability.")
        if self.by is not None and not has_report and set(kinds).isdisjoint(_BY_GROUP):
            raise click.UsageError(f"--by is for --report, or --plot {' or '.join(_BY_GROUP)}.")

    def result(self, results: "ArcSurvResults", format: str) -> str:
        """Return the summary and the tables. In CSV, a table takes the summary's place."""
        from arcsurv.cli.formats import fit_result, prediction_result
        from arcsurv.io import strict_json

        tables = {name: self._table(results, name, format) for name in self.asked}
        parts = {name: prediction_result(*each, format) for name, each in tables.items()}
        if format == "csv" and parts:
            return parts[self.asked[0]]
        summary = fit_result(results, format, self.alpha)
        if format == "json":
            added = {name: json.loads(part) for name, part in parts.items()}
            return strict_json.dumps(json.loads(summary) | added, indent=2)
        return "\n\n".join([summary, *parts.values()])

    def write_plots(self, results: "ArcSurvResults", by: Any) -> None:
        """Write each plot, with the flags that apply to it."""
        for kind, path in self.plot:
            options = {"by": by} if kind in _BY_GROUP else {}
            if kind in ("probability", "survival"):
                options["alpha"] = self.alpha
            if kind == "probability" and self.at:
                options["at"] = combinations(results._analysis.design_spec, self.at)
            write_plot(partial(getattr(results.plot, kind.replace("-", "_")), **options), path)

    def _table(
        self, results: "ArcSurvResults", name: str, format: str
    ) -> tuple[str, "pd.DataFrame"]:
        import pandas as pd

        from arcsurv.report.labels import readable_labels
        from arcsurv.report.numbers import level

        design_spec = results._analysis.design_spec
        if name in ("quantiles", "times"):
            quantity = "quantile" if name == "quantiles" else "survival"
            new = combinations(design_spec, self.at)
            return predictions(results, quantity, new, getattr(self, name), None, self.alpha)
        if name == "outliers":
            table = results.outliers().rename_axis("row")
            return "Outliers, most extreme first" if len(table) else "No row is an outlier.", table
        if name == "concordance":
            found = results.concordance()
            figures = {"quantity": ["C"], "estimate": found.estimate, "se": found.se}
            return f"Concordance, {found.method}", pd.DataFrame(figures).set_index("quantity")
        if name == "hazard_ratios":
            title = f"Hazard ratios, with {level(self.alpha)} intervals"
            table = results.hazard_ratios(self.alpha)
        else:
            title = (
                f"Coefficients, with {level(self.alpha)} {_METHODS[self.intervals or '']} intervals"
            )
            table = _intervals(results, self.alpha, self.intervals)
        if format not in ("json", "csv"):
            table = table.rename(readable_labels(design_spec))
        return title, table.rename_axis("term")


def _intervals(results: "ArcSurvResults", alpha: float, method: Any) -> "pd.DataFrame":
    import numpy as np

    from arcsurv.fitting.basis import intercepts

    table = results.conf_int(alpha, method)
    table.insert(0, "estimate", results.params)
    with np.errstate(over="ignore"):
        ratios = np.exp(table.to_numpy())
    ratios[intercepts(results._analysis.fit.model.bases["scale"])] = np.nan
    if not np.isnan(ratios).all():
        table[["time_ratio", "time_ratio_lower", "time_ratio_upper"]] = ratios
    return table
