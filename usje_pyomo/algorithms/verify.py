"""Verification of both properties of the paper's Definition 1."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..errors import SolveError
from ..formulations.minimax import Design, solve_minimax
from .equilibria import Equilibria
from .paths import Paths, Visits, at_centre
from .points import PointSet, extremal_visits, levels, solve_points
from .policy import Policy
from .problem import Problem
from .search import search
from .settings import VerifyOptions
from .survey import Survey
from .swaps import anchors

CONFIDENCE = 0.95
PIECE = 250_000  # periods. A check runs piece by piece, on threads or on other machines.


@dataclass(frozen=True)
class Tally:
    """What some independent paths showed. Tallies add up."""

    periods: int = 0
    exceeded: int = 0
    unsolved: int = 0
    worst: float = 0.0
    paths: int = 0
    squares: int = 0  # the sum over paths of their counts of exceedances, squared

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.periods + other.periods,
            self.exceeded + other.exceeded,
            self.unsolved + other.unsolved,
            max(self.worst, other.worst),
            self.paths + other.paths,
            self.squares + other.squares,
        )

    def share_limit(self) -> float:
        """Clopper and Pearson's upper limit for the share of periods over a bound.

        Exceedances come in runs, so both counts are first divided by the variance of the paths'
        counts relative to that of independent periods.
        """
        if self.exceeded == self.periods:
            return 1.0
        clustering = 1.0
        if self.exceeded:
            clustering = max(1.0, self.squares / self.exceeded - self.exceeded / self.paths)
        over, under = self.exceeded / clustering, (self.periods - self.exceeded) / clustering
        return float(special.betaincinv(over + 1, under, CONFIDENCE))


@dataclass(frozen=True)
class Verification:
    """What was checked, and what was found. docs/verification.md defines each figure."""

    failures: tuple[str, ...]
    certificate: float
    periods: int
    exceeded: int
    share: float
    share_limit: float
    worst_ratio: float
    searched_states: int
    searched_ratio: float | None
    distance: float
    second_equilibria: tuple[dict, ...]

    @property
    def passed(self) -> bool:
        return not self.failures


@dataclass(frozen=True)
class Evidence:
    """Property 2 on fresh paths and, if asked for, in a fresh search."""

    tally: Tally
    paths: Survey
    searched: Survey | None
    visits: Visits

    def failures(self, options: VerifyOptions) -> list[str]:
        tally, searched, failed = self.tally, self.searched, []
        if unsolved := tally.unsolved + (searched.failures if searched else 0):
            failed.append(f"{unsolved:,} reachable states have no temporary equilibrium")
        if tally.exceeded > options.share * tally.periods:
            failed.append(f"{tally.exceeded:,} of {tally.periods:,} periods exceed a bound")
        if tally.worst > options.ratio:
            failed.append(f"an error on a path is {tally.worst:.4g} times its bound")
        if searched and searched.worst > options.ratio:
            failed.append(f"the search found an error of {searched.worst:.4g} times its bound")
        return failed


def walk_piece(
    problem: Problem, policy: Policy, bounds: np.ndarray, periods: int, seed: list[int]
) -> tuple[Tally, Survey, Visits]:
    """`periods` on fresh paths from the initial state, each long enough to forget it."""
    rng, policy = np.random.default_rng(seed), problem.for_errors(policy, bounds)
    count = int(np.clip(periods // (2 * problem.economy.memory), 1, problem.effort.chains))
    if problem.solver.uses_kernel:
        count = max(count, min(64, periods))  # the kernel's lanes would idle otherwise
    paths = Paths(problem, policy, at_centre(problem, policy, count, rng), rng)
    survey, counts = Survey(problem, bounds), np.zeros(count, int)
    for visits, found in paths.walk(-(-periods // count)):
        counts[survey.add(visits, found)] += 1
        if survey.failures > 100:
            break
    squares = int(counts @ counts)
    tally = Tally(survey.states, survey.exceeded, survey.failures, survey.worst, count, squares)
    return tally, survey, paths.here


Pieces = Callable[[list[tuple[int, list[int]]]], Iterable[Tally]]


def gather_evidence(
    problem: Problem,
    policy: Policy,
    bounds: np.ndarray,
    periods: int,
    seed: list[int],
    worst_case: bool,
    elsewhere: Pieces | None = None,
    impatient: bool = False,
) -> Evidence:
    """`elsewhere`, if given, walks all pieces but the first: it gets their periods and seeds.

    If `impatient`, the first two pieces end it when the check is failing by then.
    """
    count = -(-periods // PIECE)
    pieces = [(-(-periods // count), [*seed, 1, i]) for i in range(count)]
    far = elsewhere(pieces[1:]) if elsewhere else ()
    near = pieces[:1] if elsewhere else pieces

    def walk(piece: tuple[int, list[int]]) -> tuple[Tally, Survey, Visits]:
        return walk_piece(problem, policy, bounds, *piece)

    (tally, survey, visits), *second = problem.solver.threads.map(walk, near[:2])
    searched = None
    if worst_case:
        searched, rng = Survey(problem, bounds), np.random.default_rng([*seed, 2])
        for step in search(problem, problem.for_errors(policy, bounds), visits, rng):
            searched.add(*step)
    for batch in (second, problem.solver.threads.map(walk, near[2:])):
        for more, seen, _ in batch:
            tally += more
            survey.absorb(seen)
        if impatient and Evidence(tally, survey, searched, visits).failures(
            problem.settings.verify
        ):
            break
    return Evidence(sum(far, tally), survey, searched, visits)


def verify(problem: Problem, policy: Policy, sets: list[PointSet], fresh: Evidence) -> Verification:
    """Check property 1, and pass judgement on it together with the evidence for property 2."""
    options = problem.settings.verify
    points, variables = extremal_visits(sets)
    points, place = points.distinct()
    selected = problem.solver.solve(policy, points.states, points.shocks)
    found = _by_nlp(problem, policy, selected).take(place)
    residuals = {
        "the errors at the extremal points are not their bounds": _level_residual(
            problem, sets, found, variables
        ),
        "zero is not in the extremal points' signed convex hull": max(map(_hull_residual, sets)),
        "an extremal point is not feasible": float(problem.region.violation(points.states).max()),
        "a forecast is not the best fit to its points": _lp_residual(problem, policy, sets),
    }
    failures = [
        f"{what} (residual {residual:.2g})"
        for what, residual in residuals.items()
        if not residual <= options.certificate
    ]
    homes = anchors(problem, policy, points, fresh.visits)
    tally = fresh.tally
    return Verification(
        failures=(*failures, *fresh.failures(options)),
        certificate=max(residuals.values()),
        periods=tally.periods,
        exceeded=tally.exceeded,
        share=tally.exceeded / tally.periods,
        share_limit=tally.share_limit(),
        worst_ratio=tally.worst,
        searched_states=fresh.searched.states if fresh.searched else 0,
        searched_ratio=fresh.searched.worst if fresh.searched else None,
        distance=float(problem.region.distance(points.states, homes.states).max()),
        second_equilibria=second_equilibria(problem, policy, selected),
    )


def _by_nlp(problem: Problem, policy: Policy, selected: Equilibria) -> Equilibria:
    """The NLP solver's own solutions. It starts near the selected ones, to stay with them."""
    if not problem.solver.uses_kernel or not selected.solved.all():
        return selected
    states, shocks = selected.states, selected.shocks
    starts = selected.values + 1e-8 * problem.system.sizes
    together = min(int(len(states) ** 0.5 / 3) + 1, 12)
    found = problem.solver.by_nlp(policy, states, shocks, starts, together)
    if len(left := np.flatnonzero(~found.solved)):
        again = problem.solver.by_nlp(policy, states[left], shocks[left], starts[left])
        found.outputs[left], found.solved[left] = again.outputs, again.solved
    return found


