"""Everything known about one fitted model, with what is worked out on first use."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from arcsurv.data.background import AllCauses, require_table
from arcsurv.data.life_table import LifeTable
from arcsurv.data.observations import RowOptions
from arcsurv.data.rounding import rounded
from arcsurv.data.sample import RowCounts, Sample
from arcsurv.errors import ArcSurvError, advice, option
from arcsurv.families import Family, family_named
from arcsurv.families.spline import Spline
from arcsurv.families.transformed import LINKS, TransformedFamily
from arcsurv.fitting.estimation import maximum_likelihood
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.model import Model
from arcsurv.fitting.start import Coordinates
from arcsurv.fitting.training import TrainingData
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.inference.convergence import explain
from arcsurv.inference.covariance import with_covariance
from arcsurv.parallel import counting_passes
from arcsurv.wrappers import wrapped


@dataclass(frozen=True)
class Specification:
    """How a model was specified, and what became of the rows."""

    formula: str
    shape_formula: str | None
    cure_formula: str | None
    gross_errors: bool
    time_label: str
    in_days: bool
    row_counts: RowCounts
    cov_type: str
    clusters: int | None
    freq_weights: bool
    sampling_weights: bool
    resist_leverage: bool
    zero_bound: float | None
    #: The columns that id= and entry= named, by which new rows are read too.
    id: str | None = None
    entry: str | None = None
    rounding: str | None = None
    resolution: float = 1.0
    #: Whether Surv()'s status was 1/2, and not 0/1. Earlier formats did not record it.
    coded_one_two: bool | None = None
    time_varying: str | None = None
    #: A life table, or what to call the column of background hazards.
    background: LifeTable | str | None = None

    def row_options(self, per_row: dict[str, Any]) -> RowOptions:
        """Return the options by which new rows are read as the training rows were."""
        return RowOptions(
            per_row, self.zero_bound, rounding=self.rounding, resolution=self.resolution
        )

    @property
    def pseudo_likelihood(self) -> str | None:
        """What makes the maximised function other than a true likelihood, if anything does."""
        causes = {
            "sampling weights": self.sampling_weights,
            "clusters": self.clusters,
            "leverage weights": self.resist_leverage,
        }
        return " and ".join(cause for cause, present in causes.items() if present) or None

    @property
    def likelihood_prefix(self) -> str:
        """What goes before "likelihood" in the name of the maximised function."""
        return "pseudo-" if self.pseudo_likelihood else ""


def model_name(family: str, gross_errors: bool) -> str:
    """Return the heading of a model's column in a comparison."""
    return f"{family} + errors" if gross_errors else family


def _with_hazard_coefficients(family: Family) -> Family:
    """Return a Weibull, log-logistic or log-normal as the straight spline that it is."""
    links = [link for link, (standard, _) in LINKS.items() if standard == family]
    return Spline.of(0, links[0]) if links else family


