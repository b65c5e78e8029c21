"""Every interval operation against mpmath, near zero, overflow and the edges of domains."""

import math
import operator

import mpmath
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from usje_pyomo.proof import intervals as iv

EDGES = [
    0.0,
    5e-324,
    2.2e-308,
    1e-162,
    1 - 2**-53,
    1.0,
    1 + 2**-52,
    709.78,
    745.2,
    1.3e154,
    1.79e308,
]
numbers = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.floats(-30, 30),
    st.sampled_from([sign * edge for edge in EDGES for sign in (1, -1)]),
)
points = numbers.map(lambda x: (x, x))
intervals = st.one_of(points, st.tuples(numbers, numbers).map(lambda pair: tuple(sorted(pair))))
exponents = st.one_of(
    st.integers(-40, 40).map(lambda n: (float(n),) * 2),
    st.lists(st.floats(-50, 50), min_size=2, max_size=2).map(lambda pair: tuple(sorted(pair))),
)
many = settings(max_examples=400)


def samples(a):
    low, high = map(mpmath.mpf, a)
    return [low, high, (low + high) / 2, *[mpmath.mpf(0)] * (low < 0 < high)]


def hold(result, exact, arguments, in_domain=True):
    """It encloses tightly, and is undefined exactly off its domain or near overflow."""
    if not in_domain:
        assert math.isnan(result[0]) and math.isnan(result[1])
        return
    with mpmath.workprec(2200):  # any sum of two doubles is exact
        grids = np.meshgrid(*(np.array(samples(own), object) for own in arguments))
        values = [exact(*point) for point in zip(*(grid.ravel() for grid in grids))]
        if not iv.is_defined(result):
            assert max(map(abs, values)) > 1.797e308
            return
        assert result[0] <= min(values) and max(values) <= result[1]
        for ours, true in zip(result, (min(values), max(values))):
            assert abs(ours - true) <= 1e-14 * abs(true) + 1e-300


@many
@given(intervals, intervals)
@example((0.1, 0.1), (0.2, 0.2))
def test_sums_products_and_quotients(a, b):
    hold(iv.add(a, b), operator.add, (a, b))
    hold(iv.add(a, iv.negate(b)), operator.sub, (a, b))
    hold(iv.multiply(a, b), operator.mul, (a, b))
    hold(iv.divide(a, b), operator.truediv, (a, b), not b[0] <= 0 <= b[1])


@many
@given(intervals)
def test_functions_of_one_argument(a):
    hold(iv.absolute(a), abs, [a])
    hold(iv.sqrt(a), mpmath.sqrt, [a], a[0] >= 0)
    hold(iv.log(a), mpmath.log, [a], a[0] > 0)
    hold(iv.exp(a), lambda x: mpmath.exp(min(max(x, -9999), 9999)), [a])


@many
@given(intervals, exponents)
def test_powers(a, b):
    whole = b[0] == b[1] and b[0].is_integer()
    hold(iv.power(a, b), mpmath.power, (a, b), a[0] > 0 or (whole and (a[1] < 0 or b[0] > 0)))


@many
@given(intervals, intervals)
def test_comparisons_and_hulls(a, b):
    outcomes = {float(x < y) for x in a for y in b}
    hold(iv.less(a, b), lambda x, y: int(x < y), (a, b), len(outcomes) == 1)
    assert iv.hull(a, b) == (min(*a, *b), max(*a, *b))


@pytest.mark.parametrize("a", [(1.0, 2.0), (0.0, 0.0), (1.0, 1.0)])
def test_what_is_undefined_stays_so(a):
    binary = iv.add, iv.multiply, iv.divide, iv.power, iv.less, iv.hull
    results = [op(*pair) for op in binary for pair in ((a, iv.UNDEFINED), (iv.UNDEFINED, a))]
    results += [op(iv.UNDEFINED) for op in (iv.absolute, iv.sqrt, iv.exp, iv.log, iv.negate)]
    assert np.isnan(results).all()
