"""Algorithm 1: forecasts that are the best fits to their own equilibria at fixed points."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..formulations.minimax import Fit
from .equilibria import Equilibria
from .linearisation import Linearisation
from .points import PointSet, best_fit, drop_unsolved, solve_points
from .policy import Policy
from .problem import Problem, Stall

EXACT = 2e-12  # of a variable's size: the gap of a converged fit
ROUGH = 1e-2  # the tolerance of early rounds
_PATIENCE = 12  # steps without a new best gap


class Unsettled(Stall):
    """Time iteration came close to a fixed point, but cycles among extremal points there."""

    def __init__(self, message: str, policy: Policy, sets: list[PointSet]) -> None:
        super().__init__(message)
        self.policy, self.sets = policy, sets


@dataclass(frozen=True)
class _Sweep:
    """The equilibria at all points under a policy, and the refits that they call for.

    `gaps` holds each fit's distance from optimality, and `size` measures all refits together.
    """

    policy: Policy
    sets: list[PointSet]
    found: list[Equilibria]
    fits: list[Fit]
    gaps: np.ndarray
    size: float


def time_iteration(
    problem: Problem, policy: Policy, sets: list[PointSet], tolerance: float
) -> tuple[Policy, list[PointSet]]:
    """Iterate until each forecast is its best fit, to within `tolerance` times its error.

    A step is Newton's on the extremal points if that brings the refits closer. Otherwise it is the
    paper's, damped while the gaps grow. A step that costs many points their equilibrium is halved.
    """
    floor = EXACT * np.repeat(problem.system.forecast_sizes, problem.shocks)
    now = _sweep(problem, policy, sets, may_drop=True)
    assert now is not None
    best, since_best, damping, rest = now, 0, 1.0, 0
    for step in itertools.count():
        # A rough answer serves a round that is far from done, so patience for stragglers runs out.
        allowed = min(tolerance * (1 + step**2), 0.2) if tolerance >= ROUGH else tolerance
        if (now.gaps <= floor + allowed * np.array([own.level for own in now.sets])).all():
            break
        ahead = None
        if problem.settings.solvers.accelerate and rest <= 0:
            ahead = _newton(problem, now)
            rest = 0 if ahead else 3
        if ahead is None:
            ahead = _damped(problem, now, damping)
            damping = max(damping / 2, 0.1) if ahead.size > now.size else min(damping * 1.2, 1.0)
            rest -= 1
        now = ahead
        best, since_best = (now, 0) if now.size < 0.99 * best.size else (best, since_best + 1)
        if since_best > _PATIENCE or now.size > 1e3 * best.size + 1e-6:
            message = f"time iteration stalled with forecasts {best.size:.1e} from their refits"
            if (best.gaps <= 100 * floor + np.array([own.level for own in best.sets])).all():
                raise Unsettled(message, best.policy, best.sets)
            raise Stall(f"{message}; choose a richer basis, or raise exchange.eta")
    return now.policy, now.sets


def _sweep(
    problem: Problem, policy: Policy, sets: list[PointSet], may_drop: bool = False
) -> _Sweep | None:
    found = solve_points(problem, policy, sets, insist=may_drop)
    # A few points always sit at the edge of where equilibria exist, and any step may lose them.
    if not may_drop and np.concatenate([own.solved for own in found]).mean() < 0.998:
        return None
    sets = list(sets)
    for i, equilibria in enumerate(found):
        if not equilibria.solved.all():
            sets[i] = drop_unsolved(problem, sets[i], equilibria.solved)
            found[i] = equilibria.take(equilibria.solved)
    fits = [best_fit(problem, own, eq.errors[:, own.variable]) for own, eq in zip(sets, found)]
    sizes = np.repeat(problem.system.forecast_sizes, problem.shocks)
    moves = [np.abs(own.design.matrix @ fit.coefficients).max() for own, fit in zip(sets, fits)]
    size = np.linalg.norm(moves / sizes)
    gaps = np.array([_gap(eq.errors[:, s.variable], fit) for s, eq, fit in zip(sets, found, fits)])
    fitted = [own.fitted(fit) for own, fit in zip(sets, fits)]
    return _Sweep(policy, fitted, found, fits, gaps, float(size))


def _gap(errors: np.ndarray, fit: Fit) -> float:
    """How far the errors as they stand are from those of a best fit.

    A refit's own size would not do: where it is ill conditioned, rounding keeps it from vanishing.
    """
    levelled = np.abs(errors[fit.points] - fit.signs * fit.error).max()
    return float(max(levelled, np.abs(errors).max() - fit.error))


def _damped(problem: Problem, now: _Sweep, damping: float) -> _Sweep:
    step = damping * np.concatenate([fit.coefficients for fit in now.fits])
    ahead = _sweep(problem, now.policy.moved(step), now.sets)
    ahead = ahead or _sweep(problem, now.policy.moved(step / 2), now.sets, may_drop=True)
    assert ahead is not None
    return ahead


def _newton(problem: Problem, now: _Sweep) -> _Sweep | None:
    found = Equilibria.join([eq.take(fit.points) for eq, fit in zip(now.found, now.fits)])
    system = Linearisation(problem, now.policy, now.fits, found)
    # A fit absorbs errors of equal size and the right signs, so only what it moves by counts.
    moves = [s.design.matrix[f.points] @ f.coefficients for s, f in zip(now.sets, now.fits)]
    step = system.settle(np.concatenate(moves), min(5e-2, max(now.size, 1e-6)), most=80)[0]
    for length in (1.0, 0.4):
        ahead = _sweep(problem, now.policy.moved(length * step), now.sets)
        if ahead and ahead.size < (1 - 0.1 * length) * now.size:
            return ahead
    return None
