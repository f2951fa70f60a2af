"""Measures of a stationary law, read by Python and not by symq's grammar."""

import math
import re
from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext
from fractions import Fraction
from functools import cache

from soak.truth import Undecided

FLOAT_DIGITS = 9


def working(digits):
    return localcontext(prec=digits + 25, Emax=MAX_EMAX, Emin=MIN_EMIN)


def decimal(x):
    return Decimal(x.numerator) / x.denominator if isinstance(x, Fraction) else Decimal(x)


def _python(text, divides):
    text = text.replace("^", "**").replace(" = ", " == ")
    return re.sub(r"\b\d+\b", r"D(\g<0>)", text) if divides else text


@cache
def function(text, divides=True):
    """Compile a generator's own formula. If it divides, its integers become decimals."""
    code, scope = compile(_python(text, divides), "<formula>", "eval"), {"D": Decimal}
    return lambda names: eval(code, scope, names)  # noqa: S307


def put_in(text, values):
    """Replace names by their values."""

    def value(name):
        x = values.get(name[0], name[0])
        return f"({x})" if "/" in str(x) or "-" in str(x) else str(x)

    return re.sub(r"[A-Za-z]\w*", value, text)


def formula_value(text, values, digits):
    """Evaluate a generator's closed form, which may hold `exp`, `factorial` and one `Sum`."""
    text = re.sub(r"Sum\((.*), \(k, 0, (.*?)\)\)", r"total(lambda k: \1, \2)", put_in(text, values))
    names = {
        "exp": Decimal.exp,
        "factorial": lambda k: Decimal(math.factorial(int(k))),
        "total": lambda term, last: sum(term(Decimal(k)) for k in range(int(last) + 1)),
    }
    with working(digits):
        return Fraction(eval(_python(text, True), {"D": Decimal} | names))  # noqa: S307


class Law:
    """Weights of states, each seen as a mapping from the names of variables to their values.

    `named` defines the model's own measures by such means. Values have `digits` digits, or if the
    law is not `sharp`, as after a cut, that many decimals.
    """

    def __init__(self, weights, digits, named=(), sharp=True, transient=False):
        self.weights, self.digits, self.named = weights, digits, dict(named)
        self.sharp, self.transient = sharp, transient
        self.given = {}  # values of the symbols that a measure may hold

    def __getitem__(self, measure):
        with working(self.digits):
            text, means = put_in(self.named.get(measure, measure), self.given), {}

            def name(match):
                means[key := f"m{len(means)}"] = self._bracket(*match.groups())
                return key

            try:
                return Fraction(function(re.sub(r"(\w+)\[(.*?)\]", name, text))(means))
            except ArithmeticError:
                raise Undecided(f"{measure} divides by zero") from None

    def slack(self, measure):
        """Return how far the oracle's own value may be off."""
        floor = 0 if self.sharp and measure.startswith("P[") else 1
        return (abs(self[measure]) + floor) / Fraction(10) ** self.digits

    def masses(self, variable):
        return sorted((names[variable], weight) for names, weight in self.weights)

    def quantile(self, variable, level):
        below = 0
        with working(self.digits):
            for x, mass in self.masses(variable):
                below += mass
                if abs(below - decimal(level)) < Decimal("1e-8"):
                    raise Undecided("the level lies on a step")
                if below > level:
                    return x
        raise AssertionError("the weights do not sum to 1")

    def _bracket(self, kind, inside):
        if kind == "Std":
            return max(self._bracket("Var", inside), Decimal(0)).sqrt()
        if kind in ("Var", "Cov"):
            x, y = inside.split(", ") if kind == "Cov" else (inside, inside)
            return self._mean(f"({x})*({y})") - self._mean(x) * self._mean(y)
        if " | " in inside:
            x, given = inside.split(" | ")
            return self._mean(f"({x})*({given})") / self._mean(given)
        return self._mean(inside)

    def _mean(self, text):
        reward = function(text, "/" in text)
        return sum(weight * decimal(reward(names)) for names, weight in self.weights)
