"""The regression model."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from arcsurv import habits
from arcsurv.data.observations import RowOptions
from arcsurv.data.recipe import Recipe
from arcsurv.data.sample import RowCounts
from arcsurv.diagnostics.fit_warnings import fit_warnings
from arcsurv.errors import ArcSurvError, listed, option, warn
from arcsurv.families import family_named
from arcsurv.fitting.basis import Basis
from arcsurv.fitting.estimation import checked_nu, maximum_likelihood, require_enough_events
from arcsurv.fitting.model import Model
from arcsurv.fitting.start import Coordinates
from arcsurv.fitting.training import TrainingData
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.table import Source, is_distributed
from arcsurv.inference.analysis import Analysis, Specification
from arcsurv.inference.covariance import count_clusters, with_covariance
from arcsurv.parallel import counting_passes
from arcsurv.results import ArcSurvResults
from arcsurv.wrappers import wrapped


@habits.explaining_arguments
@dataclass(frozen=True)
class ArcSurvReg(metaclass=habits.ModelType):
    """A regression of log τ, the log of the time scale, on covariates.

    A positive coefficient means longer survival, as in R's ``survreg``.

    Parameters
    ----------
    formula
        Such as ``"time + event ~ age + treat"``. The left side may also be ``time``,
        ``Interval(lower, upper)`` or one of R's ``Surv`` forms.
    family
        Robust: ``aweibull``, ``aexp``, ``agamma``, ``aexp2``. Their parents: ``weibull``,
        ``exponential``, ``gamma``. Others: ``burr``, ``lomax``, ``f``, ``lognormal``,
        ``loglogistic``, ``gengamma``.
    nu, shape
        A number fixes the tail parameter ν or the shape β, which are otherwise estimated.
    shape_formula
        A right side, such as ``"~ treat"``, on which to regress log β.
    cure_formula
        A right side, such as ``"~ 1"`` or ``"~ treat"``, for the log odds of never having the
        event. The formula's own coefficients then describe those who are not cured.
    gross_errors
        Allow small shares of the recorded times to be far too long or far too short. The
        coefficients and predictions then describe the sound records.

    Examples
    --------
    >>> from arcsurv import ArcSurvReg, datasets
    >>> fit = ArcSurvReg("time + status ~ karno + celltype + trt").fit(datasets.load("veteran"))
    >>> round(fit.nu, 2), round(fit.llf, 2)
    (1.31, -711.67)
    """

    formula: str
    family: str = "aweibull"
    _: KW_ONLY
    nu: float | None = None
    shape: float | None = None
    shape_formula: str | None = None
    cure_formula: str | None = None
    gross_errors: bool = False

    #: How the warnings begin that a subclass expects, and so does not issue.
    _expected_warnings: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        family = family_named(self.family)
        if self.nu is not None:
            checked_nu(self.nu)
            if not family.parent:
                raise ArcSurvError(f"The {family.name} family has no nu. Leave {option('nu')} out.")
        if not isinstance(self.gross_errors, bool | np.bool_):
            raise ArcSurvError(
                f"gross_errors must be True or False, not {self.gross_errors!r}: the shares of "
                "errors are estimated."
            )
        if not isinstance(self.cure_formula, str | None):
            raise ArcSurvError(
                f"cure_formula must be a right side, not {self.cure_formula!r}. For one cured "
                'fraction, write cure_formula="~ 1".'
            )
        shape: Any = self.shape
        if shape is not None and not (
            isinstance(shape, int | float | np.number) and 0 < shape < np.inf
        ):
            raise ArcSurvError(f"shape must be a finite number above 0, not {shape!r}.")
        if not family.has_shape and shape is not None:
            raise ArcSurvError(
                f"The {family.name} family has no shape. Leave {option('shape')} out."
            )

    if not TYPE_CHECKING:  # A type checker would take any name to be an attribute.

        def __getattr__(self, name: str) -> Any:
            raise habits.no_attribute(self, name, habits.hints_before_fit(vars(ArcSurvResults)))

    def fit(
        self,
        data: Any,
        *,
        entry: Any = None,
        right_truncation: Any = None,
        freq_weights: Any = None,
        sampling_weights: Any = None,
        cluster: Any = None,
        cov_type: Literal["hessian", "sandwich"] | None = None,
        resist_leverage: bool = False,
        zero_bound: Any = None,
        missing: Literal["drop", "raise"] = "drop",
        start: Any = None,
        progress: bool | None = None,
    ) -> ArcSurvResults:
        """Fit the model by maximum likelihood, changing neither it nor the data.

        Parameters
        ----------
        data
            A pandas, Polars or Dask DataFrame, an Arrow table, or a dict of arrays. The next
            five arguments each take a column's name or one value for each row.
        entry
            The time at which each row came under observation (delayed entry).
        right_truncation
            The time by which a row had to have its event in order to be in the data.
        freq_weights
            How many identical subjects each row stands for.
        sampling_weights
            Inverse probabilities of selection. Only their ratios matter.
        cluster
            Identifies groups of rows that are not independent.
        cov_type
            Left out, it is the sandwich with clusters, sampling weights or
            ``resist_leverage``, and otherwise the inverse Hessian.
        resist_leverage
            Also discount rows with unusual values of the continuous covariates.
        zero_bound
            Events at time 0 are taken to have happened by this time.
        missing
            Whether rows with a missing value are dropped and counted, or are an error.
        start
            Starting coefficients, in order or by name. None are needed.
        progress
            Whether to show progress. Left out, it shows on a terminal once a fit is slow.
        """
        if cov_type not in (None, "hessian", "sandwich"):
            raise ArcSurvError(f"cov_type must be 'hessian' or 'sandwich', not {cov_type!r}.")
        per_row = {
            "entry": entry,
            "right_truncation": right_truncation,
            "freq_weights": freq_weights,
            "sampling_weights": sampling_weights,
            "cluster": cluster,
        }
        given = {name: value for name, value in per_row.items() if value is not None}
        options = RowOptions(given, zero_bound, missing, bool(resist_leverage))
        family = family_named(self.family)

        with counting_passes(f"Fitting {family.name}", progress):
            recipe, training, row_counts = self._read(data, options)
            fixed = {"nu": self.nu, "shape": self.shape}
            distribution = wrapped(family, self.cure_formula is not None, self.gross_errors)
            model = Model(
                distribution, training.bases, {k: float(v) for k, v in fixed.items() if v}
            )
            require_enough_events(model, training, row_counts.events)
            clusters = count_clusters(training)
            needs_sandwich = clusters or sampling_weights is not None or resist_leverage
            cov_type = cov_type or ("sandwich" if needs_sandwich else "hessian")
            fit = maximum_likelihood(model, training, _starting_values(start, model.bases["scale"]))
            fit = with_covariance(fit, training, cov_type)
        spec = Specification(
            formula=self.formula,
            shape_formula=self.shape_formula,
            cure_formula=self.cure_formula,
            gross_errors=bool(self.gross_errors),
            time_label=recipe.formula.response.time_label,
            in_days=recipe.in_days,
            row_counts=row_counts,
            cov_type=cov_type,
            clusters=clusters,
            freq_weights=freq_weights is not None,
            sampling_weights=sampling_weights is not None,
            resist_leverage=options.resist_leverage,
            zero_bound=None if zero_bound is None else float(options.zero_bound_number),
        )
        analysis = Analysis(spec, recipe.design_spec, fit, training, progress)
        for message in fit_warnings(analysis):
            if not message.startswith(self._expected_warnings):
                warn(message)
        return ArcSurvResults(analysis)

    @property
    def _other_formulas(self) -> dict[str, str]:
        """The right side of each parameter, other than the scale, that has one."""
        given = {"shape": self.shape_formula, "cure": self.cure_formula}
        return {name: text for name, text in given.items() if text is not None}

    def _read(self, data: Any, options: RowOptions) -> tuple[Recipe, TrainingData, RowCounts]:
        source = None if is_distributed(data) else Source(data)
        names = source.names if source else [str(name) for name in data.columns]
        formula = ModelFormula.read(self.formula, self._other_formulas, names, options.columns)
        if "shape" in formula.terms and (
            self.shape is not None or not family_named(self.family).has_shape
        ):
            cause = (
                f"is fixed by {option('shape')}"
                if self.shape
                else f"is not in the {self.family} family"
            )
            raise ArcSurvError(
                f"strata() and {option('shape_formula')} let the shape vary, but the shape "
                f"{cause}. Leave them out, or estimate the shape of a family such as 'aweibull'."
            )
        if source is None:
            from arcsurv.integrations.dask import read_partitions

            return read_partitions(data, formula, options)
        recipe, sample, row_counts = Recipe.learn(source, formula, options)
        return recipe, TrainingData.prepare(sample, recipe.design_spec.names), row_counts


def _starting_values(start: Any, basis: Basis) -> Coordinates | None:
    """Return the user's starting coefficients in working coordinates; those left out are 0."""
    if start is None:
        return None
    if isinstance(start, Mapping | pd.Series) and set(start.keys()) <= set(basis.names):
        start = [start.get(name, 0.0) for name in basis.names]
    values = pd.to_numeric(pd.Series(np.ravel(start)), errors="coerce").to_numpy(float)
    if (
        isinstance(start, pd.Series)
        or len(values) != len(basis.names)
        or np.isnan(values[~basis.aliased]).any()
    ):
        raise ArcSurvError(
            f"{option('start')} must give numbers for {listed(basis.names, 12)}, in order or "
            "by name. Or leave it out: none is needed."
        )
    return {"scale": basis.working(np.nan_to_num(values, posinf=0, neginf=0))}
