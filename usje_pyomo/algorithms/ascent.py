"""The ascent of Algorithm 2: from a visited state to a larger error nearby."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .equilibria import Equilibria
from .paths import Visits
from .policy import Policy
from .problem import Problem

_STEPS = 5


def climb(
    problem: Problem, policy: Policy, visits: Visits, variables: np.ndarray, reach: float
) -> Visits:
    """Raise each state's error, within `reach` of that state and within the feasible set.

    The first step is the paper's, along the gradient. A step that does not raise the error is
    taken back and shortened. Errors often peak along a narrow ridge, which gradient steps only
    cross, so later steps are corrected for the curvature seen so far (L-BFGS).
    """
    solver, region, rows = problem.solver, problem.region, np.arange(len(visits))
    found = solver.solve(policy, visits.states, visits.shocks, insist=False)
    signs = np.sign(found.errors[rows, variables])

    def measure(found: Equilibria) -> tuple[np.ndarray, np.ndarray]:
        slopes = region.slopes(solver.error_gradients(policy, found, variables)) * signs[:, None]
        heights = np.where(found.solved, signs * found.errors[rows, variables], -np.inf)
        return heights, np.where(found.solved[:, None], np.nan_to_num(slopes), 0.0)

    states, (height, slope) = visits.states, measure(found)
    lengths = np.full((len(rows), 1), reach)
    seen: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for _ in range(_STEPS if solver.uses_kernel else 2):
        steps = region.steps(states - visits.states) + _direction(slope, seen, lengths)
        steps *= reach / np.maximum(_norm(steps), reach)
        trial = region.move(visits.states, steps)
        new_height, new_slope = measure(solver.solve(policy, trial, visits.shocks, insist=False))
        moved, turned = region.steps(trial - states), slope - new_slope
        bend = _dot(moved, turned)
        curved = (bend > 1e-3 * _norm(moved) * _norm(slope)) & np.isfinite(new_height)[:, None]
        seen.append((moved, turned, curved / np.where(curved, bend, 1.0)))
        better = (new_height > height)[:, None]
        states, slope = np.where(better, trial, states), np.where(better, new_slope, slope)
        height, lengths = np.maximum(height, new_height), np.where(better, lengths, lengths / 2)
    return replace(visits, states=states)


def _direction(
    slope: np.ndarray, seen: list[tuple[np.ndarray, np.ndarray, np.ndarray]], lengths: np.ndarray
) -> np.ndarray:
    """The two-loop recursion, with a step of the given length where no curvature is known."""
    shares = []
    for moved, turned, inverse in reversed(seen):
        shares.append(inverse * _dot(moved, slope))
        slope = slope - shares[-1] * turned
    step = slope * lengths / _norm(slope)
    for (moved, turned, inverse), share in zip(seen, reversed(shares)):
        step = step + moved * (share - inverse * _dot(turned, step))
    return step


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)[:, None]


def _norm(a: np.ndarray) -> np.ndarray:
    return np.sqrt(_dot(a, a)) + 1e-150
