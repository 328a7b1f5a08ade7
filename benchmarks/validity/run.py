"""The validity study: the tables of docs/evidence.md, and its grid as a CSV file and a figure.

python benchmarks/validity/run.py targets [--samples 2000]
python benchmarks/validity/run.py grid [--samples 400]
python benchmarks/validity/run.py figure
"""

import argparse
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd
import trials
from figures import in_batches, percent, ratio_of_means, root_mean, show, signed_mean
from trials import LEVERAGE, T4, Design

SIZES = (30, 100, 200, 1000)
FAULTS = ("clean", "typo", "long", "long_in_arm", "short", "leverage")
METHODS = (
    *("aweibull", LEVERAGE, "agamma", "aexp", "aexp2"),
    *("weibull", "lomax", "burr", "loglogistic", T4),
)
KEYS = list(Design._fields)
GRID = Path(__file__).parents[2] / "docs/evidence-grid.csv"


def simulate(plan, samples, detailed):
    """Run each design with its methods."""
    return in_batches(partial(trials.run, plan=plan, detailed=detailed), plan, samples)


def targets(samples):
    designs = [Design(n, c, "clean") for n, c in product(SIZES, trials.CENSORING)]
    designs += [Design(n, c, "long") for n, c in product((200, 1000), trials.CENSORING)]
    plan = dict.fromkeys([*designs, Design(200, "light", "typo")], ("aweibull", "weibull"))
    plan |= {
        Design(200, "light", f): ("aweibull", "weibull", LEVERAGE) for f in ("clean", "leverage")
    }
    records = simulate(plan, samples, detailed=True)
    groups = {key: group.set_index("seed") for key, group in records.groupby([*KEYS, "method"])}

    intervals, errors = [], []
    for design in plan:
        own, naive = groups[*design, "aweibull"], groups[*design, "weibull"]
        ideal = groups[*design._replace(fault="clean"), "weibull"]
        efficiency, error = ratio_of_means(ideal["squared"], own["squared"])
        resisting = groups.get((*design, LEVERAGE))
        errors.append(
            design._asdict()
            | {
                "no SE, %": f"{100 * (1 - len(own) / samples):.1f}",
                "Weibull error": root_mean(naive["squared"]),
                "aweibull error": root_mean(own["squared"]),
                "with resist_leverage": None
                if resisting is None
                else root_mean(resisting["squared"]),
                "efficiency, %": f"{100 * efficiency:.1f} ± {100 * error:.1f}",
                "tail test rejects, %": percent(own["rejected"]),
            }
        )
        kinds = {
            "Wald": "covered",
            **{k: k for k in ("profile", "small-sample", "withheld", "median", "survival")},
        }
        coverage = {title: percent(own[column]) for title, column in kinds.items()}
        intervals.append(design._asdict() | {"Weibull Wald": percent(naive["covered"])} | coverage)
    show("Error of the slopes, and the tail test", pd.DataFrame(errors))
    show("Coverage of 95% intervals, %", pd.DataFrame(intervals))


def grid(samples):
    designs = [Design(*each) for each in product(SIZES, trials.CENSORING, FAULTS)]
    records = simulate(dict.fromkeys(designs, METHODS), samples, detailed=False)
    groups = records.groupby([*KEYS, "method"], sort=False)
    figures = {
        "error": groups["squared"].agg(root_mean),
        "coverage": groups["covered"].agg(percent),
        "bias_x": groups["miss x"].agg(signed_mean),
        "bias_arm": groups["miss arm"].agg(signed_mean),
    }
    table = pd.DataFrame()
    for name, cells in figures.items():
        table[[name, f"{name}_se"]] = cells.str.split(" ± ", expand=True)
    table.assign(without_se=samples - groups.size()).to_csv(GRID)
    draw_grid()
    if T4 not in set(records["method"]):
        print("\nR is missing, so survreg with t(4) was left out.")


def draw_grid():
    """Draw some methods' error over the Weibull's on clean data, for every design."""
    from matplotlib.figure import Figure

    errors = (
        pd.read_csv(GRID).set_index(["censoring", "fault", "method", "n"])["error"].sort_index()
    )
    styles = {"weibull": "ks:", "aweibull": "C0o-", LEVERAGE: "C2x--", T4: "C1^-."}
    figure = Figure((10, 4.2), layout="constrained")
    panels = figure.subplots(2, len(FAULTS), sharex=True, sharey=True)
    for (censoring, fault), axes in zip(
        product(trials.CENSORING, FAULTS), panels.flat, strict=True
    ):
        for method, style in styles.items():
            if (censoring, fault, method) in errors:
                ratio = errors[censoring, fault, method] / errors[censoring, "clean", "weibull"]
                axes.loglog(ratio, style, label=method, markersize=4, linewidth=1)
        axes.set_title(f"{fault}, {censoring}", fontsize=10)
        axes.set_xticks([30, 200, 1000], ["30", "200", "1,000"])
        axes.set_yticks([1, 2, 4, 8], ["1", "2", "4", "8"])
        axes.minorticks_off()
    figure.supxlabel("Rows")
    figure.supylabel("Error, over the clean Weibull's")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(GRID.parent / "figures/evidence-grid.png", dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["targets", "grid", "figure"])
    parser.add_argument("--samples", type=int)
    arguments = parser.parse_args()
    if arguments.part == "targets":
        targets(arguments.samples or 2000)
    elif arguments.part == "grid":
        grid(arguments.samples or 400)
    else:
        draw_grid()
