"""The interval machine's ranges and slopes, against exact values from mpmath."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from usje_pyomo import Economy, MarkovChain, State
from usje_pyomo.forecasts.bases import Bases
from usje_pyomo.forecasts.splines import tensor_terms
from usje_pyomo.proof.tape import ExactGraph, SplineTables, Tape

EXACT = {
    "const": mpmath.mpf,
    "div": lambda a, b: a / b,
    "pow": mpmath.power,
    "less": lambda a, b: mpmath.mpf(a < b),
    "select": lambda test, a, b: a if test else b,
    "exp": mpmath.exp,
    "log": mpmath.log,
    "sqrt": mpmath.sqrt,
    "abs": abs,
}


def hold(tape, function, rng, width):
    """On a random slanted box, values lie in the ranges, and differences in slopes times steps."""
    centre, seeds, radii = rng.uniform(-1, 1, 2), rng.uniform(-1, 1, (2, 2)), width * rng.random(2)
    found, checked = tape(centre[None], seeds[None], radii[None]), 0
    corners = radii * np.vstack([[0, 0], rng.choice([-1, 1], (3, 2)), rng.uniform(-1, 1, (3, 2))])
    with mpmath.workprec(300):
        exact = np.vectorize(mpmath.mpf, otypes=[object])
        values = [function(*(exact(centre) + exact(seeds) @ exact(t))) for t in corners]
        for i in np.flatnonzero(~np.isnan(found.ranges[0, :, 0])):
            own, checked = [row[i] for row in values], checked + 1
            assert found.centres[0, i, 0] <= own[0] <= found.centres[0, i, 1]
            assert found.ranges[0, i, 0] <= min(own) and max(own) <= found.ranges[0, i, 1]
            for step, rise in zip(np.diff(exact(corners), axis=0), np.diff(own)):
                gap = rise - exact(found.slopes[0, i]) @ step
                assert abs(gap) <= exact(found.slope_radii[0, i]) @ np.abs(step) + 1e-80
    return checked


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.sampled_from([1e-14, 1e-7, 1e-2, 0.5]))
def test_random_expressions(seed, width):
    rng, graph = np.random.default_rng(seed), ExactGraph()
    nodes, apply, one = [graph.leaf(), graph.leaf()], graph.apply, graph.one

    def positive(a):
        return graph.dot([(a, a), (one, graph.const(0.3))])

    makers = [
        lambda a, b: graph.dot(
            [(a, b), (graph.const(0.1), a), (graph.const(0.7), graph.const(0.3))]
        ),
        lambda a, b: apply("div", a, positive(b)),
        lambda a, b: apply("div", graph.minus(a, b), graph.const(3)),
        lambda a, b: apply("pow", positive(a), apply("div", b, positive(b))),
        lambda a, b: apply("pow", graph.times(graph.minus_one, positive(a)), graph.const(-3)),
        lambda a, b: apply("exp", apply("div", a, positive(a))),
        lambda a, b: graph.minus(apply("log", positive(a)), apply("sqrt", positive(b))),
        lambda a, b: apply("abs", graph.minus(a, b)),
        lambda a, b: apply("select", apply("less", a, graph.const(0.2)), b, positive(a)),
    ]
    for _ in range(10):
        nodes.append(makers[rng.integers(len(makers))](*rng.choice(nodes, 2).tolist()))
    tape = Tape(graph, nodes[:2], nodes, np.zeros(0))
    assert hold(tape, lambda *x: graph.evaluate(nodes, dict(zip(nodes, x)), EXACT), rng, width) >= 2


def bspline(x, knots):
    """Cox and de Boor's recursion, between the first and last knots."""
    if len(knots) == 2:
        return int(knots[0] <= x < knots[1])
    parts = (knots[:-1], knots[0], knots[-2]), (knots[1:], knots[-1], knots[1])
    return sum((x - a) / (mpmath.mpf(b) - a) * bspline(x, own) for own, a, b in parts if a != b)


class Plane(Economy):
    chain, forecasts = MarkovChain([[1.0]]), ("p",)

    def __init__(self):
        self.states = {"x": State(guess=0.0), "y": State(guess=0.0)}

    def declare(self, b, period):
        raise AssertionError("only its states are used")


@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.sampled_from([1e-9, 1e-2, 0.5]))
def test_sums_of_splines(seed, degree, width):
    rng, graph = np.random.default_rng(seed), ExactGraph()
    knots = {name: np.array([-2.5, *np.sort(rng.uniform(-1, 1, 3)), 2.5]) for name in "xy"}
    tensor = Bases(Plane(), [tensor_terms(knots, degree)]).tensors[0]
    coefficients = rng.standard_normal(tensor.span.stop)
    tables, leaves = SplineTables(coefficients), [graph.leaf(), graph.leaf()]
    node = graph.apply("spline", graph.const(tables.place(tensor, 0)), *leaves)
    tape = Tape(graph, leaves, [node], tables.numbers)

    def exact(*point):
        x, y = ([bspline(x, f.knots) for f in axis.factors] for x, axis in zip(point, tensor.axes))
        return [np.outer(x, y).ravel() @ coefficients]

    assert hold(tape, exact, rng, width) == 1
    beyond = rng.uniform(2.5, 4, (8, 2)) * rng.choice([-1, 1], (8, 2))
    found = tape(beyond, np.zeros((8, 2, 2)), np.zeros((8, 2))).centres[:, 0, 0]
    assert found == pytest.approx(tensor.design(dict(zip("xy", beyond.T))) @ coefficients, abs=1e-9)


def test_overestimates_shrink_with_the_square_of_the_width():
    graph = ExactGraph()
    x = graph.leaf()
    nothing = graph.minus(graph.apply("log", graph.apply("exp", x)), x)
    found = Tape(graph, [x], [nothing], np.zeros(0))([[0.5]] * 2, [[[1]]] * 2, [[1e-2], [1e-3]])
    wide, narrow = np.diff(found.ranges[:, 0]).ravel()
    assert wide / narrow == pytest.approx(100, rel=0.05)
