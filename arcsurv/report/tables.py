"""The fit's own tables, and the comparison of families, as text."""

import math
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.fitting.basis import intercepts
from arcsurv.fitting.fit import Fit
from arcsurv.formula.design_spec import Covariates
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import own_label, parameter_rows, shown_parameters
from arcsurv.inference.wald import normal_quantile
from arcsurv.prediction import quantities
from arcsurv.prediction.predictor import predict_cells
from arcsurv.report.markup import Grid
from arcsurv.report.text.labels import readable_labels
from arcsurv.report.text.numbers import decimals_for, fixed, level, p_value, ratio, significant

# Beyond this a ratio would print as 0 or inf, which it is not.
_LARGEST_LOG_RATIO = 700
#: Opens the name of the fit without leverage weights.
STANDARD = "standard"
_TITLES = {"cure": "cured fraction"}
# The share that has had the event by each. A Weibull's characteristic life is its time scale.
_LIVES = {"B10 life": 0.1, "median": 0.5, "characteristic life": -math.expm1(-1)}

Row = dict[str, Any]


def parameter_grids(analysis: Analysis, table: pd.DataFrame, alpha: float) -> list[Grid]:
    """Return ``parameter_table`` as text. A regressed cure fraction gets a table of its own."""
    model, names = analysis.fit.model, readable_labels(analysis.design_spec)
    rows = iter(table.to_dict("index").items())
    main: list[list[str]] = []
    cure: list[list[str]] = []
    for name in shown_parameters(analysis.fit):
        kind = model.parameters[name].ratio if name in model.bases else None
        for is_intercept, (label, row) in zip(intercepts(model.basis(name)), rows, strict=False):
            if kind is None and name != "scale":
                title = names.get(label, label if name in model.bases else _title(analysis, name))
                main.append([title, *_value_cells(row, name in model.bases)])
                continue
            # An intercept compares nothing, so its exponential is no ratio.
            cells = [names.get(label, label), *_coefficient_cells(row, kind, not is_intercept)]
            (main if name == "scale" else cure).append(cells)
    if "cure" in model.bases and "cure" in analysis.fit.boundary:
        # With nobody cured, the coefficients of the odds have no meaning.
        main, cure = [*main, [_title(analysis, "cure"), "0", "", "", "", ""]], []
    main += _life_rows(analysis, alpha)

    def grid(kind: str, rows: list[list[str]]) -> Grid:
        whole = [["", "estimate", "SE", kind, f"{level(alpha)} interval", "p"], *rows]
        filled = (column for column in zip(*whole, strict=True) if any(column[1:]))
        header, *body = map(list, zip(*filled, strict=True))
        return Grid(header, body)

    ratio_name = (model.family.main.ratio or "").replace("_", " ")
    if ratio_name == "hazard ratio" and analysis.spec.background is not None:
        ratio_name = "excess hazard ratio"
    return [grid(ratio_name, main), *([grid("odds ratio", cure)] if cure else [])]


def _title(analysis: Analysis, name: str) -> str:
    return own_label(_TITLES.get(name, name), analysis.fit.names)


def _interval(lower: str, upper: str) -> str:
    return f"{lower} to {upper}" if lower and upper else ""


def _estimate(value: float, decimals: int | None) -> str:
    return fixed(value, decimals) or "NaN"


def _coefficient_cells(row: Row, kind: str | None, is_ratio: bool) -> list[str]:
    decimals, ratios = decimals_for(row["se"]), ["", "", ""]
    if kind and is_ratio and not _LARGEST_LOG_RATIO < abs(row["estimate"]) < math.inf:
        ratios = [ratio(row[kind + end], row["se"]) for end in ("", "_lower", "_upper")]
    cells = [_estimate(row["estimate"], decimals), fixed(row["se"], decimals, 2), ratios[0]]
    return [*cells, _interval(*ratios[1:]), p_value(row["p"]) if is_ratio else ""]


def _value_cells(row: Row, tested: bool = False) -> list[str]:
    # A large sample pins a value down to more than three digits.
    digits = 4 if row["se"] < abs(row["estimate"]) / 100 else 3
    limits = (significant(row[end], digits) for end in ("lower", "upper"))
    cells = [significant(row["estimate"], digits), significant(row["se"], 2), ""]
    return [*cells, _interval(*limits), p_value(row["p"]) if tested else ""]


def _groups(analysis: Analysis) -> Covariates | None:
    """Return a row for each intercept, if the model has no other coefficient and no offset."""
    design_spec, basis = analysis.design_spec, analysis.fit.model.bases["scale"]
    measured = any(each.levels is None for each in design_spec.factors)
    if measured or len(design_spec.designs) > 1 or not intercepts(basis).all():
        return None
    return Covariates({"scale": np.eye(len(basis.names))})


def _lives_shown(analysis: Analysis) -> dict[str, float]:
    """The characteristic life is shown only where it is the time scale."""
    is_scale = analysis.spec.cure_formula is None and analysis.fit.family.has_time_scale
    return dict(list(_LIVES.items())[: 3 if is_scale else 2])


def _lives(analysis: Analysis, fit: Fit, groups: Covariates) -> FloatArray:
    shares = np.array([[*_lives_shown(analysis).values()]])
    fitted = fit.distributions(groups).take(np.s_[:, None])
    with np.errstate(all="ignore"):
        return np.exp(fitted.log_quantile(np.log1p(-shares)))


def _life_titles(analysis: Analysis) -> list[str]:
    names, groups = readable_labels(analysis.design_spec), analysis.fit.names
    return [
        life if len(groups) == 1 else f"{life} ({names.get(group, group)})"
        for group in groups
        for life in _lives_shown(analysis)
    ]


