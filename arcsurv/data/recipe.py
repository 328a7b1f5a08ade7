"""The whole way from a table to a Sample, fixed so that it treats any piece of a table alike."""

from dataclasses import dataclass, replace
from typing import Any

from arcsurv.data.dropped import dropped_rows_warning
from arcsurv.data.leverage import FEWEST_DISTINCT, Leverage
from arcsurv.data.observations import Observations, RowOptions, observe
from arcsurv.data.sample import RowCounts, Sample
from arcsurv.errors import ArcSurvError, counted, option, warn
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.formula.expression import require_row_wise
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
        cls, source: Source, formula: ModelFormula, options: RowOptions
    ) -> tuple["Recipe", Sample, RowCounts]:
        """Return the recipe that a table defines, with its sample and row counts."""
        _refuse_conflicts(formula, options)
        for text in formula.right_sides:
            for message in parts_without_effect(text):
                warn(message)
        table = source.table(formula.columns)
        formula = formula.with_date_orders([formula.evident_date_orders(table)])
        observed = observe(source, formula, options, table)
        del table
        require_rows(observed.row_counts)
        design_spec, covariates = DesignSpec.learn(formula, observed.table)
        for message in likely_mistakes(formula, observed.table):
            warn(message)
        leverage = None
        if options.resist_leverage:
            leverage = Leverage.learn(design_spec, observed.table, observed.parts.get("frequency"))
            if not leverage.scales:
                warn(
                    f"{option('resist_leverage', True)} discounts no row: no covariate is "
                    f"continuous, with at least {FEWEST_DISTINCT} distinct values."
                )
        recipe = cls(formula, options, design_spec, leverage, observed.in_days)
        sample, row_counts = recipe._finish(observed, covariates)
        warn_of_dropped_rows(row_counts, sample)
        return recipe, sample, row_counts

    def apply(self, data: Any) -> tuple[Sample, RowCounts]:
        """Return the sample and row counts of another piece of the same table."""
        require_row_wise(self.formula.response.parts.values())
        observed = observe(Source(data), self.formula, self.options)
        return self._finish(observed, self.design_spec.covariates(observed.table))

    def _finish(self, observed: Observations, covariates: Covariates) -> tuple[Sample, RowCounts]:
        sample = Sample(
            covariates, _own_columns(observed, self.design_spec, covariates), **observed.parts
        )
        if self.leverage:
            sample = replace(sample, leverage=self.leverage.weights(observed.table))
        return sample, sample.count(observed.row_counts)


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
