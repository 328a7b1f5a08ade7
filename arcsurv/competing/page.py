"""The report on competing risks: one HTML file that needs nothing else."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

from arcsurv.competing import summary
from arcsurv.competing.joint import JointFit
from arcsurv.competing.plots import IncidencePlots
from arcsurv.competing.status import called
from arcsurv.diagnostics.groups import divide
from arcsurv.inference.parameters import parameter_table
from arcsurv.io.atomic import write_atomically
from arcsurv.report import tables
from arcsurv.report.plots import canvas
from arcsurv.report.render.figures import Image, _address
from arcsurv.report.render.page import render
from arcsurv.report.text import narrative, notes

_CAPTION = (
    "The thin steps are the data alone: the share whose first event has been of this cause. A "
    "model that suits the data follows them."
)


def write_report(
    joint: JointFit,
    path: str | os.PathLike[str],
    by: Any = None,
    *,
    asked: Sequence[Any] = (),
    warnings: Sequence[str] = (),
) -> None:
    """Write the verdicts, the incidences, the causes side by side and in full, and the methods."""
    if by is not None:
        divide(joint.first, joint.first.sample("A report by groups"), by)
    causes = [
        {
            "name": called(name),
            "model": narrative.title(each),
            "grids": tables.parameter_grids(each, parameter_table(each), 0.05),
            "notes": notes.table_notes(each),
        }
        for name, each in joint.causes.items()
    ]
    page = render(
        "competing.html",
        title=summary.title(joint),
        verdicts=[(called(name), each) for name, each in summary.verdicts(joint).items()],
        wrong_times=summary.wrong_times_sentence(joint),
        warnings=list(dict.fromkeys([*joint.warnings(), *warnings])),
        asked=asked,
        images=_images(joint, by) if joint.first.training else [],
        side_by_side=summary.side_by_side(joint, summary.estimates(joint, 0.05), 0.05),
        notes=summary.notes(joint),
        causes=causes,
        data=[summary.rows_used(joint), summary.fit_measures(joint)],
        methods=_methods(joint),
    )
    write_atomically(path, page)


def _images(joint: JointFit, by: Any) -> list[Image]:
    draw = partial(IncidencePlots(joint).incidence, by)
    return [
        Image(
            f"Incidence of {called(name)}",
            _CAPTION,
            _address(partial(draw, cause=name), canvas.SIZE[1]),
        )
        for name in joint.causes
    ]


def _methods(joint: JointFit) -> str:
    covariance = "the inverse Hessian, under which the causes' estimates are independent"
    if joint.first.spec.cov_type == "sandwich":
        covariance = "one sandwich over all the causes, which allows for their correlation"
    return (
        "The hazard of each cause was fitted by maximum likelihood, with the other causes "
        "censored. A cause's cumulative incidence is the integral of its hazard times the chance "
        "of no event of any cause, and is set beside the Aalen-Johansen estimate. Its intervals "
        f"are by the delta method on the complementary log-log scale, with {covariance}."
    )
