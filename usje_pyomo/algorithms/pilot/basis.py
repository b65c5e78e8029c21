"""The pilot's basis: the one that the config names or, for "auto", one that grows while it pays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...forecasts.bases import Bases
from ...forecasts.families import choose_bases, extra_terms
from .. import tuning
from ..temporary.equilibria import Equilibria
from ..temporary.euler import binding_shares, euler_errors
from . import knots as placing
from .aggregates import with_more_aggregates
from .knowledge import Pilot
from .monomials import best_monomials
from .region import on_bases, refit
from .samples import regression_sample


@dataclass(frozen=True)
class Errors:
    """Of least-squares forecasts.

    `mean` is the long-run mean Euler error or, if the economy declares none, the mean forecast
    error over its variable's size. `fitted` is the root mean square of those on the whole region,
    and `bound` is about the largest that a minimax fit would have, in the variables' own units.
    """

    mean: float
    fitted: float
    bound: float


def _solved(pilot: Pilot, states: np.ndarray, shocks: np.ndarray) -> Equilibria:
    return pilot.problem.solver.solve(pilot.forecasts, states, shocks, fallback=False)


def _usual(pilot: Pilot) -> Equilibria:
    equilibria = _solved(pilot, pilot.usual.states, pilot.usual.shocks)
    return equilibria.take(equilibria.solved)


def _likely_bounds(pilot: Pilot, errors: np.ndarray) -> np.ndarray:
    """By variable, from the errors of least squares. A scattered sample's largest is too noisy."""
    if pilot.problem.has_grid:
        return tuning.MINIMAX_COST * np.abs(errors).max(0)
    return tuning.BEYOND_SAMPLE * np.quantile(np.abs(errors), tuning.LARGE_ERROR, axis=0)


def measure(pilot: Pilot, rng: np.random.Generator) -> Errors:
    """On a fresh sample, so that terms which only fit the last one do not seem to pay."""
    problem, usual, sizes = pilot.problem, _usual(pilot), pilot.problem.system.forecast_sizes
    euler = euler_errors(problem, pilot.forecasts, usual, fallback=False)
    euler = euler[np.isfinite(euler).all(1)]
    sample, weights = regression_sample(pilot, rng)
    everywhere = _solved(pilot, sample.states, sample.shocks)
    errors, weights = everywhere.errors[everywhere.solved], weights[everywhere.solved]
    if not (len(errors) and len(usual.shocks)):
        return Errors(np.inf, np.inf, np.inf)
    return Errors(
        mean=float(euler.mean() if euler.size else np.abs(usual.errors / sizes).mean()),
        fitted=float(np.sqrt(np.average((errors / sizes) ** 2, 0, weights)).mean()),
        bound=float(_likely_bounds(pilot, errors).max()),
    )


class Basis:
    """Chooses the terms of a pilot's forecasts. `knots` are those of the automatic splines."""

    def __init__(self, pilot: Pilot, rng: np.random.Generator) -> None:
        economy, self._rng = pilot.problem.economy, rng
        self._options = options = pilot.problem.settings.forecast
        self.automatic = [
            k
            for k, name in enumerate(economy.forecasts)
            if options.of(name, economy).basis == "auto"
        ]
        self.knots: placing.Knots | None = None

    @property
    def most_terms(self) -> int:
        usual = tuning.MOST_SPLINES if self.knots else tuning.MOST_MONOMIALS
        return self._options.max_terms or usual

    def may_be_local(self, pilot: Pilot) -> bool:
        """Whether automatic splines are an option that has not been taken yet."""
        problem = pilot.problem
        return (
            self.knots is None
            and 0 < len(problem.economy.states) <= tuning.FEW_STATES
            and len(self.automatic) == problem.variables
            and problem.solver.uses_kernel
            and not problem.settings.exchange.points
            and placing.count(placing.even(pilot)) <= (self._options.max_terms or np.inf)
        )

    def local(self, pilot: Pilot, knots: placing.Knots | None = None) -> Pilot:
        self.knots, economy = knots or placing.even(pilot), pilot.problem.economy
        splines = placing.terms_on(pilot, self.knots)
        extras = (extra_terms(economy, name, self._options) for name in economy.forecasts)
        return self._on(pilot, [[*splines, *own] for own in extras])

    def respan(self, pilot: Pilot) -> Pilot:
        """Over the pilot's present region; and with splines once that holds a kink."""
        if self.knots:
            return self.local(pilot, placing.stretched(pilot, self.knots))
        if self.may_be_local(pilot):
            known = pilot.equilibria
            shares = binding_shares(pilot.problem, pilot.forecasts, known.take(known.solved))
            if ((shares > 0) & (shares < 1)).any():
                return self.local(pilot)
        return pilot

    def finished(self, pilot: Pilot) -> Pilot:
        """On the terms that the minimax fits get."""
        pure = not any(pilot.problem.bases.global_terms)
        return placing.with_edges(pilot, self.knots) if self.knots and pure else pilot

    def redrawn(self, pilot: Pilot, first: bool = False) -> Pilot:
        """On the config's bases, with any domains drawn around the pilot's present region.

        An automatic basis keeps its terms. At `first` it gets those that the config adds.
        """
        economy, bases = pilot.problem.economy, pilot.problem.bases
        named = choose_bases(economy, self._options, pilot.known.states).terms
        for k in self.automatic:
            if bases.aggregates:
                named[k] = extra_terms(economy, economy.forecasts[k], self._options)
            own = [*named[k] * first, *bases.terms[k]]
            named[k] = list(dict.fromkeys(own))
        return self._on(pilot, named)

    def grown(self, pilot: Pilot) -> Pilot | None:
        """Refitted with more terms. None if there is no room, or no term that would pay."""
        problem = pilot.problem
        sample, weights = regression_sample(pilot, self._rng)
        everywhere = _solved(pilot, sample.states, sample.shocks)
        everywhere, weights = everywhere.take(everywhere.solved), weights[everywhere.solved]
        if self.knots:
            knots = placing.refined(pilot, self.knots, _usual(pilot), everywhere, self.most_terms)
            larger = placing.count(knots) > placing.count(self.knots)
            return refit(self.local(pilot, knots), self._rng) if larger else None
        bases = problem.bases
        bases = with_more_aggregates(problem, everywhere, weights) if bases.aggregates else bases
        terms = [list(own) for own in bases.terms]
        most = min(self.most_terms, (problem.settings.exchange.points or np.inf) / 2)
        wanted = (self._options.target or 0.0) / (
            _likely_bounds(pilot, everywhere.errors) + tuning.TINY
        )

        def additions(k: int) -> list[str]:
            room = min(np.ceil((tuning.GROWTH - 1) * len(terms[k])) + 2, most - len(terms[k]))
            if np.abs(everywhere.errors[:, k]).max() <= problem.noise[k] or wanted[k] >= 1:
                return []
            share = tuning.NEAR * wanted[k]
            return best_monomials(problem, bases, k, everywhere, weights, int(room), share)

        for k, new in zip(
            self.automatic, list(problem.solver.threads.map(additions, self.automatic))
        ):
            terms[k] += new
        return (
            None
            if terms == problem.bases.terms
            else refit(self._on(pilot, terms, bases), self._rng)
        )

    def _on(self, pilot: Pilot, terms: list[list[str]], like: Bases | None = None) -> Pilot:
        pilot = replace(pilot, least_radius=0.0) if pilot.least_radius else pilot
        if terms == pilot.problem.bases.terms:
            return pilot
        return on_bases(pilot, (like or pilot.problem.bases).with_terms(terms), self._rng)