@dataclass
class Analysis:
    """A fit in its setting. ``training`` is None for a model loaded from a file."""

    spec: Specification
    design_spec: DesignSpec
    fit: Fit
    training: TrainingData | None
    progress: bool | None = None
    #: Other families' fits by name.
    comparators: dict[str, Fit] = field(default_factory=dict)
    nu_intervals: dict[float, tuple[float, float]] = field(default_factory=dict)
    #: What checks on the rows have found, as plain data that a saved model keeps.
    checks: dict[str, Any] = field(default_factory=dict)
    #: The values of ``inference.cache.Cached`` functions, which alone read and write it.
    cache: dict[str, object] = field(default_factory=dict, init=False, repr=False)

    def rows(self, purpose: str) -> TrainingData:
        """Return the training rows, or say that they are needed."""
        if self.training is None:
            raise ArcSurvError(
                f"{purpose} needs the training rows, which a saved model does not hold. "
                "Fit the model to the data again."
            )
        return self.training

    def sample(self, purpose: str) -> Sample:
        """Return the training rows, for work that needs them all in memory."""
        training = self.rows(purpose)
        if not training.in_memory:
            raise ArcSurvError(
                f"{purpose} needs the rows in memory, and this model was fitted on Dask. "
                "Fit it to a sample, such as data.sample(frac=0.01).compute()."
            )
        return training.at_hand

    def rounded_rows(self, rounding: str, resolution: float) -> TrainingData:
        """Return the training rows, read as rounded in this way. Some rows may refuse it."""
        training, spec = self.rows("Another rounding"), self.spec
        zero_bound = spec.zero_bound if spec.row_counts.zero_bounded else None
        read = partial(rounded, rounding=rounding, resolution=resolution, zero_bound=zero_bound)
        samples = None if training.in_memory else training.samples.transformed(read)
        return TrainingData.prepare(read(training.at_hand), training.bases, samples)

    def with_rounding(self, rounding: str, resolution: float) -> "Analysis":
        """Return the same model, fitted to the rows as rounded in this way."""
        spec, training = self.spec, self.rounded_rows(rounding, resolution)
        counts = spec.row_counts
        if counts.zero_bounded:
            counted = training.samples.map(lambda sample: sample.count(RowCounts()))
            found = sum(counted, RowCounts())
            still_bounded = counts.zero_bounded if rounding == "up" else 0
            counts = replace(
                counts,
                zero_bounded=still_bounded,
                exact=found.exact,
                left_censored=found.left_censored,
            )
        spec = replace(spec, row_counts=counts, rounding=rounding, resolution=float(resolution))
        other = Analysis(spec, self.design_spec, self.fit, training, self.progress)
        model = self.fit.model
        other.fit = other.fit_model(Model(model.distribution, training.bases, model.fixed))
        return other

    def for_predictions(self, net: bool = False, is_cure: bool = False) -> "Analysis":
        """Return the analysis whose predictions include any background, unless they are net.

        Its own ``design_spec`` gives rows no background. A cured fraction needs none either.
        """
        background = self.spec.background
        if net and background is None:
            raise ArcSurvError(
                f"{option('net', True)} leaves out the background mortality, and this model has "
                f"none. Fit it with {option('background')}."
            )
        if net or is_cure or background is None:
            return self
        return replace(self, design_spec=AllCauses.of(self.design_spec, require_table(background)))

    def require_true_likelihood(self, purpose: str) -> None:
        """Refuse a likelihood-ratio result that would not have its usual distribution."""
        if cause := self.spec.pseudo_likelihood:
            raise ArcSurvError(
                f"{purpose} is withheld: with {cause} the fit is a pseudo-likelihood, whose "
                "ratios are not chi-squared. Use "
                + advice("wald_test(), conf_int() or bootstrap().", "the Wald intervals.")
            )

    def require_standard_errors(self, purpose: str) -> None:
        """Refuse inference at a point that is not a regular maximum."""
        if not self.fit.is_regular:
            raise ArcSurvError(f"{purpose} needs a regular fit. {explain(self.fit)}")

    def criteria(self, fit: Fit) -> tuple[float, float]:
        """Return a fit's AIC and BIC, which a pseudo-likelihood does not have."""
        deviance = np.nan if self.spec.pseudo_likelihood else -2 * fit.llf
        count, subjects = fit.parameter_count, self.spec.row_counts.subjects
        return deviance + 2 * count, deviance + float(np.log(subjects)) * count

    @property
    def usual_comparators(self) -> list[str]:
        """The names of the fit's own family and of the rigid ones that a summary sets beside it."""
        own = self.fit.family.name
        if isinstance(family := self.fit.family, TransformedFamily):
            return list(dict.fromkeys([own, "weibull", family.standard.name]))
        return list(dict.fromkeys([own, self.parent_name, "lomax", "exponential"]))

    @property
    def parent_name(self) -> str:
        """The name of the parent family; for a family without a tail, its own."""
        return self.fit.family.light_tailed.name

    def fit_model(self, model: Model, start: Coordinates | None = None) -> Fit:
        """Fit another model to the same rows, with the same kind of covariance."""
        name = model.family.name
        training = self.rows(f"Fitting the {name} family")
        try:
            with counting_passes(f"Fitting {name}", self.progress):
                fit = maximum_likelihood(model, training, start)
                return with_covariance(fit, training, self.spec.cov_type)
        except (ArcSurvError, np.linalg.LinAlgError) as error:
            return Fit.failed(model, str(error))

    def comparator(self, name: str, gross_errors: bool = False) -> Fit:
        """Return a family's fit to the same rows, with the same cure formula."""
        own = self.fit
        family = own.family if name == own.family.name else family_named(name)
        if not own.family.has_time_scale:
            family = _with_hazard_coefficients(family)
        distribution = wrapped(family, self.spec.cure_formula is not None, gross_errors)
        if distribution == own.model.distribution:
            return own
        if (key := model_name(name, gross_errors)) not in self.comparators:
            training = self.rows(f"Fitting the {name} family")
            # A fixed value carries over only where it means the same.
            related = family.light_tailed == own.family.light_tailed and own.family.has_shape
            fixed = own.model.fixed if family == own.family else {}
            if related and "shape" in own.model.fixed:
                fixed = fixed | {"shape": own.value("shape")}
            model = Model(distribution, training.bases, fixed)
            # An earlier fit may have ended in the very limiting case that this model is.
            known = (each for each in (own, *self.comparators.values()) if each.ended_at(model))
            larger = next(known, None)
            self.comparators[key] = larger.at_limit_as(model) if larger else self.fit_model(model)
        return self.comparators[key]

    @property
    def own_name(self) -> str:
        """What to call the fit beside its comparators."""
        return model_name(self.fit.family.name, self.spec.gross_errors)

    def parent(self) -> Fit:
        """Return the same model's fit with ν infinite; for a family without ν, the fit itself."""
        fit = self.comparator(self.parent_name, self.spec.gross_errors)
        if fit.status.cause == "failed":
            raise ArcSurvError(f"The {self.parent_name} fit failed. {explain(fit)}")
        return fit
