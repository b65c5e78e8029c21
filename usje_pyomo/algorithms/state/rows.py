"""Work on each row of a narrow table. NumPy is slow at this.

The compiled parts keep the GIL: they are so short that handing it over would cost more.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...solvers.compiling import compiled

_IN_CACHE = 128  # rows


def furthest_rows(states: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The row that lies furthest in each direction (a column), to single precision."""
    centred, aims = (states - states[0]).astype(np.float32), directions.astype(np.float32)
    best, rows = np.full(aims.shape[1], -np.inf, np.float32), np.zeros(aims.shape[1], np.int32)
    for first in range(0, len(states), _IN_CACHE):
        _raise_to(best, rows, centred[first : first + _IN_CACHE] @ aims, first)
    return rows


@compiled()
def _raise_to(best: Any, rows: Any, heights: Any, first: int) -> None:
    for row in range(len(heights)):
        for j in range(len(best)):
            higher = heights[row, j] > best[j]
            best[j] = heights[row, j] if higher else best[j]
            rows[j] = np.int32(first + row) if higher else rows[j]


def nearest_before(table: np.ndarray) -> np.ndarray:
    """Each row's squared distance from the nearest earlier one, to single precision."""
    table, squares = table.astype(np.float32), np.empty(len(table))
    lengths = (table**2).sum(1)
    for first in range(0, len(table), _IN_CACHE):
        last = first + _IN_CACHE
        squares[first:last] = _least_gaps(table[:last] @ table[first:last].T, lengths, first)
    return (squares + lengths).clip(0)


@compiled()
def _least_gaps(products: Any, lengths: Any, first: int) -> Any:
    least = np.full(products.shape[1], np.inf, np.float32)
    for row in range(len(products)):
        for j in range(len(least)):
            gap = lengths[row] - np.float32(2) * products[row, j]
            least[j] = gap if (gap < least[j]) & (row < first + j) else least[j]
    return least


@compiled()
def picked(table: Any, columns: Any, keys: Any) -> Any:
    """From each row, the `columns` that go with its key."""
    result = np.empty((len(table), columns.shape[1]))
    for row in range(len(table)):
        for j in range(columns.shape[1]):
            result[row, j] = table[row, columns[keys[row], j]]
    return result


@compiled()
def within(table: Any, limits: Any) -> Any:
    """Whether each row's first entries lie between the two rows of `limits`."""
    inside = np.empty(len(table), np.bool_)
    for row in range(len(table)):
        holds = True
        for j in range(limits.shape[1]):
            holds &= (limits[0, j] <= table[row, j]) & (table[row, j] <= limits[1, j])
        inside[row] = holds
    return inside


@compiled()
def worst_ratios(
    errors: Any, shocks: Any, solved: Any, inverse: Any, threshold: Any, peaks: Any
) -> Any:
    """Each solved row's largest |error| * inverse, and whether any is over its threshold.

    `inverse`, `threshold` and `peaks` have a row per shock. `peaks` is raised to each |error|.
    """
    worst, over = np.zeros(len(errors)), np.zeros(len(errors), np.bool_)
    for row in np.flatnonzero(solved):
        largest, passes, shock = 0.0, False, shocks[row]
        for j in range(errors.shape[1]):
            ratio = abs(errors[row, j]) * inverse[shock, j]
            peaks[shock, j] = max(peaks[shock, j], abs(errors[row, j]))
            largest, passes = max(largest, ratio), passes | (ratio > threshold[shock, j])
        worst[row], over[row] = largest, passes
    return worst, over
