"""The points of each fit, and their minimax fits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import SolveError
from ..formulations.minimax import Design, Fit, refit, solve_minimax
from .equilibria import Equilibria
from .paths import Visits
from .policy import Policy
from .problem import Problem, Stall


@dataclass(frozen=True)
class PointSet:
    """The points of one forecast variable and shock.

    `visits` holds the points, each with the history of the visited state that it came from.
    `extremal` are the rows of Lemma 1's points and of any pins, if known; `signs` and `weights`
    belong to them.
    """

    variable: int
    shock: int
    visits: Visits
    design: Design
    extremal: np.ndarray | None = None
    signs: np.ndarray | None = None
    weights: np.ndarray | None = None
    level: float = 0.0

    @classmethod
    def of(cls, problem: Problem, variable: int, shock: int, visits: Visits) -> PointSet:
        return cls(variable, shock, visits, problem.design(visits.states, variable))

    def fitted(self, fit: Fit) -> PointSet:
        level = float(fit.error)
        return replace(self, extremal=fit.points, signs=fit.signs, weights=fit.weights, level=level)

    def changed(self, problem: Problem, keep: np.ndarray, new: Visits | None = None) -> PointSet:
        """With the sorted rows `keep`, then `new`. The certificate survives if its points do."""
        visits = Visits.join([self.visits.take(keep), *([new] if new else [])])
        fresh = PointSet.of(problem, self.variable, self.shock, visits)
        if self.extremal is None or not np.isin(self.extremal, keep).all():
            return replace(fresh, level=self.level)
        extremal = np.searchsorted(keep, self.extremal)
        return replace(self, visits=visits, design=fresh.design, extremal=extremal)

    def certificate(self, pins: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The extremal points' rows, signs and weights."""
        assert self.extremal is not None and self.signs is not None and self.weights is not None
        keep = (self.signs != 0) | pins
        return self.extremal[keep], self.signs[keep], self.weights[keep]


def levels(problem: Problem, sets: list[PointSet]) -> np.ndarray:
    """Variables x shocks: the error bounds."""
    return np.reshape([own.level for own in sets], (problem.variables, problem.shocks))


def extremal_visits(sets: list[PointSet], pins: bool = False) -> tuple[Visits, np.ndarray]:
    """All fits' extremal points in a row, and the forecast variable of each."""
    parts = [own.visits.take(own.certificate(pins)[0]) for own in sets]
    return Visits.join(parts), np.repeat([own.variable for own in sets], list(map(len, parts)))


def solve_points(
    problem: Problem, policy: Policy, sets: list[PointSet], insist: bool = True
) -> list[Equilibria]:
    points, place = Visits.join([own.visits for own in sets]).distinct()
    found = problem.solver.solve(policy, points.states, points.shocks, insist=False)
    # Many failures at once mean a bad policy, not hard states, and Ipopt is slow to give up.
    if insist and problem.solver.uses_kernel and 0 < (~found.solved).sum() <= 10:
        found = problem.solver.solve(policy, points.states, points.shocks)
    ends = np.cumsum([len(own.visits) for own in sets])
    return [found.take(rows) for rows in np.split(place, ends[:-1])]


def best_fit(problem: Problem, own: PointSet, errors: np.ndarray) -> Fit:
    """The minimax fit to the current forecast's errors: its coefficients are a correction."""
    shortcut = partial(refit, own.design, errors)
    if problem.settings.solvers.accelerate and (
        fit := shortcut(own.extremal, own.signs) or shortcut()
    ):
        return fit
    try:
        fit = solve_minimax(own.design, errors, problem.lp)
    except SolveError as error:
        raise Stall(f"{error} Try fewer terms, or the basis 'chebyshev'") from None
    if fit.weights.min() > 1e-12:
        return fit
    # There are several best fits. Jumping among them would stall a run, so stay with the last.
    return shortcut(own.extremal, own.signs) or fit


def drop_unsolved(problem: Problem, own: PointSet, solved: np.ndarray) -> PointSet:
    if solved.sum() < 0.8 * len(solved):
        name = problem.economy.forecasts[own.variable]
        raise Stall(f"many points of {name} have no temporary equilibrium")
    return own.changed(problem, np.flatnonzero(solved))
