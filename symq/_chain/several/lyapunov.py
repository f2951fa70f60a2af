"""When a chain with several unlimited variables is stable.

Let V solve QV = m - |x|, where |x| is the sum of the unlimited variables, or QV = -1 outside a
finite set. If V grows as |x|^d in every direction, the chain is stable (Foster). If also no jump
changes V by that order, and sum_y q(x, y) (V(y) - V(x))^2 is of lower order than V QV, then each
power of V drifts down far out, and all moments are finite. V is the cost of draining the chain, so
a pole of its leading coefficients is where stability ends.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import flint
import sympy

from symq._algebra.conditions import Condition
from symq._algebra.nodes import ONE, Expr, Variable, parameters_in
from symq._algebra.numbers import Values, to_fraction, to_rationals, value
from symq._chain.derive.closed_form import OutOfClassError
from symq._chain.several.drift import Identity, Monomial, find_identity, power
from symq._chain.several.rates import Survey, growth
from symq._chain.several.regions import Polynomial
from symq._chain.several.signs import Domain, divisors
from symq._chain.stability.assessment import assess
from symq._chain.stability.condition import drains
from symq._chain.stability.faces import infinite_columns
from symq._chain.states.rules import Rules
from symq._errors import ConvergenceError, InputError
from symq._results.symbolic import ASSUMED_STABLE

ASSUMED = f", assuming that {ASSUMED_STABLE}"
_POINTS = 200  # at which the coefficients of V are tried
_ASSESSED = 24  # points at which the chain is
_BESIDE = Fraction(1, 16)  # of a border
_TURNS = ((True, False), (True, None), (None, False))  # the verdicts on its two sides


@dataclass(frozen=True)
class Stability:
    """The chain is stable throughout `domain`, unless `basis` says that this is assumed."""

    domain: Domain
    basis: str = ""
    lyapunov: Identity | None = None
    reward: Expr = ONE  # the f in its identity


def stability_of(chain: Survey, singular: Sequence[Expr]) -> Stability:
    """Prove when a chain is stable, or else bound that by the zeros of some factored formulas."""
    if found := proved_stability(chain):
        return found
    if _may_multiply(chain):
        raise OutOfClassError("its variables can multiply, so that a moment may be infinite")
    if not parameters_in(chain.space.rates()):
        assess(chain.space)
    return Stability(bounded(chain.space, chain.domain.copy(), singular), ASSUMED)


def proved_stability(chain: Survey) -> Stability | None:
    space = chain.space
    if drains(space, set(chain.domain.symbols)) and _plain_rates(chain):
        return Stability(chain.domain)
    total = sympy.Add(*(space.variables[k] for k in infinite_columns(space)))
    for reward in (ONE, total):
        with suppress(OutOfClassError):
            found = find_identity(chain, reward, far_only=reward == 1)
            if found and (domain := _where_it_grows(chain, found, int(reward != 1))):
                domain.conditions += nonzero(domain, denominators(found))
                return Stability(domain, "", found, reward)
    return None


def _may_multiply(chain: Survey) -> bool:
    """Say whether the sum of the unlimited variables can rise at an unbounded speed."""
    columns = infinite_columns(chain.space)
    for region, moves in chain.moves.items():
        for rate, target in moves:
            rise: Polynomial = sum(target[k] - region.state[k] for k in columns)
            if any(c > 0 for powers, c in rise.terms() if any(powers)):
                return True
            rises = rise(*map(flint.fmpq, region.corner)) > 0
            if rises and growth(chain.space, region, rate) > 0:
                return True
    return False


def varies_far_out(chain: Survey) -> bool:
    """A way back that fades like 1/x, or must outrun a rate x, gives a tail like a power."""
    far = (moves for region, moves in chain.moves.items() if region.far)
    return any(rate.has(Variable) for moves in far for rate, _ in moves)


def _plain_rates(chain: Survey) -> bool:
    """Say whether each symbol of the rules is known to be positive."""
    return parameters_in(chain.space.rates()) == chain.domain.symbols


def denominators(identity: Identity) -> list[Expr]:
    """Return what must not vanish if an identity is to hold."""
    field = identity.field
    elements = [identity.mean, *(c for own in identity.potential.values() for c in own.values())]
    if not field.symbolic:
        return []
    distinct = {str(c.bottom): type(c)(c.bottom, field.one.top) for c in elements}
    return [field.to_sympy(bottom) for bottom in distinct.values()]


def nonzero(domain: Domain, divisors: Iterable[Expr]) -> list[Condition]:
    return [Condition(factor, either_way=True) for factor in domain.undecided(divisors)]


def _where_it_grows(chain: Survey, identity: Identity, pull: int) -> Domain | None:
    """Return where V is a Lyapunov function, given that -QV grows as |x|^pull."""
    field, potential = identity.field, identity.potential
    degree = max((sum(powers) for own in potential.values() for powers in own), default=0)
    if not degree or not _moves_gently(chain, identity, degree, pull):
        return None
    axes, mixed = set[Expr](), set[Expr]()
    for piece, far in {(flow.piece, flow.region.far) for flow in identity.flows}:
        own = potential[piece].items()
        top = {p: field.to_sympy(c) for p, c in own if sum(p[k] for k in far) == degree}
        pure = [c for powers, c in top.items() if max(powers) == degree]
        if len(pure) < len(far):
            return None
        axes.update(pure)
        mixed.update(top.values())
    domain = chain.domain
    inside = next((p for p in domain.points(_POINTS) if _all_positive(axes, p)), None)
    if inside is None:
        return None
    poles = domain.undecided(factor for c in axes for factor in divisors(c))
    domain = domain.narrowed([f if value(f, inside) > 0 else -f for f in poles])
    return domain if all(domain.sign(c) == 1 for c in mixed) else None


def _all_positive(formulas: Iterable[Expr], values: Values) -> bool:
    return all(Condition(formula).holds(values) for formula in formulas)


def _moves_gently(chain: Survey, identity: Identity, degree: int, pull: int) -> bool:
    field, potential = identity.field, identity.potential
    for flow in identity.flows:
        for rate, target, piece in flow.moves if flow.region.far else ():
            change: dict[Monomial, list[object]] = {}
            for state, own, sign in ((target, piece, 1), (flow.region.state, flow.piece, -1)):
                for powers, c in potential[own].items():
                    for key, n in power(state, powers).terms():
                        change.setdefault(key, []).append(c * field.number(sign * to_fraction(n)))
            step = max((sum(k) for k, parts in change.items() if field.total(parts)), default=None)
            if step is not None and (
                step >= degree or growth(chain.space, flow.region, rate) + 2 * step >= degree + pull
            ):
                return False
    return True


def is_stable(space: Rules, values: Values) -> bool | None:
    """Ask the mean drifts at some values. None if they do not decide."""
    try:
        return None if assess(space.substitute(to_rationals(values))).doubt else True
    except ConvergenceError:
        return False
    except InputError:
        return None


def stable_point(space: Rules, domain: Domain) -> Values | None:
    return next((p for p in domain.points(_ASSESSED) if is_stable(space, p)), None)


def bounded(space: Rules, domain: Domain, singular: Sequence[Expr]) -> Domain:
    """Take as conditions the factors across whose zeros the mean drifts change their verdict."""
    factors = [f for f in domain.undecided(singular) if f.free_symbols <= set(domain.symbols)]
    inside = stable_point(space, domain) if factors else None
    for factor in factors if inside else ():
        assert inside is not None
        gap = factor if value(factor, inside) > 0 else -factor
        if domain.sign(factor) is None and _is_border(space, domain, gap, inside):
            domain.assume(gap)
    return domain


def _is_border(space: Rules, domain: Domain, gap: Expr, inside: Values) -> bool:
    for s in parameters_in([gap]):
        if (slope := gap.diff(s)).has(s) or not value(slope, inside):
            continue
        zero = inside[s] - value(gap, inside) / value(slope, inside)
        step = _BESIDE * min(zero, abs(zero - inside[s])) * (1 if zero > inside[s] else -1)
        before, after = ({**inside, s: zero + k * step} for k in (-1, 1))
        valid = zero > 0 and domain.holds(before) and domain.holds(after)
        if valid and (is_stable(space, before), is_stable(space, after)) in _TURNS:
            return True
    return False
