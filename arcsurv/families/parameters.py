"""How a distribution declares its parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import Real


class Link(NamedTuple):
    """Takes a parameter to the unbounded scale on which it is estimated and regressed."""

    forward: Callable[[Real], Real]
    inverse: Callable[[Real], Real]
    #: The derivative of the inverse.
    slope: Callable[[Real], Real]
    #: What a parameter is called on this scale.
    label: str = "{}"


LOG = Link(np.log, np.exp, np.exp, "log({})")
IDENTITY = Link(np.positive, np.positive, np.ones_like)


def logit_link(top: float) -> Link:
    """Return the link of a share that lies between 0 and ``top``."""
    return Link(
        lambda share: special.logit(np.divide(share, top)),
        lambda x: top * special.expit(x),
        lambda x: top * special.expit(x) * special.expit(-x),
        "logit({})" if top == 1 else f"logit({{}} / {top})",
    )


@dataclass(frozen=True)
class Parameter:
    """One parameter of a distribution."""

    name: str
    link: Link = LOG
    #: Where the search starts, unless the distribution can tell better from the data.
    start: float = 1.0
    #: The ends of its range that are ordinary answers. At the first, the limiting case, the
    #: distribution becomes a simpler one.
    boundaries: tuple[float, ...] = ()
    #: A linked value further than this from 0 is running away to infinity.
    largest: float = np.inf
    #: What exp(coefficient) is called, if the coefficients are shown as they are.
    ratio: str | None = None
    #: Its value, if the distribution leaves no choice.
    fixed: float | None = None
    #: The design on which it is regressed, if that has another name. Parameters can share one.
    design: str | None = None
    #: Whether it means something only along with others, as a spline's coefficients do.
    is_nuisance: bool = False

    @property
    def is_shown_linked(self) -> bool:
        """Whether its coefficients are shown as they are, and not through the link."""
        return self.ratio is not None or self.name == "scale"


#: The main formula describes the log of a scale: that of time (τ), the hazard or the odds.
SCALE = Parameter("scale", ratio="time_ratio")
SHAPE = Parameter("shape")
NO_SHAPE = Parameter("shape", fixed=1.0)
NU = Parameter("nu", start=np.inf, boundaries=(np.inf,))
