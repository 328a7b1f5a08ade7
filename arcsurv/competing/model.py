"""The competing-risks model."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from arcsurv import habits
from arcsurv.competing.joint import JointFit, joint_covariance
from arcsurv.competing.results import CompetingRisksResults
from arcsurv.competing.rows import CauseModel, SharedRows
from arcsurv.competing.status import LeftSide, Status, Value, cause_named
from arcsurv.errors import ArcSurvError, advice, counted, listed, option, warn
from arcsurv.families import WEIBULL_TYPES, family_named
from arcsurv.formula import syntax
from arcsurv.formula.table import Source, is_distributed
from arcsurv.inference.analysis import Analysis
from arcsurv.model import ArcSurvReg

# With fewer events for each parameter, the usual rule of thumb, a failure is put down to the lack.
_EVENTS_A_PARAMETER = 10
_OF_ANY_FAMILY = ("formula", "cure_formula", "gross_errors")
_NOT_BY_CAUSE = {
    "right_truncation": "Under right truncation the likelihood does not factor by cause",
    "background": "Background mortality is itself a competing cause, which the status records",
}


class CompetingRisks:
    """A regression for each cause of the first event, with the other causes censored.

    Parameters
    ----------
    formula
        Such as ``"time + status ~ age + treat"``. The status holds the cause, as numbers or text.
        R's ``Surv(time, factor(status))`` and ``Surv(start, stop, status)`` are read too.
    family, **options
        As for ``ArcSurvReg``. They apply to every cause.
    censored
        The value of the status that means no event, a list of them, or None if there is none.
    causes
        What differs for some causes, such as ``{"other": {"family": "weibull", "formula":
        "~ age"}}``. The keys within are the arguments of ``ArcSurvReg``. A cause with another
        family leaves the common family's options behind, such as ``nu`` and ``knots``.

    Examples
    --------
    >>> from arcsurv import datasets
    >>> model = CompetingRisks("months + status ~ stage", "weibull", censored="alive")
    >>> fit = model.fit(datasets.load("registry"))
    >>> fit.predict_incidence({"stage": "Distant"}, 60)["estimate"].round(2).tolist()
    [0.9, 0.04]
    """

    def __init__(
        self,
        formula: str,
        family: str = "aweibull",
        *,
        censored: Any = 0,
        causes: Mapping[Any, Mapping[str, Any]] | None = None,
        **options: Any,
    ) -> None:
        if isinstance(family, Mapping) or not all(
            isinstance(each, Mapping) for each in [causes or {}, *dict(causes or {}).values()]
        ):
            raise ArcSurvError(
                "A cause takes its own family, formula or options as in "
                "causes={'other': {'family': 'weibull', 'formula': '~ age'}}."
            )
        self.formula, self.family, self.censored, self.options = formula, family, censored, options
        self.causes = {name: dict(own) for name, own in (causes or {}).items()}
        self._left = LeftSide.read(formula)
        if not self._left.text:
            raise ArcSurvError(
                f'The formula {formula!r} has no left side. Write it as "time + status ~ age".'
            )
        self._models()

    def __repr__(self) -> str:
        given = {"family": self.family, "censored": self.censored, **self.options}
        given |= {"causes": self.causes} if self.causes else {}
        keywords = (f"{name}={value!r}" for name, value in given.items())
        return f"CompetingRisks({', '.join([repr(self.formula), *keywords])})"

    if not TYPE_CHECKING:  # A type checker would take any name to be an attribute.

        def __getattr__(self, name: str) -> Any:
            raise habits.no_attribute(
                self, name, habits.hints_before_fit(vars(CompetingRisksResults))
            )

    def fit(self, data: Any, **options: Any) -> CompetingRisksResults:
        """Fit every cause's model to the same rows. The options are those of ``ArcSurvReg.fit``."""
        for name, reason in _NOT_BY_CAUSE.items():
            if options.get(name) is not None:
                raise ArcSurvError(f"{reason}, so competing risks do not take {option(name)}.")
        if is_distributed(data):
            raise ArcSurvError(
                "Competing risks need the rows in memory. "
                + advice("Give data.compute(), or a sample.", "Name one file, with no scheduler.")
            )
        source = Source(data)
        status = Status.read(self._left, source, self.censored)
        own = {cause_named(name, status.causes): each for name, each in self.causes.items()}
        models = {
            name: self._model(status.left_side([name]), own.get(name, {})) for name in status.causes
        }
        rows = SharedRows(source, status, models)
        fits = {name: _fit_cause(rows, name, options) for name in models}
        causes = {name: each[0] for name, each in fits.items() if each}
        if not causes:
            raise ArcSurvError("There are no events among the rows that can be used.")
        if unseen := [name for name in models if name not in causes]:
            warn(f"No row that can be used has the cause {listed(unseen)}, so it is left out.")
        elif len(causes) == 1:
            warn(f"The only cause is {listed(causes)}, so nothing competes with it.")
        assert rows.first
        first = rows.analysis(next(iter(causes.values())))
        recording = rows.first.recipe.recording_warnings(rows.first.sample, True)
        first.checks["recording"] = list(recording)
        joint = JointFit(
            self.formula,
            first,
            causes,
            joint_covariance(causes),
            status.censored,
            {name: each[1] for name, each in fits.items() if each and each[1]},
        )
        for message in joint.warnings():
            warn(recording.get(message, message))
        return CompetingRisksResults(joint)

    def _models(self) -> list[ArcSurvReg]:
        """Return the common model and each cause's own, before the causes are known."""
        models = [self._model(self._left.text, {})]
        for name, own in self.causes.items():
            with _naming(name):
                models.append(self._model(self._left.text, own))
        return models

    def _model(self, left_side: str, own: Mapping[str, Any]) -> ArcSurvReg:
        given: dict[str, Any] = {"formula": self.formula, "family": self.family, **self.options}
        if "family" in own and own["family"] != self.family:
            given = {name: each for name, each in given.items() if name in _OF_ANY_FAMILY}
        given |= own
        left, right = syntax.sides(given["formula"])
        if "".join(left.split()) not in ("", "".join(syntax.sides(self.formula)[0].split())):
            raise ArcSurvError(
                'The causes share one left side. Give a right side only, such as "~ age".'
            )
        given["formula"] = f"{left_side} ~ {right.strip()}"
        return ArcSurvReg(**given)


