"""The states at which forecasts are fitted. Each is paired with a shock that it can meet."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .. import tuning
from ..search.worst_case import outward_directions
from ..state.rows import furthest_rows
from ..temporary.kinks import short_of_kinks
from ..temporary.paths import Visits, for_fit, successors
from ..temporary.transition import given_starts
from .knowledge import Pilot


def draw(pilot: Pilot, parents: Visits, count: int, rng: np.random.Generator) -> Visits:
    """For each fit, `count` states that follow the `parents` and come with its shock."""
    problem, parts = pilot.problem, []
    ahead, chances = successors(problem, pilot.trusted, parents)
    for shock in problem.bases.fit_shocks:
        if len(rows := np.flatnonzero(problem.first_alike(ahead.shocks) == shock)):
            ladder = np.cumsum(chances[rows])
            # Siblings follow each other, so with even steps a shared fit would see few shocks.
            offsets = rng.random(1 if problem.fits == problem.shocks else count)
            steps = (np.arange(count) + offsets) / count * ladder[-1]
            parts.append(ahead.take(rows[np.searchsorted(ladder, steps)]))
        else:  # it can only come first
            rows = rng.choice(len(parents), count)
            parts.append(replace(parents.take(rows), shocks=np.full(count, shock)))
    return Visits.join(parts)


def scattered(pilot: Pilot, visits: Visits, radius: float, rng: np.random.Generator) -> Visits:
    region = pilot.problem.region
    moved = replace(visits, states=region.snap(region.jitter(visits.states, radius, rng)))
    return short_of_kinks(pilot.problem, pilot.forecasts, visits.states, moved)


def box_grid(pilot: Pilot, spacing: float) -> np.ndarray:
    """A grid over the splines' cells and the pilot's box, with no step above `spacing` scales."""
    problem, lines = pilot.problem, []
    for j, (low, high) in enumerate(pilot.box.T):
        breaks = np.concatenate([t.axes[j].breaks for t in problem.bases.tensors if t])
        breaks = np.unique(
            np.clip([low, *breaks, high], problem.region.lower[j], problem.region.upper[j])
        )
        counts = np.ceil(np.diff(breaks) / (spacing * problem.region.scale[j])).astype(int)
        cells = zip(breaks, breaks[1:], np.maximum(counts, tuning.GRID_PER_CELL))
        lines.append(np.unique(np.concatenate([np.linspace(a, b, n + 1) for a, b, n in cells])))
    return np.stack(np.meshgrid(*lines, indexing="ij"), -1).reshape(-1, len(lines))


def grid(pilot: Pilot, known: Visits) -> Visits:
    """The grid's feasible points in the margin around each `known` state, with its shock.

    Along a grid line a tensor spline is a spline of one variable. So a few points on one line can
    prove a fit best, and leave it free to stay near least squares everywhere else. Scattered points
    would tie up every coefficient.
    """
    problem, region, radius = pilot.problem, pilot.problem.region, tuning.REACH * pilot.radius
    states = box_grid(pilot, max(radius, tuning.MARGIN * tuning.REACH))
    states, parts = states[region.violation(states) <= tuning.ON_FACE], []
    for shock in problem.bases.fit_shocks:
        own = for_fit(problem, known, shock)
        tree = KDTree(region.steps(own.states), balanced_tree=False, compact_nodes=False)
        distances, nearest = tree.query(region.steps(states), distance_upper_bound=radius)
        near = np.isfinite(distances)
        points = Visits(states[near], own.shocks[nearest[near]], own.histories[nearest[near]])
        parts.append(points or own.take(slice(1)))
    return Visits.join(parts)


def regression_sample(
    pilot: Pilot, rng: np.random.Generator, like: Pilot | None = None
) -> tuple[Visits, np.ndarray]:
    """States for least squares, and their weights. `like` has these forecasts on other terms."""
    problem, radius = pilot.problem, tuning.REACH * pilot.radius
    if problem.has_grid:
        sample = grid(pilot, (like or pilot).reached)
        return replace(sample, shocks=problem.first_alike(sample.shocks)), np.ones(len(sample))
    count = problem.effort.regression
    usual = draw(pilot, pilot.usual.remembering(0), count, rng)
    outer = draw(pilot, pilot.outline.remembering(0), count // 2, rng)
    if len(problem.starts):  # no state leads to them
        outer = Visits.join([outer, given_starts(problem, count // 2).take(slice(count))])
    weights = np.repeat([1.0, 2 * tuning.EDGE_WEIGHT], [len(usual), len(outer)])
    sample = scattered(pilot, Visits.join([usual, outer]), radius, rng)
    return replace(sample, shocks=problem.first_alike(sample.shocks)), weights


class Outline:
    """Keeps those of many visits that mark out their region.

    With few state variables, that is one for each shock and small cube. With many, it is the
    furthest in each of many directions, and a sample of the rest.
    """

    def __init__(self, pilot: Pilot, rng: np.random.Generator) -> None:
        self._region, self._parts = pilot.problem.region, list[Visits]()
        n, self._side = len(self._region.scale), max(pilot.radius / 2, tuning.PROBE)
        self._waiting, self._fit_of = list[Visits](), pilot.problem.fit_of
        self._directions, self._rng, self._draws = None, rng, np.zeros(0)
        if n > tuning.FEW_STATES:
            self._directions = outward_directions(
                pilot.problem, pilot.visits, rng, tuning.OUTLINE_DIRECTIONS
            )

    def add(self, visits: Visits) -> None:
        self._waiting.append(visits)
        if sum(map(len, self._waiting)) > tuning.WITH_KERNEL.sample:
            self._thin()

    def _thin(self) -> None:
        visits, self._waiting = Visits.join([*self._parts, *self._waiting]), []
        if self._directions is None:
            cubes = np.floor(self._region.steps(visits.states) / self._side)
            keys = cubes @ np.sqrt(np.arange(cubes.shape[1]) + np.pi) + self._fit_of[visits.shocks]
            rows = np.unique(keys, return_index=True)[1]
        else:
            rows = np.unique(furthest_rows(visits.states, self._directions))
            draws = np.append(self._draws, self._rng.random(len(visits) - len(self._draws)))
            rows = np.union1d(rows, np.argsort(draws)[: tuning.BATCH])  # a fair sample of all
            self._draws = draws[rows]
        self._parts = [visits.take(rows)]

    def visits(self) -> Visits:
        self._thin()
        return self._parts[0]
