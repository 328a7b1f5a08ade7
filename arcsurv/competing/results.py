"""A fitted competing-risks model: the public face of its predictions, reports and saved file."""

import os
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from arcsurv import habits
from arcsurv.competing import saved, summary
from arcsurv.competing.joint import JointFit
from arcsurv.competing.prediction import marginal_tables, predict
from arcsurv.io.saved import write
from arcsurv.prediction.predictor import MEDIAN
from arcsurv.prediction.rows import rows_and_points
from arcsurv.report.document import Document
from arcsurv.results import ArcSurvResults

if TYPE_CHECKING:
    from arcsurv.competing.plots import IncidencePlots


@habits.explaining_arguments
class CompetingRisksResults:
    """What ``CompetingRisks.fit`` returns, and ``arcsurv.load`` for its saved file.

    ``new``, ``given`` and the tables that are returned are as in ``ArcSurvResults``; ``given``
    conditions on no event of any cause so far. Where ``cause`` is left out, the table has a line
    for each. ``without`` removes a cause, or a list of them, as a change of design might remove a
    failure mode. That assumes independent causes, which the data cannot show.
    """

    def __init__(self, joint: JointFit) -> None:
        self._joint = joint
        self._causes = {name: ArcSurvResults(each) for name, each in joint.causes.items()}

    def __repr__(self) -> str:
        return (
            f"<CompetingRisksResults: {self.formula!r}, causes {list(self._causes)}, "
            f"{self.nobs:,} observations, llf {self.llf:.2f}>"
        )

    if not TYPE_CHECKING:  # A type checker would take any name to be an attribute.

        def __getattr__(self, name: str) -> Any:
            hints = {}
            if not name.startswith("_") and name in vars(ArcSurvResults):
                hints[name] = (
                    f"that of one cause, as in causes[{next(iter(self._causes))!r}].{name}"
                )
            raise habits.no_attribute(self, name, hints)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (saved.pickled(self._joint),)

    @property
    def formula(self) -> str:
        """The formula, as it was written."""
        return self._joint.formula

    @property
    def causes(self) -> dict[Any, ArcSurvResults]:
        """Each cause's ordinary results, with the other causes censored."""
        return dict(self._causes)

    @property
    def llf(self) -> float:
        """The log-likelihood, which is the sum of the causes'."""
        return summary.log_likelihood(self._joint)

    @property
    def aic(self) -> float:
        """Akaike's criterion; NaN for a pseudo-likelihood."""
        return summary.criteria(self._joint)[0]

    @property
    def bic(self) -> float:
        """Schwarz's criterion; NaN for a pseudo-likelihood."""
        return summary.criteria(self._joint)[1]

    @property
    def nobs(self) -> float:
        """The number of subjects."""
        return ArcSurvResults(self._joint.first).nobs

    @property
    def n_events(self) -> float:
        """How many of them had an event of any cause."""
        return ArcSurvResults(self._joint.first).n_events

    @property
    def n_dropped(self) -> int:
        """The number of rows left out, which is the same for every cause."""
        return ArcSurvResults(self._joint.first).n_dropped

    @property
    def converged(self) -> bool:
        """Whether a maximum was found for every cause."""
        return all(each.converged for each in self._causes.values())

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each cause's ``table()``, indexed by cause and term."""
        return summary.estimates(self._joint, alpha)

    def summary(self, alpha: float = 0.05) -> Document:
        """Return the causes side by side, with each one's verdict in a line."""
        return summary.summary(self._joint, alpha)

    def predict_incidence(
        self,
        new: Any = None,
        times: Any = None,
        *,
        cause: Any = None,
        without: Any = None,
        given: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Predict the cumulative incidence: the chance of a first event of a cause by each time."""
        options = {"cause": cause, "without": without, "given": given, "alpha": alpha}
        return predict(self._joint, "incidence", *rows_and_points(new, times, "times"), **options)

    def predict_time_lost(
        self,
        new: Any = None,
        times: Any = None,
        *,
        cause: Any = None,
        without: Any = None,
        given: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Predict the mean time lost to a cause before each time: the area under its incidence."""
        options = {"cause": cause, "without": without, "given": given, "alpha": alpha}
        return predict(self._joint, "time lost", *rows_and_points(new, times, "times"), **options)

    def predict_survival(
        self,
        new: Any = None,
        times: Any = None,
        *,
        without: Any = None,
        given: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Predict the chance of no event by each time. ``without`` assumes independent causes."""
        options = {"without": without, "given": given, "alpha": alpha}
        return predict(self._joint, "survival", *rows_and_points(new, times, "times"), **options)

    def predict_quantile(
        self,
        new: Any = None,
        q: Any = None,
        *,
        without: Any = None,
        given: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Predict the first event's quantiles. ``without`` assumes independent causes."""
        options = {"without": without, "given": given, "alpha": alpha}
        return predict(self._joint, "quantile", *rows_and_points(new, q, "q"), **options)

    def predict_median(
        self, new: Any = None, *, without: Any = None, given: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Predict the median time to a first event. ``without`` assumes independent causes."""
        options = {"without": without, "given": given, "alpha": alpha}
        return predict(self._joint, "quantile", new, MEDIAN, **options)

    def marginal(
        self,
        at: Any = None,
        times: Any = None,
        *,
        cause: Any = None,
        quantity: Literal["incidence", "time lost", "survival"] = "incidence",
        contrast: Literal["difference", "ratio"] | None = None,
        without: Any = None,
        data: Any = None,
        weights: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Average a prediction over the rows, with a covariate set to each value for everyone.

        The other arguments are those of ``ArcSurvResults.marginal``.
        """
        return marginal_tables(
            self._joint, at, times, quantity, [contrast], data, weights, alpha, cause, without
        )[0]

    @property
    def plot(self) -> "IncidencePlots":
        """``plot.incidence()`` and ``plot.marginal()``. Each of ``causes`` has the others."""
        from arcsurv.competing.plots import IncidencePlots

        return IncidencePlots(self._joint)

    def report(self, path: str | os.PathLike[str], by: Any = None) -> None:
        """Write a self-contained HTML page. ``by`` chooses the groups of its curves."""
        from arcsurv.competing.page import write_report

        write_report(self._joint, path, by)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, without its training rows, as JSON for ``arcsurv.load``."""
        write(saved.encoded(self._joint), path)


def _unpickle(state: dict[str, Any]) -> CompetingRisksResults:
    """Pickles name this function, so it must keep its name and place."""
    return CompetingRisksResults(saved.unpickled(state))
