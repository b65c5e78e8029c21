"""Stiefel's exchange: the dual simplex method, as it applies to the minimax LP.

It goes on from the last fit's extremal points, so a refit is mostly a single linear solve.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit


def exchange(
    design: np.ndarray,
    values: np.ndarray,
    points: np.ndarray,
    signs: np.ndarray,
    slack: float,
    least: float,
) -> bool:
    """Swap `points` and `signs` in place until no error exceeds their level by `slack`.

    `design` has r independent columns, and the r + 1 signed rows at `points` must hold zero in
    their convex hull. `least` is the smallest pivot. Returns whether the optimum was reached.

    A point with sign 0 is a pin: the fit passes through it, and it carries no weight. Pins leave
    as soon as an entering point needs their place. Where the best fit is not unique, some never
    do, and they keep the fit accurate there. The LP's vertices err by the full bound everywhere.
    """
    for _ in range(100):  # a fresh inverse now and then keeps rounding errors from adding up
        try:
            inverse = np.linalg.inv(np.column_stack([design[points], signs]))
        except np.linalg.LinAlgError:
            return False
        if _pivot(design, values, points, signs, inverse, slack, least, 4 * len(points)) == 0:
            weights = np.where(signs == 0, -np.abs(inverse[-1]), inverse[-1] * signs)
            return bool(weights.min() > -2e-11)
    return False


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _pivot(
    design: Any,
    values: Any,
    points: Any,
    signs: Any,
    inverse: Any,
    slack: float,
    least: float,
    most: int,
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
        leaving = _leaving(signs, sign, share, inverse[r], least)
        if leaving < 0:
            return -1
        for i in range(m):
            scaled = inverse[i, leaving] / share[leaving]
            for j in range(m):
                inverse[i, j] -= scaled * share[j]
            inverse[i, leaving] = scaled
        points[leaving], signs[leaving] = entering, sign
        if not 1e-5 < abs(share[leaving]) < 1e5:  # such an update has lost too many digits
            return swaps + 1
    return most


@njit(cache=True, nogil=True, error_model="numpy")
def _leaving(signs: Any, sign: float, share: Any, duals: Any, least: float) -> int:
    """A pin that the entering point rests on, or else the choice of Harris's ratio test."""
    leaving, fastest = -1, least
    for j in range(len(signs)):
        if signs[j] == 0 and abs(share[j]) > fastest:
            leaving, fastest = j, abs(share[j])
    rates, weights = sign * signs * share, signs * duals
    if leaving >= 0:
        # A weightless point that it rests on more may go instead, which spares a distant pin.
        for j in range(len(signs)):
            if rates[j] > fastest and weights[j] < 1e-13:
                leaving, fastest = j, rates[j]
        return leaving
    # Of the weights that reach zero first, drop the one that leaves the best conditioned basis.
    reach, fastest = np.inf, least
    for j in range(len(signs)):
        if rates[j] > least:
            reach = min(reach, (max(weights[j], 0.0) + 1e-13) / rates[j])
    for j in range(len(signs)):
        if rates[j] > fastest and weights[j] <= reach * rates[j]:
            leaving, fastest = j, rates[j]
    return leaving
