"""The summary: the causes side by side, each one's verdict, and the wrong times once."""

import math
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arcsurv.competing.joint import JointFit
from arcsurv.competing.prediction import INDEPENDENCE
from arcsurv.competing.status import called
from arcsurv.errors import advice, counted, joined, listed
from arcsurv.fitting.basis import intercepts
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import changes_with_time, own_label, parameter_table
from arcsurv.report.document import Document
from arcsurv.report.markup import Grid
from arcsurv.report.text import narrative
from arcsurv.report.text.headline import headline
from arcsurv.report.text.labels import readable_labels
from arcsurv.report.text.numbers import level, ratio, significant
from arcsurv.selection.diagnosis import diagnosis
from arcsurv.selection.outliers import outliers
from arcsurv.selection.screening import DEFAULT_ALPHA, TOO_LONG, TOO_SHORT

_MEANINGS = {
    "time_ratio": "A time ratio above 1 means that the cause strikes later.",
    "hazard_ratio": "A hazard ratio above 1 means that the cause strikes sooner.",
    "odds_ratio": "An odds ratio above 1 means that the cause strikes sooner.",
    None: "A coefficient above 0 means that the cause strikes sooner.",
}


def summary(joint: JointFit, alpha: float = 0.05) -> Document:
    """Return the account of the rows, the verdicts, the causes' estimates and the warnings."""
    table = estimates(joint, alpha)
    blocks: list[Grid | str | list[str]] = [
        [title(joint), rows_used(joint), fit_measures(joint)],
        [f"{called(name)}: {verdict}" for name, verdict in verdicts(joint).items()],
        wrong_times_sentence(joint),
        side_by_side(joint, table, alpha),
        " ".join(notes(joint)),
        [f"Warning: {message}" for message in joint.warnings()],
    ]
    return Document(blocks, table)


def estimates(joint: JointFit, alpha: float) -> pd.DataFrame:
    """Return the causes' tables of parameters, one below the other."""
    tables = {name: parameter_table(each, alpha) for name, each in joint.causes.items()}
    return pd.concat(tables, names=["cause", "term"])


def title(joint: JointFit) -> str:
    return f"Competing risks: {' '.join(joint.formula.split())}"


def rows_used(joint: JointFit) -> str:
    """Return the account of the rows, and how the status was read."""
    ends = f"Censored: {listed(joint.censored, 12) or 'no status'}."
    return f"{narrative.rows_used(joint.first)} {ends}"


def log_likelihood(joint: JointFit) -> float:
    return sum(each.fit.llf for each in joint.causes.values())


def criteria(joint: JointFit) -> list[float]:
    """Return the AIC and BIC, which add over the causes."""
    return np.sum([each.criteria(each.fit) for each in joint.causes.values()], axis=0).tolist()


def fit_measures(joint: JointFit) -> str:
    spec, llf = joint.first.spec, log_likelihood(joint)
    measures = "Log-likelihood {:.2f}, AIC {:.2f}, BIC {:.2f}.".format(llf, *criteria(joint))
    if spec.pseudo_likelihood:
        measures = f"Pseudo-log-likelihood {llf:.2f}, with {spec.pseudo_likelihood}."
    if spec.cov_type != "sandwich":
        return measures
    clusters = f", over {spec.clusters:,} clusters" if spec.clusters else ""
    return f"{measures} Sandwich standard errors{clusters}."


def verdicts(joint: JointFit) -> dict[Any, str]:
    """Return each cause's main finding in one sentence."""
    return {
        name: "Too few events for its model: see the warning."
        if name in joint.simplified
        else headline(each)
        for name, each in joint.causes.items()
    }


class WrongTimes(NamedTuple):
    """The subjects whose time some cause's diagnosis names. A saved model lacks their labels."""

    too_long: int
    too_short: int
    labels: list[Any]


def wrong_times(joint: JointFit) -> WrongTimes:
    """Return them, each once: the time of one cause's event is a censored time for the others."""
    first, named = joint.first, dict[Any, str]()
    if first.training is None:
        too_long, too_short = first.checks.get("wrong times", (0, 0))
        return WrongTimes(too_long, too_short, [])
    for analysis in joint.causes.values():
        if (found := diagnosis(analysis)) and found.outliers.wrong_times:
            table = outliers(analysis, DEFAULT_ALPHA, None)
            # Labels may repeat, so the time and a count help to tell the rows apart.
            keys = table.set_index("observed" if not first.spec.rounding else "kind", append=True)
            turns = keys.groupby(keys.index, sort=False).cumcount()
            for key, turn, kind in zip(keys.index, turns, table["kind"], strict=True):
                if kind in (TOO_LONG, TOO_SHORT):
                    named.setdefault((key[:-1], key[-1], turn), kind)
    counts = [list(named.values()).count(kind) for kind in (TOO_LONG, TOO_SHORT)]
    first.checks["wrong times"] = counts
    labels = [label[0] if len(label) == 1 else label for label, *_ in named]
    return WrongTimes(counts[0], counts[1], labels)


