"""Second opinions for the tests: plain loops and dense exact algebra, with nothing from symq."""

from fractions import Fraction
from itertools import product

import sympy
from sympy.polys.matrices import DomainMatrix


def stationary(transitions):
    """Return the exact law of an irreducible chain, given as (from, to, rate) triples."""
    states = list(dict.fromkeys(state for triple in transitions for state in triple[:2]))
    place = {state: k for k, state in enumerate(states)}
    system = sympy.zeros(len(states), len(states) + 1)
    for before, after, rate in transitions:
        system[place[after], place[before]] += rate
        system[place[before], place[before]] -= rate
    system[0, :] = sympy.ones(1, len(states) + 1)
    solved = DomainMatrix.from_Matrix(system).rref_den()
    column, denominator = solved[0].to_Matrix()[:, -1], solved[0].domain.to_sympy(solved[1])
    return {state: column[k] / denominator for state, k in place.items()}


def mean(law, function):
    terms = [sympy.S(chance * function(state)) for state, chance in law.items()]
    domain, elements = sympy.construct_domain(terms, field=True)
    return domain.to_sympy(sum(elements, domain.zero))


def coupled(capacity, arrival, service, abandonment):
    transitions = []
    for state in product(*(range(size + 1) for size in capacity)):
        busy = all(state)
        if busy:
            transitions.append((state, tuple(n - 1 for n in state), service))
        for k, n in enumerate(state):
            if n < capacity[k]:
                transitions.append((state, (*state[:k], n + 1, *state[k + 1 :]), arrival[k]))
            if n > busy:
                leaving = abandonment[k] * (n - busy)
                transitions.append((state, (*state[:k], n - 1, *state[k + 1 :]), leaving))
    return transitions


def taylor(function, symbol, order, at=0):
    """Return the first Taylor coefficients of a rational function, by long division."""
    field = sympy.QQ.frac_field(*sorted(function.free_symbols | {symbol}, key=str))
    exact = field.from_sympy(function)
    top, bottom = (
        [
            field.from_sympy(c)
            for c in sympy.Poly(p.as_expr(), symbol).to_field().shift(at).all_coeffs()[::-1]
        ]
        + [field.zero] * order
        for p in (exact.numer, exact.denom)
    )
    terms = []
    for n in range(order + 1):
        terms.append((top[n] - sum(terms[k] * bottom[n - k] for k in range(n))) / bottom[0])
    return [field.to_sympy(term) for term in terms]


def same(left, right):
    return sympy.cancel(left - right) == 0


def exact(number):
    """Return a float or an mpmath number as a fraction."""
    if isinstance(number, float):
        return Fraction(number)
    sign, mantissa, exponent, _ = number._mpf_
    return (-1) ** sign * int(mantissa) * Fraction(2) ** exponent


def relative_error(number, truth):
    truth = Fraction(int(truth.numerator), int(truth.denominator))
    return abs(exact(number) / truth - 1)
