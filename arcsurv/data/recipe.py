"""The whole way from a table to a Sample, fixed so that it treats any piece of a table alike."""

from dataclasses import dataclass, replace
from typing import Any

from arcsurv.data.background import columns_of
from arcsurv.data.background_checks import background_warning
from arcsurv.data.codes import suspect_codes
from arcsurv.data.dropped import dropped_rows_warning
from arcsurv.data.identity import Recurrence, identified, split_warning, unrepeated
from arcsurv.data.leverage import FEWEST_DISTINCT, Leverage
from arcsurv.data.observations import Observations, RowOptions, observe
from arcsurv.data.rounding import rounding_warning
from arcsurv.data.sample import RowCounts, Sample
from arcsurv.errors import ArcSurvError, counted, option, warn
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.formula.expression import require_row_wise
from arcsurv.formula.functions import STATEFUL
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.pitfalls import likely_mistakes, parts_without_effect
from arcsurv.formula.table import Source, Table


@dataclass(frozen=True)
class Recipe:
    """A formula and the options of a fit, with what they learnt from the training rows."""

    formula: ModelFormula
    options: RowOptions
    design_spec: DesignSpec
    leverage: Leverage | None
    in_days: bool

    @classmethod
    def learn(
        cls, source: Source, formula: ModelFormula, options: RowOptions, is_whole: bool = True
    ) -> tuple["Recipe", Sample, RowCounts]:
        """Return the recipe that a table defines, with its sample and row counts.

        Unless ``is_whole``, the table is a draw from a larger one, and lacks some subjects' rows.
        """
        _refuse_conflicts(formula, options)
        for text in formula.right_sides:
            for message in parts_without_effect(text):
                warn(message)
        table = source.table(formula.columns)
        formula = formula.with_date_orders([formula.evident_date_orders(table)])
        observed = observe(source, formula, options, table)
        del table
        if formula.response.from_surv:
            formula = formula.with_status_coding(observed.coded_one_two)
        require_rows(observed.row_counts)
        rows = observed.sample(formula.covariate_columns, options)
        if is_whole and rows.entry is not None and not rows.entry.any():
            rows = replace(rows, entry=None)
        if is_whole and rows.subject is None:
            rows = identified(rows)
            if split := split_warning(rows):
                warn(split)
        elif is_whole:
            options = allowing_recurrence(Recurrence.of(rows), formula, options)
            if rows.cluster is None and "cluster" in options.per_row:
                rows = replace(rows, cluster=rows.subject)
        design_spec, covariates = DesignSpec.learn(formula, observed.table)
        learns = any(each.calls(*STATEFUL) for each in formula.covariates)
        defining: Any = slice(None)
        if rows.subject is not None and (learns or options.resist_leverage):
            # Knots, centres and scales must not move with the number of a subject's rows.
            defining = unrepeated(rows)
            if learns and not design_spec.unrepeatable:
                design_spec = DesignSpec.learn(formula, observed.table[defining])[0]
                covariates = design_spec.covariates(observed.table)
        for message in likely_mistakes(formula, observed.table):
            warn(message)
        leverage = None
        if options.resist_leverage:
            frequency = None if rows.frequency is None else rows.frequency[defining]
            leverage = Leverage.learn(design_spec, observed.table[defining], frequency)
            if not leverage.scales:
                warn(
                    f"{option('resist_leverage', True)} discounts no row: no covariate is "
                    f"continuous, with at least {FEWEST_DISTINCT} distinct values."
                )
        recipe = cls(formula, options, design_spec, leverage, observed.in_days)
        sample, row_counts = recipe._finish(observed, rows, covariates)
        warn_of_dropped_rows(row_counts, sample)
        return recipe, sample, row_counts

    def apply(self, data: Any) -> tuple[Sample, RowCounts]:
        """Return the sample and row counts of another piece of the same table."""
        require_row_wise(self.formula.response.parts.values())
        observed = observe(Source(data), self.formula, self.options)
        rows = observed.sample([], self.options)
        return self._finish(observed, rows, self.design_spec.covariates(observed.table))

    def recording_warnings(self, sample: Sample, is_whole: bool) -> dict[str, str]:
        """Return the doubts about how the times were recorded: without row labels, and with."""
        response, options = self.formula.response, self.options
        found = {
            code.warning(sample, is_whole, False): code.warning(sample, is_whole, True)
            for code in suspect_codes(sample, response)
        }
        resolution = options.step if options.rounding else None
        if message := rounding_warning(sample, response.time_label, resolution):
            found[message] = message
        if message := background_warning(sample):
            found[message] = message
        return found

    def subject_column(self, sample: Sample) -> str | None:
        """Return the column that identifies the subjects, which may be that of the clusters."""
        if "id" in self.options.per_row or sample.subject is None:
            return self.options.column("id")
        if sample.subject is not sample.cluster:
            return None
        return (
            self.formula.cluster.label if self.formula.cluster else self.options.column("cluster")
        )

    def _finish(
        self, observed: Observations, rows: Sample, covariates: Covariates
    ) -> tuple[Sample, RowCounts]:
        table = _own_columns(observed, self.design_spec, covariates)
        for name in columns_of(self.options.life_table):
            table.columns.setdefault(name, observed.table.columns[name].copy())
        sample = replace(rows, covariates=covariates, table=table)
        if self.leverage:
            sample = replace(sample, leverage=self.leverage.weights(observed.table))
        return sample, sample.count(observed.row_counts)