def wrong_times_sentence(joint: JointFit) -> str:
    """Return the sentence that names them; nothing if there are none."""
    too_long, too_short, labels = wrong_times(joint)
    noun = "subject" if joint.first.spec.row_counts.later_rows else "row"
    parts = [
        f"{counted(count, noun)} {'has a time' if count == 1 else 'have times'} far too {side}"
        for side, count in (("long", too_long), ("short", too_short))
        if count
    ]
    if not parts:
        return ""
    which = f" (labelled {listed(labels)})" if labels else ""
    return (
        f"{joined(parts)}{which}. Check {'it' if too_long + too_short == 1 else 'them'} against "
        "the source: a wrong time is wrong for every cause."
    )


def _ratio_name(analysis: Analysis) -> str | None:
    return analysis.fit.model.parameters["scale"].ratio


def side_by_side(joint: JointFit, table: pd.DataFrame, alpha: float) -> Grid:
    """Return a column for each cause: its events, its model, and its estimates with intervals."""
    taken = [*readable_labels(joint.first.design_spec).values()]
    columns = {name: _column(each, table.loc[name], taken) for name, each in joint.causes.items()}
    ranks = {label: rank for each in columns.values() for label, (rank, _) in each.items()}
    rows = [
        [label, *(each.get(label, (0, ""))[1] for each in columns.values())]
        for label in sorted(ranks, key=ranks.__getitem__)
    ]
    return Grid([f"estimate ({level(alpha)} interval)", *map(called, columns)], rows)


def _column(
    analysis: Analysis, table: pd.DataFrame, taken: list[str]
) -> dict[str, tuple[int, str]]:
    """Return a cause's cells by the names of their lines, each with its place in their order."""
    fit, spec, names = analysis.fit, analysis.spec, readable_labels(analysis.design_spec)
    cure = " + cure" * (spec.cure_formula is not None)
    cells = {
        own_label("events", taken): (0, f"{spec.row_counts.events:,.12g}"),
        own_label("model", taken): (0, analysis.own_name + cure),
    }
    kind = _ratio_name(analysis)
    is_intercept = dict(zip(fit.names, intercepts(fit.model.bases["scale"]), strict=True))
    varying = set(compress(fit.names, changes_with_time(analysis)))
    hidden = {name for name, each in fit.model.parameters.items() if each.is_nuisance}
    if not all(is_intercept.values()):
        cells[own_label("effects", taken)] = 0, (kind or "coefficient").replace("_", " ") + "s"
    for label, row in table.iterrows():
        name = names.get(label, label)
        if label not in is_intercept:
            if label.partition(": ")[0] not in hidden:
                cells[name] = 3, _with_interval(row, "")
        elif label in varying and not is_intercept[label]:
            cells[name] = 1, "changes with time"
        elif not is_intercept[label]:
            cells[name] = 1, _with_interval(row, kind or "")
        elif kind == "time_ratio" and all(is_intercept.values()):
            cells["time scale" if len(fit.names) == 1 else name] = 2, _with_interval(row, kind)
    return cells


def _with_interval(row: pd.Series, kind: str) -> str:
    columns = [kind, f"{kind}_lower", f"{kind}_upper"] if kind else ["estimate", "lower", "upper"]
    estimate, lower, upper = (
        ratio(row[each], row["se"]) if kind else significant(row[each]) for each in columns
    )
    if math.isnan(row["estimate"]):
        return "NaN"
    return f"{estimate} ({lower} to {upper})" if lower and upper else estimate


def notes(joint: JointFit) -> list[str]:
    """Return how to read the table, and where to go next."""
    with_slopes = [
        each
        for each in joint.causes.values()
        if not intercepts(each.fit.model.bases["scale"]).all()
    ]
    kinds = {_ratio_name(each) for each in with_slopes}
    sentences = [meaning for kind, meaning in _MEANINGS.items() if kind in kinds]
    if with_slopes:
        sentences.append(
            "Each describes one cause among those still free of all; for the effect on its risk, "
            f"see {advice('marginal()', 'arcsurv effect')}."
        )
    else:
        sentences.append(f"Each column describes a cause as if it acted alone. {INDEPENDENCE}")
    if joint.first.spec.rounding:
        sentences.append("A rounded event censors the other causes at the middle of its interval.")
    name = next(iter(joint.causes))
    details = advice(f"causes[{name!r}].diagnose()", "arcsurv diagnose, with the same flags")
    return [*sentences, f"For the reasons behind a verdict, see {details}."]
