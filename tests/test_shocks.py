import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from usje_pyomo import InputError, MarkovChain


@given(st.integers(2, 15), st.floats(-0.9, 0.99), st.floats(0.01, 2))
def test_rouwenhorst_has_the_moments_of_its_ar1(states, rho, sigma):
    chain = MarkovChain.rouwenhorst(states, rho, sigma)
    x = chain.values[:, 0]
    assert chain.stationary @ x**2 == pytest.approx(sigma**2 / (1 - rho**2))
    assert chain.transition @ x == pytest.approx(rho * x, abs=1e-10)


def test_a_product_numbers_the_first_chain_slowest():
    slow = MarkovChain([[0.9, 0.1], [0.2, 0.8]], [1, -1])
    both = MarkovChain.product(slow, MarkovChain(np.full((3, 3), 1 / 3), [5, 6, 7]))
    assert both.values.tolist() == [[1, 5], [1, 6], [1, 7], [-1, 5], [-1, 6], [-1, 7]]
    assert both.transition[0, 4] == pytest.approx(0.1 / 3)


def test_a_periodic_chain_has_long_run_shares():
    assert MarkovChain([[0, 1], [1, 0]]).stationary == pytest.approx([0.5, 0.5])


def test_rounded_rows_are_normalised_with_a_notice():
    chain = MarkovChain(np.full((3, 3), 0.3333))
    assert chain.transition == pytest.approx(1 / 3)
    assert "normalised" in chain.notices[0]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0.6, 0.3], [0.4, 0.7]], "transposed"),
        ([[1.1, -0.1], [0, 1]], "column 2"),
        ([[0.5, 0.5]], "1 by 2"),
    ],
)
def test_a_bad_transition_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        MarkovChain(matrix)
