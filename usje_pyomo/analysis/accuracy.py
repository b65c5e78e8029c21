"""Mean forecast errors and Euler errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algorithms.equilibria import Equilibria
from ..algorithms.run import Run
from .sampling import sample, stream, successors

AT_LIMIT = 1e-9  # of the largest state's scale: the slack below which a constraint binds


@dataclass(frozen=True)
class Accuracy:
    """Absolute errors over `periods` draws, by forecast variable and by Euler equation."""

    periods: int
    mean_errors: dict[str, float]
    euler_mean: dict[str, float]
    euler_max: dict[str, float]


def accuracy(run: Run) -> Accuracy:
    problem = run.problem
    found = sample(run, stream(problem.settings.seed))
    names, errors = list(problem.system.period.euler_errors), euler_errors(run, found)
    return Accuracy(
        len(found.shocks),
        dict(zip(problem.economy.forecasts, np.abs(found.errors).mean(0).tolist())),
        dict(zip(names, errors.mean(0).tolist())),
        dict(zip(names, errors.max(0).tolist())),
    )


def euler_errors(run: Run, found: Equilibria) -> np.ndarray:
    """Rows x equations, with what really happens next period in place of the forecasts."""
    problem, policy = run.problem, run.policy
    solver, system = problem.solver, problem.system
    declared = list(system.period.euler_errors.values())
    if not declared:
        return np.zeros((len(found.shocks), 0))
    outcomes = np.tile(system.actual_guess[:, None], (len(found.shocks), 1, problem.shocks))
    for shock, (rows, ahead) in enumerate(successors(run, found)):
        outcomes[rows, :, shock] = solver.evaluate(policy, ahead, system.actual)
    outcomes = outcomes.reshape(len(outcomes), -1)
    errors = solver.evaluate(policy, found, [error for error, _ in declared], outcomes)
    slacks = solver.evaluate(policy, found, [np.inf if s is None else s for _, s in declared])
    binding = slacks < AT_LIMIT * problem.region.scale.max()
    return np.abs(np.where(binding, np.minimum(errors, 0), errors))
