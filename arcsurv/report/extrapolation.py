"""The warning on a prediction beyond the follow-up."""

from arcsurv.arrays import FloatArray, Real
from arcsurv.diagnostics.extrapolation import Disagreement, disagreement
from arcsurv.diagnostics.rivals import options_of
from arcsurv.errors import warn
from arcsurv.formula.table import Table
from arcsurv.inference.analysis import Analysis
from arcsurv.prediction import cure, quantities
from arcsurv.prediction.predictor import Maker
from arcsurv.report.diagnosis import described
from arcsurv.report.numbers import amount, percent

_AT_A_TIME = {
    quantities.survival: "survival to",
    quantities.hazard: "hazard at",
    quantities.cumhazard: "cumulative hazard to",
    quantities.rmst: "mean restricted to",
}


def warn_of_extrapolation(
    analysis: Analysis, maker: Maker, table: Table, grid: FloatArray, given: Real, own: FloatArray
) -> None:
    """Warn if a plausible model disagrees with a prediction that the data do not reach."""
    if maker is cure.probability or not analysis.fit.is_regular:
        return
    if found := disagreement(analysis, maker, table, grid, given, own):
        warn(extrapolation(analysis, maker, found))


def extrapolation(analysis: Analysis, maker: Maker, found: Disagreement) -> str:
    """Return the message."""
    what = "mean"
    if maker in _AT_A_TIME:
        what = f"{_AT_A_TIME[maker]} {amount(found.point)}"
    elif maker is quantities.quantile:
        what = "median" if found.point == 0.5 else f"{percent(found.point)} quantile"
    row = f" for the row labelled {found.label}" * bool(analysis.design_spec.columns)
    return (
        f"Follow-up ends by {amount(found.follow_up)}, and plausible models disagree beyond it: "
        f"the {what}{row} is {amount(found.own)} under this fit, but {amount(found.other)} under "
        f"{described(options_of(found.model))}. The interval does not allow for the choice of "
        "model, so prefer predictions within the follow-up."
    )
