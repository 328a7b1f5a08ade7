"""The regression model."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

from arcsurv import habits
from arcsurv.data.life_table import LifeTable
from arcsurv.data.observations import RowOptions
from arcsurv.data.recipe import Recipe
from arcsurv.data.sample import RowCounts, Sample
from arcsurv.diagnostics.fit_warnings import fit_warnings
from arcsurv.errors import ArcSurvError, listed, option, warn
from arcsurv.families import Family, family_named
from arcsurv.families.spline import TIME_VARYING, Spline
from arcsurv.fitting.basis import Basis
from arcsurv.fitting.estimation import checked_nu, maximum_likelihood, require_enough_events
from arcsurv.fitting.model import Model
from arcsurv.fitting.start import Coordinates
from arcsurv.fitting.training import TrainingData
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.table import Source, is_distributed
from arcsurv.inference.analysis import Analysis, Specification
from arcsurv.inference.covariance import count_clusters, with_covariance
from arcsurv.no_failures import without_failures
from arcsurv.parallel import counting_passes, one_blas_thread
from arcsurv.results import ArcSurvResults
from arcsurv.wrappers import wrapped


@habits.explaining_arguments
@dataclass(frozen=True)
class ArcSurvReg(metaclass=habits.ModelType):
    """A regression of survival times on covariates.

    The coefficients are log time ratios, so a positive one means longer survival, as in R's
    ``survreg``. In the Gompertz and the spline they are log hazard ratios, and it means shorter.

    Parameters
    ----------
    formula
        Such as ``"time + event ~ age + treat"``. The left side may also be ``time``,
        ``Interval(lower, upper)`` or one of R's ``Surv`` forms.
    family
        Robust: ``aweibull``, ``aexp``, ``agamma``, ``aexp2``. Standard: ``weibull``,
        ``exponential``, ``gamma``. Others: ``burr``, ``lomax``, ``f``, ``lognormal``,
        ``loglogistic``, ``gengamma``, ``gompertz``, ``spline``.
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
    knots
        The spline's number of interior knots, or their times. Left out, AIC chooses 0 to 5.
    link
        The spline's scale: proportional ``"hazard"``, proportional ``"odds"``, or ``"normal"``.
    time_varying
        A right side, such as ``"~ treat"``: the spline's terms whose effects change with time.
    time_varying_knots
        Their interior knots; 0 is linear in log time. Left out, AIC chooses 0 to 3.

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
    knots: Any = None
    link: str = "hazard"
    time_varying: str | None = None
    time_varying_knots: Any = None

    #: How the warnings begin that a subclass expects, and so does not issue.
    _expected_warnings: ClassVar[tuple[str, ...]] = ()
    #: Whether rows without events may get lower limits, and not a refusal.
    _gives_limits: ClassVar[bool] = True

    def __post_init__(self) -> None:
        family = self._family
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
        least, above = (0, " above 0") if family.has_time_scale else (-np.inf, "")
        if shape is not None and not (
            isinstance(shape, int | float | np.number) and least < shape < np.inf
        ):
            raise ArcSurvError(f"shape must be a finite number{above}, not {shape!r}.")
        if not family.has_shape and shape is not None:
            raise ArcSurvError(
                f"The {family.name} family has no shape. Leave {option('shape')} out."
            )

        if isinstance(family, Spline) and self.shape_formula is not None:
            raise ArcSurvError(
                f"The spline has no shape. In place of {option('shape_formula')}, give "
                f"{option('time_varying', self.shape_formula)}."
            )

    @property
    def _family(self) -> Family:
        family = family_named(self.family)
        if isinstance(family, Spline):
            varies = self.time_varying is not None
            return Spline.of(self.knots, self.link, varies, self.time_varying_knots)
        given = [
            option(name)
            for name in ("knots", "link", "time_varying", "time_varying_knots")
            if (value := getattr(self, name)) is not None and str(value) != "hazard"
        ]
        if given:
            raise ArcSurvError(
                f"The {family.name} family does not take {' or '.join(given)}. Use "
                f"{option('family', 'spline')}, or leave that out."
            )
        return family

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
        id: Any = None,
        background: Any = None,
        cov_type: Literal["hessian", "sandwich"] | None = None,
        resist_leverage: bool = False,
        rounding: Literal["down", "up", "nearest"] | None = None,
        resolution: Any = 1,
        zero_bound: Any = None,
        missing: Literal["drop", "raise"] = "drop",
        start: Any = None,
        progress: bool | None = None,
    ) -> ArcSurvResults:
        """Fit the model by maximum likelihood, changing neither it nor the data.

        With a known Weibull shape and no events at all, the results hold only lower limits.

        Parameters
        ----------
        data
            A pandas, Polars or Dask DataFrame, an Arrow table, or a dict of arrays. The next
            six arguments each take a column's name or one value for each row.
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
        id
            Identifies the rows of one subject, where follow-up is split or events recur.
            Whatever counts or averages then does so over subjects.
        background
            A ``LifeTable``, or a column with the expected hazard at each row's time. The model
            then describes the hazard in excess of it (relative survival).
        cov_type
            Left out, it is the sandwich with clusters, sampling weights or
            ``resist_leverage``, and otherwise the inverse Hessian.
        resist_leverage
            Also discount rows with unusual values of the continuous covariates.
        rounding, resolution
            How the event times were rounded, and to what step in their own unit. Each event is
            then fitted as the interval in which it happened. Censored times stay as they are.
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
            "id": id,
            "background": None if isinstance(background, LifeTable) else background,
        }
        given = {name: value for name, value in per_row.items() if value is not None}
        if hasattr(background, "columns"):
            raise ArcSurvError(
                "background= takes a column of hazards or a LifeTable. For a table of rates, give "
                'background=LifeTable(table, time_unit="months"), in the unit of your times.'
            )
        life_table = background if isinstance(background, LifeTable) else None
        options = RowOptions(
            given, zero_bound, missing, bool(resist_leverage), rounding, resolution, life_table
        )
        family = self._family

        with counting_passes(f"Fitting {family.name}", progress), one_blas_thread():
            recipe, training, row_counts = self._read(data, options)
            held = {"nu": self.nu, "shape": self.shape}
            fixed = {name: float(value) for name, value in held.items() if value is not None}
            if isinstance(training, Sample):
                spec = self._specification(recipe, training, row_counts, options)
                return without_failures(family, fixed, training, spec, recipe.design_spec)
            distribution = wrapped(family, self.cure_formula is not None, self.gross_errors)
            model = Model(distribution, training.bases, fixed)
            require_enough_events(model, training, row_counts.events)
            clusters = count_clusters(training)
            needs_sandwich = clusters or sampling_weights is not None or resist_leverage
            cov_type = cov_type or ("sandwich" if needs_sandwich else "hessian")
            fit = maximum_likelihood(model, training, _starting_values(start, model.bases["scale"]))
            fit = with_covariance(fit, training, cov_type)
        spec = self._specification(
            recipe, training.at_hand, row_counts, options, cov_type, clusters
        )
        analysis = Analysis(spec, recipe.design_spec, fit, training, progress)
        recording = recipe.recording_warnings(training.at_hand, training.in_memory)
        if recording:
            analysis.checks["recording"] = list(recording)
        others = [each for each in fit_warnings(analysis) if each not in recording]
        for message in [*recording.values(), *others]:
            if not message.startswith(self._expected_warnings):
                warn(message)
        return ArcSurvResults(analysis)

    def _specification(
        self,
        recipe: Recipe,
        sample: Sample,
        row_counts: RowCounts,
        options: RowOptions,
        cov_type: str = "hessian",
        clusters: int | None = None,
    ) -> Specification:
        return Specification(
            formula=self.formula,
            shape_formula=self.shape_formula,
            cure_formula=self.cure_formula,
            time_varying=self.time_varying,
            gross_errors=bool(self.gross_errors),
            time_label=recipe.formula.response.time_label,
            in_days=recipe.in_days,
            row_counts=row_counts,
            cov_type=cov_type,
            clusters=clusters,
            freq_weights="freq_weights" in options.per_row,
            sampling_weights="sampling_weights" in options.per_row,
            resist_leverage=options.resist_leverage,
            zero_bound=None if options.zero_bound is None else float(options.zero_bound_number),
            id=recipe.subject_column(sample),
            entry=options.column("entry"),
            rounding=options.rounding,
            background=options.background,
            resolution=options.step,
            coded_one_two=recipe.formula.response.coded_one_two,
        )

    @property
    def _other_formulas(self) -> dict[str, str]:
        """The right side of each parameter, other than the scale, that has one."""
        given = {
            "shape": self.shape_formula,
            "cure": self.cure_formula,
            TIME_VARYING: self.time_varying,
        }
        return {name: text for name, text in given.items() if text is not None}

    def _formula(self, names: list[str], options: RowOptions) -> ModelFormula:
        formula = ModelFormula.read(self.formula, self._other_formulas, names, options.reserved)
        if not (family := self._family).has_time_scale and self.shape_formula is None:
            # Each stratum has its own baseline. Otherwise all would have to meet at one time.
            formula = formula.with_strata_as_terms()
        is_fixed = self.shape is not None or not (family.has_shape or isinstance(family, Spline))
        if "shape" in formula.terms and is_fixed:
            cause = (
                f"is fixed by {option('shape')}"
                if self.shape is not None
                else f"is not in the {self.family} family"
            )
            raise ArcSurvError(
                f"strata() and {option('shape_formula')} let the shape vary, but the shape "
                f"{cause}. Leave them out, or estimate the shape of a family such as 'aweibull'."
            )
        return formula

    def _read(
        self, data: Any, options: RowOptions
    ) -> tuple[Recipe, TrainingData | Sample, RowCounts]:
        """Return the rows made ready for fitting or, if none has an event, as they are."""
        source = None if is_distributed(data) else Source(data)
        names = source.names if source else [str(name) for name in data.columns]
        formula = self._formula(names, options)
        if source is None:
            from arcsurv.integrations.dask import read_partitions

            return read_partitions(data, formula, options)
        recipe, sample, row_counts = Recipe.learn(source, formula, options)
        if not row_counts.events and self._gives_limits:
            return recipe, sample, row_counts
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
