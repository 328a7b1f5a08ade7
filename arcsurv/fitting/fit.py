"""A model's estimate with its covariance."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.data.sample import Sample
from arcsurv.families import Family
from arcsurv.families.base import NU_FLOOR
from arcsurv.fitting import likelihood
from arcsurv.fitting.blocks import make_blocks
from arcsurv.fitting.model import Model
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import Covariates
from arcsurv.wrappers.gross_errors import GrossErrors

NuStatus = Literal["estimated", "infinite", "floor", "fixed"]
# A linked value beyond this has all but reached the end of its range.
_EXTREME = 8.0
# Making an index of text takes a tenth of a small fit's time, and refits have the same names.
_index = lru_cache(maxsize=32)(pd.Index)


def _labelled(values: FloatArray, names: tuple[str, ...]) -> pd.Series:
    # A copy, lest a change to one result's index reach the others.
    return pd.Series(values, _index(names).copy(deep=True))


class Status(NamedTuple):
    """Whether the search ended at a regular maximum, and otherwise why not."""

    cause: Literal["regular", "overflow", "runaway", "floor", "flat", "stalled", "failed"]
    #: The parameters or coefficients at fault or, for "failed", the error that was raised.
    details: tuple[str, ...] = ()


class OtherMaximum(NamedTuple):
    """Another local maximum of the likelihood in ν, or an irregular edge."""

    nu: float
    llf: float
    #: Without ν.
    theta: FloatArray
    is_regular: bool


@dataclass(frozen=True, eq=False)
class Fit:
    """The maximum-likelihood estimate, in working coordinates."""

    model: Model
    #: The estimated parameters that ended on a boundary, such as ν = ∞, with their values.
    boundary: dict[str, float]
    #: The coordinates of the other estimated parameters, as ``interior`` lays them out.
    theta: FloatArray
    llf: float
    #: The negative Hessian in theta.
    information: FloatArray
    #: NaN unless the fit is regular.
    covariance: FloatArray
    status: Status
    converged: bool
    other_maxima: tuple[OtherMaximum, ...] = ()

    @classmethod
    def failed(cls, model: Model, error: str) -> "Fit":
        """Return the stand-in for a fit that raised an error. All its figures are NaN."""
        theta, matrix = np.full(model.size, np.nan), np.full((model.size, model.size), np.nan)
        return cls(model, {}, theta, np.nan, matrix, matrix, Status("failed", (error,)), False)

    @cached_property
    def interior(self) -> Model:
        """The model with the parameters on a boundary fixed there."""
        return self.model.holding(self.boundary) if self.boundary else self.model

    @property
    def family(self) -> Family:
        return self.model.family

    @property
    def is_regular(self) -> bool:
        """Whether the usual theory applies, so that there are standard errors."""
        return self.status.cause == "regular"

    @property
    def parameter_count(self) -> int:
        """The number of estimated parameters, with those that ended on a boundary."""
        return self.model.size

    @property
    def coordinates(self) -> dict[str, FloatArray]:
        """Theta by parameter."""
        return self.interior.split(self.theta)

    def value(self, name: str) -> float:
        """Return a parameter that is the same in every row."""
        if name in self.interior.fixed:
            return self.interior.fixed[name]
        return float(self.model.parameters[name].link.inverse(self.coordinates[name][0]))

    @property
    def nu(self) -> float:
        """ν; inf for a family without one."""
        return self.value("nu") if self.family.parent else np.inf

    @property
    def fixed_nu(self) -> float | None:
        """ν, if it is not searched for."""
        return None if "nu" in self.model.places else self.nu

    @property
    def nu_status(self) -> NuStatus | None:
        if self.fixed_nu is not None:
            return "fixed" if self.family.parent else None
        at: dict[float | None, NuStatus] = {np.inf: "infinite", NU_FLOOR: "floor"}
        return at.get(self.boundary.get("nu"), "estimated")

    @property
    def close_maxima(self) -> list[OtherMaximum]:
        """The other regular maxima that the data do not rule out."""
        return [each for each in self.other_maxima if each.is_regular and each.llf > self.llf - 3]

    @property
    def names(self) -> list[str]:
        """The names of the main formula's coefficients."""
        return list(self.model.bases["scale"].names)

    def coefficients(self, name: str = "scale") -> FloatArray:
        """Return an estimated parameter's: NaN for a redundant column, ±inf if none is finite."""
        basis = self.model.basis(name)
        if name not in self.boundary:
            values = basis.coefficients(self.coordinates[name])
            # The main design's separation points towards longer survival.
            direction = self.family.direction if name == "scale" else 1
            return np.where(np.isinf(values), direction * values, values)
        # On a boundary the intercept is infinite, and the slopes have no meaning.
        with np.errstate(divide="ignore"):
            end = self.model.parameters[name].link.forward(self.boundary[name])
        return np.where(np.abs(basis.matrix @ basis.constant - 1) < 1e-6, end, np.nan)

    def coefficient_covariance(self, name: str = "scale") -> FloatArray:
        """Return their covariance, which is NaN for those without a finite estimate."""
        basis = self.model.basis(name)
        if name in self.boundary:
            return np.full((len(basis.names), len(basis.names)), np.nan)
        place = self.interior.places[name]
        matrix = np.where(np.isfinite(self.coefficients(name))[:, None], basis.matrix, np.nan)
        covariance = matrix @ self.covariance[place, place] @ matrix.T
        return (covariance + covariance.T) / 2

    def standard_errors(self, name: str = "scale") -> FloatArray:
        """Return their standard errors."""
        return np.sqrt(self.coefficient_covariance(name).diagonal().clip(0))

    @property
    def params(self) -> pd.Series:
        """The main formula's coefficients, by name."""
        return _labelled(self.coefficients(), self.model.bases["scale"].names)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return _labelled(self.standard_errors(), self.model.bases["scale"].names)

    def ended_at(self, model: Model) -> bool:
        """Return whether the fit ended in a limiting case that is this simpler model."""
        extra = self.model.places.keys() - model.places.keys()
        return set() < extra <= self.boundary.keys() and (
            model.holding(self.boundary).reduced == self.interior.reduced
        )

    def at_limit_as(self, model: Model) -> "Fit":
        """Return a fit that ended in a limiting case as the fit of that simpler model."""
        boundary = {name: value for name, value in self.boundary.items() if name in model.places}
        bases = {name: self.model.bases[name] for name in model.bases}
        model = Model(model.distribution, bases, model.fixed)
        return replace(self, model=model, boundary=boundary, other_maxima=())

    def designs(self, covariates: Covariates) -> dict[str, FloatArray]:
        """Return the design of each parameter in theta, in working coordinates."""
        model, ones = self.interior, np.ones((1, len(covariates)))
        working = {
            design: basis.matrix.T @ covariates.designs[design]
            for design, basis in model.design_bases.items()
        }
        return {n: working[model.designs[n]] if n in model.designs else ones for n in model.places}

    def distributions(self, covariates: Covariates) -> RowDistributions:
        """Return the distributions of some rows' true times."""
        model, designs = self.interior, self.designs(covariates)
        log_scale = model.linked("scale", self.theta, designs)
        if covariates.offset is not None:
            log_scale += covariates.offset
        names = [each.name for each in model.reduced.parameters]
        with np.errstate(over="ignore"):
            values = dict(zip(names, model.values(self.theta, designs), strict=True))
        return RowDistributions(model.reduced.predictive, log_scale, values, covariates.background)

    def undetermined(self, covariates: Covariates) -> BoolArray:
        """Return the rows whose distribution depends on a coefficient with no finite estimate."""

        def moved(directions: FloatArray, design: FloatArray) -> BoolArray:
            effect, size = directions.T @ design, np.abs(directions.T) @ np.abs(design)
            return np.asarray((np.abs(effect) > 1e-5 * size).any(axis=0))

        lost = np.zeros(len(covariates), dtype=bool)
        for name, basis in self.interior.bases.items():
            design = covariates.designs[self.interior.designs[name]]
            unbounded = moved(basis.unbounded, design)
            if self.model.parameters[name].boundaries:
                # Here an infinite coefficient is an answer, wherever its sign is known.
                unbounded &= np.abs(basis.matrix @ self.coordinates[name] @ design) < _EXTREME
            lost |= unbounded | moved(basis.redundant, design)
        return lost

    def scores(self, sample: Sample) -> FloatArray:
        """Return each row's weighted share of the gradient, as columns."""
        blocks = make_blocks(sample, self.interior.design_bases)
        return likelihood.scores(self.interior, self.theta, blocks, len(sample))

    def llf_of(self, sample: Sample) -> float:
        """Return the log-likelihood of other rows at this estimate."""
        blocks = make_blocks(sample, self.interior.design_bases)
        return float(likelihood.sums(self.interior, self.theta, blocks).value)

    def error_probability(self, sample: Sample) -> FloatArray:
        """Return each row's chances of being too long and too short, as two rows."""
        if not isinstance(errors := self.interior.reduced, GrossErrors):
            return np.zeros((2, len(sample)))
        fitted = self.distributions(sample.covariates)
        shift, leading = self.family.located(fitted.log_scale)
        values = [fitted.values[each.name] for each in errors.parameters]
        with np.errstate(all="ignore"):
            lower, upper = (np.log(bound) - shift for bound in sample.bounds())
            chances = np.array(errors.error_probability(lower, upper, *leading, *values))
            if sample.background is None:
                return chances
            # A death from the background says only that the row lasted so long.
            censored = errors.error_probability(lower, lower + np.inf, *leading, *values)
            share = np.where(sample.upper < np.inf, self.excess_probability(sample), 1)
            return share * chances + (1 - share) * np.nan_to_num(censored)

    def excess_probability(self, sample: Sample) -> FloatArray:
        """Return the chance that each row's event came from the excess, and not the background."""
        rows = replace(sample, frequency=None, sampling=None, leverage=None)
        shares = 1.0 * (sample.upper < np.inf)
        for block in make_blocks(rows, self.interior.design_bases):
            if block.background is not None and not block.is_window:
                own, total = (
                    likelihood.row_values(self.interior, self.theta, each)
                    for each in (replace(block, background=None), block)
                )
                shares[block.rows] *= np.nan_to_num(np.exp(own - total))
        return shares
