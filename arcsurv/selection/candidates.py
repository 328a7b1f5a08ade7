"""Fitting other models to the rows of an analysis."""

from dataclasses import replace

import numpy as np

from arcsurv.diagnostics.medians import columns_of
from arcsurv.diagnostics.records import CONSTANT, ModelOptions
from arcsurv.errors import ArcSurvError
from arcsurv.families import Family, family_named
from arcsurv.families.spline import Spline
from arcsurv.fitting.estimation import maximum_likelihood
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.model import Model
from arcsurv.fitting.training import TrainingData
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.inference.analysis import Analysis
from arcsurv.selection.terms import Terms, with_designs
from arcsurv.wrappers import wrapped


def options_of(analysis: Analysis) -> ModelOptions:
    """Return the arguments that fit an analysis's model, with any knots that it chose."""
    spec, model, designs = analysis.spec, analysis.fit.model, analysis.design_spec.designs
    options = ModelOptions(
        model.family.name,
        model.fixed.get("nu"),
        model.fixed.get("shape") if model.family.has_shape else None,
        spec.shape_formula if "shape" in designs else None,
        spec.cure_formula and (spec.cure_formula if "cure" in designs else CONSTANT),
        spec.gross_errors,
    )
    if not isinstance(family := model.family, Spline):
        return options
    pairs = zip(family.asked, family.splines, strict=True)
    knots, *varying = (spline.size - 1 if asked is None else asked for asked, spline in pairs)
    options = replace(options, knots=knots, link=family.link, time_varying=spec.time_varying)
    return replace(options, time_varying_knots=varying[0] if varying else None)


def right_sides(options: ModelOptions) -> dict[str, str]:
    """Return the formula of each design but the main one."""
    cure = None if options.cure_formula == CONSTANT else options.cure_formula
    given = {"shape": options.shape_formula, "cure": cure, "time_varying": options.time_varying}
    return {name: text for name, text in given.items() if text}


class Candidates:
    """``training`` holds the analysis's own rows, or others with the same columns."""

    def __init__(self, analysis: Analysis, training: TrainingData) -> None:
        self.analysis, self.training, self.own = analysis, training, options_of(analysis)
        self.terms = Terms(analysis, training.at_hand, right_sides(self.own))
        self.has_strata = "shape" in analysis.design_spec.designs and not self.own.shape_formula
        strata = set(columns_of(analysis.design_spec, "shape")) if self.has_strata else set()
        if analysis.fit.family.has_time_scale:
            strata -= set(columns_of(analysis.design_spec, "scale"))
        self._keeps_scale = bool(strata or analysis.design_spec.offsets.terms)
        self._prepared = {_key(self.own): (analysis.design_spec, training)}

    def admits(self, options: ModelOptions) -> bool:
        """Return whether a model reads any offset and strata as the user's does."""
        same = _family(options).has_time_scale == self.analysis.fit.family.has_time_scale
        return same or not self._keeps_scale

    def completed(self, options: ModelOptions) -> ModelOptions:
        """Return a model with every covariate that the user gave, if need be in its formula."""
        ours, theirs = right_sides(options), right_sides(self.own)
        lost = {
            ("", t) for t, name in self.terms.elsewhere.items() if ours.get(name) != theirs[name]
        }
        return replace(options, changes=tuple(sorted({*options.changes, *lost})))

    def model(self, options: ModelOptions) -> Model:
        """Return a model, ready to be fitted."""
        cure, errors = options.cure_formula is not None, options.gross_errors
        fixed = {name: v for name, v in (("nu", options.nu), ("shape", options.shape)) if v}
        return Model(
            wrapped(_family(options), cure, errors), self._prepare(options)[1].bases, fixed
        )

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
        given = "shape_formula", "cure_formula", "gross_errors"
        spec = replace(analysis.spec, **{name: getattr(options, name) for name in given})
        spec = replace(
            spec, time_varying=self.terms.time_varying(options.time_varying, options.changes)
        )
        if options.changes:
            spec = replace(spec, formula=self.terms.formula(options.changes))
        return Analysis(spec, design_spec, fit, training, analysis.progress)

    def _prepare(self, options: ModelOptions) -> tuple[DesignSpec, TrainingData]:
        if (key := _key(options)) not in self._prepared:
            own, training = self.analysis.design_spec, self.training
            designs = {"scale": self.terms.main_design(options.changes)}
            if self.has_strata:
                designs["shape"] = own.designs["shape"]
            designs |= {n: self.terms.design(n, text) for n, text in right_sides(options).items()}
            other = replace(own, designs=designs)
            samples = training.samples.transformed(lambda rows: with_designs(rows, own, other))
            at_hand = with_designs(training.at_hand, own, other)
            self._prepared[key] = other, TrainingData.prepare(at_hand, other.names, samples)
        return self._prepared[key]


def _key(options: ModelOptions) -> tuple[tuple[str, str], ...]:
    return *right_sides(options).items(), *options.changes


def _family(options: ModelOptions) -> Family:
    if options.link is None:
        return family_named(options.family)
    varies = options.time_varying is not None
    return Spline.of(options.knots, options.link, varies, options.time_varying_knots)
