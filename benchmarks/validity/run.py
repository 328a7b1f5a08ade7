"""The validity study: prints the tables of docs/evidence.md and docs/evidence-grid.md.

python benchmarks/validity/run.py targets [--samples 2000]
python benchmarks/validity/run.py grid [--samples 400]
"""

import argparse
from functools import partial
from itertools import product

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
    tables = {
        "Root mean squared error of the two slopes": groups["squared"].agg(root_mean),
        "Coverage of 95% Wald intervals for the slopes, %": groups["covered"].agg(percent),
        "Bias of the slope of x (0.5)": groups["miss x"].agg(signed_mean),
        "Bias of the slope of arm (−0.7)": groups["miss arm"].agg(signed_mean),
        "Samples without standard errors": samples - groups.size(),
    }
    for title, cells in tables.items():
        table = cells.unstack().loc[list(map(tuple, designs))]
        show(title, table[[method for method in METHODS if method in table]].reset_index())
    if T4 not in set(records["method"]):
        print("\nR is missing, so survreg with t(4) was left out.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["targets", "grid"])
    parser.add_argument("--samples", type=int)
    arguments = parser.parse_args()
    if arguments.part == "targets":
        targets(arguments.samples or 2000)
    else:
        grid(arguments.samples or 400)
