"""The number of tests that a pool needs, when each item is bad with probability p.

Compared with Claeys (2011), section 2.6.2 and eqs. (2.25) to (2.28).
"""

import sys

import sympy
from sympy import binomial

import symq

p, z = sympy.symbols("p z")
q = 1 - p
SMALL = {
    1: z,
    2: q**2 * z + (1 - q**2) * z**3,
    3: q**3 * z + q**2 * p * z**3 + (1 - q**2) * z**5,
}


def subgroup(j):
    low, high = j // 2, j - j // 2

    def bad(size, first, last):
        return sum(binomial(size, i) * p**i * q ** (j - i) for i in range(first, last + 1))

    spread = bad(j, 2, high) - bad(high, 2, high) - bad(low, 2, high) + bad(j, high + 1, j)
    halves = sum((n * p * q ** (j - 1) + bad(n, 2, high)) * z ** (n + 3) for n in (low, high))
    return SMALL.get(j, q**j * z + halves + spread * z ** (j + 3))


PRINTED = {
    "individual": (
        "Testing each item of a bad pool",
        (2, 3),
        lambda j: q**j * z + (1 - q**j) * z ** (j + 1),
    ),
    "subgroup": ("Testing each half, and then each item of a bad half", range(1, 7), subgroup),
}
for policy, (title, sizes, printed) in PRINTED.items():
    for size in sizes:
        # A server that waits for a full pool gives every item the service time of that pool.
        tests = symq.BatchService(
            capacity=size,
            threshold=size,
            arrivals=symq.Poisson("lambda"),
            service=symq.GroupTesting(policy, p),
        ).pgf("T")
        if not tests.verify() or sympy.expand(tests.as_expr() - printed(size)) != 0:
            sys.exit(f"not confirmed, or not as printed: {tests}")
        print(f"{title}, for $j = {size}$:" if size == sizes[0] else f"For $j = {size}$:")
        print(tests.latex())
print("All agree with the print.")
