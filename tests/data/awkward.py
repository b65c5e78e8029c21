"""Economies with one state whose proofs meet an obstacle, and some whose kinks must not be one."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from usje_pyomo import Economy, MarkovChain, State, maximum


class Awkward(Economy):
    """x' = x / 2 ± 1 / 4, so the state fills [-1/2, 1/2]."""

    chain, forecasts = MarkovChain([[0.5, 0.5], [0.5, 0.5]]), ("p",)

    def __init__(self, trait="kinks"):
        self.trait, self.states = trait, {"x": State(guess=0.0)}

    def declare(self, b, period):
        x = period.state["x"]
        b.p, b.y = pyo.Var(initialize=1.0), pyo.Var(initialize=1.0, bounds=(0, None))
        period.next_state(lambda z: {"x": x / 2 + (0.25 if z == 1 else -0.25)})
        ahead = period.expectation(lambda z: period.forecast("p", z))
        b.pricing = pyo.Constraint(expr=b.p == pyo.exp(x) + b.y / 10 + ahead / 2)
        if self.trait == "kinks":  # y = max(x, 0), and twice as steep beyond x = 0.2
            gap = b.y - maximum(b.y - 0.2, 0) / 2 - x
            b.floor = Complementarity(expr=complements(b.y >= 0, gap >= 0))
        elif self.trait == "fold":  # a triple root at x = 0.1
            b.root = pyo.Constraint(expr=(b.y - 1.3) ** 3 - (x - 0.1) ** 3 == 0)
        elif self.trait == "jump":
            b.root = pyo.Constraint(expr=b.y == pyo.Expr_if(x <= 0.1, 1.0, 1.001))
        elif self.trait == "floor":
            b.root = pyo.Constraint(expr=b.y == 1 + pyo.floor(x / 100 + 0.5))