def allowing_recurrence(
    recurrence: Recurrence, formula: ModelFormula, options: RowOptions
) -> RowOptions:
    """Return the options, with each subject as a cluster if events recur and none was given."""
    if not recurrence.followed_after or formula.cluster or "cluster" in options.per_row:
        return options
    warn(recurrence.warning(options.label("id")))
    return replace(options, per_row=options.per_row | {"cluster": options.per_row["id"]})


def warn_of_dropped_rows(row_counts: RowCounts, sample: Sample) -> None:
    """Warn if the rows with missing values are unlike the sample, or are most of the data."""
    if message := dropped_rows_warning(row_counts, sample):
        warn(message)


def require_rows(row_counts: RowCounts) -> None:
    """Refuse a table with no usable row, saying where the rows went."""
    if not row_counts.supplied:
        raise ArcSurvError("The data have no rows. Check how the table was read or filtered.")
    if not row_counts.used:
        causes = [
            f"{name!r} is missing in {n:,}" for name, n in row_counts.missing_by_column.items()
        ]
        others = {
            "have weight 0": row_counts.zero_weight,
            "exit as they enter": row_counts.never_at_risk,
        }
        causes += [f"{count:,} {cause}" for cause, count in others.items() if count]
        raise ArcSurvError(
            f"None of the {counted(row_counts.supplied, 'row')} can be used: {'; '.join(causes)}. "
            "Mend those columns, or leave them out of the model."
        )


def _refuse_conflicts(formula: ModelFormula, options: RowOptions) -> None:
    in_formula = {"entry": formula.response.parts.get("entry"), "cluster": formula.cluster}
    for argument, expression in in_formula.items():
        if expression and argument in options.per_row:
            raise ArcSurvError(
                f"The {argument} is in the formula and in {option(argument)}. Give it once."
            )


def _own_columns(observed: Observations, design_spec: DesignSpec, covariates: Covariates) -> Table:
    """Return the covariate columns, safe from later changes to the user's table."""
    plain = {f.expression.label for f in design_spec.scale.factors if f.expression.is_column}
    in_design = dict(zip(design_spec.scale.names, covariates.scale, strict=True))
    columns = {
        name: in_design[name]
        if name in plain and name in in_design and observed.table.columns[name].dtype == float
        else observed.table.columns[name].copy()
        for name in design_spec.columns
    }
    return Table(columns, observed.table.labels)
