"""What ``compare()`` returns."""

import os
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from arcsurv import habits
from arcsurv.comparison import predictions
from arcsurv.comparison.models import ComparedModel, compared_models, family_names
from arcsurv.comparison.predictions import ModelTables
from arcsurv.comparison.ranking import criteria, ranking, ranking_grid, ranking_notes
from arcsurv.errors import ArcSurvError, advice
from arcsurv.inference.analysis import Analysis
from arcsurv.io import saved
from arcsurv.prediction import quantities
from arcsurv.prediction.population import Request
from arcsurv.report import summary
from arcsurv.report.document import Document

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@habits.explaining_arguments
class _Predicting(ABC):
    """The predictions that several models share. Their arguments are those of a single fit's."""

    def __init__(self, models: dict[str, ComparedModel]) -> None:
        self._models = models

    def predict_survival(
        self,
        new: Any = None,
        times: Any = None,
        *,
        given: Any = None,
        net: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Predict the chance of surviving beyond each of ``times``."""
        asked = quantities.survival, new, times, given, alpha, net
        return self._table(predictions.predictions(self._own, self._usable, *asked))

    def predict_rmst(
        self,
        new: Any = None,
        times: Any = None,
        *,
        given: Any = None,
        discount: float = 0,
        period: Any = 1,
        net: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Predict the mean restricted to each of ``times``, perhaps discounted."""
        asked = quantities.rmst, new, times, given, alpha, net, discount, period
        return self._table(predictions.predictions(self._own, self._usable, *asked))

    def marginal(
        self,
        at: Any = None,
        times: Any = None,
        *,
        quantity: str = "survival",
        contrast: str | None = None,
        given: Any = None,
        discount: float = 0,
        period: Any = 1,
        net: bool = False,
        data: Any = None,
        weights: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Average a prediction over the subjects, with a covariate set for everyone."""
        request = Request(at, times, quantity, data, weights, alpha, given, discount, period, net)
        return self._table(predictions.marginals(self._own, self._usable, request, [contrast])[0])

    @abstractmethod
    def _table(self, found: ModelTables) -> pd.DataFrame:
        """Return what the user sees of the models' tables."""

    @property
    def _own(self) -> Analysis:
        return next(iter(self._models.values())).analysis

    @cached_property
    def _criteria(self) -> pd.DataFrame:
        return criteria(self._models)

    @property
    def _usable(self) -> dict[str, Analysis]:
        """The models without a fault, the best first."""
        if not len(names := self._criteria.index[self._criteria["note"] == ""]):
            raise ArcSurvError(
                f"No model here has a regular fit. {advice('ranking()', 'The ranking')} says why."
            )
        return {name: self._models[name].analysis for name in names}

    def __getstate__(self) -> dict[str, Any]:
        # As for results, this is the saved format. Models of the fit's own rows share them.
        own, models = self._own, {}
        for name, (each, fault) in self._models.items():
            is_sharing = each is not own and each.training is own.training
            state = saved.pickled(replace(each, training=None) if is_sharing else each)
            models[name] = state, is_sharing, fault
        return {"models": models, "families": getattr(self, "_families", None)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._models, self._families = {}, state["families"]
        for name, (pickled, is_sharing, fault) in state["models"].items():
            analysis = saved.unpickled(*pickled)
            if is_sharing:
                analysis.training = self._own.training
            self._models[name] = ComparedModel(analysis, fault)


class AveragedModel(_Predicting):
    """The models averaged by their Akaike weights.

    Each variance is Σ weight·(SE² + (estimate − average)²), so it includes their disagreement.
    """

    @property
    def weights(self) -> pd.Series:
        """Each model's weight, the largest first."""
        return self._criteria["weight"].copy()

    def __repr__(self) -> str:
        shares = [f"{name} {each:.0%}" for name, each in self.weights.items() if each >= 0.005]
        return f"<AveragedModel: {', '.join(shares)}>"

    def _table(self, found: ModelTables) -> pd.DataFrame:
        return found.averaged(self.weights)


@habits.explaining_arguments
class Comparison(_Predicting, Document):
    """Several models of the same rows. Predictions have the model as their first level.

    It prints the coefficients side by side if only families were named, and otherwise the ranking.
    """

    def __init__(self, analysis: Analysis, families: Any) -> None:
        super().__init__(compared_models(analysis, families))
        self._families = family_names(analysis, families)

    def ranking(self, by: Any = None) -> pd.DataFrame:
        """Return each model's AIC, BIC, weight and goodness of fit, the best first.

        ``fit_pvalue`` and ``gap`` are those of ``goodness_of_fit(by)``. ``note`` says why a model
        has no weight and no predictions.
        """
        return ranking(self._models, by)

    def average(self) -> AveragedModel:
        """Return the models averaged by their weights."""
        for each in self._usable.values():
            if cause := each.spec.pseudo_likelihood:
                raise ArcSurvError(
                    f"The weights of an average come from AIC, which a fit with {cause} does not "
                    "have. Set the models' predictions side by side instead."
                )
        return AveragedModel(self._models)

    def plot(self, horizon: Any = None, *, by: Any = None, net: bool = False) -> "Axes":
        """Draw each model's survival and hazard over the observed ones, and return the first axes.

        ``horizon`` is the last time, by default three times the follow-up. ``by`` gives each group
        a column of its own, as in ``plot.survival``.
        """
        from arcsurv.comparison.plot import draw

        return draw(self._own, self._usable, self._criteria["weight"], horizon, by, net)

    def report(
        self,
        path: str | os.PathLike[str],
        horizon: Any = None,
        *,
        by: Any = None,
        net: bool = False,
    ) -> None:
        """Write a self-contained HTML page with the ranking and the plot."""
        from arcsurv.comparison.page import write_report

        write_report(self._models, path, horizon, by, net)

    def _table(self, found: ModelTables) -> pd.DataFrame:
        return found.side_by_side()

    @cached_property
    def _document(self) -> Document:
        if self._families is not None:
            return summary.comparison(self._own, self._families)
        table = self.ranking()
        return Document([ranking_grid(table), ranking_notes(self._models, table, None)], table)

    @property
    def _blocks(self) -> Any:  # type: ignore[override]
        return self._document._blocks

    @property
    def _frame(self) -> pd.DataFrame:  # type: ignore[override]
        return self._document._frame
