"""What a survival plot says of the follow-up: the numbers at risk, and the censored times."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.report.plots import canvas
from arcsurv.report.plots.cohorts import Cohort

# Unless they are asked for, more marks than this would only thicken the curves.
_FEW_MARKS, _MOST_MARKS = 300, 1000
_LINE = 1.25
# A longer name would squeeze the axes, so it stands above its numbers.
_LONGEST_BESIDE = 17


def censoring_times(cohorts: list[Cohort], wanted: bool | None) -> list[FloatArray]:
    """Return the times to mark on each group's curve, at which subjects' follow-up ended."""
    found = []
    for cohort in cohorts:
        last, (since, until) = cohort.sample.last_rows(), cohort.window
        times = np.unique(last.lower[last.upper == np.inf])
        times = times[(times > since) & (times <= until)]
        found.append(times[canvas.thinned(times, _MOST_MARKS)])
    if wanted is None:
        is_plain = all(each.times.suit_kaplan_meier for each in cohorts)
        wanted = is_plain and sum(map(len, found)) <= _FEW_MARKS
    return found if wanted else [each[:0] for each in found]


def number_at_risk(sample: Sample, time: float) -> float:
    """Return how many subjects are under observation, and known to be free of the event."""
    entry = sample.window()[0]
    has_entered = (entry < time) | ((entry == time) & sample.filled(sample.is_first, True))
    return float(sample.filled(sample.frequency, 1) @ (has_entered & (sample.bounds()[0] >= time)))


class AtRisk(Artist):
    """The numbers under the ticks of a time axis, which follow any change to those ticks."""

    def __init__(self, ax: Axes, cohorts: list[Cohort]) -> None:
        super().__init__()
        self._ax, self._cohorts, self._top = ax, cohorts, canvas.name_depth(ax)
        self._size = FontProperties(size="small").get_size_in_points()
        self._above = len(cohorts) > 1 and any(len(c.name) > _LONGEST_BESIDE for c in cohorts)
        self._ticks: list[float] | None = None
        self._texts: list[Artist] = []
        self.set(clip_on=False, gid="at risk")

    @property
    def depth(self) -> float:
        """Its height in points. A single group shares the heading's line."""
        lines = len(self._cohorts) * (1 + self._above) + (len(self._cohorts) > 1)
        return _LINE * self._size * lines + 4

    def get_children(self) -> list[Artist]:
        start, end = sorted(self._ax.get_xlim())
        ticks = [each for each in self._ax.get_xticks() if start <= each <= end * (1 + 1e-9)]
        if ticks != self._ticks:
            self._ticks, self._texts = ticks, list(self._written(ticks))
        return self._texts

    def _written(self, ticks: list[float]) -> Iterator[Artist]:
        counts = [[f"{number_at_risk(c.sample, t):,.0f}" for t in ticks] for c in self._cohorts]
        # The names stand clear of a number that is centred on the start of the axis.
        margin = self._size * (0.32 * max((len(row[0]) for row in counts if row), default=0) + 1)

        def text(content: str, line: int, x: float | None = None, **style: Any) -> Artist:
            where = ("axes fraction" if x is None else "data", "axes fraction")
            shift = (-margin if x is None else 0, -self._top - line * _LINE * self._size)
            style = {
                "ha": "right" if x is None else "center",
                "va": "top",
                **canvas.LITERAL,
            } | style
            made = Annotation(content, (x or 0, 0), shift, where, "offset points", **style)
            made.set(figure=self._ax.figure, size=self._size, annotation_clip=False)
            made.axes = self._ax
            return made

        yield text("At risk", 0, weight="bold")
        several = len(self._cohorts) > 1
        for place, (cohort, row) in enumerate(zip(self._cohorts, counts, strict=True), several):
            line = place * (1 + self._above)
            if several:
                side = "left" if self._above else "right"
                yield text(cohort.name, line - self._above, ha=side, gid="name")
            for time, count in zip(ticks, row, strict=True):
                yield text(count, line, time, gid="count")

    def draw(self, renderer: Any) -> None:
        for each in self.get_children() if self.get_visible() else ():
            each.draw(renderer)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        return Bbox.union([each.get_window_extent(renderer) for each in self.get_children()])


def write_at_risk(ax: Axes, cohorts: list[Cohort]) -> float:
    """Put the numbers at risk under some axes, and return their height in points."""
    ax.add_artist(table := AtRisk(ax, cohorts))
    canvas.make_room(ax, table.depth)
    return table.depth
