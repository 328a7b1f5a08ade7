"""Probability paper: an axis of shares on which a family's distribution function is straight."""

from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError, suggestion
from arcsurv.families import FAMILIES, WEIBULL_TYPES, Family
from arcsurv.families.transformed import TransformedFamily
from arcsurv.fitting.fit import Fit

PAPERS = ("weibull", "lognormal", "loglogistic")
# Shares are kept this far from 0 and 1, which lie at infinite heights.
_EDGE = 1e-15
# The percentages that may be marked, the roundest first.
_MARKS = (
    *(10, 50, 1, 90, 99, *10.0 ** -np.arange(1, 8), 99.9, 99.99, 99.999, 5, 20, 2, 70, 30),
    *(0.5, 0.2, 0.05, 0.02, 0.005, 0.002, 3, 40, 80, 95, 60, 0.3),
)


class Paper(NamedTuple):
    """A family without a tail parameter, and values for those of its parameters that bend it."""

    family: Family
    values: tuple[float, ...]

    @classmethod
    def named(cls, name: str) -> "Paper":
        """Return a paper that is the same whatever the fit."""
        if name not in PAPERS:
            raise ArcSurvError(f"There is no paper {name!r}. {suggestion(name, PAPERS)}")
        return cls(FAMILIES[name], (1.0,))

    @classmethod
    def of(cls, fit: Fit, sample: Sample) -> "Paper":
        """Return the paper of a fit's family or, if it has a parent, of that."""
        family = fit.family.light_tailed
        if isinstance(family, TransformedFamily):
            return cls.named(family.standard.name)
        if family in WEIBULL_TYPES or family.name in PAPERS:
            return cls.named(family.name if family.has_shape else "weibull")
        values = fit.distributions(sample.covariates).values
        return cls(family, tuple(float(np.median(values[p.name])) for p in family.parameters))

    @property
    def name(self) -> str:
        return f"{self.family.title or self.family.name} paper"

    def height(self, failed: FloatArray) -> FloatArray:
        """Return the standard log time by which each share has failed."""
        with np.errstate(all="ignore"):
            log_sf = np.log1p(-np.clip(np.ravel(failed), _EDGE, 1 - _EDGE))
            return self.family.log_quantile(log_sf, *self.values).reshape(np.shape(failed))

    def share(self, height: FloatArray) -> FloatArray:
        """Return the inverse of ``height``."""
        with np.errstate(all="ignore"):
            log_sf = self.family.log_sf(np.ravel(height).astype(float), *self.values)
            return -np.expm1(log_sf).reshape(np.shape(height))

    def rule(self, ax: Axes, low: float, high: float) -> None:
        """Scale the vertical axis, whose data stay shares, and mark it in percent."""
        ax.set_yscale("function", functions=(self.height, self.share))
        ax.set_ylim(low, high)
        bottom, top = self.height(np.array([low, high]))
        marked: dict[float, float] = {}
        for percent, height in zip(_MARKS, self.height(np.array(_MARKS) / 100), strict=True):
            is_clear = all(abs(height - each) > (top - bottom) / 13 for each in marked.values())
            if bottom <= height <= top and is_clear:
                marked[percent] = height
        percents = sorted(marked)
        ax.set_yticks([each / 100 for each in percents], [f"{each:g}" for each in percents])
        ax.yaxis.set_minor_locator(ticker.NullLocator())
        ax.grid(color="#dddddd", linewidth=0.6)
        ax.set_axisbelow(True)
