"""What a diagnosis finds, as plain data that a saved model keeps."""

from dataclasses import dataclass, replace
from typing import Any, Literal

GROSS_ERRORS, CURE, DISTRIBUTION, VARYING_SHAPE = CAUSES = (
    "gross errors",
    "cure",
    "distribution",
    "varying shape",
)
CONSTANT = "~ 1"
#: The data cannot tell a model from the best if its criterion is within this of the best's.
CLOSE = 4.0

Standing = Literal["ranked", "set aside", "failed", "skipped"]
Agreement = Literal["conclusion", "size", "agree"]


@dataclass(frozen=True)
class ModelOptions:
    """The arguments of ``ArcSurvReg`` apart from the formula."""

    family: str
    nu: float | None = None
    shape: float | None = None
    shape_formula: str | None = None
    cure_formula: str | None = None
    gross_errors: bool = False

    @property
    def name(self) -> str:
        """A short name, such as "weibull + cure(~ arm) + errors"."""
        held = {"nu": self.nu, "shape": self.shape}
        fixed = ", ".join(f"{name}={value:g}" for name, value in held.items() if value)
        parts = [f"{self.family}({fixed})" if fixed else self.family]
        if self.cure_formula:
            parts.append("cure" if self.cure_formula == CONSTANT else f"cure({self.cure_formula})")
        if self.shape_formula:
            parts.append(f"shape({self.shape_formula})")
        return " + ".join(parts + ["errors"] * self.gross_errors)


@dataclass(frozen=True)
class Candidate:
    """One explanation of the data, and how it fared."""

    options: ModelOptions
    #: How it departs from the parent.
    causes: tuple[str, ...]
    status: Standing
    #: Why it is not ranked: a convergence status, or a code that ``report.ranking`` words.
    reason: str | None = None
    #: The parameters at fault, or the error that was raised.
    details: tuple[str, ...] = ()
    llf: float | None = None
    parameters: int | None = None
    #: Less that of the best model. Smaller is better.
    criterion: float | None = None
    cure_fraction: float | None = None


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
    """The rival explanations of the data, and what follows from the best."""

    #: The ranked ones come first, with the best at their head.
    candidates: tuple[Candidate, ...]
    #: The places among them of the user's model (or the limit at which it ended) and the parent.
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
        """The parent family, with no cure, errors or shape formula."""
        return self.candidates[self.parent_place]

    @property
    def causes(self) -> tuple[str, ...]:
        """Why the parent does not fit; nothing where it is adequate."""
        if self.without_outliers:
            # The best model may owe its heavy tail to the wrong times alone.
            return tuple(dict.fromkeys([GROSS_ERRORS, *self.without_outliers.causes]))
        return self.best.causes if self.best else ()

    @property
    def own_is_best(self) -> bool:
        """Whether the user has already fitted the best model."""
        return self.best is self.own

    @property
    def clearly_better(self) -> bool:
        """Whether the data clearly prefer the best model to the user's."""
        behind = self.own.criterion
        return self.best is not None and (behind is None or behind > CLOSE)

    @property
    def close(self) -> tuple[Candidate, ...]:
        """The models that the data cannot tell from the best, less those that only add to it.

        The user's model comes first.
        """

        def adds_to_best(each: Candidate) -> bool:
            best = self.candidates[0]
            larger = (each.parameters or 0) > (best.parameters or 0)
            # One that all but ties has shown some evidence for a further cause.
            is_hint = each.causes != best.causes and (each.criterion or 0) < CLOSE / 2
            is_other_family = each is self.own and each.causes == best.causes
            return (
                larger and set(each.causes) >= set(best.causes) and not (is_hint or is_other_family)
            )

        found = (
            each
            for each in self.candidates[1:]
            if each.status == "ranked" and (each.criterion or 0) <= CLOSE and not adds_to_best(each)
        )
        return tuple(sorted(found, key=lambda each: each is not self.own))

    @property
    def disputed(self) -> tuple[Contrast, ...]:
        """The contrasts on which the best model and the user's disagree."""
        return tuple(each for each in self.contrasts if each.against_own in ("conclusion", "size"))

    def without_labels(self) -> "Diagnosis":
        """Return it with nothing that identifies a row."""
        influential = tuple(replace(each, label=None) for each in self.influential)
        return replace(self, outliers=replace(self.outliers, labels=()), influential=influential)
