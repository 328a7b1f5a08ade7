"""Whether the background expects a plausible number of deaths, as one in a wrong unit does not."""

import numpy as np

from arcsurv.data.life_table import UNITS
from arcsurv.data.sample import Sample
from arcsurv.errors import option

# A cohort can be healthier than its population, and a column's rate is that of the oldest age.
_TOO_MANY, _TOO_FEW = 2.0, 0.02


def background_warning(sample: Sample) -> str | None:
    """Return a warning if the background expects far more deaths than were seen, or hardly any."""
    if (background := sample.background) is None:
        return None
    weight, is_event = sample.filled(sample.frequency, 1), sample.upper < np.inf
    last_seen = np.where(is_event, (sample.lower + sample.upper) / 2, sample.lower)
    expected = weight @ (
        background.cumulative(last_seen) - background.cumulative(sample.window()[0])
    )
    observed, table = weight @ is_event, background.table
    is_brief = table is None or last_seen.max() < UNITS[table.time_unit]
    too_many = expected > _TOO_MANY * observed + 3 * np.sqrt(expected)
    if not too_many and not (is_brief and 0 < expected < _TOO_FEW * observed):
        return None
    remedy = "Check that it is a rate in the unit of the survival times."
    if table:
        remedy = (
            f"Follow-up lasts {last_seen.max() / UNITS[table.time_unit]:.3g} years with "
            f"{option('time_unit', table.time_unit)}: check that, and that the rates are yearly."
        )
    return (
        f"The background alone expects {expected:,.1f} deaths, and {observed:,.0f} were seen, so "
        f"it may be in the wrong unit. {remedy}"
    )
