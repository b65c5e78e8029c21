"""Algorithm 1: forecasts that are the best fits to their own equilibria at fixed points."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ...formulations.minimax import Fit
from .. import tuning
from ..state.forecasts import Forecasts
from ..state.problem import Problem, Stall
from ..temporary.equilibria import Equilibria
from ..temporary.failure import unsolvable
from .linearisation import Linearisation
from .points import PointSet, Pool, best_fit, references


@dataclass(frozen=True)
class _Sweep:
    """The refits that some forecasts' equilibria call for, and those at their `extremal` points.

    `gaps` holds each fit's distance from optimality, and `size` measures all refits together.
    """

    forecasts: Forecasts
    sets: list[PointSet]
    pool: Pool
    extremal: Equilibria
    fits: list[Fit]
    gaps: np.ndarray
    size: float

    @property
    def step(self) -> np.ndarray:
        return np.concatenate([fit.coefficients for fit in self.fits])

    def within(self, floor: np.ndarray, tolerance: float) -> bool:
        return bool((self.gaps <= floor + tolerance * np.array([f.error for f in self.fits])).all())


def time_iteration(
    problem: Problem, forecasts: Forecasts, sets: list[PointSet], tolerance: float
) -> tuple[Forecasts, list[PointSet], bool]:
    """Iterate until each forecast is its best fit, to within `tolerance` times its error.

    With y(a) the equilibrium values at the points under the coefficients a, and F the best fit, it
    solves a = F(y(a)). A step is Newton's on the extremal points if that brings the refits closer.
    Otherwise it is the paper's, damped while the gaps grow. A step that costs many points their
    equilibrium is halved. The last result says whether it got there, or only came close and then
    cycled among extremal points.
    """
    floor = tuning.EXACT * np.repeat(problem.system.forecast_sizes, problem.fits)
    now = _sweep(problem, forecasts, sets, None, may_drop=True)
    assert now is not None
    best, since_best, damping, rest = now, 0, 1.0, 0
    for step in itertools.count():
        # A rough answer serves a round that is far from done, so patience for stragglers runs out.
        rough = min(tolerance * (1 + step**2), tuning.ROUGHEST)
        if now.within(floor, rough if tolerance >= tuning.ROUGH else tolerance):
            break
        ahead = None
        if problem.settings.solvers.accelerate and rest <= 0:
            ahead = _newton(problem, now)
            rest = 0 if ahead else tuning.NEWTON_REST
        if ahead is None:
            ahead = _damped(problem, now, damping)
            damping *= tuning.DAMPING ** (2 if ahead.size > now.size else -1 / 2)
            damping, rest = float(np.clip(damping, tuning.LEAST_DAMPING, 1)), rest - 1
        now, progress = ahead, ahead.size < tuning.PROGRESS * best.size
        best, since_best = (now, 0) if progress else (best, since_best + 1)
        if since_best > tuning.ITERATION_PATIENCE:
            if best.within(floor * tuning.NOISE / tuning.EXACT, 1.0):
                return best.forecasts, best.sets, False
            k = best.sets[int((best.gaps / floor).argmax())].variable
            raise Stall(
                f"time iteration does not settle, least of all for {problem.economy.forecasts[k]}. "
                "Minimax fits on too few terms overshoot: try --basis auto"
            )
    return now.forecasts, now.sets, True


def _sweep(
    problem: Problem,
    forecasts: Forecasts,
    sets: list[PointSet],
    pool: Pool | None,
    may_drop: bool = False,
) -> _Sweep | None:
    pool = Pool.of(sets, pool)
    equilibria, sets, rows = pool.solve(problem, forecasts, may_drop), list(sets), list(pool.rows)
    if not may_drop and equilibria.solved[np.concatenate(rows)].mean() < tuning.KEPT_EQUILIBRIA:
        return None
    for i, own in enumerate(rows):
        if (solved := equilibria.solved[own]).mean() < 1 - tuning.LOST_POINTS:
            lost = equilibria.take(own[~solved])
            what = "many points of a fit have no temporary equilibrium"
            raise unsolvable(what, problem, forecasts, lost.states, lost.shocks)
        if not solved.all():
            sets[i], rows[i] = sets[i].changed(problem, np.flatnonzero(solved)), own[solved]
    errors = [equilibria.errors[own, point_set.variable] for point_set, own in zip(sets, rows)]
    tasks = list(zip(sets, errors, references(problem, forecasts)))
    threads = problem.solver.threads if problem.bases.largest >= tuning.THREADED_TERMS else None
    fits = list((threads.map if threads else map)(lambda task: best_fit(problem, *task), tasks))
    moves = [np.abs(own.design.matrix @ fit.coefficients).max() for own, fit in zip(sets, fits)]
    size = np.linalg.norm(moves / np.repeat(problem.system.forecast_sizes, problem.fits))
    fitted = [point_set.fitted(fit) for point_set, fit in zip(sets, fits)]
    gaps = np.array(list(map(_gap, errors, fits)))
    extremal = equilibria.take(np.concatenate([own[fit.points] for own, fit in zip(rows, fits)]))
    return _Sweep(forecasts, fitted, pool, extremal, fits, gaps, float(size))


def _gap(errors: np.ndarray, fit: Fit) -> float:
    """How far the errors as they stand are from those of a best fit.

    A refit's own size would not do: where it is ill conditioned, rounding keeps it from vanishing.
    """
    levelled = np.abs(errors[fit.points] - fit.signs * fit.error).max()
    return float(max(levelled, np.abs(errors).max() - fit.error))


def _damped(problem: Problem, now: _Sweep, damping: float) -> _Sweep:
    step = damping * now.step
    ahead = _sweep(problem, now.forecasts.moved(step), now.sets, now.pool)
    ahead = ahead or _sweep(
        problem, now.forecasts.moved(step / 2), now.sets, now.pool, may_drop=True
    )
    assert ahead is not None
    return ahead


def _newton(problem: Problem, now: _Sweep) -> _Sweep | None:
    """The refit p moves the actual values by G p, and what follows from that is added to it."""
    system = Linearisation(problem, now.forecasts, now.sets, now.extremal)
    # While the extremal points still change, an exact step would gain no more than a rough one.
    errors = np.array([fit.error for fit in now.fits]) + np.repeat(problem.noise, problem.fits)
    tolerance = float(np.clip(tuning.ARMIJO * np.median(now.gaps / errors), *tuning.FORCING))
    step = now.step + system.settle(system.effects(now.step), tolerance, tuning.KRYLOV)[0]
    for length in tuning.NEWTON_LENGTHS:
        ahead = _sweep(problem, now.forecasts.moved(length * step), now.sets, now.pool)
        if ahead and ahead.size < (1 - tuning.ARMIJO * length) * now.size:
            return ahead
    return None
