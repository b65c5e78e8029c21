"""Time iteration with least squares in place of minimax."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from .. import tuning
from ..fitting.effects import Effects
from ..state.forecasts import Forecasts
from ..state.predictor import Predictor
from ..state.problem import Problem
from ..temporary.equilibria import Equilibria
from ..temporary.paths import Visits
from .knowledge import astray_above


class Regression:
    """The weighted least-squares fit of every forecast, on a sample of states with their shocks."""

    def __init__(self, problem: Problem, sample: Visits, weights: np.ndarray) -> None:
        self._problem, self._parts = problem, []
        fits = problem.fit_of[sample.shocks]
        for shock in np.unique(fits):
            rows = np.flatnonzero(fits == shock)
            roots = np.sqrt(weights[rows] / weights[rows].mean())[:, None]
            for variables in problem.bases.groups:
                design = problem.design(sample.states[rows], variables[0], roots)
                self._parts.append((shock, rows, roots, variables, design))

    def __call__(
        self, values: np.ndarray, present: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients that fit `values` (rows x variables).

        Also the fit in orthogonal coordinates, whose norm is its root mean square, relative to
        the variables' sizes. Splines are kept smooth together with the `present` coefficients.
        """
        problem, moves = self._problem, []
        coefficients = np.zeros(problem.bases.size)
        views = problem.bases.split(coefficients)
        so_far = None if present is None else problem.bases.split(present)
        for shock, rows, roots, variables, design in self._parts:
            move = design.project(values[rows[:, None], variables] * roots)
            if so_far:
                move -= design.pull(np.column_stack([so_far[k][shock] for k in variables]))
            for k, column in zip(variables, (design.transform @ move).T):
                views[k][shock] = column
            moves.append((move / problem.system.forecast_sizes[variables]).ravel())
        return coefficients, np.concatenate(moves) / np.sqrt(problem.fits * problem.variables)


@dataclass(frozen=True)
class _Iterate:
    """Forecasts, their equilibria on the sample, and the refit that those call for.

    `moves` is that refit in orthogonal coordinates, and `gap` its size.
    """

    forecasts: Forecasts
    equilibria: Equilibria
    errors: np.ndarray
    step: np.ndarray
    moves: np.ndarray
    gap: float

    @classmethod
    def of(cls, regression: Regression, forecasts: Forecasts, equilibria: Equilibria) -> _Iterate:
        errors = np.where(equilibria.solved[:, None], equilibria.errors, 0)
        step, moves = regression(errors, forecasts.coefficients)
        return cls(forecasts, equilibria, errors, step, moves, float(np.linalg.norm(moves)))

    def is_sound(self, best: _Iterate, worse: float) -> bool:
        kept = self.equilibria.solved.mean() >= tuning.SOLVABLE * best.equilibria.solved.mean()
        return bool(kept) and self.gap < worse * best.gap


def least_squares(
    problem: Problem,
    forecasts: Forecasts,
    sample: Visits,
    weights: np.ndarray,
    tolerance: float = tuning.PILOT_TOLERANCE,
) -> tuple[Forecasts, bool]:
    """Forecasts that are the least-squares fits to their own equilibria, and whether it got there.

    It stops once a refit would move them by less than `tolerance` times their errors. Steps are
    those of time iteration, mixed by Anderson's method. Where that is slow, as in a patient
    economy, or goes astray, as with habits, Newton's method takes over while it helps. A state with
    no equilibrium counts as one with no error. The starts of the kernel are refitted too.
    """
    equilibria = problem.solver.solve(forecasts, sample.states, sample.shocks, fallback=False)
    if not equilibria.solved.any():
        return forecasts, False
    rows = equilibria.solved & (np.abs(equilibria.errors) <= astray_above(problem, equilibria)).all(
        1
    )
    if tuning.SOLVABLE**2 <= rows.mean() < 1:  # the few others would only cost time, or mislead
        sample, weights, equilibria = sample.take(rows), weights[rows], equilibria.take(rows)
    regression, sizes = Regression(problem, sample, weights), problem.system.forecast_sizes

    def at(coefficients: np.ndarray, near: _Iterate) -> _Iterate:
        moved = replace(forecasts, coefficients=coefficients)
        return _Iterate.of(regression, moved, _again(problem, moved, near.equilibria))

    def converged(iterate: _Iterate) -> bool:
        typical = np.sqrt(np.average((iterate.errors / sizes) ** 2, 0, weights).mean())
        return bool(iterate.gap < tuning.EXACT + tolerance * typical)

    now = best = _Iterate.of(regression, forecasts, equilibria)
    mixer, since_best, since_newton, tried = _Anderson(), 0, 0, None
    while not converged(best) and since_best < tuning.LEAST_SQUARES_PATIENCE:
        now, least = at(mixer.next(now.forecasts.coefficients, now.step, now.moves), now), best.gap
        astray, since_newton = not now.is_sound(best, tuning.SETBACK), since_newton + 1
        best = now if now.is_sound(best, 1.0) else best
        while (
            (astray or since_newton >= tuning.PLAIN_STEPS)
            and tried is not best
            and not converged(best)
        ):
            tried, step = best, _newton(problem, regression, best)
            trials = (
                (
                    at(best.forecasts.coefficients + length * step, tried)
                    for length in tuning.NEWTON_LENGTHS
                )
                if step is not None
                else ()
            )
            if better := next((t for t in trials if t.is_sound(tried, tuning.NEAR)), None):
                now = best = better
            else:
                since_newton = -tuning.PLAIN_STEPS
        since_best = 0 if best.gap < tuning.PROGRESS * least else since_best + 1
        if astray:
            now = best
            if not mixer.retreat():
                break
    known = best.equilibria.take(best.equilibria.solved)
    return _with_starts(problem, best.forecasts, known), converged(best)


