"""The rows behind a fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arcsurv.data.sample import Sample
from arcsurv.fitting.problem import Problem, in_parts
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.parallel import Parts, one_blas_thread

_PREVIEW_ROWS = 20_000


@dataclass
class TrainingData:
    """The rows in parts, and either all of them or a random few in this process."""

    design_spec: DesignSpec
    samples: Parts[Sample]
    at_hand: Sample
    in_memory: bool

    @classmethod
    def of(cls, design_spec: DesignSpec, sample: Sample) -> "TrainingData":
        """Return the training rows of a sample in memory."""
        return cls(design_spec, in_parts(sample), sample, in_memory=True)

    @cached_property
    def problem(self) -> Problem:
        """The rows made ready for fitting."""
        shape = self.design_spec.designs.get("shape")
        with one_blas_thread():
            return Problem.prepare(
                self.samples, self.design_spec.scale.names, shape.names if shape else []
            )

    def preview(self) -> Sample:
        """Return a random sample of bounded size, the same one each time."""
        rows = len(self.at_hand)
        if rows <= _PREVIEW_ROWS:
            return self.at_hand
        return self.at_hand.take(
            np.sort(np.random.default_rng(0).choice(rows, _PREVIEW_ROWS, False))
        )
