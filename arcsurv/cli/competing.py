"""Competing risks on the command line: their flags, and what each command gives for them."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from arcsurv.cli.console import warnings_so_far
from arcsurv.cli.covariates import combinations
from arcsurv.cli.extras import Extras
from arcsurv.cli.options import together
from arcsurv.cli.plots import write_plot
from arcsurv.cli.predict import predictions
from arcsurv.errors import ArcSurvError, flag_for, suggestion

if TYPE_CHECKING:
    import pandas as pd

    from arcsurv.competing.model import CompetingRisks

_KEYWORDS = ("competing_risks", "censored", "cause_option")

competing_flags = together(
    click.option(
        "--competing-risks", is_flag=True, help="The status holds causes: fit a model for each."
    ),
    click.option(
        "--censored",
        multiple=True,
        metavar="VALUE",
        help="The status that then means no event, or none. Repeatable.  [default: 0]",
    ),
    click.option(
        "--cause-option",
        multiple=True,
        type=(str, str),
        metavar="CAUSE FLAG=VALUE",
        help="What differs for one cause: other family=weibull, or other 'formula=~ age'. "
        "Repeatable.",
    ),
)


def is_competing(flags: dict[str, Any]) -> bool:
    """Tell whether any of ``competing_flags`` was given."""
    return any(flags[name] for name in _KEYWORDS)


def competing_model(
    formula: str, options: dict[str, Any], flags: dict[str, Any]
) -> "CompetingRisks | None":
    """Take ``competing_flags``, and return the model that they ask for, if they ask for one."""
    from arcsurv.competing.model import CompetingRisks

    flags = {name: flags.pop(name) for name in _KEYWORDS}
    if not is_competing(flags):
        return None
    context, causes = click.get_current_context(), dict[str, dict[str, Any]]()
    known = {each.name: each for each in context.command.params if each.name in options}
    for cause, setting in flags["cause_option"]:
        name, sign, text = setting.partition("=")
        name = name.strip().lstrip("-").replace("-", "_")
        if name != "formula" and name not in known:
            names = [each.replace("_", "-") for each in ("formula", *options)]
            raise click.UsageError(f"--cause-option has no {name!r}. {suggestion(name, names)}")
        value: Any = text if sign else "true"
        if name != "formula":
            value = None if text == "none" else known[name].process_value(context, value)
        causes.setdefault(cause, {})[name] = value
    return CompetingRisks(formula, **options, censored=list(flags["censored"]) or 0, causes=causes)


def of_cause(results: Any, cause: str) -> Any:
    """Return one cause's ordinary results."""
    from arcsurv.competing.status import cause_named

    return results.causes[cause_named(cause, results.causes)]


@dataclass(frozen=True)
class CompetingExtras(Extras):
    """The further tables and plots. Those of an ordinary fit are given for each cause, or one."""

    cause: str | None
    without: tuple[str, ...]

    def check(self, format: str, has_report: bool) -> None:
        super().check(format, has_report)
        if self.without and not (self.quantiles or self.times):
            raise click.UsageError("--without is for --quantiles and --times.")
        if self.net:
            raise click.UsageError("Competing risks have no background, so leave out --net.")
        if self.cause is None and (own := list(self._of_one_cause.paths)):
            raise click.UsageError(f"{own[0]} describes one cause, so name it with --cause.")

    @property
    def _of_one_cause(self) -> Extras:
        ordinary = Extras(**{each.name: getattr(self, each.name) for each in fields(Extras)})
        return replace(ordinary, plot=tuple(each for each in self.plot if each[0] != "incidence"))

    def write_report(self, results: Any, path: str, by: Any) -> None:
        from arcsurv.competing.page import write_report

        tables = self.report_tables(results)
        write_report(results._joint, path, by, asked=tables, warnings=warnings_so_far())

    def write_plots(self, results: Any, by: Any) -> None:
        if path := dict(self.plot).get("incidence"):
            write_plot(
                partial(results.plot.incidence, by, cause=self.cause, alpha=self.alpha), path
            )
        if self.cause is not None:
            self._of_one_cause.write_plots(of_cause(results, self.cause), by)

    def _table(self, results: Any, name: str) -> tuple[str, "pd.DataFrame"]:
        import pandas as pd

        if name in ("quantiles", "times"):
            quantity = "quantile" if name == "quantiles" else "incidence"
            options: dict[str, Any] = {"cause": self.cause} if name == "times" else {}
            new = combinations(results._joint.first.design_spec, self.at)
            points = getattr(self, name)
            return predictions(
                *(results, quantity, new, points, None, self.alpha),
                is_typed=True,
                without=self.without,
                **options,
            )
        causes = results.causes
        if self.cause is not None:
            causes = {self.cause: of_cause(results, self.cause)}
        titles, tables = {}, {}
        for cause, each in causes.items():
            try:
                titles[cause], tables[cause] = self._of_one_cause._table(each, name)
            except ArcSurvError as error:
                raise ArcSurvError(f"Cause {cause!r}: {error}") from None
        table = pd.concat(tables, names=["cause"])
        if name == "outliers":
            # A wrong time is wrong for every cause, so only the first to find it lists it.
            table = table[~table.index.get_level_values("row").duplicated()]
        return titles[max(tables, key=lambda cause: len(tables[cause]))], table


def fit_extras(flags: dict[str, Any]) -> Extras:
    """Take the flags of the further tables and plots, refusing those that would be ignored."""
    given = {each.name: flags.pop(each.name) for each in fields(CompetingExtras)}
    if is_competing(flags):
        return CompetingExtras(**given)
    idle = [flag_for(name) for name in ("cause", "without") if given.pop(name) not in (None, ())]
    if idle or "incidence" in dict(given["plot"]):
        raise click.UsageError(f"{[*idle, '--plot incidence'][0]} is for --competing-risks.")
    return Extras(**given)


def diagnoses(results: Any, format: str) -> str:
    """Return every cause's diagnosis."""
    import json

    import pandas as pd

    from arcsurv.cli.formats import diagnosis_result
    from arcsurv.io import strict_json
    from arcsurv.report import markup

    if format == "csv":
        frames = {name: each.diagnose().to_frame() for name, each in results.causes.items()}
        return markup.as_csv(pd.concat(frames, names=["cause"]))
    parts = {name: diagnosis_result(each, format) for name, each in results.causes.items()}
    if format == "json":
        return strict_json.dumps({k: json.loads(v) for k, v in parts.items()}, indent=2)
    return "\n\n".join(parts.values())