def _newton(problem: Problem, regression: Regression, now: _Iterate) -> np.ndarray | None:
    """With R the regression and G the coefficients' effects, the step d solves d = p + R G d.

    None if G would be too large.
    """
    count, sizes = problem.variables, problem.system.forecast_sizes
    rows = np.flatnonzero(now.equilibria.solved)
    terms = (
        0
        if problem.has_grid
        else problem.bases.largest * len(np.unique(problem.system.next_columns, axis=0))
    )
    if len(rows) * count * (count * problem.shocks + terms) > tuning.NEWTON_NUMBERS:
        return None
    repeated, variables = (
        now.equilibria.take(rows.repeat(count)),
        np.tile(np.arange(count), len(rows)),
    )
    effects, values = (
        Effects(problem, now.forecasts, repeated, variables),
        np.zeros(now.errors.shape),
    )

    def fit(scaled: np.ndarray) -> np.ndarray:
        values[rows] = scaled.reshape(-1, count) * sizes
        return regression(values)[0]

    operator = LinearOperator(
        (len(variables),) * 2, lambda u: u - effects(fit(u)) / sizes[variables], dtype=float
    )
    direct = effects(now.step) / sizes[variables]
    return now.step + fit(
        gmres(operator, direct, rtol=tuning.PILOT_FORCING, restart=tuning.KRYLOV, maxiter=1)[0]
    )


def _with_starts(problem: Problem, forecasts: Forecasts, known: Equilibria) -> Forecasts:
    few = 0 < known.states.shape[1] <= tuning.FEW_STATES
    cells = tuning.CELLS if few and problem.solver.uses_kernel else 1
    start = forecasts.start.rescaled(problem.region.scale)
    start = Predictor.fit(
        known.states, problem.first_alike(known.shocks), known.values, start, cells
    )
    table = np.ascontiguousarray(start.table[:, problem.first_alike(np.arange(problem.shocks))])
    return replace(forecasts, start=replace(start, table=table))


def _again(problem: Problem, forecasts: Forecasts, last: Equilibria) -> Equilibria:
    """The same states under other forecasts. Their last equilibria are the best starts."""
    solver = problem.solver
    if not solver.uses_kernel:
        return solver.solve(forecasts, last.states, last.shocks)
    parts = solver.threads.in_parts(
        lambda rows: solver.by_newton(
            forecasts, last.states[rows], last.shocks[rows], last.values[rows]
        ),
        len(last.shocks),
    )
    equilibria = Equilibria.join(parts)
    if len(rows := np.flatnonzero(~equilibria.solved)):
        rest = solver.solve(forecasts, last.states[rows], last.shocks[rows], fallback=False)
        equilibria.outputs[rows], equilibria.solved[rows] = rest.outputs, rest.solved
    return equilibria


class _Anderson:
    """Anderson's acceleration of x <- x + damping * step: it mixes the last few iterates."""

    def __init__(self) -> None:
        self._damping, self._plain = 1.0, 3
        self._seen: list[tuple[np.ndarray, np.ndarray]] = []

    def next(self, x: np.ndarray, step: np.ndarray, residual: np.ndarray) -> np.ndarray:
        self._seen = [*self._seen[-tuning.MIXED :], (x + self._damping * step, residual)]
        self._plain -= 1
        if self._plain >= 0:
            return self._seen[-1][0]
        images, residuals = (np.diff(part, axis=0) for part in zip(*self._seen))
        return (
            self._seen[-1][0]
            - np.linalg.lstsq(residuals.T, residual, rcond=tuning.DEPENDENT)[0] @ images
        )

    def retreat(self) -> bool:
        """Go on more carefully. False once that is no use."""
        self._damping, self._plain, self._seen = (
            tuning.DAMPING * self._damping,
            tuning.PLAIN_STEPS,
            [],
        )
        return self._damping > tuning.LEAST_DAMPING
