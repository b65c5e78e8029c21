"""Step 2(b) of Algorithm 2: which points enter a fit, and which leave it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .equilibria import Policy
from .paths import Visits, replay
from .points import PointSet, best_fit, extremal_visits, solve_points
from .problem import Problem

REACH = 0.8  # of eta. The rest is room for a visited state to drift as the policy changes.
_STEPS = 6  # of gradient ascent


def first_points(
    problem: Problem, visits: Visits, radius: float, rng: np.random.Generator
) -> list[PointSet]:
    """For each shock, visited states from which it can follow, with some jitter."""
    sets = {}
    count = problem.effort.points
    for shock in range(problem.shocks):
        rows = np.flatnonzero(problem.allowed[visits.histories[:, -1], shock])
        rows = rng.permutation(rows if len(rows) else len(visits))
        chosen = visits.take(rows[np.arange(count) % len(rows)])
        states = problem.region.jitter(chosen.states, REACH * radius, rng)
        points = Visits(states, np.full(count, shock), chosen.histories)
        for variable in range(problem.variables):
            sets[variable, shock] = PointSet.of(problem, variable, shock, points)
    return [sets[key] for key in sorted(sets)]


def climb(
    problem: Problem, policy: Policy, visits: Visits, variables: np.ndarray, radius: float
) -> Visits:
    """Gradient ascent on each state's error, within reach of that state and the feasible set.

    A step that does not raise the error is taken back and shortened. The paper stops at the first
    step that does. A few more find the peaks inside the visited set, which no long step passes.
    """
    solver, region, reach = problem.solver, problem.region, REACH * radius
    best = solver.solve(policy, visits.states.copy(), visits.shocks)
    rows = np.arange(len(visits))
    signs = np.sign(best.errors[rows, variables])
    lengths, slopes = np.full(len(rows), reach), np.zeros(visits.states.shape)
    rows = moved = rows[best.solved]
    for _ in range(_STEPS if solver.uses_kernel else 2):
        if len(moved):
            steep = solver.error_gradients(policy, best.take(moved), variables[moved]) * region.scale
            slopes[moved] = np.nan_to_num(steep) * signs[moved, None]
        if not len(rows := rows[slopes[rows].any(1)]):
            break
        steps = (best.states[rows] - visits.states[rows]) / region.scale
        steps += slopes[rows] * (lengths[rows] / np.linalg.norm(slopes[rows], axis=1))[:, None]
        steps *= reach / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), reach + 1e-300)
        trial = region.move(visits.states[rows], steps)
        there = solver.solve(policy, trial, visits.shocks[rows], insist=False)
        gains = (there.errors - best.errors[rows])[np.arange(len(rows)), variables[rows]]
        better = there.solved & (gains * signs[rows] > 0)
        moved = rows[better]
        best.states[moved], best.outputs[moved] = trial[better], there.outputs[better]
        lengths[rows[~better]] /= 3
    return replace(visits, states=best.states)


def admit(
    problem: Problem,
    policy: Policy,
    sets: list[PointSet],
    suspects: list[dict[tuple[int, int], Visits]],
    radius: float,
) -> list[PointSet]:
    """Climb from the suspects, and offer the results to every fit of their shock.

    One solve gives the errors of all variables, so each fit is offered the others' points too.
    """
    entries = [(key[0], visits) for source in suspects for key, visits in source.items()]
    if not entries:
        return sets
    variables = np.repeat([k for k, _ in entries], [len(visits) for _, visits in entries])
    new = climb(problem, policy, Visits.join([visits for _, visits in entries]), variables, radius)
    result = list(sets)
    for shock in np.unique(new.shocks):
        places = range(shock, len(sets), problem.shocks)
        pool = Visits.join([*(sets[i].visits for i in places), new.take(new.shocks == shock)])
        found = problem.solver.solve(policy, pool.states, pool.shocks)
        design, first = problem.bases.design(pool.states), 0
        for i in places:
            own, rows = sets[i], np.arange(first, first + len(sets[i].visits))
            first += len(rows)
            if found.solved[rows].all():
                errors = np.where(found.solved, found.errors[:, own.variable], np.nan)
                terms = design[:, problem.bases.places[own.variable]]
                result[i] = _select(problem, own, rows, pool, terms, errors)
    return result


def _select(
    problem: Problem,
    own: PointSet,
    rows: np.ndarray,
    pool: Visits,
    terms: np.ndarray,
    errors: np.ndarray,
) -> PointSet:
    """Take in the pool's worst points and refit, a few times over; then return to n points."""
    fit, offered = best_fit(problem, own, errors[rows]), own.design.matrix.shape[1] + 10
    for _ in range(4):
        left = errors - terms @ fit.coefficients
        over = np.flatnonzero(np.abs(left) > fit.error * (1 + 1e-9) + 1e-3 * problem.noise.min())
        if not len(over := np.setdiff1d(over, rows)):
            break
        over = over[np.argsort(-np.abs(left[over]), kind="stable")[: 2 * offered]]
        own = own.fitted(fit).changed(problem, np.arange(len(rows)), pool.take(over))
        rows = np.concatenate([rows, over])
        fit = best_fit(problem, own, errors[rows])
    own = own.fitted(fit)
    if len(rows) <= problem.effort.points:
        return own
    worth = _prominence(own.design.orthogonal, errors[rows] - terms[rows] @ fit.coefficients)
    worth[fit.points] = np.inf
    return own.changed(problem, np.sort(np.argsort(-worth, kind="stable")[: problem.effort.points]))


