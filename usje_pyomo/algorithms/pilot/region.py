"""The pilot follows the economy: it fits where the states go, and simulates where that leads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...forecasts.bases import Bases
from ...solvers.kernel import TOLERANCE
from .. import tuning
from ..search.worst_case import search, with_first_periods
from ..state.problem import Hopeless, Stall
from ..temporary.dynamics import Dynamics, long_run, measure_memory
from ..temporary.failure import unsolvable
from ..temporary.paths import Paths, Visits
from ..temporary.transition import on_the_way
from .knowledge import Pilot
from .least_squares import Regression, least_squares
from .samples import Outline, regression_sample

Respan = Callable[[Pilot], Pilot]  # fits the basis to the pilot's region, after that has moved


def refit(pilot: Pilot, rng: np.random.Generator) -> Pilot:
    if (guard := _guard(pilot, rng)) != pilot.guard:
        pilot = replace(pilot, guard=guard)
    sample, weights = regression_sample(pilot, rng)
    return replace(
        pilot, forecasts=least_squares(pilot.problem, pilot.forecasts, sample, weights)[0]
    )


def _guard(pilot: Pilot, rng: np.random.Generator) -> float:
    """How far large forecast errors move the next state, with some room.

    Fitted on less than that, a crude polynomial can turn non-monotone where it is still used, and
    equilibria then vanish.
    """
    problem, forecasts, visits = pilot.problem, pilot.forecasts, pilot.known
    if pilot.least_radius or problem.has_grid:
        return 0.0
    now = pilot.equilibria
    errors = np.where(now.solved[:, None], np.abs(now.errors), 0)
    large = np.quantile(errors, tuning.LARGE_ERROR, axis=0) * rng.choice([-1, 1], problem.variables)
    step = Regression(problem, visits, np.ones(len(visits)))(np.tile(large, (len(visits), 1)))[0]
    then = problem.solver.solve(forecasts.moved(step), visits.states, visits.shocks, fallback=False)
    if not (both := now.solved & then.solved).any():
        return pilot.guard
    ahead = (own.take(both).next_states(visits.shocks[both]) for own in (now, then))
    return tuning.GUARD_ROOM * float(np.median(problem.region.distance(*ahead)))


def on_bases(pilot: Pilot, bases: Bases, rng: np.random.Generator) -> Pilot:
    """With forecasts on other terms that are as near as may be to the present ones."""
    old, problem = pilot.problem, pilot.problem.with_bases(bases)

    def fitted(sample: Visits) -> Pilot:
        wanted = old.bases.forecast(pilot.forecasts.coefficients, sample.states, sample.shocks)
        coefficients = Regression(problem, sample, np.ones(len(sample)))(wanted)[0]
        return replace(
            pilot, problem=problem, forecasts=replace(pilot.forecasts, coefficients=coefficients)
        )

    new = fitted(regression_sample(pilot, rng)[0])
    # Splines are fitted again, on their own grid.
    return fitted(regression_sample(new, rng, like=pilot)[0]) if problem.has_grid else new


def simulate(pilot: Pilot, rng: np.random.Generator, times: int = 1) -> tuple[Pilot, Paths]:
    """Paths for a memory or more, kept to where the forecasts are trusted."""
    problem, effort = pilot.problem, pilot.problem.effort
    unknown = max(pilot.memory, tuning.PILOT_LENGTH // 2)
    memory = measure_memory(problem, pilot.forecasts, pilot.visits) or unknown
    length = times * min(2 * memory, tuning.PILOT_LENGTH)
    periods = times * effort.periods if times > 1 else int(tuning.PASS_SHARE * effort.periods)
    count = max(effort.side_by_side(periods, length), min(tuning.FEWEST_PATHS, effort.chains))
    first = pilot.visits.take(rng.choice(len(pilot.visits), count)).remembering(memory)
    goal = float(np.clip(tuning.STILL * pilot.spread, TOLERANCE, tuning.ROUGHEST_GOAL))
    paths = Paths(problem, replace(pilot.trusted, goal=goal), first, rng)
    outline, samples = Outline(pilot, rng), []
    stride = max(length * count // (2 * effort.chains), 1)
    for left, (visits, equilibria) in zip(range(length)[::-1], paths.walk(length, fallback=False)):
        if length - left > length // (
            2 * times
        ):  # until then they are on their way from where the last forecasts led
            outline.add(visits.take(equilibria.solved))
            samples += [paths.here] * (left % stride == 0)
    if paths.failures > tuning.STUCK * length * count:
        what, lost = (
            "simulated paths keep leaving the states that have an equilibrium",
            paths.unsolved,
        )
        raise unsolvable(what, problem, pilot.forecasts, lost.states, lost.shocks)
    visits = Visits.join(samples[::-1]).take(slice(effort.chains))
    middle = visits.states[problem.region.nearest(visits.states.mean(0)[None], visits.states)[0]]
    forecasts = replace(pilot.forecasts, centre=middle)
    transit = on_the_way(problem, replace(pilot.trusted, goal=goal), memory, rng)
    outline.add(Visits.join([visits, transit]))
    edges = pilot.outline if pilot.outlined else outline.visits()
    moved = replace(
        pilot, forecasts=forecasts, visits=visits, outline=edges, memory=memory, transit=transit
    )
    return moved.rescaled(), paths


def settle(
    pilot: Pilot, respan: Respan, rng: np.random.Generator, passes: int = tuning.PASSES
) -> Pilot:
    """Simulate and refit until the long-run states stay where they are, or for some passes."""
    for _ in range(passes):
        before = pilot.visits.states
        pilot, paths = simulate(pilot, rng)
        ends = [
            np.quantile(states, tuning.ENDS, axis=0) for states in (before, pilot.visits.states)
        ]
        allowed = (
            tuning.SAME_REGION * np.ptp(ends[1], axis=0) + tuning.EXACT * pilot.problem.region.scale
        )
        # A state that hardly moves is judged by those that do.
        allowed = np.maximum(
            allowed, tuning.SAME_REGION * pilot.radius * pilot.problem.region.scale
        )
        same = (np.abs(ends[1] - ends[0]) <= allowed).all()
        pilot = refit(respan(pilot), rng)
        if same and paths.failures <= (1 - tuning.SOLVABLE) * len(paths.here):
            return pilot
    if passes == tuning.PASSES and paths.failures > len(paths.here):
        confirm(pilot, rng)  # a state that drifts is the better explanation
        what, lost = "the simulated states do not settle where the forecasts hold", paths.unsolved
        raise unsolvable(what, pilot.problem, pilot.forecasts, lost.states, lost.shocks)
    return pilot


def confirm(pilot: Pilot, rng: np.random.Generator) -> Pilot:
    """Raise unless paths that are let go forget their start, and mostly have equilibria."""
    problem, forecasts = pilot.problem, replace(pilot.forecasts, goal=tuning.ROUGHEST_GOAL)
    settled = long_run(problem, forecasts, pilot.visits, rng, problem.effort.periods)
    if settled.drift:
        raise Hopeless(settled.drift)
    if settled.failures > len(settled.visits):
        what = "most simulated paths reach states with no temporary equilibrium"
        raise unsolvable(what, problem, forecasts, settled.unsolved.states, settled.unsolved.shocks)
    return replace(pilot, memory=settled.memory)


def take_in_tails(pilot: Pilot, respan: Respan, rng: np.random.Generator) -> Pilot:
    """With the states that as many random periods reach as verification will draw."""
    effort = pilot.problem.effort
    for _ in range(2):  # the first may only get as far as the forecasts are trusted
        pilot, paths = simulate(pilot, rng, max(effort.verify_periods // effort.periods, 1))
        pilot = refit(respan(pilot), rng)
        if not paths.failures:
            break
    return replace(pilot, outlined=True)


def reach_over_range(pilot: Pilot) -> float:
    """By the linear model: how much further chosen shocks take a typical state than random ones."""
    reach = Dynamics.fit(pilot.problem, pilot.forecasts, pilot.visits).reach()[0]
    ranges = np.ptp(pilot.known.states, axis=0) / pilot.problem.region.scale
    return float(np.median(2 * reach / (ranges + tuning.STILL)))


def widen(pilot: Pilot, respan: Respan, rng: np.random.Generator) -> Pilot:
    """Take in, step by step, the states that chosen shocks lead to. Raises if they do not end."""
    usual = pilot.outline
    for _ in range(tuning.WIDENINGS):
        problem, known, outline = pilot.problem, pilot.known, Outline(pilot, rng)
        trusted = replace(pilot.trusted, goal=tuning.ROUGHEST_GOAL)
        there = pilot.equilibria.trusted(trusted)
        largest = np.abs(there.errors[there.solved]).max(0, initial=0)
        limits = np.outer(tuning.WIDENING_ERROR / tuning.ASTRAY * largest, np.ones(problem.shocks))
        roots, stopped = with_first_periods(problem, trusted, pilot.visits), 0
        outline.add(usual)
        for visits, equilibria in search(problem, trusted, roots, pilot.memory, rng, limits):
            feasible = problem.region.holds(visits.states)
            sound = equilibria.solved & (problem.ratios(equilibria, limits) <= tuning.ASTRAY).all(1)
            outline.add(visits.take(equilibria.solved & feasible))
            stopped += int((feasible & ~sound).sum())
        pilot = replace(pilot, outline=outline.visits(), outlined=True, worst_case=True).rescaled()
        pilot = respan(pilot)
        sample, weights = regression_sample(pilot, rng)
        forecasts, converged = least_squares(
            pilot.problem, pilot.forecasts, sample, weights, tuning.WIDENING_TOLERANCE
        )
        if not converged:
            raise Stall("no forecasts are consistent at the states that chosen shocks lead to")
        pilot = replace(pilot, forecasts=forecasts)
        pilot = replace(pilot, guard=_guard(pilot, rng))
        grown = np.ptp(pilot.known.states, axis=0) - np.ptp(known.states, axis=0)
        if (
            not stopped
            or (grown <= tuning.STRETCH * np.ptp(known.states, axis=0) + tuning.STILL).all()
        ):
            return pilot
    raise Stall("chosen shocks keep leading further out, or to states with no equilibrium")