@contextmanager
def _naming(cause: Value) -> Iterator[None]:
    try:
        yield
    except ArcSurvError as error:
        raise ArcSurvError(f"Cause {cause!r}: {error}") from None


def _fit_cause(
    rows: SharedRows, cause: Value, options: dict[str, Any]
) -> tuple[Analysis, str | None] | None:
    """Return a cause's fit and, if a simpler model stands in for it, why; None if it has no event.

    Every incidence needs every cause's hazard, so a rare cause cannot just be left out.
    """

    def fitted(arguments: dict[str, Any], options: dict[str, Any]) -> Analysis:
        return CauseModel(**arguments, rows=rows, cause=cause).fit(None, **options)._analysis

    model, analysis, failure = rows.models[cause], None, None
    try:
        analysis = fitted({f.name: getattr(model, f.name) for f in fields(model)}, options)
    except ArcSurvError as error:
        if rows.first is None:
            raise
        failure = error
    assert rows.first
    sample = rows.first.sample
    if not (events := sample.filled(sample.frequency, 1)[rows.rows_of(cause)].sum()):
        return None
    # A model that could not be set up is taken to need a shape and a tail besides its columns.
    columns = sum(map(len, rows.first.recipe.design_spec.names.values()))
    size = analysis.fit.parameter_count if analysis else columns + 2
    if not (analysis and analysis.fit.is_regular) and events < _EVENTS_A_PARAMETER * size:
        for arguments, name in _simpler_models(model):
            with suppress(ArcSurvError, np.linalg.LinAlgError):
                if (simpler := fitted(arguments, options | {"start": None})).fit.is_regular:
                    reason = f" ({str(failure).partition('. ')[0].rstrip('.')})" * bool(failure)
                    return simpler, (
                        f"Its {counted(events, 'event')} cannot support its model{reason}, so "
                        f"{name} stands in. Merge it with another cause, or give it a simpler "
                        f"model of its own with {advice('causes=', '--cause-option')}."
                    )
    if analysis is None:
        raise ArcSurvError(f"Cause {cause!r}: {failure}")
    return analysis, None


def _simpler_models(model: ArcSurvReg) -> Iterator[tuple[dict[str, Any], str]]:
    """Yield the models that may stand in for one, with their names. A known shape is kept."""
    shape = model.shape if family_named(model.family).light_tailed in WEIBULL_TYPES else None
    weibull = {"formula": model.formula, "family": "weibull", "shape": shape}
    left, right = syntax.sides(model.formula)
    covariates = right.strip() != "1"
    yield weibull, "a Weibull" + " with the same covariates" * covariates
    alone, without = {"formula": f"{left.strip()} ~ 1"}, " without covariates" * covariates
    if shape:
        yield weibull | alone, f"a Weibull{without}"
    yield alone | {"family": "exponential"}, f"a constant hazard{without}"
