"""The start: from the economy's rough guess to least-squares forecasts on the visited states.

Refitting along a path from a crude guess diverges. So linear forecasts are first made consistent
on a small cloud of states, the cloud then follows the simulated states, and nonlinear terms come
last.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..economy import Economy
from ..forecasts.families import choose_bases, linear_bases
from .equilibria import Equilibria, Policy
from .paths import Paths, Visits, at_centre
from .problem import Problem, Stall
from .settings import Settings
from .swaps import fenced

_FIRST_RADIUS = 0.05


def start(
    economy: Economy, settings: Settings, radius: float, rng: np.random.Generator
) -> tuple[Problem, Policy, Visits]:
    """The problem on the chosen bases, a policy for it, and states that this policy visits.

    The cloud reaches `radius` beyond the simulated states.
    """
    few = settings.exchange.model_copy(update={"points": None})
    pilot = Problem(economy, linear_bases(economy), settings.model_copy(update={"exchange": few}))
    region = pilot.region
    cloud = region.jitter(np.tile(region.centre, (_size(pilot), 1)), _FIRST_RADIUS, rng)
    policy = pilot.solver.first_policy(_fit(pilot, cloud, _guesses(pilot, cloud)))
    policy = regress(pilot, policy, cloud)
    policy, visits = follow(pilot, policy, None, max(radius, 0.01), 2, rng, least=0.01)

    problem = Problem(economy, choose_bases(economy, settings.forecast, visits.states), settings)
    cloud = _cloud(problem, visits, max(radius, 0.01), rng, least=0.01)
    found = _every_shock(pilot, policy, cloud)
    cloud = cloud[found.solved.reshape(pilot.shocks, -1).all(0)]
    if not len(cloud):
        raise Stall("no simulated state has an equilibrium under the first forecasts")
    found = _every_shock(pilot, policy, cloud)
    actual = pilot.solver.evaluate(policy, found, pilot.system.actual)
    coefficients = _fit(problem, cloud, actual.reshape(pilot.shocks, len(cloud), -1))
    policy = regress(problem, replace(policy, coefficients=coefficients), cloud)
    radius = max(radius, guard_radius(problem, policy, cloud))
    return problem, *follow(problem, policy, visits, radius, 2, rng)


def guard_radius(problem: Problem, policy: Policy, states: np.ndarray) -> float:
    """How far beyond the visited states a crude forecast must be held down.

    A forecast error moves the next state by about its own size. Fitted on less than that, a cubic
    in one variable can turn non-monotone where it is still used, and equilibria then vanish.
    """
    found = _every_shock(problem, policy, states[: _size(problem)])
    errors = np.abs(found.errors[found.solved]) / problem.system.forecast_sizes
    return min(2.5 * float(errors.max(initial=0)), 0.15)


def _size(problem: Problem) -> int:
    return 3 * problem.effort.points if problem.solver.uses_kernel else problem.effort.points


def _guesses(problem: Problem, cloud: np.ndarray) -> np.ndarray:
    economy = problem.economy
    table = np.empty((problem.shocks, len(cloud), problem.variables))
    for shock in range(problem.shocks):
        given = economy.guess(dict(zip(economy.states, cloud.T)), shock + 1)
        for k, name in enumerate(economy.forecasts):
            table[shock, :, k] = given.get(name, problem.system.actual_guess[k])
    return table


def _fit(problem: Problem, cloud: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Least-squares coefficients for values given as shocks x states x variables."""
    designs = [problem.design(cloud, k) for k in range(problem.variables)]
    parts = [(d.transform @ d.project(values[:, :, k].T)).T.ravel() for k, d in enumerate(designs)]
    return np.concatenate(parts)


def _every_shock(problem: Problem, policy: Policy, cloud: np.ndarray) -> Equilibria:
    shocks = np.repeat(np.arange(problem.shocks), len(cloud))
    return problem.solver.solve(policy, np.tile(cloud, (problem.shocks, 1)), shocks, insist=False)


def regress(problem: Problem, policy: Policy, cloud: np.ndarray) -> Policy:
    """Time iteration with least squares in place of minimax. It also fits the linear start."""
    designs = [problem.design(cloud, k) for k in range(problem.variables)]
    scale, sizes = problem.region.scale, problem.system.forecast_sizes
    linear = np.column_stack([np.ones(len(cloud)), (cloud - policy.centre) / scale])
    to_start = np.linalg.pinv(linear, rcond=1e-4) / np.append(1.0, scale)[:, None]
    damping, last, before = 1.0, np.inf, policy
    for _ in range(40 + 2 * problem.economy.memory):
        found = _every_shock(problem, policy, cloud)
        if found.solved.mean() < 0.7:
            if damping < 0.05 or before is policy:
                raise Stall("most states near the guess have no temporary equilibrium")
            damping /= 2
            policy = before.moved((policy.coefficients - before.coefficients) / 2)
            continue
        solved = found.solved[:, None]
        errors = np.where(solved, found.errors, 0).reshape(problem.shocks, len(cloud), -1)
        misses = np.where(solved, found.values - policy.starts(found.states, found.shocks), 0)
        start = policy.start + to_start @ misses.reshape(problem.shocks, len(cloud), -1)
        moves = [design.project(errors[:, :, k].T) for k, design in enumerate(designs)]
        gap = max(np.linalg.norm(move, axis=0).max() / size for move, size in zip(moves, sizes))
        before = replace(policy, start=start)
        if gap < 1e-12 + 0.01 * (errors.std(1) / sizes).max():
            break
        damping = max(damping / 2, min(damping, 0.25)) if gap > last else min(1.1 * damping, 1.0)
        steps = [(design.transform @ move).T.ravel() for design, move in zip(designs, moves)]
        policy, last = before.moved(damping * np.concatenate(steps)), gap
    return before


def _cloud(
    problem: Problem, visits: Visits, radius: float, rng: np.random.Generator, least: float = 0.0
) -> np.ndarray:
    region = problem.region
    states = visits.states[rng.permutation(max(_size(problem), len(visits))) % len(visits)]
    radius = max(min(radius, region.spread(visits.states)), least)
    return region.jitter(states[: _size(problem)], radius, rng)


def follow(
    problem: Problem,
    policy: Policy,
    visits: Visits | None,
    radius: float,
    times: int,
    rng: np.random.Generator,
    least: float = 0.0,
) -> tuple[Policy, Visits]:
    """Simulate and refit on the simulated states, several times; then simulate once more."""
    first = at_centre(problem, policy, problem.effort.chains, rng)
    visits = visits or first
    for time in range(times + 1):
        trusted = policy if visits is first else fenced(problem, policy, visits.states, radius)
        paths = Paths(problem, trusted, visits, rng)
        visits = paths.skip(problem.economy.memory // 3 + 1, insist=False)
        if paths.failures > len(visits):
            raise Stall("most simulated paths reach states with no temporary equilibrium")
        policy = recentre(problem, policy, visits)
        if time < times:
            policy = regress(problem, policy, _cloud(problem, visits, radius, rng, least))
    return policy, visits


def recentre(problem: Problem, policy: Policy, visits: Visits) -> Policy:
    """Take the visited state nearest to their mean as the initial state."""
    states = visits.states
    centre = states[problem.region.nearest(states.mean(0)[None], states)[0]]
    start = policy.start.copy()
    start[:, 0] += (centre - policy.centre) @ start[:, 1:]
    return replace(policy, centre=centre, start=start)
