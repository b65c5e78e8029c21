"""Stiefel's exchange: the dual simplex method, as it applies to the minimax LP.

It goes on from the last fit's extremal points, so a refit is mostly a single linear solve.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit


def exchange(
    design: np.ndarray, values: np.ndarray, points: np.ndarray, signs: np.ndarray, slack: float
) -> bool:
    """Swap `points` and `signs` in place until no error exceeds their level by `slack`.

    `design` has r independent columns, and the r + 1 signed rows at `points` must hold zero in
    their convex hull. Returns whether the optimum was reached.
    """
    for _ in range(20):  # a fresh inverse now and then keeps rounding errors from adding up
        try:
            inverse = np.linalg.inv(np.column_stack([design[points], signs]))
        except np.linalg.LinAlgError:
            return False
        if _pivot(design, values, points, signs, inverse, slack, 4 * len(points)) == 0:
            return bool((inverse[-1] * signs).min() > -1e-11)
    return False


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _pivot(
    design: Any, values: Any, points: Any, signs: Any, inverse: Any, slack: float, most: int
) -> int:
    m = len(points)
    r = m - 1
    fit, share = np.empty(m), np.empty(m)
    for swaps in range(most):
        for i in range(m):
            total = 0.0
            for j in range(m):
                total += inverse[i, j] * values[points[j]]
            fit[i] = total
        entering, worst, sign = -1, fit[r] + slack, 1.0
        for row in range(len(values)):
            error = values[row]
            for i in range(r):
                error -= design[row, i] * fit[i]
            if abs(error) > worst:
                entering, worst, sign = row, abs(error), 1.0 if error > 0 else -1.0
        if entering < 0:
            return swaps

        # The entering row as a combination of those that are in.
        for j in range(m):
            share[j] = sign * inverse[r, j]
        for i in range(r):
            for j in range(m):
                share[j] += design[entering, i] * inverse[i, j]
        # Harris's ratio test: of the weights that reach zero first, drop the best conditioned.
        reach = np.inf
        for j in range(m):
            rate = sign * signs[j] * share[j]
            if rate > 1e-9:
                reach = min(reach, (max(signs[j] * inverse[r, j], 0.0) + 1e-13) / rate)
        leaving, fastest = -1, 1e-9
        for j in range(m):
            rate = sign * signs[j] * share[j]
            if rate > fastest and signs[j] * inverse[r, j] <= reach * rate:
                leaving, fastest = j, rate
        if leaving < 0:
            return -1
        for i in range(m):
            scaled = inverse[i, leaving] / share[leaving]
            for j in range(m):
                inverse[i, j] -= scaled * share[j]
            inverse[i, leaving] = scaled
        points[leaving], signs[leaving] = entering, sign
    return most
