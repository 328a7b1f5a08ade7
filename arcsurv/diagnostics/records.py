"""What a diagnosis finds, as plain data that a saved model keeps."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from arcsurv.diagnostics import thresholds

CAUSES = (
    GROSS_ERRORS := "gross errors",
    CURE := "cure",
    DISTRIBUTION := "distribution",
    VARYING_SHAPE := "varying shape",
    TIME_VARYING := "time-varying effect",
    COVARIATE_FORM := "covariate form",
    ROUNDED_TIMES := "rounded times",
)
CONSTANT = "~ 1"

Standing = Literal["ranked", "set aside", "failed", "skipped"]
Agreement = Literal["conclusion", "size", "agree"]


@dataclass(frozen=True)
class ModelOptions:
    """The arguments of ``ArcSurvReg``, with the formula as changes to the user's."""

    family: str
    nu: float | None = None
    shape: float | None = None
    shape_formula: str | None = None
    cure_formula: str | None = None
    gross_errors: bool = False
    knots: int | tuple[float, ...] | None = None
    link: str | None = None
    time_varying: str | None = None
    time_varying_knots: int | tuple[float, ...] | None = None
    #: Each term that is replaced, with its new form. An added term replaces "".
    changes: tuple[tuple[str, str], ...] = ()

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that differ from their defaults."""
        given = asdict(self) | {"changes": None, "link": self.link != "hazard" and self.link}
        return {name: v for name, v in given.items() if v is not None and v is not False}

    @property
    def forms(self) -> list[str]:
        """The new forms of the measurements."""
        return [new for old, new in self.changes if old]

    @property
    def name(self) -> str:
        """A short name, such as "weibull + cure(~ arm) + errors"."""
        held = [f"{n}={v:g}" for n, v in (("nu", self.nu), ("shape", self.shape)) if v]
        held += [f"{n}={v}" for n, v in self.arguments.items() if n in ("knots", "link")]
        parts = [f"{self.family}({', '.join(held)})" if held else self.family]
        if self.cure_formula:
            parts.append("cure" if self.cure_formula == CONSTANT else f"cure({self.cure_formula})")
        if self.shape_formula:
            parts.append(f"shape({self.shape_formula})")
        if self.time_varying:
            parts.append(f"varying({self.time_varying}, knots={self.time_varying_knots})")
        if self.gross_errors:
            parts.append("errors")
        return " + ".join(parts + [new for _, new in self.changes])


@dataclass(frozen=True)
class Candidate:
    """One explanation of the data, and how it fared."""

    options: ModelOptions
    #: How it departs from the standard model.
    causes: tuple[str, ...]
    status: Standing
    #: Why it is not ranked: a convergence status, or a code that ``report.text.ranking`` words.
    reason: str | None = None
    #: The parameters at fault, or the error that was raised.
    details: tuple[str, ...] = ()
    llf: float | None = None
    parameters: int | None = None
    #: Smaller is better. In a diagnosis, the best model's is 0.
    criterion: float | None = None
    cure_fraction: float | None = None
    #: Its main formula, if that is not the user's.
    formula: str | None = None
    #: Its ``time_varying``, as it must be written beside that formula.
    time_varying: str | None = None


@dataclass(frozen=True)
class Estimate:
    """A difference between two probabilities, with its 95% interval."""

    estimate: float
    se: float
    lower: float
    upper: float
    p: float


@dataclass(frozen=True)
class Contrast:
    """The difference in marginal survival between two values of a covariate, by model."""

    column: str
    reference: Any
    value: Any
    best: Estimate
    own: Estimate | None
    parent: Estimate | None
    #: The difference in the chance of cure, if the best model lets it depend on the covariate.
    cure: Estimate | None
    against_own: Agreement | None
    against_parent: Agreement | None
    #: For a contrast at an earlier time than the diagnosis's own.
    time: float | None = None


@dataclass(frozen=True)
class GoodnessOfFitCheck:
    """The worst of the best model's tests of goodness of fit: overall, and by each covariate."""

    #: With Bonferroni's bound over the tests. None if there are too few events for any.
    pvalue: float | None
    gap: float | None = None
    column: str | None = None

    @property
    def passed(self) -> bool | None:
        """Whether the model fits the data; None if that could not be tested."""
        if self.pvalue is None:
            return None
        return self.pvalue >= thresholds.STRICT or (self.gap or 0) < thresholds.GAP_IN_SURVIVAL


@dataclass(frozen=True)
class Observed:
    """A group's survival to a time, by Kaplan-Meier's or Turnbull's estimate."""

    group: str
    time: float
    survival: float
    #: With a background, whether it is "net" survival, by Pohar Perme's estimate, or "all-cause".
    kind: str | None = None


@dataclass(frozen=True)
class Outliers:
    """How many subjects no plausible model explains."""

    too_long: int = 0
    too_short: int = 0
    unusual: int = 0
    #: How many were screened, and whether some of them have several rows.
    subjects: float = 0
    is_split: bool = False
    #: The labels of the worst few that are too long or too short. A saved model lacks them.
    labels: tuple[str, ...] = ()

    @property
    def wrong_times(self) -> int:
        """The number that are too long or too short."""
        return self.too_long + self.too_short

    @property
    def total(self) -> int:
        """The number of all kinds."""
        return self.wrong_times + self.unusual


