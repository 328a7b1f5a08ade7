"""Numbers as a reader wants them: no more digits than they deserve."""

import math
from collections.abc import Mapping

from arcsurv.percentages import percent as percent


def significant(value: float, digits: int = 3) -> str:
    """Return a number to a few significant digits, keeping trailing zeros; blank for NaN."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits - 1}e}"))))
    if not -4 <= magnitude < 6:
        return f"{value:.{min(digits, 3) - 1}e}"
    return f"{value:.{max(digits - 1 - magnitude, 0)}f}"


def decimals_for(error: float) -> int | None:
    """Return the decimals that suit an estimate with this error; None for scientific notation."""
    if not 0 < error < math.inf:
        return 3
    if not 1e-5 <= error < 1e5:
        return None
    return 3 if 0.003 <= error < 10 else max(1 - math.floor(math.log10(error)), 0)


def fixed(value: float, decimals: int | None, digits: int = 3) -> str:
    """Return a number to the given decimals, or to ``digits`` in scientific notation."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if decimals is None or abs(value) >= 1e7:
        return f"{value:.{digits - 1}e}"
    return f"{value:z.{decimals}f}"


def ratio(value: float, log_error: float) -> str:
    """Return a ratio with enough digits to show its interval, even when it is close to 1."""
    if not 0.1 <= value < 10:
        return significant(value, 4 if 10 <= value < 1e4 else 3)
    decimals = decimals_for(log_error)
    return fixed(value, 6 if decimals is None and log_error < 1 else decimals or 3)


def p_value(p: float) -> str:
    """Return a p-value to three decimals."""
    return "<0.001" if p < 0.001 else fixed(p, 3)


def p_phrase(p: float) -> str:
    """Return 'p = 0.03' or 'p < 0.001'."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.2f}" if p >= 0.1 else f"p = {p:.3f}"


def nonzero(counts: Mapping[str, float]) -> list[str]:
    """Return phrases such as '1,200 right-censored', leaving out the counts of 0."""
    return [f"{count:,.12g} {what}" for what, count in counts.items() if count]


def level(alpha: float) -> str:
    """Return '95%' for 0.05."""
    return f"{100 * (1 - alpha):.10g}%"


def amount(value: float) -> str:
    """Return a time or a count for a sentence: '11,500', '0.372'."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def points(difference: float, error: float) -> str:
    """Return a difference between probabilities in percentage points."""
    return fixed(100 * difference, 1 if error > 0.002 else decimals_for(100 * error))
