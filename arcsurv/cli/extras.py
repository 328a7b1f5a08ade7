"""What ``arcsurv fit`` gives on request: further tables, a table for a paper, and plots."""

import json
import re
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from arcsurv.cli.background import net_flag
from arcsurv.cli.console import warnings_so_far
from arcsurv.cli.covariates import at_flag, combinations
from arcsurv.cli.options import SHARE, TIME, alpha_flag, choice, listing, together
from arcsurv.cli.plots import image_format, write_plot
from arcsurv.cli.predict import predictions
from arcsurv.errors import flag_for, warn

if TYPE_CHECKING:
    import pandas as pd

    from arcsurv.report.markup import Grid
    from arcsurv.results import ArcSurvResults

_BY_GROUP = ("probability", "survival", "hazard", "goodness-of-fit", "incidence")
PLOTS = (*_BY_GROUP, "hazard-ratio", "coefficients", "qq", "outliers", "nu-path")
_WITHOUT_WALD = ("goodness-of-fit", "qq", "outliers")
_TABLES = ("intervals", "hazard_ratios", "concordance", "quantiles", "times", "outliers")
_WALD_ONLY = ("hazard_ratios", "quantiles", "times")
_METHODS = {"wald": "Wald", "profile": "profile-likelihood", "small-sample": "small-sample"}


