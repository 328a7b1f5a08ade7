"""Takes each threshold of the diagnosis out in turn, and counts the verdicts that change.

python benchmarks/validity/thresholds.py [--samples 3] [--rows 60 300] [--truths ...] [--only ...]
"""

import argparse
from dataclasses import replace
from functools import partial
from itertools import product
from unittest.mock import patch

from diagnosis import TRUTHS, draw, fitted, is_right
from figures import in_batches, show

from arcsurv.diagnostics import thresholds
from arcsurv.selection import ranking
from arcsurv.selection.candidates import Candidates
from arcsurv.selection.diagnosis import selection
from arcsurv.selection.findings import findings

# The value at which each rule does nothing, or else that of the threshold that would replace it.
WITHOUT = {
    "SIGNIFICANT": thresholds.STRICT,
    "STRICT": thresholds.SIGNIFICANT,
    "PENALTY": 0,
    "LAST_RESORT": 0,
    "CLOSE": 1e-9,
    "SEVERAL": 1,
    "EVENTS_A_COEFFICIENT": 1,
    "AMPLE_KNOTS": 0,
    "GAP_IN_SURVIVAL": 0,
    "PLATEAU": 0,
    "RARE": 0,
    "GROSS_FACTOR": 1,
    "GAP_RATIO": 1,
    "EXTREME_TIMES": 1000,
    "LENIENT": thresholds.STRICT,
    "NOTICEABLE": 0,
    "LARGE": thresholds.NOTICEABLE,
}
# The default fit is right for these, so nothing should be said against it.
NEEDS_NO_ALARM = "weibull", "aweibull", "aweibull, uncensored"


def remembering(function, key):
    """No threshold changes a fit or its check, so each is made once."""
    known = {}

    def remembered(*arguments):
        if (name := key(*arguments)) not in known:
            known[name] = function(*arguments)
        return known[name]

    return remembered


def faults(truth, data, analysis):
    """Return the number of things that a new diagnosis gets wrong."""
    found = findings(analysis := replace(analysis))
    named = set(selection(analysis, "").flagged.wrong_times.table.labels)
    wrong = set(data.index[data["contaminated"]])
    return sum(
        [
            not is_right(truth, found.diagnosis.causes),
            bool(named - wrong),
            len(wrong) == 1 and not wrong <= named,
            found.lead == "misfit",
            truth in NEEDS_NO_ALARM and (bool(found.unsettled) or found.lead == "influential"),
        ]
    )


def records(case, seeds, names):
    truth, rows = case
    for seed in seeds:
        # Each truth has its own seeds, lest they all share the same bad luck.
        data = draw(truth, rows, 100 * list(TRUTHS).index(truth) + seed)
        analysis = fitted(data)._analysis
        fit = remembering(Candidates.fit, lambda c, o: (o, c.training.at_hand.lower.tobytes()))
        check = remembering(ranking.check_fit, lambda fit, *_: fit)
        with patch.object(Candidates, "fit", fit), patch.object(ranking, "check_fit", check):
            usual = faults(truth, data, analysis)
            for name in names:
                with patch.object(thresholds, name, WITHOUT[name]):
                    more = faults(truth, data, analysis) - usual
                yield {"Without": f"`{name}`", "Worse": more > 0, "Better": more < 0}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    truths = [each for each in TRUTHS if not each.startswith("rounded")]
    parser.add_argument("--samples", type=int, default=3)
    parser.add_argument("--rows", type=int, nargs="+", default=[60, 300])
    parser.add_argument("--truths", nargs="+", choices=truths, default=truths)
    parser.add_argument("--only", nargs="+", choices=list(WITHOUT), default=list(WITHOUT))
    given = parser.parse_args()
    assert set(WITHOUT) == set(filter(str.isupper, vars(thresholds)))
    cases = list(product(given.truths, given.rows))
    found = in_batches(partial(records, names=given.only), cases, given.samples)
    table = found.groupby("Without", sort=False).sum().reset_index()
    show(f"Changed verdicts, of {len(cases) * given.samples}", table)
