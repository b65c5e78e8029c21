"""Algorithm 2: exchange points until no reachable state that is found exceeds its bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .equilibria import Policy
from .paths import Paths, Visits
from .points import PointSet, levels
from .problem import Problem, Progress, Report, Stall
from .search import search
from .survey import Survey
from .swaps import admit, retire
from .time_iteration import time_iteration
from .verify import Evidence, gather_evidence

ROUND, CHECK = 1, 2  # purposes of random streams
_ENOUGH = 50  # exceedances per fit after which a round has seen what it needs


@dataclass(frozen=True)
class Round:
    """One line of a run's history."""

    attempt: int
    periods: int
    exceeded: int
    worst_ratio: float
    searched_ratio: float | None
    largest_bound: float
    retired: int


@dataclass(frozen=True)
class Run:
    """All that a run needs in order to go on: a checkpoint holds exactly this."""

    problem: Problem
    policy: Policy
    sets: list[PointSet]
    visits: Visits
    attempt: int
    worst_case: bool
    eta: float
    history: tuple[Round, ...] = ()

    @property
    def rounds(self) -> list[Round]:
        """Those of this attempt."""
        return [line for line in self.history if line.attempt == self.attempt]

    @property
    def radius(self) -> float:
        """How far a point may be put from a visited state: eta, unless they spread less."""
        return min(self.eta, self.problem.region.spread(self.visits.states))


def exchange(run: Run, report: Report, keep: Callable[[Run], None]) -> tuple[Run, Evidence]:
    """Go on until fresh evidence bears out the bounds. `keep` gets the run after every round."""
    while len(run.rounds) < run.problem.settings.exchange.max_rounds:
        run, evidence = _round(run, report)
        if evidence is not None:
            return run, evidence
        keep(run)
        _watch(run)
    raise Stall("bounds are still exceeded; raise exchange.max_rounds, or exchange.eta")


def _round(run: Run, report: Report) -> tuple[Run, Evidence | None]:
    problem, options = run.problem, run.problem.settings.verify
    purpose = run.attempt, len(run.history)
    run, paths, searched = _look(run, problem.random(ROUND, *purpose), report)
    policy, sets, retired, evidence = run.policy, run.sets, 0, None
    surveys = [survey for survey in (paths, searched) if survey]
    if (
        max(survey.worst for survey in surveys) <= 1 + (options.ratio - 1) / 2
        and paths.exceeded <= options.share * paths.states / 2
        and not any(survey.failures for survey in surveys)
    ):
        report(Progress("time iteration"))
        policy, sets = time_iteration(problem, policy, sets, 0.0)
        report(Progress("verify"))
        seed = [problem.settings.seed, CHECK, *purpose]
        periods = problem.effort.verify_periods
        evidence = gather_evidence(
            problem, policy, levels(problem, sets), periods, seed, run.worst_case
        )
        if evidence.failures(options):  # now it has been seen, and the next check draws anew
            paths, searched = evidence.paths, evidence.searched
            surveys, evidence = [survey for survey in (paths, searched) if survey], None
    if evidence is None:
        tolerance = 1e-2 if max(survey.worst for survey in surveys) > 1.2 else 1e-3
        report(Progress("exchange"))
        count = problem.bases.largest + 1
        sets = admit(problem, policy, sets, [s.worst_of_each(count) for s in surveys], run.radius)
        report(Progress("time iteration"))
        policy, sets = time_iteration(problem, policy, sets, tolerance)
        if _may_retire(run):
            report(Progress("exchange"))
            sets, retired = retire(problem, policy, sets, run.visits, run.eta)
            if retired:
                report(Progress("time iteration"))
                policy, sets = time_iteration(problem, policy, sets, tolerance)
    line = Round(
        run.attempt,
        paths.states,
        paths.exceeded,
        paths.worst,
        searched.worst if searched else None,
        max(own.level for own in sets),
        retired,
    )
    run = replace(run, policy=policy, sets=sets, history=(*run.history, line))
    report(Progress("exchange", _describe(run, line)))
    return run, evidence


def _look(run: Run, rng: np.random.Generator, report: Report) -> tuple[Run, Survey, Survey | None]:
    """Survey random paths and, if asked, the search: each finds peaks that the other misses."""
    problem, bounds = run.problem, levels(run.problem, run.sets)
    report(Progress("paths"))
    paths, walker = Survey(problem, bounds), Paths(problem, run.policy, run.visits, rng)
    for step in walker.walk(-(-problem.effort.periods // len(run.visits)), insist=False):
        paths.add(*step)
        if paths.exceeded > _ENOUGH * bounds.size:
            break
    searched = None
    if run.worst_case:
        report(Progress("search"))
        searched = Survey(problem, bounds)
        for step in search(problem, run.policy, walker.here, rng, insist=False):
            searched.add(*step)
    return replace(run, visits=walker.here), paths, searched


def _may_retire(run: Run) -> bool:
    """Playing histories again is dear, so it gets a share of the rounds that fits its cost."""
    problem = run.problem
    cost = (problem.bases.size + len(run.sets)) * problem.economy.memory
    return (len(run.rounds) + 1) % (cost // (3 * problem.effort.periods) + 1) == 0


def _watch(run: Run) -> None:
    bounds = [line.largest_bound for line in run.rounds]
    if bounds[-1] > run.problem.system.forecast_sizes.max():
        raise Stall("the forecast errors grew as large as the variables; choose a richer basis")


def _describe(run: Run, line: Round) -> str:
    searched = "" if line.searched_ratio is None else f", searched {line.searched_ratio:.3f}"
    return (
        f"round {len(run.rounds)}: {line.exceeded:,} of {line.periods:,} periods over, "
        f"worst ratio {line.worst_ratio:.3f}{searched}, largest bound {line.largest_bound:.3e}"
    )
