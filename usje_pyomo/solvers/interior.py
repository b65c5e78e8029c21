"""A first guess at the extremal points of a minimax fit, by Mehrotra's interior-point method.

An exchange from a poor start takes many times as many steps as there are terms. This takes about
fifteen, each one product of matrices, and leaves the exchange only a few.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

_STEPS = 40
_GAP = 1e-6  # of the level: the duality gap at which the extremal points stand out
_INSIDE = 0.99  # of the way to the boundary
_FAINT = 1e-6  # of the weight of the last extremal point: a row with less does not shape a step


def likely_extremal(rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some points, and their signs, for min w subject to |values - rows a| <= w.

    `rows` has about orthogonal columns, and `values` are at most 1 in size.
    """
    count, size = len(rows), rows.shape[1] + 1
    signs = np.array([[1.0], [-1.0]])  # slacks and weights have a row for each
    level, slacks, weights = 1.1, 1.1 - signs * values, np.full((2, count), 0.5 / count)
    for _ in range(_STEPS):
        products = slacks * weights
        if products.sum() < _GAP * level:
            break
        ratios = weights / slacks
        if (factor := _factorised(rows, ratios)) is None:
            break
        aim = np.zeros((2, count))
        for corrected in (False, True):
            pull = aim / slacks
            step = lapack.dpotrs(factor, np.append((pull[0] - pull[1]) @ rows, pull.sum() - 1))[0]
            wider = signs * (rows @ step[:-1]) + step[-1]
            heavier = pull - weights - ratios * wider
            primal, dual = _length(slacks, wider), _length(weights, heavier)
            if not corrected:
                ahead = ((slacks + primal * wider) * (weights + dual * heavier)).sum()
                aim = (ahead / products.sum()) ** 3 * products.mean() - wider * heavier
        level += primal * step[-1]
        slacks, weights = slacks + primal * wider, weights + dual * heavier
    order = np.argsort(-(weights / slacks).ravel(), kind="stable")[:size]
    return order % count, signs[order // count, 0]


def _factorised(rows: np.ndarray, ratios: np.ndarray) -> np.ndarray | None:
    """Cholesky's factor of the normal equations, or None once rounding spoils it."""
    total, size = ratios[0] + ratios[1], rows.shape[1] + 1
    last = np.partition(total, -size)[-size] if len(total) > size else 0.0
    kept = np.flatnonzero(total >= _FAINT * last)
    scaled, matrix = rows[kept], np.empty((size, size))
    matrix[:-1, -1] = matrix[-1, :-1] = (ratios[0] - ratios[1])[kept] @ scaled
    scaled *= np.sqrt(total[kept])[:, None]
    matrix[:-1, :-1], matrix[-1, -1] = scaled.T @ scaled, total[kept].sum()
    factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
    return None if failed else factor


def _length(positive: np.ndarray, step: np.ndarray) -> float:
    return _INSIDE / max(float(-(step / positive).min()), _INSIDE)
