"""The rows, read once for all the causes, so that every cause's model is fitted to the same."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from arcsurv.arrays import BoolArray, IntArray
from arcsurv.competing.status import Status, Value
from arcsurv.data.observations import RowOptions, observe
from arcsurv.data.recipe import Recipe
from arcsurv.data.sample import RowCounts, Sample
from arcsurv.errors import ArcSurvError, counted
from arcsurv.families import family_named
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.model import Model
from arcsurv.fitting.training import TrainingData
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.response import Response
from arcsurv.formula.syntax import sides
from arcsurv.formula.table import Source
from arcsurv.inference.analysis import Analysis
from arcsurv.model import ArcSurvReg


class FirstEvents(NamedTuple):
    """The rows with an event of any cause as their event, and the covariates of every cause."""

    recipe: Recipe
    sample: Sample
    row_counts: RowCounts
    #: As in ``Status``, for the rows that were kept.
    codes: IntArray


@dataclass
class SharedRows:
    """Reads the rows when the first cause's model asks for them."""

    source: Source
    status: Status
    #: The model of each cause, as the user gave it.
    models: dict[Value, ArcSurvReg]
    first: FirstEvents | None = None

    def of_cause(
        self, model: ArcSurvReg, cause: Value, options: RowOptions
    ) -> tuple[Recipe, TrainingData, RowCounts]:
        """Return the rows with the other causes censored, and with a model's own covariates."""
        self.first = first = self.first or self._read(options)
        formula = model._formula(self.source.names, options)
        formula = formula.with_date_orders([first.recipe.design_spec.date_orders])
        design_spec, covariates = DesignSpec.learn(formula, first.sample.table)
        sample = replace(censoring_others(first.sample, self.rows_of(cause)), covariates=covariates)
        row_counts = sample.count(first.row_counts)
        if row_counts.zero_bounded:
            at_zero = (sample.lower == 0) & (sample.upper == options.zero_bound_number)
            row_counts = replace(row_counts, zero_bounded=int(at_zero.sum()))
        recipe = replace(first.recipe, formula=formula, design_spec=design_spec)
        return recipe, TrainingData.prepare(sample, design_spec.names), row_counts

    def rows_of(self, cause: Value) -> BoolArray:
        """Return which of the rows that were read end in a cause."""
        assert self.first
        return np.asarray(self.first.codes == list(self.status.causes).index(cause))

    def analysis(self, like: Analysis) -> Analysis:
        """Return the first events as an analysis with no fit, for code that asks about the rows."""
        assert self.first
        recipe, sample, row_counts, _ = self.first
        training = TrainingData.prepare(sample, recipe.design_spec.names)
        unfitted = Model(family_named("exponential"), training.bases, {})
        fit = Fit.failed(unfitted, "The first event has no model but those of its causes.")
        formula = f"{self.status.left_side(self.status.causes)} ~{sides(like.spec.formula)[1]}"
        spec = replace(like.spec, formula=formula, row_counts=row_counts)
        return Analysis(spec, recipe.design_spec, fit, training, like.progress)

    def _read(self, options: RowOptions) -> FirstEvents:
        source, status = self.source, self.status
        formulas = [each._formula(source.names, options) for each in self.models.values()]
        response = Response.read(status.left_side(status.causes), source.names)
        formula = _union(formulas, replace(response, right_side=formulas[0].response.right_side))
        recipe, sample, row_counts = Recipe.learn(source, formula, options)
        if row_counts.recurrences:
            raise ArcSurvError(
                f"Follow-up goes on after {counted(row_counts.recurrences, 'event')}, but "
                "competing risks describe each subject's first. Leave out the rows after it."
            )
        kept = observe(source, recipe.formula, options).kept
        return FirstEvents(recipe, sample, row_counts, status.codes[kept])


def _union(formulas: list[ModelFormula], response: Response) -> ModelFormula:
    """Return a formula with every term that any of them has."""
    clusters = {each.cluster for each in formulas if each.cluster}
    if len(clusters) > 1:
        raise ArcSurvError("The causes' formulas differ in cluster(). The rows have one grouping.")
    names = dict.fromkeys(name for each in formulas for name in each.terms)
    terms = {
        name: tuple(sorted({t: 0 for each in formulas for t in each.terms.get(name, ())}, key=len))
        for name in names
    }
    offsets = tuple({term: None for each in formulas for term in each.offsets})
    right_sides = tuple({text: None for each in formulas for text in each.right_sides})
    return ModelFormula(response, terms, offsets, next(iter(clusters), None), right_sides)


def censoring_others(sample: Sample, own: BoolArray) -> Sample:
    """Return the rows with every event but their own cause's as a censored time.

    Where rounding has made an interval of the event, the other causes are censored at its middle.
    The exact likelihood, the integral of h·S over the interval, does not factor by cause; this is
    its midpoint rule. Either end would bias every hazard by half a step's worth of exposure.
    """
    other = (sample.upper < np.inf) & ~own
    middle = np.add(*sample.bounds()) / 2
    return replace(
        sample,
        lower=np.where(other, middle, sample.lower),
        upper=np.where(other, np.inf, sample.upper),
    )


@dataclass(frozen=True)
class CauseModel(ArcSurvReg):
    """The model of one cause, which takes its rows from those that the causes share."""

    rows: Any = field(default=None, kw_only=True)
    cause: Any = field(default=None, kw_only=True)

    # They are given afterwards, with the name of their cause.
    _expected_warnings: ClassVar[tuple[str, ...]] = ("",)

    def _read(self, data: Any, options: RowOptions) -> tuple[Recipe, TrainingData, RowCounts]:
        return self.rows.of_cause(self, self.cause, options)
