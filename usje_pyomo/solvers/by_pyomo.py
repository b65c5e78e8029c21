"""Pyomo expressions at many points, by each node's own arithmetic.

This shares nothing with `trace` and the graph, so it can find their faults. Pyomo's `value` would
do the same, but it takes one point at a time, and evaluates a shared part wherever it occurs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as pyomo

# Their arithmetic works on arrays as it stands.
_ARITHMETIC = (
    pyomo.SumExpression,
    pyomo.ProductExpression,
    pyomo.DivisionExpression,
    pyomo.NegationExpression,
    pyomo.PowExpression,
    pyomo.AbsExpression,
)


def values_by_pyomo(expressions: Sequence[Any], given: Mapping[int, Any], rows: int) -> np.ndarray:
    """Rows x expressions, NaN where undefined. `given` has numbers or columns, by component id."""
    shared, table = dict(given), np.empty((rows, len(expressions)))
    with np.errstate(all="ignore"):
        for column, expression in enumerate(expressions):
            table[:, column] = _value(expression, shared)
    return table


def _value(root: Any, shared: dict[int, Any]) -> Any:
    """Named parts are kept in `shared`, and the others only until the one around them is done."""
    known: dict[int, Any] = {}
    pending, results = [(root, False)], list[Any]()
    while pending:  # a sum of Params is nested too deeply for recursion
        node, ready = pending.pop()
        if ready:
            first = len(results) - node.nargs()
            results[first:] = [_apply(node, results[first:])]
            known[id(node)] = results[-1]
        elif type(node) in native_types:
            results.append(np.float64(node))
        elif id(node) in shared or id(node) in known:
            results.append(shared[id(node)] if id(node) in shared else known[id(node)])
        elif not node.is_expression_type():
            results.append(np.float64(node()))
        elif node.is_named_expression_type():
            results.append(shared.setdefault(id(node), _value(node.expr, shared)))
        else:
            pending += [(node, True), *((argument, False) for argument in reversed(node.args))]
    return results[0]


def _apply(node: Any, arguments: list[Any]) -> Any:
    if isinstance(node, _ARITHMETIC):
        return node._apply_operation(arguments)

    def at_one_point(*numbers: float) -> float:
        try:
            return float(node._apply_operation(numbers))
        except (ArithmeticError, ValueError):
            return np.nan

    return np.vectorize(at_one_point, otypes=[float])(*arguments)
