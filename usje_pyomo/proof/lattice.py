"""The cells that a proved set is made of.

Their sides are powers of two, so their corners, and the cell of any number, are exact.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_BITS = 54  # of a key, for all axes together; the rest hold the shock


@dataclass(frozen=True)
class Lattice:
    """Cell i covers [i, i + 1] * `sides`, near the state `middle`. With a shock it has a key."""

    sides: np.ndarray
    middle: np.ndarray
    shocks: int

    @property
    def span(self) -> int:
        """The cells along an axis that have keys."""
        return 2 ** (min(_BITS // max(len(self.sides), 1), _BITS // 2))

    @property
    def _corner(self) -> np.ndarray:
        return self.cells_of(self.middle) - self.span // 2

    @property
    def limits(self) -> np.ndarray:
        """2 x axes: all cells of the states between these have keys."""
        return np.array([self._corner + 1, self._corner + self.span - 1]) * self.sides

    def finer(self) -> Lattice:
        return Lattice(self.sides / 2, self.middle, self.shocks)

    def cells_of(self, states: np.ndarray) -> np.ndarray:
        return np.floor(states / self.sides).astype(np.int64)

    def keys(self, cells: np.ndarray, shocks: np.ndarray | int) -> np.ndarray:
        return (cells - self._corner) @ self._weights * self.shocks + shocks

    def cells(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows x axes, and their shocks."""
        places, shocks = np.divmod(keys, self.shocks)
        return places[:, None] // self._weights % self.span + self._corner, shocks

    @property
    def _weights(self) -> np.ndarray:
        return self.span ** np.arange(len(self.sides), dtype=np.int64)

    def boxes(self, keys: np.ndarray) -> np.ndarray:
        """The same set, with neighbours on the first axis joined: the shock, lower, upper."""
        keys = keys[np.lexsort([keys, keys % self.shocks])]
        starts = np.append(True, np.diff(keys) != self.shocks)
        (first, shocks), (last, _) = self.cells(keys[starts]), self.cells(keys[np.roll(starts, -1)])
        return np.column_stack([shocks + 1, first * self.sides, (last + 1) * self.sides])


def cells_between(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All cells from each row of `first` to that of `last`, and the row that each came from."""
    cells, rows = first, np.arange(len(first))
    for axis in range(first.shape[1]):
        counts = (last - first)[rows, axis] + 1
        cells, rows = cells.repeat(counts, 0), rows.repeat(counts)
        cells[:, axis] += np.arange(len(rows)) - (counts.cumsum() - counts).repeat(counts)
    return cells, rows
