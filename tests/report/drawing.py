"""Drawing a plot without a display, and reading it back from its artists."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure


def draw(fit, plot, *arguments, **options):
    figure = Figure((5.4, 4.4), layout="constrained")
    FigureCanvasAgg(figure)
    ax = figure.add_subplot()
    assert getattr(fit.plot, plot)(*arguments, ax=ax, **options) is ax
    return ax


def lines(ax, gid):
    return [line.get_xydata().T for line in ax.lines if line.get_gid() == gid]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts() if text.get_text()]


def bands(ax):
    """Return the times, and the lower and upper edge, of each confidence band."""
    found = []
    for band in (each for each in ax.collections if each.get_gid() == "band"):
        x, y = np.vstack([path.vertices for path in band.get_paths()]).T
        times = np.unique(x)
        found.append((times, *np.array([[y[x == t].min(), y[x == t].max()] for t in times]).T))
    return found
