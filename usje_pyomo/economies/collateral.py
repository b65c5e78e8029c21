"""The collateral constraint: an age's trees must cover the loans that it owes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from ..economy import Expr
from .assets import Asset, Loan


def declare_collateral(
    block: Any, ages: range, loans: Sequence[Loan], ratios: Mapping[str, Expr], income: float
) -> dict[tuple[int, str], Expr]:
    """Add the constraint to a block. Returns the wedge that it puts in each age's asset prices.

    A tree's `premium` is the share of its price that pays for its use as collateral. A loan's
    `wedge` is 0 for a lender, the premium on the collateral for a borrower, and between the two
    for an age that does neither.
    """
    if not loans:
        return {}
    trees = {loan.name: str(loan.tree) for loan in loans}
    owing = [(a, j) for a in ages for j in trees]
    backing = list(dict.fromkeys((a, trees[j]) for a, j in owing))
    block.owed = pyo.Var(owing, initialize=0.3 * income)
    block.wedge = pyo.Var(owing, initialize=0.0)
    block.premium = pyo.Var(backing, initialize=0.0)

    def lent(a: int, j: str) -> Expr:
        return block.holding[a, j] + block.owed[a, j]

    def covered(b: Any, a: int, tree: str) -> Any:
        pledged = sum(ratios[j] * b.owed[a, j] for j in trees if trees[j] == tree)
        return complements(b.holding[a, tree] >= pledged, b.premium[a, tree] >= 0)

    def borrowing(b: Any, a: int, j: str) -> Any:
        full = ratios[j] * b.q[trees[j]] * b.premium[a, trees[j]]
        # Adding what is lent keeps an age from lending and owing at once when it is free to.
        return complements(b.owed[a, j] >= 0, full - b.wedge[a, j] + lent(a, j) / income >= 0)

    block.collateral = Complementarity(backing, rule=covered)
    block.not_borrowing = Complementarity(owing, rule=borrowing)
    block.not_lending = Complementarity(
        owing, rule=lambda b, a, j: complements(lent(a, j) >= 0, b.wedge[a, j] >= 0)
    )
    wedges = {index: block.wedge[index] for index in owing}
    return wedges | {(a, tree): block.q[tree] * block.premium[a, tree] for a, tree in backing}


def collateral_faces(assets: Sequence[Asset]) -> list[list[float]]:
    """The constraint as rows r with r . holdings >= 0: a tree covers each subset of its loans."""
    faces = []
    for tree in assets:
        own = [loan for loan in assets if isinstance(loan, Loan) and loan.tree == tree.name]
        for subset in (s for n in range(len(own) + 1) if own for s in combinations(own, n)):
            row = {tree.name: 1.0} | {j.name: float(j.terms["collateral"]) for j in subset}
            faces.append([row.get(asset.name, 0.0) for asset in assets])
    return faces
