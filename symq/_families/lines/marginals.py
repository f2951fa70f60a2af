"""Functions of the state, as far as the law of each link's level decides their means."""

import numpy as np

from numeric.common.types import Floats, Integers
from symq._algebra.nodes import Expr
from symq._algebra.separable import JointError, by_variable
from symq._chain.states.grid import Grid, is_integral
from symq._families.lines.chain import level
from symq._model.float_solution import as_float


def by_link(reward: Expr, links: int) -> dict[int, Expr] | None:
    """Write a reward as a sum with a part for each link, or return None if it joins some."""
    try:
        constant, terms = by_variable(reward)
    except JointError:
        return None
    parts = {link: terms[level(link)] for link in range(links) if level(link) in terms}
    parts[min(parts)] += constant
    return parts


def values_at(reward: Expr, links: list[int], rows: Integers) -> Floats:
    """Evaluate a reward where some links have the levels in each row."""
    grid = Grid([level(link) for link in links], rows)
    if is_integral(reward) and (whole := grid.whole(reward)).dtype != object:
        return whole.astype(float)
    table, index = grid.tabulate(reward)
    return np.array([as_float(entry) for entry in table])[index]
