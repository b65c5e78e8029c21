"""The worst-case search: a beam search over the shock sequences that the chain allows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .equilibria import Equilibria, Policy
from .paths import Visits
from .problem import Problem

_WIDEST = 40_000  # states solved at one depth


def search(
    problem: Problem, policy: Policy, roots: Visits, rng: np.random.Generator, insist: bool = True
) -> Iterator[tuple[Visits, Equilibria]]:
    """Yield reachable states, a depth at a time, that are chosen to make errors large.

    Each depth tries every next shock at every state of the beam. It keeps the states with the
    largest and smallest error of each fit. Errors can rise again far from where they are large
    now, so it also keeps the furthest state in each of many directions. The siblings of a kept
    state stay too: that looks one shock further ahead.
    """
    directions = _directions(problem, roots.states, rng)
    beam = roots
    found = problem.solver.solve(policy, beam.states, beam.shocks, insist)
    for _ in range(max(problem.economy.memory // 3, 4)):
        parents, shocks = np.nonzero(problem.allowed[beam.shocks] & found.solved[:, None])
        if not len(parents):
            return
        children = beam.take(parents).after(found.take(parents), shocks)
        found = problem.solver.solve(policy, children.states, children.shocks, insist)
        yield children, found
        best = _extremes(found, parents, directions, problem.shocks)
        rows = np.flatnonzero(np.isin(parents, parents[best]))
        if len(rows) * problem.allowed.sum(1).max() > _WIDEST:
            room = max(_WIDEST // problem.allowed.sum(1).max(), 1)
            others = rng.permutation(np.setdiff1d(rows, best))
            rows = np.concatenate([rng.permutation(best), others])[:room]
        beam, found = children.take(rows), found.take(rows)


def _directions(problem: Problem, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """State variables x directions: the axes, and random ones in two geometries.

    Visited states often lie near a flat set. Directions that are random in plain units find its
    long axes, and those that are random once the set is made round find its thin ones.
    """
    scale, count, n = problem.region.scale, problem.effort.directions // 2, states.shape[1]
    centred = (states - states.mean(0)) / scale
    rounding = np.linalg.pinv(centred.T @ centred, rcond=1e-10, hermitian=True)
    thin = rounding @ centred[rng.integers(len(states), size=count)].T
    table = np.hstack([np.eye(n), -np.eye(n), rng.standard_normal((n, count)), thin])
    return table / scale[:, None]


def _extremes(
    found: Equilibria, parents: np.ndarray, directions: np.ndarray, shocks: int
) -> np.ndarray:
    rows = np.flatnonzero(found.solved)
    best = [rows[:0]]
    for shock in range(shocks):
        if len(own := rows[found.shocks[rows] == shock]):
            errors = found.errors[own]
            best += own[errors.argmax(0)], own[errors.argmin(0)]
    columns = found.system.next_columns
    if (columns == columns[0]).all():  # siblings share their state
        rows = rows[np.unique(parents[rows], return_index=True)[1]]
    if len(rows):
        best.append(rows[(directions.T @ found.states[rows].T).argmax(1)])
    return np.unique(np.concatenate(best))
