"""A diagnosis in a saved model. It holds no label of any training row."""

from dataclasses import asdict
from typing import Any

from arcsurv.diagnostics.records import (
    CAUSES,
    Candidate,
    Contrast,
    Diagnosis,
    Estimate,
    GoodnessOfFitCheck,
    Influence,
    ModelOptions,
    Observed,
    Outliers,
)
from arcsurv.families import family_named
from arcsurv.families.knots import checked_knots


def encode_diagnosis(found: Diagnosis) -> dict[str, Any]:
    """Return a diagnosis as plain data."""
    return asdict(found.without_labels())


def decode_diagnosis(saved: dict[str, Any]) -> Diagnosis:
    """Return the diagnosis. Malformed data raise KeyError, TypeError, ValueError or IndexError."""
    candidates = tuple(map(_candidate, saved["candidates"]))
    places, outliers, check = range(len(candidates)), saved["outliers"], saved.get("check")
    return Diagnosis(
        candidates,
        places[saved["own_place"]],
        places[saved["parent_place"]],
        _number(saved["time"]),
        tuple(map(_contrast, saved["contrasts"])),
        Outliers(
            too_long=int(outliers["too_long"]),
            too_short=int(outliers["too_short"]),
            unusual=int(outliers["unusual"]),
            subjects=float(outliers["subjects"]),
            is_split=bool(outliers["is_split"]),
        ),
        tuple(
            Influence(
                None,
                str(each["slope"]),
                estimate=float(each["estimate"]),
                without=float(each["without"]),
                shift=float(each["shift"]),
                is_outlier=bool(each["is_outlier"]),
            )
            for each in saved["influential"]
        ),
        saved["sampled"] and int(saved["sampled"]),
        _number(saved["design_effect"]),
        saved["without_outliers"] and _candidate(saved["without_outliers"]),
        # Format 2 lacks the rest, here and in a candidate and a contrast.
        check
        and GoodnessOfFitCheck(
            _number(check["pvalue"]), _number(check["gap"]), _text(check["column"])
        ),
        None if saved.get("fits_data") is None else bool(saved["fits_data"]),
        tuple(
            Observed(
                str(each["group"]),
                float(each["time"]),
                float(each["survival"]),
                _text(each.get("kind")),
            )
            for each in saved.get("observed", ())
        ),
        _text(saved.get("rounding")),
        _number(saved.get("resolution")),
        tuple(map(_contrast, saved.get("early_contrasts", ()))),
    )


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


def _text(value: Any) -> str | None:
    return None if value is None else str(value)


def _candidate(saved: dict[str, Any]) -> Candidate:
    options = saved["options"]
    return Candidate(
        ModelOptions(
            family_named(options["family"]).name,
            _number(options["nu"]),
            _number(options["shape"]),
            options["shape_formula"] and str(options["shape_formula"]),
            options["cure_formula"] and str(options["cure_formula"]),
            bool(options["gross_errors"]),
            checked_knots(options.get("knots"), "knots"),
            _text(options.get("link")),
            _text(options.get("time_varying")),
            checked_knots(options.get("time_varying_knots"), "time_varying_knots"),
            tuple((str(old), str(new)) for old, new in options.get("changes", ())),
        ),
        tuple(CAUSES[CAUSES.index(each)] for each in saved["causes"]),
        saved["status"],
        saved["reason"] and str(saved["reason"]),
        tuple(map(str, saved["details"])),
        _number(saved["llf"]),
        saved["parameters"] and int(saved["parameters"]),
        _number(saved["criterion"]),
        _number(saved["cure_fraction"]),
        _text(saved.get("formula")),
        _text(saved.get("time_varying")),
    )


def _contrast(saved: dict[str, Any]) -> Contrast:
    def estimate(figures: dict[str, Any]) -> Estimate:
        return Estimate(*(float(figures[key]) for key in ("estimate", "se", "lower", "upper", "p")))

    return Contrast(
        str(saved["column"]),
        saved["reference"],
        saved["value"],
        estimate(saved["best"]),
        saved["own"] and estimate(saved["own"]),
        saved["parent"] and estimate(saved["parent"]),
        saved["cure"] and estimate(saved["cure"]),
        saved["against_own"],
        saved["against_parent"],
        _number(saved.get("time")),
    )
