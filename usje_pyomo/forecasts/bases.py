"""The terms of every forecast, and the forecast functions over them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .. import limits
from ..economy import Economy, Expr
from .formula import Formula


class Bases:
    """A list of terms for each forecast variable, the same for every shock.

    Coefficients travel as one flat array, ordered by variable, then shock, then term.
    States are arrays of rows x state variables, and shocks count from 0.
    """

    def __init__(self, economy: Economy, terms: Sequence[Sequence[str]]) -> None:
        self.terms = [list(own) for own in terms]
        self._economy, self._shocks = economy, len(economy.chain)
        self._ends = np.cumsum([self._shocks * len(own) for own in terms])
        self.size = int(self._ends[-1])
        limits.require(self.size, limits.COEFFICIENTS, "coefficients", "Choose a smaller basis.")
        # Variables share most of their terms, so each distinct one is evaluated once.
        distinct = {text: None for own in terms for text in own}
        place = {text: i for i, text in enumerate(distinct)}
        self._formulas = [Formula(text, economy) for text in distinct]
        self.places = [[place[text] for text in own] for own in terms]

    @property
    def largest(self) -> int:
        return max(map(len, self.terms))

    def split(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """A shocks x terms view for each variable."""
        return [part.reshape(self._shocks, -1) for part in np.split(coefficients, self._ends[:-1])]

    def expressions(self, state: Mapping[str, Expr]) -> list[list[Expr]]:
        """Each variable's terms, at a state given as Pyomo expressions."""
        values = [formula(state) for formula in self._formulas]
        return [[values[place] for place in own] for own in self.places]

    def design(self, states: np.ndarray, variable: int | None = None) -> np.ndarray:
        """Rows x terms, for one variable's terms or for all distinct ones."""
        places: Iterable[int] = range(len(self._formulas))
        if variable is not None:
            places = self.places[variable]
        columns = dict(zip(self._economy.states, states.T.copy()))
        with np.errstate(all="ignore"):
            values = [self._formulas[place](columns) for place in places]
        matrix = np.empty((len(values), len(states)))
        for row, value in enumerate(values):
            matrix[row] = value
        return matrix.T

    def spread(self, coefficients: np.ndarray) -> np.ndarray:
        """The coefficients as shocks x distinct terms x variables, to multiply `design` by."""
        table = np.zeros((self._shocks, len(self._formulas), len(self.terms)))
        for k, own in enumerate(self.split(coefficients)):
            table[:, self.places[k], k] = own
        return table

    def gather(self, table: np.ndarray) -> np.ndarray:
        """The transpose of `spread`."""
        return np.concatenate([table[:, own, k].ravel() for k, own in enumerate(self.places)])

    def forecast(
        self, coefficients: np.ndarray, states: np.ndarray, shocks: np.ndarray
    ) -> np.ndarray:
        """Rows x variables."""
        design, table = self.design(states), self.spread(coefficients)
        result = np.empty((len(states), len(self.terms)))
        for shock in np.unique(shocks):
            result[shocks == shock] = design[shocks == shock] @ table[shock]
        return result
