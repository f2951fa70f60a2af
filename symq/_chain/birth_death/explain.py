"""The steps of a product formula, and of a generating function from its differential equation."""

import sympy

from symq._algebra.nodes import ONE, Expr
from symq._chain.birth_death.first_order import FirstOrderLaw
from symq._chain.birth_death.forms import quotient
from symq._chain.birth_death.product import ProductLaw
from symq._chain.birth_death.terms import Z, released
from symq._export.typeset import typeset
from symq._results.equations import Equations, equal
from symq._results.explanation import Display, Step, display


def _equations(*pairs: tuple[Expr, Expr]) -> Display:
    return Equations([equal(left, released(right)) for left, right in pairs])


def product_steps(law: ProductLaw) -> list[Step]:
    k, (b, d, w) = law.index, (sympy.Function(name) for name in "bdw")
    name = typeset(k).tex
    rates: list[str | Display] = [
        f"The chain moves up from level ${name}$ at $b({name})$, and down at $d({name})$."
    ]
    weights: list[str | Display] = [
        "The flows between neighbouring levels balance. So the law is proportional to $w$, which "
        "is 1 at the lowest level, and",
        display(rf"w({name} + 1) = w({name})\,\frac{{b({name})}}{{d({name} + 1)}}."),
    ]
    for stretch in law.stretches:
        low, high = (typeset(end).tex for end in (stretch.low, stretch.high))
        up, down = (rate.xreplace({law.x: k}) for rate in (stretch.birth, stretch.death))
        rates += [rf"For ${low} \le {name} < {high}$:", _equations((b(k), up), (d(k + 1), down))]
        weight = law.weight(stretch.low) * stretch.term.at(k - stretch.low)
        sign = "<" if stretch.high == sympy.oo else r"\le"
        weights += [rf"For ${low} \le {name} {sign} {high}$:", _equations((w(k), weight))]
    sums: list[str | Display] = [
        "The sum of all the weights is",
        _equations((sympy.Symbol("G"), quotient(law.total, ONE))),
        rf"The mean of $f$ is $\sum f({name})\,w({name})/G$. Each sum is hypergeometric: a "
        "polynomial $f$ telescopes, up to multiples of a few basic sums.",
    ]
    return [Step("Rates", rates), Step("Product formula", weights), Step("Sums", sums)]


def first_order_steps(law: FirstOrderLaw) -> list[Step]:
    def shown(formula: Expr) -> Expr:
        return formula.xreplace({law.z: Z})

    def named(phase: dict[Expr, Expr]) -> str:
        return ", ".join(f"${typeset(sympy.Symbol(v.name)).tex} = {n}$" for v, n in phase.items())

    phases = "; ".join(f"{k} has {named(phase)}" for k, phase in enumerate(law.phases) if phase)
    equations: list[str | Display] = [
        "Let $G_i(z)$ be the generating function of the level in phase $i$"
        + (f", where phase {phases}." if phases else ".")
        + " A rate $a + b x$ at level $x$, with a jump $d$, puts $a z^d$ into a matrix $A$ and "
        "$b z^{d+1}$ into $B$. The balance equations are then",
        display("G(z) A(z) + G'(z) B(z) = 0."),
    ]
    shares = ((sympy.Function(f"g{k}")(Z), shown(share)) for k, share in enumerate(law.shares))
    reduction: list[str | Display] = [
        "$B$ has rank one, so $G_i = g_i H$ for one function with $H' = q H$ and $H(1) = 1$, where",
        _equations(*shares, (sympy.Function("q")(Z), shown(law.slope))),
        r"Moments follow from derivatives at 1, and probabilities from $H = \exp \int_1^z q$.",
    ]
    return [Step("Generating functions", equations), Step("An equation of first order", reduction)]
