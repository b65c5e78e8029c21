"""Where the solve of a state starts: a piecewise linear guess at its equilibrium."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Predictor:
    """A linear function of the state for each shock, around the nearest of some centres.

    `table` is centres x shocks x (1 + state variables) x variables: the values at the centre, then
    their slopes in the state divided by `scale`.
    """

    centres: np.ndarray
    scale: np.ndarray
    table: np.ndarray

    def _cells(self, states: np.ndarray) -> np.ndarray:
        return (((states[:, None] - self.centres) / self.scale) ** 2).sum(2).argmin(1)

    def __call__(self, states: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Rows x variables."""
        if len(self.centres) == 1:  # one matrix product is quicker than picking rows of the table
            offsets = (states - self.centres[0]) / self.scale
            by_shock = np.tensordot(offsets, self.table[0, :, 1:], (1, 1))
            return by_shock[np.arange(len(shocks)), shocks] + self.table[0, shocks, 0]
        cells = self._cells(states)
        own, offsets = self.table[cells, shocks], (states - self.centres[cells]) / self.scale
        return own[:, 0] + np.einsum("rs,rsv->rv", offsets, own[:, 1:])

    def corrected(self, cloud: np.ndarray, misses: np.ndarray) -> Predictor:
        """Less its least-squares misses, given as shocks x states of the cloud x variables."""
        table, cells = self.table.copy(), self._cells(cloud)
        for cell in np.unique(cells):
            offsets = (cloud[cells == cell] - self.centres[cell]) / self.scale
            mean = misses[:, cells == cell].mean(1)
            centred = np.column_stack([np.ones(len(offsets)), offsets - offsets.mean(0)])
            slopes = np.linalg.pinv(centred, rcond=1e-5)[1:] @ misses[:, cells == cell]
            table[cell, :, 0] += mean - offsets.mean(0) @ slopes
            table[cell, :, 1:] += slopes
        return replace(self, table=table)
