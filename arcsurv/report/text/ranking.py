"""The ranking of the candidates as a table, with the reason for each that has no rank."""

from collections import Counter
from dataclasses import asdict, replace

import pandas as pd

from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.records import CONSTANT, Candidate, Diagnosis, ModelOptions
from arcsurv.errors import listed
from arcsurv.inference.analysis import Analysis
from arcsurv.report.markup import Grid

_LONGEST_FORMULA, _MOST_SHOWN, _MOST_LISTED = 24, 8, 3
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
    "negative hazard": "its hazard is negative somewhere",
    "outliers": "the new form serves only a few unusual rows",
    "few events": "too few events for its parameters",
    "other scale": "an offset or strata would mean something else in it",
    # Only format 2 has these two.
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
            **{name: v for name, v in asdict(each.options).items() if name != "changes"},
            "formula": each.formula,
        }
        for each in found.candidates
    ]
    frame = pd.DataFrame(rows, pd.Index(names(found).values(), name="model"))
    return frame.astype(dict.fromkeys(["criterion", "llf", "parameters", "nu", "shape"], float))


def ranking_grid(found: Diagnosis) -> Grid:
    """Return the leading candidates, the user's model and the standard one, as text."""
    labels, rows = names(found), []
    for place, each in enumerate(each for each in found.candidates if each.status == "ranked"):
        roles = {"standard": each is found.parent, "this fit": each is found.own}
        role = ", ".join(name for name, holds in roles.items() if holds)
        name = labels[each.options] + f" ({role})" * bool(role)
        if role or place < _MOST_SHOWN:
            rows.append([name, str(each.parameters), f"{each.llf:.2f}", f"{each.criterion:.1f}"])
    is_pseudo = found.design_effect is not None or found.sampled
    return Grid(
        ["", "parameters", f"{'pseudo-' * bool(is_pseudo)}log-likelihood", "criterion"], rows
    )


def ranking_notes(analysis: Analysis, found: Diagnosis) -> list[str]:
    """Return how to read the ranking, and why the other candidates are not in it."""
    notes = [
        "The criterion is AIC plus a penalty for each departure from the standard model, less the "
        f"best model's. A difference below {thresholds.CLOSE:g} is not clear."
    ]
    if (count := sum(each.status == "ranked" for each in found.candidates)) > _MOST_SHOWN:
        notes.append(f"Only the leaders are shown, of {count} that were ranked.")
    criteria = [each.criterion for each in found.candidates if each.status == "ranked"]
    if any(
        c and c.options.link and criteria.count(c.criterion) > 1 for c in (found.best, found.own)
    ):
        notes.append(
            "A spline with spare knots, which let its intervals allow for other shapes, has the "
            "criterion of the simpler model that it stands for."
        )
    if found.rounding:
        notes.append("Every model here, this fit's too, takes the rounded times as intervals.")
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
    for (status, why), models in grouped.items():
        more = f"; {len(models) - _MOST_LISTED} more" if len(models) > _MOST_LISTED else ""
        notes.append(f"{status.capitalize()} ({why}): {'; '.join(models[:_MOST_LISTED])}{more}.")
    return notes
