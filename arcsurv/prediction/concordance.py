"""Harrell's concordance, with the infinitesimal jackknife's standard error."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.data.identity import identified, split_warning
from arcsurv.data.observations import observe
from arcsurv.data.rounding import as_recorded
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import cluster_products, subjects_of
from arcsurv.errors import ArcSurvError, counted, option, warn
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.table import Source
from arcsurv.inference.analysis import Analysis
from arcsurv.prediction import quantities
from arcsurv.prediction.pairs import pair_weights
from arcsurv.prediction.predictor import Predictor

_ROWS_AT_ONCE = 500
# Equal covariates may give scores that differ by rounding, and must still tie.
_TIED = 1e-12


@dataclass(frozen=True)
class Concordance:
    """How well a model orders the times: 0.5 is chance, and 1 is perfect.

    Attributes
    ----------
    estimate, se
        Harrell's C, in which a tied prediction counts half, and its standard error.
    concordant, discordant, tied
        The weighted numbers of comparable pairs predicted rightly, wrongly and alike.
    method
        What the rows were ranked by, in words.
    """

    estimate: float
    se: float
    concordant: float
    discordant: float
    tied: float
    method: str

    def __repr__(self) -> str:
        return f"Concordance {self.estimate:.3f} (SE {self.se:#.2g}), {self.method}"


def concordance(analysis: Analysis, data: Any, per_row: dict[str, Any]) -> Concordance:
    """Return C on the training rows, or on ``data`` with the per-row arguments of ``fit``."""
    sample = _judged_rows(analysis, data, {k: v for k, v in per_row.items() if v is not None})
    if sample.subject is not None:
        sample = subjects_of(sample).sample
    sample = as_recorded(sample)
    _require_comparable(sample, analysis)
    scores, method = _scores(analysis, sample)
    partners, strata = np.zeros((3, len(sample))), _strata(analysis.design_spec, sample)
    for rows in strata:
        partners[:, rows] = pair_weights(sample.take(rows), _ranks(scores[rows]))
    weight = sample.filled(sample.population_weight, 1)
    concordant, discordant, tied = (partners @ weight / 2).tolist()
    if not (pairs := concordant + discordant + tied) > 1e-12 * weight.mean() ** 2:
        raise ArcSurvError(
            "No two rows can be compared: that needs one to have its event while another is "
            "still at risk. Give rows with more events."
        )
    estimate = (concordant + tied / 2) / pairs
    influence = weight * ((np.array([1, 0, 0.5]) - estimate) @ partners) / pairs
    variance = cluster_products(sample, influence).item()
    method += ", within strata" * (len(strata) > 1)
    return Concordance(estimate, float(np.sqrt(variance)), concordant, discordant, tied, method)


def _judged_rows(analysis: Analysis, data: Any, per_row: dict[str, Any]) -> Sample:
    if data is not None:
        return _new_rows(analysis, Source(data), per_row)
    if per_row:
        raise ArcSurvError(
            f"{next(iter(per_row))}= is for the rows of data=. The training rows keep their own."
        )
    if analysis.training is None or not analysis.training.in_memory:
        raise ArcSurvError(
            "The concordance needs rows in memory, which neither a saved model nor a fit on Dask "
            "holds. Give a table, or a sample of one, as data=."
        )
    return analysis.training.at_hand


def _new_rows(analysis: Analysis, source: Source, per_row: dict[str, Any]) -> Sample:
    spec, design_spec, counts = analysis.spec, analysis.design_spec, analysis.spec.row_counts
    # The covariates are made as in training, so only the outcome is read anew.
    formula = replace(ModelFormula.read(spec.formula, None, source.names), terms={}, offsets=())
    if analysis.training is None:
        formula.require_safe("in a saved model")
    table = source.table(formula.columns)
    formula = formula.with_date_orders(
        [design_spec.date_orders, formula.evident_date_orders(table)]
    )
    if spec.coded_one_two and np.all(_is_one_or_missing(formula.response.statuses(table))):
        # Rows that are all 1 cannot show their own coding.
        formula = formula.with_status_coding(True)
    if spec.entry in source.names and counts.later_rows:
        per_row = {"entry": spec.entry} | per_row
    if spec.id in source.names and ("entry" in per_row or "entry" in formula.response.parts):
        per_row = {"id": spec.id} | per_row
    options = spec.row_options(per_row)
    observed = observe(source, formula, options, table)
    covariates, known = Predictor(analysis.fit, design_spec, spec.in_days).covariates(source)
    usable = known[observed.kept]
    columns = source.table(design_spec.columns)[observed.kept]
    sample = replace(observed.sample([], options), table=columns).take(usable)
    sample = replace(sample, covariates=covariates.take(observed.kept[known]))
    if sample.subject is None and (message := split_warning(sample := identified(sample))):
        warn(message)
    if lost := len(known) - len(sample) - observed.row_counts.zero_weight:
        warn(
            f"The concordance leaves out {counted(lost, 'row')} of {len(known):,} without "
            "an outcome, a prediction or any time at risk."
        )
    in_fit = {
        "entry": (counts.delayed or counts.later_rows) and sample.entry is None,
        "freq_weights": spec.freq_weights and sample.population_weight is None,
        "sampling_weights": spec.sampling_weights and sample.population_weight is None,
        "cluster": spec.clusters and sample.cluster is None,
    }
    if lacking := [option(name) for name, is_lacking in in_fit.items() if is_lacking]:
        warn(f"The fit had {' and '.join(lacking)}. If that applies to these rows, give it too.")
    return sample


def _is_one_or_missing(status: Any) -> Any:
    return status.dtype.kind != "b" and (status == 1) | np.isnan(status)


def _require_comparable(sample: Sample, analysis: Analysis) -> None:
    in_interval = (sample.lower < sample.upper) & (sample.upper < np.inf)
    if analysis.spec.row_counts.right_truncated or (in_interval.any() and sample.window()[0].any()):
        raise ArcSurvError(
            "Harrell's C is not defined under right truncation, nor for interval-censored times "
            "with delayed entry. Judge the model by its AIC, or by plot.survival()."
        )


def _scores(analysis: Analysis, sample: Sample) -> tuple[FloatArray, str]:
    """Return what rises with each row's predicted survival, and its description."""
    fitted, designs = analysis.fit.distributions(sample.covariates), analysis.design_spec.designs
    others = [designs[name] for name in analysis.fit.interior.design_bases if name != "scale"]
    if all(each.expression.calls("strata") for design in others for each in design.factors):
        return analysis.fit.family.direction * np.asarray(
            fitted.log_scale
        ), "ranking by predicted time"
    # Curves that cross are in no one order, so they are ranked by the area beneath them.
    end = np.full((1, 1), sample.upper[sample.upper < np.inf].max(initial=0))

    def restricted_mean(start: int) -> FloatArray:
        rows = fitted.take(np.s_[start : start + _ROWS_AT_ONCE, None])
        with np.errstate(all="ignore"):
            return quantities.rmst(rows, end, np.float64(0)).linked(rows).ravel()

    scores = np.concatenate([*map(restricted_mean, range(0, len(sample), _ROWS_AT_ONCE))])
    return scores, f"ranking by the restricted mean to {end.item():.6g}"


def _strata(design_spec: DesignSpec, sample: Sample) -> list[IntArray]:
    """Return the rows of each level of ``strata()``, between which no pairs are formed."""
    columns = []
    if design := design_spec.designs.get("shape"):
        is_stratum = [each.expression.calls("strata") for each in design.factors]
        terms = [t for t in design.terms if t.factors and all(is_stratum[p] for p in t.factors)]
        places = [design.names.index(name) for term in terms for name in term.names]
        columns = list(sample.covariates.designs["shape"][places])
    if not columns:
        return [np.arange(len(sample))]
    return list(pd.Series(columns[0]).groupby(columns).indices.values())


def _ranks(scores: FloatArray) -> IntArray:
    distinct, places = np.unique(
        np.nan_to_num(scores, posinf=1e300, neginf=-1e300), return_inverse=True
    )
    rises = np.diff(distinct) > _TIED * np.maximum(np.abs(distinct[1:]), 1)
    return np.r_[0, np.cumsum(rises)][places]
