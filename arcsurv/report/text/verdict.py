"""The findings in words: the report's opening, and the summary's first and last paragraphs."""

from typing import NamedTuple

from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.records import CURE, Contrast, Diagnosis, Estimate
from arcsurv.errors import advice, counted
from arcsurv.inference.analysis import Analysis
from arcsurv.report import diagnosis as said
from arcsurv.report.markup import Grid
from arcsurv.report.text.against_standard import beside_standard, tail_and_slopes
from arcsurv.report.text.best_call import best_call, kept_options
from arcsurv.report.text.headline import opening_sentences
from arcsurv.report.text.methods import in_prose
from arcsurv.report.text.numbers import p_value
from arcsurv.selection.findings import Findings, findings, is_outdone


class Verdict(NamedTuple):
    """The answer in one line, the paragraphs that support it, and a table to follow the first."""

    headline: str
    paragraphs: list[str]
    table: Grid | None = None
    table_note: str = ""


def verdict(analysis: Analysis) -> Verdict:
    """Return the report's opening."""
    found, (headline, *rest) = findings(analysis), opening_sentences(analysis)
    paragraphs = [rest, _details(analysis, found)]
    if not found.is_overruled:
        paragraphs.append(beside_standard(analysis, found))
    return Verdict(
        headline, [" ".join(each) for each in paragraphs if each], *_table(analysis, found)
    )


def opening(analysis: Analysis) -> list[Grid | str]:
    """Return what the summary says before its own tables."""
    found = findings(analysis)
    table, note = _table(analysis, found)
    blocks = [" ".join(opening_sentences(analysis)), table or "", note]
    if (diagnosis := found.diagnosis) and _recommends_best(found, diagnosis):
        blocks += [best_call(analysis, diagnosis), kept_options(analysis)]
    if any(blocks[1:]):
        blocks.append(f"This fit ({analysis.own_name}):")
    return blocks


def closing(analysis: Analysis) -> list[str]:
    """Return the summary's last paragraphs: the tail, the slopes, and what is still unsaid."""
    found = findings(analysis)
    rest = _details(analysis, found)
    if (diagnosis := found.diagnosis) and diagnosis.causes:
        rest.append(f"See {advice('diagnose()', 'arcsurv diagnose')}.")
    return [" ".join(each) for each in (tail_and_slopes(analysis), rest) if each]


def _recommends_best(found: Findings, diagnosis: Diagnosis) -> bool:
    is_better = is_outdone(diagnosis) and found.lead in ("better model", "leverage")
    return found.is_overruled or is_better


def _details(analysis: Analysis, found: Findings) -> list[str]:
    if not (diagnosis := found.diagnosis):
        return _without_diagnosis(analysis)
    sentences = []
    if diagnosis.causes or not diagnosis.best:
        sentences = said.cause_sentences(analysis, diagnosis)
        sentences = sentences if diagnosis.without_outliers else sentences[-1:]
        if diagnosis.own in diagnosis.close and not (
            diagnosis.rounding or diagnosis.without_outliers
        ):
            sentences.append("The data cannot tell it from this fit.")
    if CURE in diagnosis.causes:
        sentences.append(said.MEANING_OF_CURE)
    if _recommends_best(found, diagnosis):
        sentences.append("The intervals of a model chosen on the same data are optimistic.")
    return sentences + said.row_sentences(analysis, diagnosis)


def _table(analysis: Analysis, found: Findings) -> tuple[Grid | None, str]:
    """Return the models side by side on the effect most in dispute, and how to read them."""
    if not (diagnosis := found.diagnosis) or not (best := diagnosis.best):
        return None, ""
    if diagnosis.fits_data is False:
        note = "These are model-free estimates, not adjusted for other covariates."
        return (grid := said.observed_grid(diagnosis)), note if grid else ""
    if (
        found.lead in ("standard holds", "unusual covariates")
        or not diagnosis.causes + found.unsettled
    ):
        return None, ""
    candidates = {"best": best, "own": diagnosis.own, "parent": diagnosis.parent}
    names = {"best": "best model", "own": "this fit", "parent": "standard model"}
    for role, earlier in (("parent", "best"), ("parent", "own"), ("own", "best")):
        is_same = role in names and candidates[role] is candidates[earlier]
        if is_same and not (diagnosis.rounding and role != "parent"):
            names[earlier] += f" = {names.pop(role)}"
    in_order = (
        *found.opposed("own"),
        *found.unsettled,
        *found.crossing,
        *found.opposed("parent"),
        found.standard_misleads_on,
        *found.contrasts,
    )
    contrast = next(filter(None, in_order), None)
    # An effect that changes is shown at both times, since either alone would mislead.
    shown = found.over_time(contrast) if contrast else []
    # A pseudo-likelihood has no AIC, and its criterion rests on a design effect.
    is_aic = not analysis.spec.pseudo_likelihood
    criterion = "penalised AIC" if is_aic else "criterion"
    header = ["", criterion, "to time", "survival difference", "95% interval", "p"]
    rows = []
    blocks: list[Contrast | None] = [*shown] or [None]
    for place, each in enumerate(blocks):
        for role, name in names.items():
            # A fit to exact times has no criterion to set beside those for rounded ones.
            behind = None if place or diagnosis.rounding else candidates[role].criterion
            if candidates[role].reason == "negative hazard":
                behind = None
            figures = [said.when(diagnosis, each), *_figures(getattr(each, role))] if each else []
            rows.append([name, "" if behind is None else f"{behind:.1f}", *figures])
    columns = [each for each in zip(header, *rows, strict=False) if any(each[1:])]
    notes = []
    if contrast:
        net = "" if analysis.spec.background is None else "net "
        notes.append(
            f"The difference is in {net}survival, in percentage points, for "
            f"{said.compared(contrast)}, averaged over the subjects."
        )
    if not diagnosis.rounding:
        notes.append(
            f"{'AIC' if is_aic else 'The criterion'} has a penalty for each departure from the "
            f"standard model. It is counted from the best model's, and over {thresholds.CLOSE:g} "
            "is clearly worse."
        )
    header, *rows = map(list, zip(*columns, strict=True))
    return (Grid(header, rows), " ".join(notes)) if header[1:] else (None, "")


def _figures(value: Estimate | None) -> list[str]:
    if value is None:
        return ["", "", ""]
    estimate, lower, upper = (
        said.signed(v, value) for v in (value.estimate, value.lower, value.upper)
    )
    return [estimate, f"{lower} to {upper}", p_value(value.p)]


def _without_diagnosis(analysis: Analysis) -> list[str]:
    sentences = ["This model was saved without a diagnosis; fit it again to get one."]
    if count := analysis.checks.get("beyond the parent"):
        sentences.append(
            f"The {in_prose(analysis.parent_name)} could not explain the times of "
            f"{counted(count, 'row')}, which does not make them wrong."
        )
    return sentences
