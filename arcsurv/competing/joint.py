"""The causes' fits taken together: their joint covariance, and what must be said of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import linalg

from arcsurv.arrays import FloatArray
from arcsurv.competing.status import Value, as_list, cause_named
from arcsurv.data.subjects import cluster_products
from arcsurv.diagnostics.fit_warnings import fit_warnings
from arcsurv.errors import ArcSurvError, advice, listed, option
from arcsurv.inference.analysis import Analysis


@dataclass(frozen=True, eq=False)
class JointFit:
    """A fit for each cause, all to the same rows."""

    #: As it was written.
    formula: str
    #: The rows with their first events and every cause's covariates. It has no fit of its own.
    first: Analysis
    causes: dict[Value, Analysis]
    #: Of the causes' thetas, end to end.
    covariance: FloatArray
    #: The values of the status that mean no event.
    censored: list[Value]
    #: For each cause whose events could not support its model, what stands in for it and why.
    simplified: dict[Value, str]

    @cached_property
    def places(self) -> dict[Value, slice]:
        """Where each cause's theta lies in the covariance."""
        edges = accumulate((len(each.fit.theta) for each in self.causes.values()), initial=0)
        return {name: slice(*ends) for name, ends in zip(self.causes, pairwise(edges), strict=True)}

    def without(self, removed: Any) -> "JointFit":
        """Return the fit with some causes removed, and the hazards of the others unchanged."""
        if removed is None:
            return self
        names = {cause_named(each, self.causes) for each in as_list(removed)}
        causes = {name: each for name, each in self.causes.items() if name not in names}
        if not causes:
            raise ArcSurvError(f"{option('without')} removes every cause. Leave at least one.")
        kept = np.r_[tuple(self.places[name] for name in causes)]
        return replace(self, causes=causes, covariance=self.covariance[np.ix_(kept, kept)])

    def warnings(self) -> list[str]:
        """Return each cause's warnings under its name; one that all have is given once."""
        sharing: dict[str, list[Value]] = {}
        for name, analysis in self.causes.items():
            for message in filter(None, [self.simplified.get(name), *fit_warnings(analysis)]):
                if message not in analysis.checks.get("recording", ()):
                    sharing.setdefault(message, []).append(name)
        # How the times were recorded is judged from the events of all the causes.
        messages = list(self.first.checks.get("recording", ()))
        messages += [
            message
            if len(names) == len(self.causes) > 1
            else f"Cause{'s' * (len(names) > 1)} {listed(names, len(names))}: {message}"
            for message, names in sharing.items()
        ]
        if irregular := [name for name, each in self.causes.items() if not each.fit.is_regular]:
            own = advice(
                option("causes", {irregular[0]: {"family": "weibull"}}),
                f"{option('cause_option', irregular[0])} family=weibull",
            )
            messages.append(
                f"Every incidence depends on the model of {listed(irregular)}, so none has an "
                f"interval. Give that cause a model of its own, as in {own}."
            )
        return messages


def joint_covariance(causes: Mapping[Value, Analysis]) -> FloatArray:
    """Return the covariance of the causes' estimates.

    The likelihood factors by cause, so the Hessian has no terms between them. A sandwich has: a
    cluster, or a heavily weighted subject, pulls on several causes' estimates at once.
    """
    fits, any_one = [each.fit for each in causes.values()], next(iter(causes.values()))
    within = linalg.block_diag(*(fit.covariance for fit in fits))
    if any_one.spec.cov_type != "sandwich":
        return within
    influences = [
        np.linalg.solve(fit.information, fit.scores(each.sample("A sandwich")))
        if fit.is_regular
        else np.zeros((len(fit.theta), each.spec.row_counts.used))
        for fit, each in zip(fits, causes.values(), strict=True)
    ]
    between = cluster_products(any_one.sample("A sandwich"), np.vstack(influences))
    is_within = linalg.block_diag(*(np.ones_like(fit.covariance) for fit in fits))
    return np.where(is_within, within, between)