def _life_rows(analysis: Analysis, alpha: float) -> list[list[str]]:
    if (groups := _groups(analysis)) is None:
        return []
    shares, cut_off = np.array([*_lives_shown(analysis).values()]), normal_quantile(alpha)
    cells = predict_cells(analysis.fit, quantities.quantile, groups, shares, np.float64(0), cut_off)
    cells[analysis.fit.undetermined(groups)] = np.nan
    return [
        [title, *_value_cells({"estimate": value, "se": se, "lower": lower, "upper": upper})]
        for title, (value, se, lower, upper) in zip(
            _life_titles(analysis), cells.reshape(-1, 4), strict=True
        )
    ]


def comparison_frame(analysis: Analysis, fits: dict[str, Fit]) -> pd.DataFrame:
    """Return every fit's estimates and errors, and then its log-likelihood and AIC."""

    def column(fit: Fit) -> pd.DataFrame:
        table = pd.concat(parameter_rows(fit).values())[["estimate", "se"]]
        figures = {"estimate": [fit.llf, analysis.criteria(fit)[0]]}
        return pd.concat([table, pd.DataFrame(figures, measures)])

    measures = _measures(analysis)
    frame = pd.concat({name: column(fit) for name, fit in fits.items()}, axis=1)
    last = [
        name for name in (own_label("nu", analysis.fit.names), *measures) if name in frame.index
    ]
    return frame.loc[[*frame.index.drop(last), *last]].rename_axis("term")


def _measures(analysis: Analysis) -> list[str]:
    pseudo = analysis.spec.likelihood_prefix
    return [own_label(name, analysis.fit.names) for name in (f"{pseudo}log-likelihood", "AIC")]


def comparison_grid(analysis: Analysis, fits: dict[str, Fit]) -> Grid:
    """Return the estimates (errors) of each family side by side. A star marks leverage weights."""
    every, plain = list(fits.values()), [name.startswith(STANDARD) for name in fits]
    stars = ["*" * (analysis.spec.resist_leverage and not each) for each in plain]
    parameters = {name: None for fit in every for name in shown_parameters(fit)}
    rows = [
        row
        for name in sorted(parameters, key="nu".__eq__)
        for row in _compared_rows(analysis, every, name)
    ]
    if (groups := _groups(analysis)) is not None:
        lost = analysis.fit.undetermined(groups)[:, None]
        figures = np.transpose(
            [np.where(lost, np.nan, _lives(analysis, f, groups)).ravel() for f in every]
        )
        for title, values in zip(_life_titles(analysis), figures, strict=True):
            rows.append([title, *map(significant, values)])
    # A likelihood under other weights is on another scale.
    measures = [
        (math.nan, math.nan) if other else (fit.llf, analysis.criteria(fit)[0])
        for fit, other in zip(every, plain, strict=True)
    ]
    for title, values in zip(_measures(analysis), np.transpose(measures), strict=True):
        rows.append([title, *("" if math.isnan(value) else f"{value:.2f}" for value in values)])
    return Grid(["", *map(str.__add__, fits, stars)], [row for row in rows if any(row[1:])])


def _compared_rows(analysis: Analysis, fits: list[Fit], name: str) -> list[list[str]]:
    regressed = [fit for fit in fits if name in fit.interior.bases]
    single = [name in shown_parameters(fit) and fit not in regressed for fit in fits]
    values = [
        significant(fit.value(name)) if one else "" for fit, one in zip(fits, single, strict=True)
    ]
    rows = [[_title(analysis, name), *values]]
    for direction in dict.fromkeys(_direction(fit, name) for fit in regressed):
        # Coefficients of opposite sign never share a line.
        alike = [fit for fit in regressed if _direction(fit, name) == direction]
        block = _coefficient_rows(analysis, fits, alike, name)
        if direction != _direction(regressed[0], name):
            kind = "log time ratio" if direction > 0 else "hazard scale"
            block = [[f"{label} ({kind})", *cells] for label, *cells in block]
        rows += block
    return rows


def _direction(fit: Fit, name: str) -> int:
    return fit.family.direction if name != "cure" else 1


def _coefficient_rows(
    analysis: Analysis, fits: list[Fit], regressed: list[Fit], name: str
) -> list[list[str]]:
    names, rows = readable_labels(analysis.design_spec), []
    model, prefix = regressed[0].model, "" if name == "scale" else f"{name}: "
    parameter, terms = model.parameters[name], model.bases[name].names
    estimates, errors = np.full((2, len(terms), len(fits)), np.nan)
    for place, fit in enumerate(fits):
        if fit in regressed:
            estimates[:, place] = fit.coefficients(name)
            errors[:, place] = fit.standard_errors(name)
    for term, estimate, error in zip(terms, estimates, errors, strict=True):
        if parameter.is_shown_linked:
            decimals = decimals_for(np.fmin.reduce(error))
            cells = [
                ("failed" if fit.status.cause == "failed" else _with_error(value, se, decimals))
                * (fit in regressed)
                for fit, value, se in zip(fits, estimate, error, strict=True)
            ]
        else:
            with np.errstate(over="ignore"):
                cells = list(map(significant, parameter.link.inverse(estimate)))
        rows.append([names.get(prefix + term, prefix + term), *cells])
    return rows


def _with_error(value: float, error: float, decimals: int | None) -> str:
    text = fixed(error, decimals, 2)
    return _estimate(value, decimals) + (f" ({text})" if text else "")
