"""A scikit-learn estimator, scored by held-out log-likelihood."""

from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy import sparse

from arcsurv.arrays import FloatArray
from arcsurv.data.recipe import Recipe
from arcsurv.errors import ArcSurvError, counted, import_extra, listed, warn
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.event_names import means_no_event
from arcsurv.formula.model_formula import ModelFormula, sides
from arcsurv.formula.table import Source, as_column, as_numbers
from arcsurv.formula.terms import MOST_COLUMNS, too_many_columns
from arcsurv.inference.parameters import own_label
from arcsurv.model import ArcSurvReg
from arcsurv.prediction import quantities
from arcsurv.prediction.predictor import MEDIAN

import_extra("sklearn", "sklearn", "ArcSurvRegressor")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["ArcSurvRegressor"]

_EVENT_NAMES = ("event", "status")
_FORMS_OF_Y = (
    "y must be a structured array of (event, time), as in scikit-survival, or a DataFrame of two "
    "columns whose event column is boolean or is called 'event' or 'status'"
)


class _Model(ArcSurvReg):
    # One-hot columns always have one too many. The summary still names those left out.
    _expected_warnings = ("Constant or collinear",)
    _gives_limits = False


class ArcSurvRegressor(RegressorMixin, BaseEstimator):
    """Robust regression of right-censored times, for pipelines and cross-validation.

    Parameters
    ----------
    formula
        A right side in the columns of ``X``, such as ``"cr(age, df=3) + treat"``. Those of an
        array are called ``x0``, ``x1`` and so on. Left out, it is every column.
    family, nu, shape, shape_formula, cure_formula, gross_errors
        As in ``ArcSurvReg``.
    rounding, resolution, zero_bound
        As in ``ArcSurvReg.fit``. With rounding, an event scores the log chance of its interval.
    knots, link, time_varying, time_varying_knots
        Likewise, for the spline.

    Attributes
    ----------
    results_ : ArcSurvResults
        The fitted model, with its summary, intervals and other predictions.
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.

    Examples
    --------
    >>> from arcsurv import datasets
    >>> data = datasets.load("veteran")
    >>> X, y = data[["karno", "celltype", "trt"]], data[["time", "status"]]
    >>> round(ArcSurvRegressor().fit(X, y).score(X, y) * len(data), 2)
    -711.67
    """

    def __init__(
        self,
        formula: str | None = None,
        *,
        family: str = "aweibull",
        nu: float | None = None,
        shape: float | None = None,
        shape_formula: str | None = None,
        cure_formula: str | None = None,
        gross_errors: bool = False,
        rounding: Literal["down", "up", "nearest"] | None = None,
        resolution: float = 1,
        knots: Any = None,
        link: str = "hazard",
        time_varying: str | None = None,
        time_varying_knots: Any = None,
        zero_bound: float | None = None,
    ) -> None:
        self.formula = formula
        self.family = family
        self.nu = nu
        self.shape = shape
        self.shape_formula = shape_formula
        self.cure_formula = cure_formula
        self.gross_errors = gross_errors
        self.rounding = rounding
        self.resolution = resolution
        self.knots = knots
        self.link = link
        self.time_varying = time_varying
        self.time_varying_knots = time_varying_knots
        self.zero_bound = zero_bound

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release kept the shape's formula alone where all the others now are.
        if "_formula" in state and not isinstance(shape := state["_formula"][1], dict):
            text, _, columns = state["_formula"]
            state = state | {"_formula": (text, {"shape": shape} if shape else {}, columns)}
        # An earlier release's estimator lacks the parameters that have come since.
        super().__setstate__(vars(ArcSurvRegressor()) | state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X
            A DataFrame, whose text and categorical columns are encoded, or a matrix. A sparse one
            is made dense. One-hot columns may keep their redundant level, which gets a NaN
            coefficient. Rows of X, y and the weights are matched by position.
        y
            A structured array of (event, time) under any names; or a DataFrame of two columns,
            whose event column is boolean or is called ``event`` or ``status``.
        sample_weight
            Whole numbers count subjects. Others are sampling weights, which give the same
            estimates with sandwich standard errors.
        """
        self.__dict__.pop("results_", None)
        features = self._features(X, reset=True)
        data, left, weight = _joined(features, y, sample_weight)
        if means_no_event(name := str(_event_and_time(y)[0].name)):
            warn(
                f"A 1 or True in {name!r} is taken for an event, though its name says the "
                f"opposite. If it means censored, give y[{name!r}] == 0 in its place, and in "
                "either case call it 'event'."
            )
        text = f"{left} ~ {self._right_side()}"
        model = _Model(
            text,
            self.family,
            nu=self.nu,
            shape=self.shape,
            shape_formula=self.shape_formula,
            cure_formula=self.cure_formula,
            gross_errors=self.gross_errors,
            knots=self.knots,
            link=self.link,
            time_varying=self.time_varying,
            time_varying_knots=self.time_varying_knots,
        )
        try:
            formula = ModelFormula.read(
                text, model._other_formulas, list(data), [*filter(None, [weight])]
            )
        except ArcSurvError as error:
            # A suggested formula must be a right side only, as this estimator's is.
            raise ArcSurvError(str(error).replace(f"{left} ~ ", "")) from None
        used = [name for name in formula.columns if name in features]
        _refuse_missing(features, formula)
        _refuse_leak(features, used, data[formula.response.parts["time"].label])
        weights: dict[str, Any] = {}
        if weight:
            whole = (data[weight] % 1 == 0).all()
            weights["freq_weights" if whole else "sampling_weights"] = weight
        recording = {name: getattr(self, name) for name in ("rounding", "resolution", "zero_bound")}
        self.results_ = model.fit(data, progress=False, **recording, **weights)
        self._formula = text, model._other_formulas, [*formula.columns]
        return self

    def predict(self, X: Any) -> FloatArray:
        """Return each row's median time. Larger means longer survival, unlike a risk score.

        It is inf where the chance of cure is a half or more. With ``gross_errors`` it describes
        the true times, whereas ``score`` describes the recorded ones.
        """
        check_is_fitted(self)
        features = self._features(X, reset=False)
        _refuse_missing(features, self.results_._analysis.design_spec)
        # Medians that only rank rows need no check of extrapolation, which would slow each fold.
        medians = self.results_._predictor().predict(quantities.quantile, features, MEDIAN)
        return medians["estimate"].to_numpy(copy=True)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the rows' mean log-likelihood, on the scale of time. Larger is better.

        An event counts its log density, and a censored row its log chance of surviving so long.
        """
        check_is_fitted(self)
        analysis, features = self.results_._analysis, self._features(X, reset=False)
        data, _, weight = _joined(features, y, sample_weight)
        formula = ModelFormula.read(*self._formula)
        _refuse_missing(features, analysis.design_spec)
        per_row = {"freq_weights": weight} if weight else {}
        options = analysis.spec.row_options(per_row)
        formula = formula.with_date_orders([analysis.design_spec.date_orders])
        recipe = Recipe(formula, options, analysis.design_spec, None, analysis.spec.in_days)
        sample, row_counts = recipe.apply(data)
        if not row_counts.subjects:
            raise ArcSurvError("No row has a weight above 0, so there is nothing to score.")
        sample.table.refuse(
            analysis.fit.undetermined(sample.covariates),
            "The training rows do not determine the distribution",
            "They have a level that was absent there, or had no events. Pool the rare levels, "
            "for example with OneHotEncoder(min_frequency=10, handle_unknown="
            "'infrequent_if_exist').",
        )
        return analysis.fit.llf_of(sample) / row_counts.subjects

    def _right_side(self) -> str:
        if self.formula is None:
            return "."
        left, right = sides(self.formula)
        if left.strip():
            raise ArcSurvError(
                f'formula takes a right side only, such as "age + treat", not {self.formula!r}. '
                "The times and events go in y."
            )
        return right.strip()

    def _features(self, X: Any, reset: bool) -> pd.DataFrame:
        """Return X as a DataFrame of its own, under the names that the model knows."""
        if sparse.issparse(X):
            if X.shape[-1] > MOST_COLUMNS:
                raise too_many_columns(f"X has {X.shape[-1]:,} columns")
            X = X.toarray()
        if not hasattr(X, "columns"):
            X = np.asarray(X, dtype=None if hasattr(X, "dtype") else object)
            if X.ndim != 2:
                raise ArcSurvError(
                    f"X must have rows and columns, but has shape {X.shape}. Reshape your data, "
                    "with X.reshape(-1, 1) for one feature."
                )
        validate_data(self, X, reset=reset, skip_check_array=True)
        names = getattr(self, "feature_names_in_", [f"x{i}" for i in range(self.n_features_in_)])
        if isinstance(X, np.ndarray | pd.DataFrame):
            return pd.DataFrame(X, copy=False).set_axis(list(names), axis=1)
        source = Source(X)
        return pd.DataFrame(dict(zip(names, map(source.series, source.names), strict=True)))


def _joined(
    features: pd.DataFrame, y: Any, sample_weight: Any
) -> tuple[pd.DataFrame, str, str | None]:
    """Return one table, matched by position, with its left side and its column of weights."""
    parts = dict(zip(("event", "time"), _event_and_time(y), strict=True))
    if sample_weight is not None:
        if np.ndim(sample_weight) != 1:
            raise ArcSurvError("sample_weight must hold one number for each row.")
        weights = as_column(pd.Series(sample_weight), "sample_weight")
        parts["weight"] = pd.Series(as_numbers(weights, "sample_weight"))
    data, names = features.copy(deep=False), {}
    for role, values in parts.items():
        origin = "sample_weight" if role == "weight" else "y"
        if len(values) != len(data):
            raise ArcSurvError(
                f"X has {counted(len(data), 'row')}, but {origin} has {len(values):,}. "
                "Give one for each."
            )
        if len(rows := data.index[values.isna().to_numpy()]):
            raise ArcSurvError(
                f"The {role} is missing in {counted(len(rows), 'row')} (labelled {listed(rows)}). "
                "Leave those rows out."
            )
        names[role] = own_label(role, list(features))
        data[names[role]] = values.array
    time, event = (n if n.isidentifier() else f"`{n}`" for n in (names["time"], names["event"]))
    return data, f"{time} + {event}", names.get("weight")


def _event_and_time(y: Any) -> tuple[pd.Series, pd.Series]:
    structured = isinstance(y, np.ndarray) and y.dtype.names and y.ndim == 1
    source = Source(y) if structured or hasattr(y, "columns") else None
    if source is None or len(source.names) != 2:
        found = f"{counted(len(source.names), 'column')}" if source else f"a {type(y).__name__}"
        raise ArcSurvError(f"{_FORMS_OF_Y}; got {found}.")
    first, second = map(source.series, source.names)
    boolean = [each.dtype.kind == "b" for each in (first, second)]
    if structured:
        if boolean[1]:
            raise ArcSurvError(
                f"The second field of y, {source.names[1]!r}, is boolean. The event comes first "
                "and the time second, as in scikit-survival."
            )
        return first, second
    # Types and names decide, not values, so that every fold is read alike.
    named = [name.casefold() in _EVENT_NAMES for name in source.names]
    is_event = boolean if any(boolean) else named
    if sum(is_event) != 1:
        raise ArcSurvError(f"{_FORMS_OF_Y}; got the columns {listed(source.names)}.")
    return (first, second) if is_event[0] else (second, first)


def _refuse_missing(features: pd.DataFrame, model: ModelFormula | DesignSpec) -> None:
    """Dropping such rows would score rival models on different ones."""
    table = Source(features).table(name for name in model.columns if name in features)
    if isinstance(model, ModelFormula):
        model = model.with_date_orders([model.evident_date_orders(table)])
    for name, rows in model.missing(table).items():
        table.refuse(
            rows,
            f"{name!r} is missing (NaN)",
            "Put an imputer before the model in a Pipeline, or leave those rows out.",
        )


def _refuse_leak(features: pd.DataFrame, used: list[str], time: pd.Series) -> None:
    for name in used:
        if np.array_equal(features[name], time):
            raise ArcSurvError(
                f"The column {name!r} of X is the time in y. Drop the outcome's columns from X, "
                "or name the covariates in formula."
            )
