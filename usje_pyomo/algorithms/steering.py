"""Shock sequences that push the state as far as possible in given directions."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .equilibria import Equilibria, Policy
from .paths import Visits
from .problem import Problem


class Steering:
    """Plans with a linear model of the dynamics, x' = A x + b[z], fitted to some equilibria.

    In that model a shock j periods back adds d'A^j b[z] to d'x, whatever the others were. So the
    best sequence that the chain allows is a longest path, which Viterbi's algorithm finds. The
    model only chooses the shocks: the states come from the true equilibria.
    """

    def __init__(self, problem: Problem, policy: Policy, roots: Visits, found: Equilibria) -> None:
        self._problem, self._policy = problem, policy
        self._roots, found = roots.take(found.solved), found.take(found.solved)
        scale, shocks = problem.region.scale, np.eye(problem.shocks)[found.shocks]
        known = np.hstack([(found.states - policy.centre) / scale, shocks])
        ahead = (found.next_states(found.shocks) - policy.centre) / scale
        model = np.linalg.lstsq(known, ahead, rcond=1e-4)[0]
        self._dynamics, self._pushes = model[: len(scale)].T, model[len(scale) :].T

    def walk(
        self, directions: np.ndarray, last: np.ndarray, rng: np.random.Generator, insist: bool
    ) -> Iterator[tuple[Visits, Equilibria]]:
        """Follow a plan for each direction (in scaled units) that ends in the shock `last`."""
        problem = self._problem
        plans = self._plan(directions, last)
        order = rng.permutation(len(self._roots))
        order = order[np.argsort(self._roots.shocks[order], kind="stable")]
        counts = np.bincount(self._roots.shocks, minlength=problem.shocks)
        plans = plans[:, counts[plans[0]] > 0]
        picks = (np.cumsum(counts) - counts)[plans[0]] + rng.integers(counts[plans[0]])
        here = self._roots.take(order[picks])
        for step in range(len(plans)):
            if not len(here):
                return
            found = problem.solver.solve(self._policy, here.states, here.shocks, insist)
            yield here, found
            if step + 1 < len(plans):
                here = here.after(found, plans[step + 1]).take(found.solved)
                plans = plans[:, found.solved]

    def _plan(self, directions: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Periods x directions. Directions whose last shock no sequence leads to are left out."""
        problem = self._problem
        barred = np.where(problem.allowed, 0.0, -np.inf)
        value = np.where(np.arange(problem.shocks) == last[:, None], 0.0, -np.inf)
        choices = []
        for _ in range(max(problem.economy.memory // 3, 2)):
            options = barred + value[:, None, :]
            choices.append(options.argmax(2))
            value = options.max(2) + directions @ self._pushes
            directions = np.clip(directions @ self._dynamics, -1e100, 1e100)
        plan = [value.argmax(1)]
        for choice in reversed(choices):
            plan.append(choice[np.arange(len(last)), plan[-1]])
        return np.array(plan)[:, np.isfinite(value.max(1))]
