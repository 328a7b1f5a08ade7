"""Fitting other models to the rows of an analysis, with its formula's terms."""

from dataclasses import replace
from keyword import iskeyword

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.records import CONSTANT, ModelOptions
from arcsurv.errors import ArcSurvError
from arcsurv.families import family_named
from arcsurv.fitting.estimation import maximum_likelihood
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.model import Model
from arcsurv.fitting.training import TrainingData
from arcsurv.formula.design import Design
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.formula.expression import Expression
from arcsurv.inference.analysis import Analysis
from arcsurv.wrappers import wrapped

Crossed = tuple[tuple[int, ...], ...]


def options_of(analysis: Analysis) -> ModelOptions:
    """Return the arguments that an analysis was fitted with."""
    spec, model, designs = analysis.spec, analysis.fit.model, analysis.design_spec.designs
    return ModelOptions(
        model.family.name,
        model.fixed.get("nu"),
        model.fixed.get("shape") if model.family.has_shape else None,
        spec.shape_formula if "shape" in designs else None,
        spec.cure_formula and (spec.cure_formula if "cure" in designs else CONSTANT),
        spec.gross_errors,
    )


def with_designs(sample: Sample, own: DesignSpec, other: DesignSpec) -> Sample:
    """Return rows that have one model's design matrices with those of another."""
    if other is own:
        return sample
    designs = {
        name: sample.covariates.designs[name]
        if design is own.designs.get(name)
        else _matrix(design, own.scale, sample)
        for name, design in other.designs.items()
    }
    return replace(sample, covariates=Covariates(designs, sample.covariates.offset))


def _matrix(design: Design, scale: Design, sample: Sample) -> FloatArray:
    """Take the columns that the scale has: in a few rows, x - x.mean() would come out otherwise."""
    known = dict(zip(scale.names, sample.covariates.scale, strict=True))
    known["Intercept"] = np.ones(len(sample))
    if not known.keys() >= set(design.names):
        known = dict(zip(design.names, design.matrix(sample.table), strict=True)) | known
    return np.array([known[name] for name in design.names])


class Rivals:
    """Fits models that differ from the user's in the family, the cure, the shape or the errors."""

    def __init__(self, analysis: Analysis, training: TrainingData) -> None:
        """``training`` holds the analysis's own rows, or others with the same columns."""
        self.analysis, self.training, self.own = analysis, training, options_of(analysis)
        designs, scale = analysis.design_spec.designs, analysis.design_spec.scale
        self.has_strata = "shape" in designs and not self.own.shape_formula
        terms = tuple(
            tuple(place for place, _ in max(term.products, key=len))
            for term in scale.terms
            if term.factors
        )
        singles = [
            ((place,),)
            for place, factor in enumerate(scale.factors)
            if (place,) in terms or factor.expression.is_row_wise
        ]
        #: A right side for each covariate alone, and one for all the terms.
        self.covariates = [_right_side(scale, each) for each in singles]
        self.all_terms = _right_side(scale, terms) if terms else None
        self._crossed = {_right_side(scale, each): each for each in [*singles, terms]}
        self._designs: dict[str, Design] = {}
        self._prepared = {self._key(self.own): (analysis.design_spec, training)}

    def design(self, right_side: str) -> Design:
        """Return the design of one of ``covariates``, or of ``all_terms``."""
        if right_side not in self._designs:
            scale, crossed = self.analysis.design_spec.scale, self._crossed[right_side]
            is_same = right_side == self.all_terms and not scale.terms[0].factors
            self._designs[right_side] = (
                scale if is_same else scale.selected(crossed, self.training.at_hand.table)
            )
        return self._designs[right_side]

    def matrix(self, right_side: str) -> FloatArray:
        """Return the design matrix of one of ``covariates``."""
        scale = self.analysis.design_spec.scale
        return _matrix(self.design(right_side), scale, self.training.at_hand)

    def model(self, options: ModelOptions) -> Model:
        """Return a model, ready to be fitted."""
        family = family_named(options.family)
        distribution = wrapped(family, options.cure_formula is not None, options.gross_errors)
        fixed = {"nu": options.nu, "shape": options.shape}
        bases = self._prepare(options)[1].bases
        return Model(distribution, bases, {name: v for name, v in fixed.items() if v})

    def fit(self, options: ModelOptions) -> Analysis:
        """Return a model's fit, whose covariance is the inverse of the information."""
        analysis, model = self.analysis, self.model(options)
        design_spec, training = self._prepare(options)
        if options == self.own and self.training is analysis.training:
            return analysis
        try:
            fit = maximum_likelihood(model, training)
        except (ArcSurvError, np.linalg.LinAlgError) as error:
            fit = Fit.failed(model, str(error))
        spec = replace(
            analysis.spec,
            shape_formula=options.shape_formula,
            cure_formula=options.cure_formula,
            gross_errors=options.gross_errors,
        )
        return Analysis(spec, design_spec, fit, training, analysis.progress)

    @staticmethod
    def _key(options: ModelOptions) -> tuple[str | None, str | None]:
        cure = options.cure_formula
        return options.shape_formula, None if cure == CONSTANT else cure

    def _prepare(self, options: ModelOptions) -> tuple[DesignSpec, TrainingData]:
        if (key := self._key(options)) in self._prepared:
            return self._prepared[key]
        own, training = self.analysis.design_spec, self.training
        designs = {"scale": own.scale} | (
            {"shape": own.designs["shape"]} if self.has_strata else {}
        )
        for name, text, theirs in zip(("shape", "cure"), key, self._key(self.own), strict=True):
            if text:
                designs[name] = own.designs[name] if text == theirs else self.design(text)
        other = replace(own, designs=designs)
        samples = training.samples.transformed(lambda sample: with_designs(sample, own, other))
        at_hand = with_designs(training.at_hand, own, other)
        self._prepared[key] = other, TrainingData.prepare(at_hand, other.names, samples)
        return self._prepared[key]


def _right_side(design: Design, crossed: Crossed) -> str:
    def written(expression: Expression) -> str:
        needs_no_quotes = expression.label.isidentifier() and not iskeyword(expression.label)
        return expression.label if needs_no_quotes else expression.text

    terms = (":".join(written(design.factors[at].expression) for at in term) for term in crossed)
    return f"~ {' + '.join(terms)}"
