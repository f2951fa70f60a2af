"""Taylor coefficients of a function from its values at h, 2h, ..., Nh.

With x = t / h and the forward differences D^k f(h), Newton's interpolating polynomial is

    sum_k D^k f(h) (x - 1)(x - 2)...(x - k) / k!,    k = 0, ..., N - 1.

An error e in each value moves D^k f by 2^k e at most.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise


def taylor_coefficients(
    values: Sequence[Fraction], noise: Fraction, step: Fraction, count: int
) -> list[tuple[Fraction, Fraction]]:
    """Return the first coefficients at 0 of the interpolating polynomial, each with its error.

    The error bounds the effect of `noise` in the values. For the truncation it adds what the last
    two points changed, which far exceeds what further points would change once N h is well inside
    the radius of convergence.
    """
    coefficients = [Fraction(0)] * count
    errors = [Fraction(0)] * count
    basis = [Fraction(1)] + [Fraction(0)] * (count - 1)  # (x - 1)...(x - k) / k!, at x = t / h
    differences = list(values)
    for k in range(len(values)):
        doubt = noise * 2**k + (abs(differences[0]) if k >= len(values) - 2 else 0)
        for n, weight in enumerate(basis):
            coefficients[n] += differences[0] * weight
            errors[n] += doubt * abs(weight)
        differences = [after - before for before, after in pairwise(differences)]
        basis = [lower / (k + 1) - same for lower, same in pairwise([Fraction(0), *basis])]
    return [(coefficients[n] / step**n, errors[n] / step**n) for n in range(count)]