def _prominence(rows: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """How much each point adds: its error, times its distance from any larger one of that sign.

    Dropping the smallest errors instead would leave a crowd at each of today's peaks, and nothing
    to stop the fit from swinging where the error is low for now.
    """
    lengths = (rows**2).sum(1)
    squares = lengths[:, None] + lengths - 2 * rows @ rows.T
    rank = np.argsort(np.argsort(np.abs(errors), kind="stable"))
    higher = (rank > rank[:, None]) & ((errors > 0) == (errors > 0)[:, None])
    return np.where(higher, squares, squares.max()).min(1) * errors**2


def anchors(problem: Problem, policy: Policy, points: Visits, sample: Visits) -> Visits:
    """A visited state near each point: its history played again, or else one from `sample`."""
    region = problem.region
    again = replay(problem, policy, points.histories, points.shocks)
    near = sample.take(region.nearest(points.states, sample.states))
    closer = region.distance(near.states, points.states) < region.distance(again, points.states)
    closer = closer[:, None]
    histories = np.where(closer, near.histories, points.histories)
    return Visits(np.where(closer, near.states, again), points.shocks, histories)


def retire(
    problem: Problem, policy: Policy, sets: list[PointSet], sample: Visits, eta: float
) -> tuple[list[PointSet], int]:
    """Replace each extremal point that no visited state is within eta of, and count them.

    Its successor lies on the line to the nearest visited state, which upsets a fit less than a gap.
    """
    points, _ = extremal_visits(sets)
    homes = anchors(problem, policy, points, sample)
    distances = problem.region.distance(points.states, homes.states)
    far = distances > eta + 1e-9
    share = REACH * eta / np.maximum(distances, 1e-300)[:, None]
    pulled = replace(homes, states=homes.states + share * (points.states - homes.states))
    successor = {points.states[row].tobytes(): row for row in np.flatnonzero(far)}
    result = []
    for own in sets:  # other fits may hold the point too, and would hand it back
        rows = np.array([successor.get(state.tobytes(), -1) for state in own.visits.states])
        if (rows >= 0).any():
            new = pulled.take(rows[rows >= 0])
            new = replace(new, shocks=np.full(len(new), own.shock))
            own = own.changed(problem, np.flatnonzero(rows < 0), new)
        result.append(own)
    return result, len(successor)
