"""Krawczyk's test: for every state in a box, a temporary equilibrium exists and is locally unique.

Let y0 solve F(y, x0) = 0 at the box's centre, with Jacobians F_y and F_x. Write

    x = x0 + s,   y = y0 + S s + R u,   with R = F_y^-1 and S = -R F_x in floating point,

and G(s, u) = F(y, x). Its slopes in (s, u) are then near (0, I). If their distance from that is at
most D on |s| <= r, |u| <= U, and

    |G(0, 0)| + D (r, U) < U,

then for each s the map u -> u - G(s, u) contracts |u| <= U into itself. So G has exactly one root
there, and whatever is enclosed on that box is enclosed at the root. U shrinks with r squared.

A complementarity is min(a, c b) = 0, for any c > 0. Where it may switch, its slopes are those of a
or of c b, and c makes them agree on the diagonal. Any other kink that defeats the test becomes an
unknown of its own, which confines its uncertain slope to one row.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .conditions import Conditions
from .intervals import UNIT
from .tape import Enclosures

_TRIES = 4  # of a U
_ROOM, _ROOM_TO_GROW = 1.5, 1.2  # by which a new U allows for the offsets, and D, to rise
_ROUNDING = 1 + 2.0**-30  # covers every sum and product here, as none has a negative term
_LEAST = 2.0**-200


@dataclass(frozen=True)
class Outcome:
    """A row per box. Where `proved`, `ranges` encloses the watched values, as (low, high)."""

    proved: np.ndarray
    undefined: np.ndarray
    ranges: np.ndarray
    kinked: np.ndarray


def enclose(conditions: Conditions, centres: np.ndarray, radii: np.ndarray) -> Outcome:
    """`centres` has each box's central state and then the unknowns' values there."""
    outcome, kinks = _test(conditions, (), centres, radii)
    rows = np.flatnonzero(~outcome.proved & ~outcome.undefined & outcome.kinked.any(1))
    if len(rows):
        lifted = np.flatnonzero(outcome.kinked[rows].any(0))
        wider = np.hstack([centres[rows], kinks[rows][:, lifted]])
        again = _test(conditions, tuple(lifted.tolist()), wider, radii[rows])[0]
        outcome.proved[rows], outcome.ranges[rows] = again.proved, again.ranges
    return outcome


def _test(
    conditions: Conditions, lifted: tuple[int, ...], centres: np.ndarray, radii: np.ndarray
) -> tuple[Outcome, np.ndarray]:
    """Also returns the kinks' values at the centres."""
    (count, width), d, tape = centres.shape, radii.shape[1], conditions.tape(lifted)
    n, watched_at = width - d, width - d + conditions.pairs
    kinks_at = watched_at + conditions.watched
    seeds = np.tile(np.eye(width), (count, 1, 1))
    point = tape(centres, seeds, np.zeros((count, width)))
    active, others = _sides(conditions, point, n)
    jacobian = np.nan_to_num(np.take_along_axis(point.slopes, active[:, :, None], 1))
    going = np.flatnonzero(np.isfinite(np.linalg.slogdet(jacobian[:, :, d:])[1]))
    inverse = np.linalg.inv(jacobian[going, :, d:])
    seeds[going, d:, :d], seeds[going, d:, d:] = -inverse @ jacobian[going, :, :d], inverse
    outcome = Outcome(
        proved=np.zeros(count, bool),
        undefined=np.isnan(point.ranges[:, :kinks_at]).any((1, 2)),
        ranges=np.zeros((count, conditions.watched, 2)),
        kinked=np.zeros((count, len(conditions.kinks)), bool),
    )
    box = np.hstack([radii, np.zeros((count, n))])
    for _ in range(_TRIES + 1):  # the first, with U = 0, only finds one
        if not len(going):
            break
        found = tape(centres[going], seeds[going], box[going])
        offsets, distances = _departures(found, active[going], others[going], d)
        reach = (offsets + np.einsum("rij,rj->ri", distances, box[going])) * _ROUNDING + _LEAST
        defined = ~np.isnan(found.ranges[:, :kinks_at]).any((1, 2))
        passed = defined & (reach < box[going, d:]).all(1)
        outcome.proved[going], outcome.undefined[going] = passed, ~defined
        outcome.ranges[going] = found.ranges[:, watched_at:kinks_at]
        outcome.kinked[going] |= found.kinked[:, kinks_at:]
        open_ = defined & ~passed & np.isfinite(reach).all(1)
        going, offsets, distances = going[open_], offsets[open_], distances[open_]
        box[going, d:] = _next_reach(offsets, distances, radii[going])
        going = going[(box[going, d:] > 0).all(1)]
    return outcome, point.centres[:, kinks_at:, 0]


def _sides(conditions: Conditions, point: Enclosures, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows x the outputs that are zero at the centre, and rows x the pairs' other sides."""
    pairs, count = conditions.pairs, len(point.centres)
    first, second = n - pairs + np.arange(pairs), n + np.arange(pairs)
    a, b = (
        point.centres[:, own, 0] / size
        for own, size in zip((first, second), conditions.pair_sizes.T)
    )
    equations = np.tile(np.arange(n - pairs), (count, 1))
    return np.hstack([equations, np.where(a < b, first, second)]), np.where(a < b, second, first)


def _departures(
    found: Enclosures, active: np.ndarray, others: np.ndarray, d: int
) -> tuple[np.ndarray, np.ndarray]:
    """|G(0, 0)| and D. Both are infinite in a row whose two sides pull in opposite directions."""
    rows, n = np.arange(len(active))[:, None], active.shape[1]
    ideal, first = np.eye(n, d + n, d), n - others.shape[1]
    offsets = np.abs(found.centres[rows, active]).max(2)
    distances = np.abs(found.slopes[rows, active] - ideal) + found.slope_radii[rows, active]
    box, pair = np.nonzero(~(found.ranges[rows, others, 0] > 0))  # those that may switch
    row, side = first + pair, others[box, pair]
    with np.errstate(all="ignore"):
        factor = 1 / found.slopes[box, side, d + row][:, None]
        slopes = factor * found.slopes[box, side]
        theirs = np.abs(slopes - ideal[row]) + UNIT * np.abs(slopes)
        theirs += factor * found.slope_radii[box, side]
        below = -factor[:, 0] * found.centres[box, side, 0]
    distances[box, row] = np.maximum(distances[box, row], theirs)
    offsets[box, row] = np.where(factor[:, 0] > 0, np.maximum(offsets[box, row], below), np.inf)
    return offsets, distances


def _next_reach(offsets: np.ndarray, distances: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """A U that would pass, with room. If there is none, some entry is not positive."""
    d = radii.shape[1]
    right = _ROOM * (offsets + np.einsum("rij,rj->ri", distances[:, :, :d], radii) + _LEAST)
    matrix = np.eye(offsets.shape[1]) - _ROOM_TO_GROW * distances[:, :, d:]
    regular, reach = np.linalg.slogdet(matrix)[0] > 0, np.zeros(right.shape)
    # Solving leaves noise in tiny entries, which a step of the iteration itself clears away.
    rough = np.linalg.solve(matrix[regular], right[regular, :, None])
    sound = rough.min((1, 2), initial=0) > -np.sqrt(UNIT) * rough.max((1, 2), initial=0)
    step = _ROOM_TO_GROW * distances[regular, :, d:] @ np.abs(rough)
    reach[regular] = sound[:, None] * (right[regular] + step[:, :, 0])
    return np.where(np.isfinite(reach), reach, 0.0)