def _labels(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    # A name may hold a comparison, as in "age >= 60=Aged 60 or more".
    pairs = [re.split(r"(?<![=<>!])=(?!=)", each, maxsplit=1) for each in given]
    if any(len(pair) < 2 for pair in pairs):
        raise click.BadParameter("write NAME=TEXT, as in --label 'trt=Treatment'.")
    return {name.strip(): text.strip() for name, text in pairs}


extra_flags = together(
    alpha_flag,
    choice("--intervals", tuple(_METHODS), "Add a table of such intervals for the coefficients."),
    click.option(
        "--hazard-ratios", is_flag=True, help="Add hazard ratios: constant, or at --times."
    ),
    click.option("--concordance", is_flag=True, help="Add Harrell's C."),
    listing("--quantiles", SHARE, "Add the times by which these shares fail: 0.1 is B10."),
    listing(
        "--times", TIME, "Add survival to these times. Hazard ratios that change use them too."
    ),
    at_flag("The covariates for those two, and for a line on a probability plot. Repeatable."),
    net_flag,
    click.option("--outliers", is_flag=True, help="Add the list of outlying rows."),
    click.option(
        "--table",
        multiple=True,
        metavar="PATH",
        help="Write the ratios alone as .tex, .md, .html, .xlsx, .csv or .txt. Repeatable.",
    ),
    click.option(
        "--label",
        multiple=True,
        metavar="NAME=TEXT",
        callback=_labels,
        help="Rename a covariate in --table, or a level: 'trt: 1=Standard'. Repeatable.",
    ),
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
    net: bool
    outliers: bool
    table: tuple[str, ...]
    label: dict[str, str]
    plot: tuple[tuple[str, str], ...]
    by: str | None

    @property
    def asked(self) -> list[str]:
        """The tables that are asked for."""
        return [name for name in _TABLES if getattr(self, name)]

    def _times_are_for_ratios(self, results: "ArcSurvResults") -> bool:
        """Return whether ratios are asked for, and survival is not: that would need --at."""
        from arcsurv.loading import described

        has_ratios = self.table or self.hazard_ratios
        return bool(has_ratios and not self.at and described(results).design_spec.columns)

    def _ratio_times(self, results: "ArcSurvResults") -> list[float] | None:
        from arcsurv.report.ratios import has_changing_ratios

        is_meant = self._times_are_for_ratios(results) or has_changing_ratios(results._analysis)
        return self.times if self.times and is_meant else None

    @property
    def paths(self) -> dict[str, str]:
        """The files of the tables and plots, by their flags."""
        tables = {f"--table {Path(path).suffix.lower()}": path for path in self.table}
        return tables | {f"--plot {kind}": path for kind, path in self.plot}

    def check(self, format: str, has_report: bool) -> None:
        """Refuse flags that would be ignored, before any data are read."""
        kinds = [kind for kind, _ in self.plot]
        for _, path in self.plot:
            image_format(path)
        self._check_tables()
        if len(set(kinds)) < len(kinds):
            raise click.UsageError("Give each kind of --plot once.")
        is_one = self.asked == ["hazard_ratios", "times"] and not self.at
        if format == "csv" and len(self.asked) > 1 and not is_one:
            flags = " and ".join(map(flag_for, self.asked))
            raise click.UsageError(f"CSV holds one table, so choose between {flags}, or use JSON.")
        if self.at and not (self.quantiles or self.times or "probability" in kinds):
            raise click.UsageError("--at is for --quantiles, --times or --plot probability.")
        if self.net and not (self.quantiles or self.times):
            raise click.UsageError("--net is for the predictions of --quantiles and --times.")
        if self.by is not None and not has_report and set(kinds).isdisjoint(_BY_GROUP):
            raise click.UsageError(f"--by is for --report, or --plot {' or '.join(_BY_GROUP)}.")

    def _check_tables(self) -> None:
        if not self.table:
            if self.label:
                raise click.UsageError("--label is for --table.")
            return
        from arcsurv.report.ratio_table import ending

        if len(set(map(ending, self.table))) < len(self.table):
            raise click.UsageError("Give each kind of --table once.")

    def result(self, results: "ArcSurvResults", format: str) -> str:
        """Return the summary and the tables. In CSV, a table takes the summary's place."""
        from arcsurv.cli.formats import fit_result, prediction_result
        from arcsurv.io import strict_json

        self._warn_of_wald_intervals()
        tables = self._tables(results, readable=format not in ("json", "csv"))
        parts = {name: prediction_result(*each, format) for name, each in tables.items()}
        if format == "csv" and parts:
            return next(iter(parts.values()))
        summary = fit_result(results, format, self.alpha, self.intervals)
        if format == "json":
            added = {name: json.loads(part) for name, part in parts.items()}
            return strict_json.dumps(json.loads(summary) | added, indent=2)
        return "\n\n".join([summary, *parts.values()])

    def write_report(self, results: "ArcSurvResults", path: str, by: Any) -> None:
        """Write the page, with the tables that were asked for and the warnings that were given."""
        from arcsurv.report.render.page import write_report

        tables = self.report_tables(results)
        write_report(results._analysis, path, by, asked=tables, warnings=warnings_so_far())

    def write_plots(self, results: "ArcSurvResults", by: Any) -> None:
        """Write each table and plot, with the flags that apply to it."""
        if self.table:
            method: Any = self.intervals or "wald"
            times = self._ratio_times(results)
            table = results.ratio_table(self.label, times=times, alpha=self.alpha, method=method)
            for path in self.table:
                table.save(path)
        for kind, path in self.plot:
            options = {"by": by} if kind in _BY_GROUP else {}
            if kind in ("probability", "survival", "goodness-of-fit", "hazard-ratio"):
                options["alpha"] = self.alpha
            if kind == "probability" and self.at:
                options["at"] = combinations(results._analysis.design_spec, self.at)
            write_plot(partial(getattr(results.plot, kind.replace("-", "_")), **options), path)

    def _warn_of_wald_intervals(self) -> None:
        """Name the tables and plots that --intervals does not reach."""
        others = [flag_for(name) for name in self.asked if name in _WALD_ONLY]
        others += [f"--plot {kind}" for kind, _ in self.plot if kind not in _WITHOUT_WALD]
        if self.intervals in ("profile", "small-sample") and others:
            warn(
                f"--intervals {self.intervals} applies to the coefficients only. The intervals of "
                f"{' and '.join(others)} are Wald intervals, which run short with few events."
            )

    def report_tables(self, results: "ArcSurvResults") -> list[tuple[str, "Grid | None"]]:
        """Return the tables for the report, which lists the outliers itself."""
        from arcsurv.cli.formats import prediction_grid

        tables = self._tables(results, readable=True).items()
        return [(title, prediction_grid(t)) for name, (title, t) in tables if name != "outliers"]

    @cached_property
    def _computed(self) -> dict[str, tuple[str, "pd.DataFrame"]]:
        """The tables of the run's one fit, which the result and the report share."""
        return {}

    def _tables(
        self, results: "ArcSurvResults", readable: bool
    ) -> dict[str, tuple[str, "pd.DataFrame"]]:
        from arcsurv.loading import described
        from arcsurv.report.text.labels import readable_labels

        if not self._computed:
            names = [
                n for n in self.asked if n != "times" or not self._times_are_for_ratios(results)
            ]
            self._computed.update({name: self._table(results, name) for name in names})
        labels = readable_labels(described(results).design_spec) if readable else {}
        return {
            name: (title, table.rename(labels) if name in ("intervals", "hazard_ratios") else table)
            for name, (title, table) in self._computed.items()
        }

    def _table(self, results: "ArcSurvResults", name: str) -> tuple[str, "pd.DataFrame"]:
        import pandas as pd

        from arcsurv.loading import described
        from arcsurv.report.text.numbers import level

        if name in ("quantiles", "times"):
            quantity = "quantile" if name == "quantiles" else "survival"
            new = combinations(described(results).for_predictions(self.net).design_spec, self.at)
            options: dict[str, Any] = {"net": True} if self.net else {}
            return predictions(
                results,
                quantity,
                new,
                getattr(self, name),
                None,
                self.alpha,
                is_typed=True,
                **options,
            )
        if name == "outliers":
            table = results.outliers().rename_axis("row")
            return "Outliers, most extreme first" if len(table) else "No row is an outlier.", table
        if name == "concordance":
            found = results.concordance()
            figures = {"quantity": ["C"], "estimate": found.estimate, "se": found.se}
            return f"Concordance, {found.method}", pd.DataFrame(figures).set_index("quantity")
        if name == "hazard_ratios":
            kind = "Hazard" if described(results).spec.background is None else "Excess hazard"
            title = f"{kind} ratios, with {level(self.alpha)} intervals"
            if times := self._ratio_times(results):
                return title, results.hazard_ratios(self.alpha, times=times)
            table = results.hazard_ratios(self.alpha)
        else:
            title = (
                f"Coefficients, with {level(self.alpha)} {_METHODS[self.intervals or '']} intervals"
            )
            table = _intervals(results, self.alpha, self.intervals)
        return title, table.rename_axis("term")


def _intervals(results: "ArcSurvResults", alpha: float, method: Any) -> "pd.DataFrame":
    import numpy as np

    from arcsurv.fitting.basis import intercepts
    from arcsurv.inference.parameters import changes_with_time

    table = results.conf_int(alpha, method)
    table.insert(0, "estimate", results.params)
    with np.errstate(over="ignore"):
        ratios = np.exp(table.to_numpy())
    fit = results._analysis.fit
    ratios[intercepts(fit.model.bases["scale"]) | changes_with_time(results._analysis)] = np.nan
    if (ratio := fit.family.main.ratio) and not np.isnan(ratios).all():
        table[[ratio, f"{ratio}_lower", f"{ratio}_upper"]] = ratios
    return table
