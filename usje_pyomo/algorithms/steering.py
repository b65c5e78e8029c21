"""Shock sequences that push the state as far as possible in given directions."""

from __future__ import annotations

from collections.abc import Callable, Generator

import numpy as np

from .equilibria import Equilibria
from .paths import Visits
from .policy import Policy
from .problem import Problem

SHORT_HORIZON = 24  # periods
Step = tuple[Visits, Equilibria]
Visit = Callable[[Visits], Generator[Step, None, Step]]  # yields a step; returns what may go on


class Steering:
    """Plans with a linear model of the dynamics, x' = A x + b[z], fitted to some equilibria.

    In that model a shock j periods back adds d'A^j b[z] to d'x, whatever the others were. So the
    best sequence that the chain allows is a longest path, which Viterbi's algorithm finds. The
    model only chooses the shocks: the states come from the true equilibria.
    """

    def __init__(self, problem: Problem, policy: Policy, roots: Visits, found: Equilibria) -> None:
        self._problem = problem
        self._roots, found = roots.take(found.solved), found.take(found.solved)
        scale, shocks = problem.region.scale, np.eye(problem.shocks)[found.shocks]
        known = np.hstack([(found.states - policy.centre) / scale, shocks])
        ahead = (found.next_states(found.shocks) - policy.centre) / scale
        model = np.linalg.lstsq(known, ahead, rcond=1e-4)[0]
        self._dynamics, self._pushes = model[: len(scale)].T, model[len(scale) :].T
        self.horizon = self._horizon(max(problem.economy.memory // 3, 2))

    def _horizon(self, most: int) -> int:
        """The periods to plan for: until a shock's effect has all but died out."""
        effects = self._pushes - self._pushes.mean(1, keepdims=True)
        negligible = 0.03 * np.linalg.norm(effects)
        for period in range(most):
            if period >= SHORT_HORIZON and np.linalg.norm(effects) <= negligible:
                return period
            effects = np.clip(self._dynamics @ effects, -1e100, 1e100)
        return most

    def walk(
        self, visit: Visit, directions: np.ndarray, last: np.ndarray, rng: np.random.Generator
    ) -> Generator[Step, None, Step | None]:
        """Follow a plan for each direction (in scaled units) that ends in the shock `last`.

        Returns the last step, if there was any.
        """
        problem = self._problem
        plans = self._plan(directions, last)
        order = rng.permutation(len(self._roots))
        order = order[np.argsort(self._roots.shocks[order], kind="stable")]
        counts = np.bincount(self._roots.shocks, minlength=problem.shocks)
        plans = plans[:, counts[plans[0]] > 0]
        picks = (np.cumsum(counts) - counts)[plans[0]] + rng.integers(counts[plans[0]])
        here = self._roots.take(order[picks])
        step = None
        for period in range(1, len(plans) + 1):
            if not len(here):
                break
            _, found = step = yield from visit(here)
            if period < len(plans):
                here = here.after(found, plans[period]).take(found.solved)
                plans = plans[:, found.solved]
        return step

    def _plan(self, directions: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Periods x directions. Directions whose last shock no sequence leads to are left out."""
        problem = self._problem
        barred = np.where(problem.allowed, 0.0, -np.inf)
        value = np.where(np.arange(problem.shocks) == last[:, None], 0.0, -np.inf)
        choices = []
        for _ in range(self.horizon):
            options = barred + value[:, None, :]
            choices.append(options.argmax(2))
            value = options.max(2) + directions @ self._pushes
            directions = np.clip(directions @ self._dynamics, -1e100, 1e100)
        plan = [value.argmax(1)]
        for choice in reversed(choices):
            plan.append(choice[np.arange(len(last)), plan[-1]])
        return np.array(plan)[:, np.isfinite(value.max(1))]
