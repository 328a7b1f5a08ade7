"""The README's picture: one mistyped time bends the Weibull fit, and not the robust one."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from arcsurv import ArcSurvReg, datasets

FORMULA = "time + event ~ x + arm"
# Over seeds 0 to 99 the typo leaves the Weibull's log time ratio off by a median of 0.57, in either
# direction. With this one it is off by 0.68, towards no effect.
SEED = 6
ROBUST, STANDARD, GREY = "#0072B2", "#D55E00", "#555555"


def draw_survival(axes, fit):
    fit.plot.survival(by=False, at_risk=False, censored=False, ax=axes)
    axes.get_legend().remove()
    lines = {line.get_gid(): line for line in axes.lines}
    names = {"observed": "The data (Kaplan–Meier)", "naive": "Weibull", "fitted": "arcsurv"}
    axes.legend([lines[each] for each in names], names.values(), frameon=False)
    axes.set(xlim=(0, 10), xlabel="Time")
    axes.set_title("One time in 200 is mistyped (× 365)", loc="left", size=11)


def draw_effects(axes, fits, truth):
    for level, (_, fit, colour) in enumerate(fits):
        ratio, ends = np.exp(fit.params["arm"]), np.exp(fit.conf_int().loc["arm"])
        axes.plot(ends, [level, level], color=colour, linewidth=3, solid_capstyle="butt")
        axes.plot(ratio, level, "o", color=colour, markersize=8)
    axes.set_yticks(range(len(fits)), [name for name, _, _ in fits])
    axes.tick_params(axis="y", length=0)
    for ratio, name, style in ((truth, "true effect", ":"), (1, "no effect", "-")):
        axes.axvline(ratio, color=GREY, linewidth=0.8, linestyle=style, zorder=0)
        axes.annotate(name, (ratio, 2.55), (4, 0), textcoords="offset points", color=GREY, size=9)
    axes.set(ylim=(2.7, -0.5), xlabel="Treatment's time ratio, with 95% interval")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.set_title("The robust fit keeps the treatment effect", loc="left", size=11)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(), help="the folder to write to")
    options = parser.parse_args()

    clean = datasets.simulate(200, seed=SEED)
    mistyped = datasets.simulate(200, contamination="typo", seed=SEED)
    weibull, robust = ArcSurvReg(FORMULA, "weibull"), ArcSurvReg(FORMULA).fit(mistyped)
    fits = [
        ("Weibull,\nwithout the typo", weibull.fit(clean), GREY),
        ("Weibull,\nwith the typo", weibull.fit(mistyped), STANDARD),
        ("arcsurv,\nwith the typo", robust, ROBUST),
    ]
    figure = Figure(figsize=(9.6, 3.5), layout="constrained")
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.08})
    draw_survival(left, robust)
    draw_effects(right, fits, np.exp(clean.attrs["params"]["arm"]))

    options.out.mkdir(parents=True, exist_ok=True)
    path = options.out / "robust-beside-standard.png"
    figure.savefig(path, dpi=150)
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