@dataclass(frozen=True)
class Influence:
    """A subject that moves a slope of the user's fit by a standard error or more."""

    #: A saved model lacks it.
    label: str | None
    slope: str
    estimate: float
    without: float
    #: The estimate less that without the subject, in standard errors.
    shift: float
    is_outlier: bool


@dataclass(frozen=True)
class Diagnosis:
    """The candidate explanations of the data, and what follows from the best."""

    #: The ranked ones come first, with the best at their head.
    candidates: tuple[Candidate, ...]
    #: The places among them of the user's model (or the limit at which it ended) and the standard.
    own_place: int
    parent_place: int
    time: float | None
    contrasts: tuple[Contrast, ...]
    outliers: Outliers
    influential: tuple[Influence, ...]
    #: The number of rows that the candidates were fitted to, if those were a sample.
    sampled: int | None
    design_effect: float | None
    #: The best model once the outliers are left out, where they may have chosen the best for all.
    without_outliers: Candidate | None = None
    # Formats 1 and 2 lack the rest.
    check: GoodnessOfFitCheck | None = None
    #: Whether the best model passes that check; None if it was not made.
    fits_data: bool | None = None
    #: Where it fails, the model-free estimates.
    observed: tuple[Observed, ...] = ()
    #: The rounding that the fit left out, and for which every candidate allows.
    rounding: str | None = None
    resolution: float | None = None
    #: For the effects that change with time under the best model.
    early_contrasts: tuple[Contrast, ...] = ()

    @property
    def best(self) -> Candidate | None:
        """The best supported model; None if none could be fitted."""
        return self.candidates[0] if self.candidates[0].status == "ranked" else None

    @property
    def own(self) -> Candidate:
        """The user's model."""
        return self.candidates[self.own_place]

    @property
    def parent(self) -> Candidate:
        """The standard model."""
        return self.candidates[self.parent_place]

    @property
    def causes(self) -> tuple[str, ...]:
        """Why the standard model does not fit; nothing where no other is better."""
        found = set(self.best.causes if self.best else ())
        if self.without_outliers:
            # The best model may owe its heavy tail to the wrong times alone.
            found = {GROSS_ERRORS, *self.without_outliers.causes}
        if self.rounding:
            found.add(ROUNDED_TIMES)
        return tuple(each for each in CAUSES if each in found)

    @property
    def own_is_best(self) -> bool:
        """Whether the user has already fitted the best model."""
        return self.best is self.own and not self.rounding

    @property
    def clearly_better(self) -> bool:
        """Whether the data clearly prefer the best model to the user's."""
        behind = None if self.rounding else self.own.criterion
        return self.best is not None and (behind is None or behind > thresholds.CLOSE)

    @property
    def close(self) -> tuple[Candidate, ...]:
        """The models that the data cannot tell from the best, less those that only add to it.

        The user's model comes first.
        """
        best = self.candidates[0]

        def is_distinct(each: Candidate) -> bool:
            if each.causes == best.causes:
                return each is self.own or each.options.family != best.options.family
            is_larger = (each.parameters or 0) > (best.parameters or 0)
            return not (is_larger and set(each.causes) > set(best.causes))

        ranked = (each for each in self.candidates[1:] if each.status == "ranked")
        found = (c for c in ranked if (c.criterion or 0) <= thresholds.CLOSE and is_distinct(c))
        return tuple(sorted(found, key=lambda each: each is not self.own))

    def is_clear(self, cause: str) -> bool:
        """Return whether every model without a cause is clearly worse than the best."""
        if self.without_outliers or cause == ROUNDED_TIMES:
            return True
        # Either kind of varying effect stands in for the other, and may entail another baseline.
        alike = {TIME_VARYING, VARYING_SHAPE}
        kinds = {cause, *alike} if cause in (DISTRIBUTION, *alike) else {cause}
        return self.needs(kinds, lambda each: each.causes)

    def needs(self, parts: set[str], parts_of: Callable[[Candidate], Iterable[str]]) -> bool:
        """Return whether every ranked model with none of these is clearly worse than the best."""
        ranked = (each for each in self.candidates if each.status == "ranked")
        without = (each for each in ranked if parts.isdisjoint(parts_of(each)))
        return all((each.criterion or 0) > thresholds.CLOSE for each in without)

    @property
    def every_contrast(self) -> tuple[Contrast, ...]:
        """The contrasts at both times."""
        return self.contrasts + self.early_contrasts

    @property
    def disputed(self) -> tuple[Contrast, ...]:
        """The contrasts on which the best model and the user's disagree, conclusions first."""
        kinds = "conclusion", "size"
        return tuple(c for kind in kinds for c in self.every_contrast if c.against_own == kind)

    def without_labels(self) -> "Diagnosis":
        """Return it with nothing that identifies a row."""
        influential = tuple(replace(each, label=None) for each in self.influential)
        return replace(self, outliers=replace(self.outliers, labels=()), influential=influential)
