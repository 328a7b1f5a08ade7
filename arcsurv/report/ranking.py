"""The ranking of the rival models as a table, with the reason for each that has no rank."""

from collections import Counter
from dataclasses import asdict, replace

import pandas as pd

from arcsurv.diagnostics.records import CLOSE, CONSTANT, Candidate, Diagnosis, ModelOptions
from arcsurv.errors import listed
from arcsurv.inference.analysis import Analysis
from arcsurv.report.markup import Grid

_LONGEST_FORMULA = 24
_REASONS = {
    "limit": "ends at a simpler model",
    "undetermined": "its survival does not level off within the follow-up",
    "forced plateau": "a better cure model does not level off within the follow-up",
    "few cured": "the cure rests on a few subjects",
    "cap": "the share of errors is at its cap",
    "unseen": "it cannot point to most of its errors",
    "many": "it takes too many times for errors",
    "group": "it takes a whole group's events for errors",
    "survivors": "it points to no wrong time that long survival would not explain",
    "early": "the times that it takes for too short may be real early events",
    "few events": "too few events for its parameters",
    "no survivors": "nobody is right-censored",
    "no sign": "the simpler models show too little sign of a cure",
    "overflow": "the likelihood overflows",
    "floor": "nu runs down to its floor",
    "stalled": "the search stopped on a ridge of the likelihood",
}


def names(found: Diagnosis) -> dict[ModelOptions, str]:
    """Return a name for each candidate. A long cure formula is left out, unless two differ."""

    def short(options: ModelOptions) -> str:
        if len(options.cure_formula or "") <= _LONGEST_FORMULA:
            return options.name
        name = replace(options, cure_formula=CONSTANT).name
        return name.replace(" + cure", " + cure(~ ...)", 1)

    chosen = {each.options: short(each.options) for each in found.candidates}
    uses = Counter(chosen.values())
    return {each: name if uses[name] == 1 else each.name for each, name in chosen.items()}


def reason(candidate: Candidate) -> str:
    """Return why a candidate is not ranked; blank if it is."""
    code, details = candidate.reason or "", candidate.details
    if code == "runaway":
        return f"{details[0]} has no finite estimate"
    if code == "flat":
        return f"the likelihood is flat, or keeps rising, in {listed(details)}"
    return details[0].rstrip(".") if code == "failed" else _REASONS.get(code, code)


def ranking_frame(found: Diagnosis) -> pd.DataFrame:
    """Return every candidate, with the ranked ones first and the best at their head."""
    rows = [
        {
            "criterion": each.criterion,
            "llf": each.llf,
            "parameters": each.parameters,
            "causes": ", ".join(each.causes),
            "status": each.status,
            "reason": reason(each),
            **asdict(each.options),
        }
        for each in found.candidates
    ]
    frame = pd.DataFrame(rows, pd.Index(names(found).values(), name="model"))
    return frame.astype(dict.fromkeys(["criterion", "llf", "parameters", "nu", "shape"], float))


def ranking_grid(found: Diagnosis) -> Grid:
    """Return the ranked candidates as text."""
    labels, rows = names(found), []
    for each in (each for each in found.candidates if each.status == "ranked"):
        roles = {"parent": each is found.parent, "this fit": each is found.own}
        role = ", ".join(name for name, holds in roles.items() if holds)
        name = labels[each.options] + f" ({role})" * bool(role)
        rows.append([name, str(each.parameters), f"{each.llf:.2f}", f"{each.criterion:.1f}"])
    is_pseudo = found.design_effect is not None or found.sampled
    return Grid(
        ["", "parameters", f"{'pseudo-' * bool(is_pseudo)}log-likelihood", "criterion"], rows
    )


def ranking_notes(analysis: Analysis, found: Diagnosis) -> list[str]:
    """Return how to read the ranking, and why the other candidates are not in it."""
    notes = [
        "The criterion is AIC plus a charge for each departure from the parent, less the best "
        f"model's. A difference below {CLOSE:g} is not clear."
    ]
    if found.design_effect is not None:
        spec = analysis.spec
        parts = {"sampling weights": spec.sampling_weights, "clusters": spec.clusters}
        design = " and ".join(name for name, present in parts.items() if present)
        notes.append(f"It allows for the {design}: the design effect is {found.design_effect:.2f}.")
    if found.sampled:
        notes.append(
            f"The models were fitted to a sample of {found.sampled:,} rows, so slight departures "
            "go unnoticed. All the rows were screened."
        )
    labels, grouped = names(found), dict[tuple[str, str], list[str]]()
    for each in (each for each in found.candidates if each.status != "ranked"):
        is_ahead = each.criterion is not None and each.criterion < 0 and each.reason != "limit"
        name = labels[each.options] + (f" (criterion {each.criterion:.1f})" if is_ahead else "")
        grouped.setdefault((each.status, reason(each)), []).append(name)
    return notes + [
        f"{status.capitalize()} ({why}): {'; '.join(models)}."
        for (status, why), models in grouped.items()
    ]
