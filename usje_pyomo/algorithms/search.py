"""The worst-case search: large errors, over the shock sequences that the chain allows."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from .equilibria import Equilibria
from .paths import Visits
from .policy import Policy
from .problem import Problem
from .steering import SHORT_HORIZON, Steering, Step, Visit

_CLIMBS = 2
_WIDEST = 40_000  # states solved at one depth
_ASTRAY = 2.5  # times a bound


def search(
    problem: Problem,
    policy: Policy,
    roots: Visits,
    rng: np.random.Generator,
    bounds: np.ndarray | None = None,
    spells: bool = True,
) -> Iterator[Step]:
    """Yield states that can be reached from `roots`, chosen to make errors large.

    A beam search sees the errors as they are, but only a shock or two ahead. Steering sees far
    ahead, but only to first order. So a beam finds states with large errors, steering goes as far
    as it can up their gradients, and the beam goes on from both. A rich basis errs most in far
    corners, so its beam goes deep. An economy that is slow to forget strays furthest in a spell of
    one shock that outlasts any beam, so it is also taken through `spells`.

    A round passes its `bounds`, and the search does not go on from a state far over them: wrong
    forecasts lead to states that right ones never reach, and those would wreck the fits. Without
    them it is a verification's search, which always goes deep and insists on solving.
    """
    final = bounds is None
    most = None if bounds is None else _ASTRAY * (bounds.T + problem.noise)

    def visit(visits: Visits) -> Generator[Step, None, Step]:
        found = problem.solver.solve(policy, visits.states, visits.shocks, insist=final)
        yield visits, found
        if most is not None:
            astray = (np.abs(found.errors) > most[found.shocks]).any(1)
            found = replace(found, solved=found.solved & ~astray)
        return visits, found

    step = roots, problem.solver.solve(policy, roots.states, roots.shocks, insist=final)
    if not step[1].solved.any():
        return
    steering, directions = Steering(problem, policy, *step), _directions(problem, roots.states, rng)
    step = yield from _beam(problem, visit, step, directions, 6)
    ends = [step]
    for _ in range(_CLIMBS if problem.solver.uses_kernel else 0):
        targets, variables = _targets(problem, step[1], rng)
        if not len(variables):
            break
        signs = np.sign(targets.errors[np.arange(len(variables)), variables])[:, None]
        slopes = problem.solver.error_gradients(policy, targets, variables) * problem.region.scale
        walk = steering.walk(visit, signs * np.nan_to_num(slopes), targets.shocks, rng)
        step = (yield from walk) or step
        ends.append(step)
    depth = 16 if final or problem.bases.largest > 10 else 8
    if spells and steering.horizon > SHORT_HORIZON and problem.solver.uses_kernel:
        ends += yield from _spells(problem, visit, step, steering.horizon, rng)
    visits, found = zip(*ends)
    step = Visits.join(list(visits)), Equilibria.join(found)
    yield from _beam(problem, visit, step, directions, depth)


def _spells(
    problem: Problem, visit: Visit, step: Step, horizon: int, rng: np.random.Generator
) -> Generator[Step, None, list[Step]]:
    """From each state, a spell of one shock, of a random length. Returns their last states."""
    (here, found), ends = step, []
    shocks = rng.integers(problem.shocks, size=len(here))
    lengths = rng.integers(horizon // 2, 3 * horizon // 2, size=len(here))
    while (going := found.solved & problem.allowed[here.shocks, shocks] & (lengths > 0)).any():
        shocks, lengths = shocks[going], lengths[going] - 1
        here, found = yield from visit(here.take(going).after(found.take(going), shocks))
        ends.append((here.take(lengths == 0), found.take(lengths == 0)))
    return ends


def _beam(
    problem: Problem, visit: Visit, step: Step, directions: np.ndarray, depth: int
) -> Generator[Step, None, Step]:
    """Each depth tries every next shock at every state of the beam. Returns the last depth.

    It keeps the states with the largest and smallest error of each fit. Errors can rise again far
    from where they are large now, so it also keeps the furthest state in each direction. The
    siblings of a kept state stay too: that looks one shock further ahead.
    """
    beam, found = step
    room = max(_WIDEST // problem.allowed.sum(1).max(), 1)
    families = np.arange(len(beam))
    for _ in range(depth):
        best = _extremes(found, families, directions, problem.shocks)
        rows = np.flatnonzero(np.isin(families, families[best]))
        if len(rows) > room:
            rows = np.concatenate([best, np.setdiff1d(rows, best)])[:room]
        families, shocks = np.nonzero(problem.allowed[beam.shocks[rows]] & found.solved[rows, None])
        if not len(families):
            break
        beam, found = yield from visit(
            beam.take(rows[families]).after(found.take(rows[families]), shocks)
        )
    return beam, found


def _targets(
    problem: Problem, found: Equilibria, rng: np.random.Generator
) -> tuple[Equilibria, np.ndarray]:
    """For each fit and sign, the worst state in each of a few random half-spaces; and its variable.

    An error has several peaks, and the half-spaces keep the highest from hiding the others.
    """
    rows, variables = [np.zeros(0, int)], [np.zeros(0, int)]
    for shock in range(problem.shocks):
        own = np.flatnonzero(found.solved & (found.shocks == shock))
        if len(own):
            normals = rng.standard_normal((found.states.shape[1], problem.variables))
            sides = found.states[own] / problem.region.scale @ normals
            for half in (sides >= np.median(sides, 0), sides <= np.median(sides, 0)):
                for errors in (found.errors[own], -found.errors[own]):
                    rows.append(own[np.where(half, errors, -np.inf).argmax(0)])
                    variables.append(np.arange(problem.variables))
    return found.take(np.concatenate(rows)), np.concatenate(variables)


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