def _level_residual(
    problem: Problem, sets: list[PointSet], found: Equilibria, variables: np.ndarray
) -> float:
    if not found.solved.all():
        return np.inf
    claimed = np.concatenate([own.certificate()[1] * own.level for own in sets])
    errors = found.errors[np.arange(len(variables)), variables]
    return float((np.abs(errors - claimed) / problem.system.forecast_sizes[variables]).max())


def _hull_residual(own: PointSet) -> float:
    rows, signs, weights = own.certificate()
    if len(rows) > own.design.matrix.shape[1] + 1 or (np.abs(signs) != 1).any():
        return np.inf
    centre = (weights * signs) @ own.design.matrix[rows] / own.design.sizes
    return float(max(np.abs(centre).max(), abs(weights.sum() - 1), -weights.min()))


def _lp_residual(problem: Problem, policy: Policy, sets: list[PointSet]) -> float:
    """By the LP solver: how far the bound is from its optimum, or from the largest error."""
    worst, bounds = 0.0, levels(problem, sets).ravel()
    for own, bound, found in zip(sets, bounds, solve_points(problem, policy, sets)):
        if not found.solved.all():
            return np.inf
        errors = found.errors[:, own.variable]
        # No fit does better on all points than the best one does on some, so those near the
        # bound are enough to show that it is optimal.
        # With any pins among them, they determine every coefficient.
        near = np.argsort(-np.abs(errors), kind="stable")[: len(own.certificate()[0]) + 5]
        near = np.union1d(near, own.certificate(pins=True)[0])
        design = Design(own.design.orthogonal[near])
        try:
            optimum = solve_minimax(design, errors[near], problem.lp).error
        except SolveError:
            return np.inf
        gap = max(abs(optimum - bound), np.abs(errors).max() - bound)
        worst = max(worst, gap / problem.system.forecast_sizes[own.variable])
    return float(worst)


def second_equilibria(problem: Problem, policy: Policy, selected: Equilibria) -> tuple[dict, ...]:
    """The states at which scattered starts find another equilibrium, each with both."""
    solver, system = problem.solver, problem.system
    selected = selected.take(selected.solved)
    attempt = solver.by_newton if solver.uses_kernel else solver.by_nlp
    names, others = [var.name for var in system.variables], {}
    for shift in (*solver.scatter[3::2], -solver.scatter[-1])[0 if solver.uses_kernel else 3 :]:
        found = attempt(policy, selected.states, selected.shocks, selected.values + shift)
        apart = (np.abs(found.values - selected.values) / system.sizes).max(1, initial=0) > 1e-5
        for row in np.flatnonzero(found.solved & apart):
            others[row] = {
                "state": selected.states[row].tolist(),
                "shock": int(selected.shocks[row]) + 1,
                "selected": dict(zip(names, selected.values[row].tolist())),
                "other": dict(zip(names, found.values[row].tolist())),
            }
    return tuple(others[row] for row in sorted(others))
