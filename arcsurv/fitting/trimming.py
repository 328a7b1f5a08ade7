"""Setting wild times aside, for a start that no share of gross errors below a half can move far."""

from dataclasses import replace

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.fitting.blocks import Block
from arcsurv.fitting.training import Rows
from arcsurv.parallel import LocalParts

# Hampel's rule: a value is wild beyond three standard deviations, as the median deviation has them.
_REACH = 3 * 1.4826
# The log-logistic start withstands fewer wild times than this share.
_MANY = 0.05


def without_wild_times(rows: Rows) -> Rows | None:
    """Return the rows with no weight on times far from most events; None if those are few."""
    blocks = [block for part in rows.blocks.map(list) for block in part]
    exits = [block for block in blocks if not block.is_window]
    log_time = np.concatenate([block.log_time for block in exits])
    weight = np.concatenate([_weight(block) for block in exits])
    side = np.concatenate([np.broadcast_to(block.open_side, len(block.rows)) for block in exits])

    def median(values: FloatArray) -> float:
        return float(np.quantile(values, 0.5, weights=weight * (side < 1), method="inverted_cdf"))

    distance = log_time - median(log_time)
    reach = _REACH * median(np.abs(distance))
    # A row that is censored early says nothing against the rest.
    is_wild = (np.abs(distance) > reach) & (distance * side >= 0)
    if not reach or weight[is_wild].sum() < _MANY * weight.sum():
        return None
    wild = np.concatenate([block.rows for block in exits])[is_wild]
    kept = [replace(block, weight=_weight(block) * ~np.isin(block.rows, wild)) for block in blocks]
    return replace(rows, blocks=LocalParts([kept]))


def _weight(block: Block) -> FloatArray:
    return np.ones(len(block.rows)) if block.weight is None else block.weight
