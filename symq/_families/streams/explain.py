"""The steps to a closed form of MultiStream or Priority, or to its leading term near load 1."""

from functools import partial

from sympy import Symbol

from symq._algebra.expansion_point import HEAVY, Point
from symq._algebra.nodes import Defined, Expr
from symq._chain.derive.closed_form import Derived
from symq._chain.derive.formula_series import expansion_step
from symq._export.latex import formula_latex
from symq._families.streams import closed_forms, heavy
from symq._families.streams.parameters import WAIT, StreamParameters
from symq._families.streams.verify import LimitEvidence
from symq._results.equations import Equations, equal
from symq._results.explanation import Display, Step, display

_SCALED = r"The arrivals are scaled so that the load is $\rho$."


def expansion_steps(title: str, found: Derived, point: Point) -> list[Step]:
    formula = partial(formula_latex, title, found.formula, False)
    shown = [] if found.formula.has(Defined) else [Step("Closed form", ["That gives", formula])]
    load = [Step("Load", [_SCALED])] * (point == HEAVY)
    return [*load, *found.steps(), *shown, expansion_step(point)]


def chain_step(design: StreamParameters, measure: Expr) -> Step:
    text = ["The state holds the number of customers, and the phases of the streams and services."]
    if design.priority:
        text.append("A class never meets those below it, so the chain ends at the last one needed.")
    if measure.has(WAIT):
        text.append(
            r"With $m$ servers and the arrival rate $\Lambda$, let $Q = \max(N - m, 0)$. Then "
            r"$E[W^k] = E[Q(Q - 1) \cdots (Q - k + 1)]/\Lambda^k$ for $k = 1$, and for every $k$ "
            "if the arrivals are Poisson. Otherwise each state is weighted by its rate of "
            r"arrivals. One that finds $N \ge m$ waits, and with exponential service it does so "
            "for $N - m + 1$ departures."
        )
    return Step("Chain", [" ".join(text)])


def law_step(design: StreamParameters) -> Step:
    if closed_forms.is_markovian(design):
        return _birth_death(design)
    return _busy_periods() if design.priority else _single_server(design)


def limit_steps(source: LimitEvidence) -> list[Step]:
    design = source.subject.design
    work: list[str | Display] = [
        rf"{_SCALED} Let stream $i$ have the rate $\Lambda_i$ and the service time $S_i$, and let "
        "$I_i$ be the variance of its count in a long span, over the mean. The work that arrives "
        "has the variance rate",
        display(r"\sigma^2 = \sum_i \Lambda_i \bigl(I_i\,E[S_i]^2 + \mathrm{Var}[S_i]\bigr)."),
        r"As $\rho \to 1$, the work $V$ before $m$ servers behaves as a reflected Brownian motion "
        r"with the drift $-m(1 - \rho)$. So $(1 - \rho)V$ becomes exponential, with the mean "
        r"$v = \sigma^2/(2m)$ at $\rho = 1$:",
        Equations([equal(Symbol("v"), heavy.work_scale(design))]),
    ]
    shares = (
        "The lowest class holds all of that work, so to leading order its number is $V$ over its "
        "mean service time. The other classes stay finite."
        if design.priority
        else "To leading order, $W$ is $V/m$, and $N$ is $V$ over the mean service time."
    )
    moments = r"The moments follow from $E[V^k] \sim k!\,v^k/(1 - \rho)^k$."
    return [Step("Work", work), Step("Leading term", [shares, moments])]


def _birth_death(design: StreamParameters) -> Step:
    return Step(
        "Birth and death",
        [
            r"The streams merge into a Poisson stream of rate $\Lambda$, and each of $m$ servers "
            "works at the rate $M$:",
            Equations(
                [
                    equal(Symbol("Lambda"), design.rate),
                    equal(Symbol("m"), design.servers),
                    equal(Symbol("M"), 1 / design.services[0]._moment(1)),
                ]
            ),
            r"The law $\pi$ of $N$ sums to 1, and arrivals see that law. So",
            display(r"\Lambda\,\pi(n - 1) = \min(n, m)\,M\,\pi(n),"),
            display(r"P[W > t] = P[N \ge m]\,e^{-(mM - \Lambda)t}."),
        ],
    )


def _single_server(design: StreamParameters) -> Step:
    return Step(
        "Transforms",
        [
            r"The streams merge into a Poisson stream of rate $\Lambda$, with the load $R$:",
            Equations([equal(Symbol("Lambda"), design.rate), equal(Symbol("R"), design.load)]),
            "If the service time has the transform $B$, the formula of Pollaczek and Khinchine is",
            display(r"E[e^{-sW}] = \frac{(1 - R)\,s}{s - \Lambda\,(1 - B(s))}."),
            "Those whom a customer leaves behind arrived during the stay, so",
            display(r"E[z^N] = E[e^{-sW}]\,B(s) \quad\text{at } s = \Lambda(1 - z)."),
            "The moments are derivatives at $s = 0$, and $P[W > 0] = P[N > 0] = R$.",
        ],
    )


def _busy_periods() -> Step:
    return Step(
        "Transforms",
        [
            r"Class $k$ sees only the classes $j \le k$. These are Poisson streams, with the rates "
            r"$\Lambda_j$, the service transforms $B_j$ and the total load $R_k$. The busy periods "
            "of the higher classes stretch time, which turns $s$ into the root $u$ of",
            display(r"u = s + \sum_{j < k} \Lambda_j\,(1 - B_j(u))"),
            "that vanishes with $s$. A customer stays for the work found and the customer's own, "
            "both stretched, and that time has the transform",
            display(
                r"T_k(s) = \frac{(1 - R_k)\,u\,B_k(u)}{u - \sum_{j \le k} \Lambda_j\,(1 - B_j(u))}."
            ),
            r"Those of class $k$ whom the customer leaves behind arrived meanwhile, so "
            r"$E[z^{X_k}] = T_k(\Lambda_k(1 - z))$. The moments are derivatives at $z = 1$, and "
            "$P[X_1 > 0] = R_1$.",
        ],
    )
