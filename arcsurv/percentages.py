"""Shares as percentages, which rounding never turns into a certainty."""

import math


def percent(share: float) -> str:
    """Return a whole percentage, or two digits of a small share or of what a large one lacks."""
    if not math.isfinite(share):
        return "%"
    least = min(share, 1 - share) if 0.99 < share < 1 else share
    decimals = (
        0
        if least >= 0.0995 or least <= 0
        else 1 - math.floor(math.log10(float(f"{100 * least:.1e}")))
    )
    return f"{100 * share:.1e}%" if decimals > 5 and share < 0.5 else f"{share:.{decimals}%}"
