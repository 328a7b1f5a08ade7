"""A block of huge times that a gross-error model has taken for sound.

Under heavy censoring few of the wrong times are events, and the highest maximum can be a very
wide distribution that covers them all.
"""

import numpy as np

from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.gross_errors import LIKELY
from arcsurv.errors import option
from arcsurv.inference.analysis import Analysis
from arcsurv.wrappers.gross_errors import CAP

# The shares of the times below each place where a gap is sought. Fewer errors are always found.
_SHARES = np.arange(1 - CAP, 0.95, 0.005)


def missed_error_warnings(analysis: Analysis) -> list[str]:
    """Return a message if many times stand far above the rest, and the fit calls them sound."""
    fit, training = analysis.fit, analysis.training
    if not (analysis.spec.gross_errors and fit.is_regular and training):
        return []
    sample = training.preview().last_rows()
    weights = sample.filled(sample.frequency, 1)
    times = np.quantile(sample.lower, _SHARES, weights=weights, method="inverted_cdf")
    # Half a per cent of the times never spans such a ratio, unless they come from two sources.
    gaps = np.flatnonzero((times[1:] > thresholds.GROSS_FACTOR * times[:-1]) & (times[:-1] > 0))
    if not len(gaps):
        return []
    below = times[gaps[0]]
    apart = sample.lower > np.sqrt(below * times[gaps[0] + 1])
    too_long = fit.error_probability(sample.take(apart))[0]
    # Without an event among them, they may simply have been followed for longer.
    if np.isinf(sample.upper[apart]).all() or np.average(too_long, weights=weights[apart]) > LIKELY:
        return []
    return [
        f"{np.average(apart, weights=weights):.0%} of the times stand far above the rest, which "
        f"end near {below:,.3g}, but the fit takes most of them for sound and widens to cover "
        "them. If they are errors, such as another unit, correct them and fit without "
        f"{option('gross_errors', True)}."
    ]
