"""The best uniform fit to finitely many points: the paper's linear program, and its Lemma 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import linalg

from ..errors import SolveError
from ..solvers import stiefel
from ..solvers.registry import Solver

_RANK = 1e-11  # singular values below this share of the largest count as zero
# The share of the largest value by which an error may pass the level, and the smallest pivot.
# Among exactly tied points, rounding can make the first pair cycle.
_TOLERANCES = ((1e-11, 1e-10), (1e-9, 1e-7))


class Design:
    """The terms' values at some points (points x terms), with an orthogonal basis of their span.

    `matrix @ transform` is `orthogonal`, whose columns have unit mean square. A change of
    coefficients along a direction that the points cannot tell from zero is never made.
    `sizes` are the terms' typical values, by default their largest at the points.
    """

    def __init__(self, matrix: np.ndarray, sizes: np.ndarray | None = None) -> None:
        self.matrix = matrix
        sizes = np.abs(matrix).max(0) if sizes is None else sizes
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        left, singular, right = np.linalg.svd(matrix / self.sizes, full_matrices=False)
        self.rank = int((singular > _RANK * singular[0]).sum())
        root = np.sqrt(len(matrix))
        self.orthogonal = np.ascontiguousarray(left[:, : self.rank]) * root
        self.transform = right[: self.rank].T / singular[: self.rank] * root / self.sizes[:, None]

    def project(self, values: np.ndarray) -> np.ndarray:
        """The least-squares fit, in the orthogonal basis."""
        return self.orthogonal.T @ values / len(values)


@dataclass(frozen=True)
class Fit:
    """A fit with equal errors at its extremal points.

    Attributes
    ----------
    points, signs, weights
        Lemma 1's certificate: rank + 1 rows of the design, the sign of (value - fit) at each, and
        weights >= 0 that sum to 1 and give sum(weight * sign * row) = 0. Where the best fit is not
        unique, rows with sign 0 (pins) select one: it passes through them.
    response
        The linear map from the values at `points` to the coefficients and, last, the error.
    """

    coefficients: np.ndarray
    error: float
    points: np.ndarray
    signs: np.ndarray
    weights: np.ndarray
    response: np.ndarray


def fit_through(design: Design, values: np.ndarray, points: np.ndarray, signs: np.ndarray) -> Fit:
    """The fit whose errors at `points` are equal in size and have the given signs."""
    inverse = np.linalg.inv(np.column_stack([design.orthogonal[points], signs]))
    response = np.vstack([design.transform @ inverse[:-1], inverse[-1]])
    solved = response @ values[points]
    weights = np.maximum(inverse[-1] * signs, 0.0)
    return Fit(solved[:-1], max(solved[-1], 0.0), points, signs, weights / weights.sum(), response)


def minimax_model(
    design: Design, values: np.ndarray, terms: Sequence[str] = (), offset: Any = 0.0
) -> Any:
    """The LP min w subject to |y_i - sum_j a_j psi_ij| <= w, in a form that is safe to solve.

    LP solvers return wrong optima on small numbers. So psi is orthogonal, and y is what the
    least-squares fit leaves, scaled to 1. With `terms`, the expressions `coefficient[term]`
    (plus `offset`) and `max_error` give the answer in the original units.
    """
    centre = design.project(values)
    left = values - design.orthogonal @ centre
    scale = float(np.abs(left).max()) or 1.0
    model = pyo.ConcreteModel(name="minimax fit")
    model.points = pyo.RangeSet(len(values))
    model.y = pyo.Param(model.points, initialize=dict(enumerate(left / scale, 1)), mutable=True)
    model.a = pyo.Var(pyo.RangeSet(design.rank), initialize=0.0)
    model.w = pyo.Var()
    a = list(model.a.values())
    # Entries that are zero but for rounding would upset a solver's own scaling.
    psi = np.where(np.abs(design.orthogonal) < 1e-12, 0.0, design.orthogonal)
    rows = [
        LinearExpression([MonomialTermExpression(term) for term in zip(row, a)])
        for row in psi.tolist()
    ]
    model.above = pyo.Constraint(model.points, rule=lambda m, i: rows[i - 1] + m.w >= m.y[i])
    model.below = pyo.Constraint(model.points, rule=lambda m, i: rows[i - 1] - m.w <= m.y[i])
    model.objective = pyo.Objective(expr=model.w)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if terms:
        base = (design.transform @ centre + offset).tolist()
        slopes = (scale * design.transform).tolist()
        answer = [b + sum(s * x for s, x in zip(row, a)) for b, row in zip(base, slopes)]
        model.coefficient = pyo.Expression(list(terms), initialize=dict(zip(terms, answer)))
        model.max_error = pyo.Expression(expr=scale * model.w)
    return model


def solve_minimax(design: Design, values: np.ndarray, solver: Solver) -> Fit:
    """The best fit, from the Pyomo LP.

    Solvers write their answers to as few as eight digits. So the duals only name the extremal
    points, a linear solve on those gives the numbers, and ties left by rounding are exchanged.
    """
    model = minimax_model(design, values)
    solver.solve(model)
    if model.w.value is None or not len(model.dual):
        raise SolveError(f"{solver.description} returned no solution with duals for a minimax fit.")
    duals = [
        abs(model.dual.get(row, 0.0)) for row in (*model.above.values(), *model.below.values())
    ]
    y = np.array([param.value for param in model.y.values()])
    errors = y - design.orthogonal @ [var.value for var in model.a.values()]
    slack = model.w.value - np.concatenate([errors, -errors])
    rows = np.tile(design.orthogonal, (2, 1))
    signs = np.repeat([1.0, -1.0], len(values))
    order = np.lexsort([slack, -np.round(duals, 10)])
    chosen = _first_independent(np.column_stack([rows, signs]), order)
    fit = refit(design, values, chosen % len(values), signs[chosen]) or refit(design, values)
    largest = np.abs(values - design.orthogonal @ design.project(values)).max()
    noise = 1e-6 * largest + 1e-14 * np.abs(values).max()
    if fit is None or abs(fit.error - largest * model.w.value) > noise:
        raise SolveError(f"{solver.description}'s optimum of a minimax fit fails Lemma 1's test.")
    return fit


def refit(
    design: Design,
    values: np.ndarray,
    points: np.ndarray | None = None,
    signs: np.ndarray | None = None,
) -> Fit | None:
    """The shortcut: exchange from earlier extremal points, if any. None if that fails.

    Points that are still optimal stay, which breaks ties between best fits the same way each time.
    """
    if points is not None and signs is not None and len(points) == design.rank + 1:
        return _exchange(design, values, points, signs)
    # One point taken twice, with opposite signs, is a certificate for an error of at least zero.
    first = np.abs(design.orthogonal).sum(1).argmax() if design.rank else np.abs(values).argmax()
    twice = np.array([first, first]), np.array([1.0, -1.0])
    if not design.rank:
        twice = twice[0][:1], np.array([-1.0 if values[first] < 0 else 1.0])
    fit = _exchange(design, values, *_with_pins(design, *twice))
    return fit and repin(design, values, fit)


def repin(design: Design, values: np.ndarray, fit: Fit) -> Fit:
    """Of several best fits, one that errs by the full bound only where it must."""
    needed = fit.weights > 1e-12
    if needed.all():
        return fit
    points, signs = _with_pins(design, fit.points[needed], fit.signs[needed])
    return _exchange(design, values, points, signs) or fit


def _with_pins(
    design: Design, points: np.ndarray, signs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A certificate, filled up to rank + 1 rows with the points that best span what it leaves."""
    missing, rows = design.rank + 1 - len(points), design.orthogonal
    if not missing:
        return points, signs
    free = np.linalg.svd(rows[points])[2][len(points) - 1 :]
    pins = linalg.qr(free @ rows.T, mode="r", pivoting=True)[1][:missing]
    return np.concatenate([points, pins]), np.concatenate([signs, np.zeros(missing)])


def _exchange(
    design: Design, values: np.ndarray, points: np.ndarray, signs: np.ndarray
) -> Fit | None:
    left = values - design.orthogonal @ design.project(values)
    for slack, pivot in _TOLERANCES:
        rows, sides = points.copy(), signs.copy()
        if stiefel.exchange(
            design.orthogonal, left, rows, sides, slack * np.abs(left).max(), pivot
        ):
            return fit_through(design, values, rows, sides)
    return None


def _first_independent(rows: np.ndarray, order: np.ndarray) -> np.ndarray:
    chosen, span = [], np.zeros((0, rows.shape[1]))
    for index in order:
        rest = rows[index] - span.T @ (span @ rows[index])
        if (length := np.linalg.norm(rest)) > 1e-7:
            chosen.append(index)
            span = np.vstack([span, rest / length])
            if len(chosen) == rows.shape[1]:
                break
    return np.array(chosen, dtype=np.int64)
