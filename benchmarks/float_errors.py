"""How often the estimated error of a floating-point series is too small, on stiff random chains."""

import random
from fractions import Fraction

import sympy

import symq

TRIALS, ORDER = 2000, 6


def random_chain(draw):
    """A row of states with a few extra moves. Rates span 12 decades, and some vanish with t."""

    def rate():
        size = Fraction(10) ** draw.choice([0, 0, 0, 0, 1, -1, -3, 3, -6, -9])
        number = size * Fraction(draw.randint(1, 9), draw.choice([1, 3, 7]))
        return f"({number})*t^{draw.choice([0, 0, 0, 1, 1, 2])}"

    count = draw.choice([4, 7, 12])
    pairs = [(i + up, i + 1 - up) for i in range(count - 1) for up in (0, 1)]
    pairs += [(draw.randrange(count), draw.randrange(count)) for _ in range(draw.randrange(count))]
    return symq.Chain(transitions=[(i, j, rate()) for i, j in pairs])


def worst_share(draw):
    """Return the largest true error of a coefficient, as a multiple of its estimate."""
    model = random_chain(draw)
    request = draw.choice(["E[X]", "Var[X]", "P[X = 1]", "E[X | X > 1]"]), "t", ORDER
    at, method = draw.choice([0, 0, 1]), draw.choice(["float", "iterative", "gauss-seidel"])
    rounded, exact = (model.series(*request, at=at, method=m) for m in (method, "exact"))
    gaps = (exact.coefficient(n) - sympy.Rational(rounded.coefficient(n)) for n in range(ORDER + 1))
    return max((float(abs(gap) / rounded.error(n)) for n, gap in enumerate(gaps) if gap), default=0)


def main():
    shares = []
    for trial in range(TRIALS):
        try:
            shares.append(worst_share(random.Random(trial)))
        except symq.SymqError:
            continue
    over = sum(share > 1 for share in shares)
    print(f"{TRIALS - len(shares)} refused. Of {len(shares)} series, {over} exceed their estimate,")
    print(f"the worst by a factor of {max(shares):.1f}.")


if __name__ == "__main__":
    main()
