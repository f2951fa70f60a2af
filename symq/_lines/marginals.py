"""Functions of the state, as far as the law of each link's level decides their means."""

from collections import defaultdict

import numpy as np
import sympy

from numeric._types import Floats, Integers
from symq._algebra.nodes import Expr, Variable
from symq._algebra.numbers import to_float, value
from symq._chain.grid import Grid, is_integral
from symq._lines.space import level


def by_link(reward: Expr, links: int) -> dict[int, Expr] | None:
    """Write a reward as a sum with a part for each link, or return None if it joins some."""
    numbers, terms = {level(link): link for link in range(links)}, defaultdict(list)
    for term in sympy.Add.make_args(reward):
        own = [numbers[variable] for variable in term.atoms(Variable)]
        if len(own) > 1:
            return None
        terms[own[0] if own else None].append(term)
    constants = terms.pop(None, [])
    parts = {link: sympy.Add(*own) for link, own in terms.items() if link is not None}
    parts[min(parts)] += sympy.Add(*constants)
    return parts


def values_at(reward: Expr, links: list[int], rows: Integers) -> Floats:
    """Evaluate a reward where some links have the levels in each row."""
    grid = Grid([level(link) for link in links], rows)
    if is_integral(reward) and (whole := grid.whole(reward)).dtype != object:
        return whole.astype(float)
    table, index = grid.tabulate(reward)
    return np.array([to_float(value(entry, {})) for entry in table])[index]
