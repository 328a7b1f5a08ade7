"""Finding coefficients that have no finite estimate, such as that of a level with no events.

They lie along directions that leave every two-sided row alone, lengthen the right-censored
rows and shorten the left-censored ones. That depends on the design, not on the family.
"""

from functools import partial

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.fitting.basis import weak_directions
from arcsurv.fitting.blocks import Block
from arcsurv.parallel import Parts

_TOLERANCE = 1e-6
_CUTS_A_BLOCK = 50


def free_directions(blocks: Parts[list[Block]], size: int) -> FloatArray:
    """Return, as columns, the directions that move no exact or interval-censored row."""
    return _null_space(np.asarray(sum(blocks.map(partial(_two_sided_products, size)))))


def separation(blocks: Parts[list[Block]], free: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a direction in which the likelihood only rises, and all that it leaves undetermined.

    The first is zero, and the second has no columns, when every estimate is finite.
    """
    direction = np.zeros(free.shape[1])
    cuts: FloatArray = np.empty((0, free.shape[1]))
    while True:
        # Each round frees more of the rows that the direction so far leaves where they are.
        unmoved = zip(*blocks.map(partial(_unmoved, free, direction)), strict=True)
        gain, products = (np.sum(each, axis=0) for each in unmoved)
        step, cuts = _best_step(blocks, free, gain, cuts)
        if gain @ step < 100 * _TOLERANCE:
            break
        direction = direction + step
    undetermined = _null_space(products) if direction.any() else np.empty((len(direction), 0))
    return free @ direction, free @ undetermined


def _null_space(products: FloatArray) -> FloatArray:
    """Return, as columns, the directions that move none of the rows with these cross-products."""
    return weak_directions(products, 1e-12 * max(products.diagonal().max(), 1))


def _best_step(
    blocks: Parts[list[Block]], free: FloatArray, gain: FloatArray, cuts: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Solve the linear programme, fetching a row as a constraint only once it is violated."""
    from scipy import optimize

    while True:
        solution = optimize.linprog(-gain, -cuts, np.zeros(len(cuts)), bounds=(-1, 1))
        step = solution.x if solution.success else np.zeros_like(gain)
        violated = np.vstack(blocks.map(partial(_most_violated, free, step)))
        if not len(violated):
            return step, cuts
        cuts = np.vstack([cuts, violated])


def _two_sided_products(size: int, blocks: list[Block]) -> FloatArray:
    rows = [block.rows_where(block.open_side == 0) for block in blocks if not block.is_window]
    return sum((each @ each.T for each in rows), np.zeros((size, size)))


def _one_sided(free: FloatArray, blocks: list[Block]) -> list[FloatArray]:
    """Return how far each free direction moves each one-sided row towards certainty."""
    moves = (
        side * block.rows_where(block.open_side == side).T @ free
        for block in blocks
        for side in (1, -1)
        if not block.is_window
    )
    return [np.empty((0, free.shape[1])), *moves]


def _unmoved(
    free: FloatArray, direction: FloatArray, blocks: list[Block]
) -> tuple[FloatArray, FloatArray]:
    rows = np.vstack(
        [each[each @ direction < 10 * _TOLERANCE] for each in _one_sided(free, blocks)]
    )
    return rows.sum(axis=0), rows.T @ rows


def _most_violated(free: FloatArray, step: FloatArray, blocks: list[Block]) -> FloatArray:
    worst = []
    for rows in _one_sided(free, blocks):
        # A factor's rows repeat, and one of each is enough.
        moves, first = np.unique((rows @ step).round(9), return_index=True)
        worst.append(rows[first[moves < -_TOLERANCE][:_CUTS_A_BLOCK]])
    return np.vstack(worst)
