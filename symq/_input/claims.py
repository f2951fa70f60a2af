"""A formula that a user wants checked, with the remainder that it may end in."""

import re
from dataclasses import dataclass
from fractions import Fraction

import sympy

from symq._algebra.expansion_point import Point
from symq._algebra.nodes import NIL, Expr, parameters_in
from symq._algebra.numbers import to_fraction
from symq._errors import InputError, quote
from symq._input.grammar import Resolver, parse
from symq._input.parameters import Reader

_REMAINDER = re.compile(r"(?:^|[+-])\s*O\s*\((?P<size>[^O]*)\)\s*$")
_DOTS = re.compile(r"[+-]\s*(?:\.\.\.|…|⋯)\s*$")
_GAP = r"\(1-(?:rho|ρ)\)"
_POWER = r"(?:(?:\^|\*\*)\(?(?P<power>-?\d{1,3})\)?)?"
_SIZE = re.compile(rf"1|(?P<inverse>1/)?{_GAP}{_POWER}")


@dataclass(frozen=True)
class Claim:
    formula: Expr
    truncated: bool = False
    point: Point | None = None
    remainder: Fraction | None = None


def read_claim(given: object, resolve: Resolver) -> Claim:
    if isinstance(given, sympy.Expr) and (order := given.getO()) is not None:
        formula = Reader().finite(given.removeO(), resolve)
        size = sympy.Add.make_args(Reader().finite(order.expr, resolve))[0]
        symbols = tuple(Reader().finite(symbol, resolve) for symbol in order.variables)
        point = Point(symbols, tuple(Reader().read(at, resolve) for at in order.point))
        degree = sum(factor.as_base_exp()[1] for factor in sympy.Mul.make_args(size) if size != 1)
        return _claim(formula, point, sympy.S(-degree if sympy.oo in point.at else degree), order)
    if not isinstance(given, str):
        return Claim(Reader().finite(given, resolve))
    if dots := _DOTS.search(given):
        return Claim(Reader().finite(given[: dots.start()], resolve), truncated=True)
    if not (found := _REMAINDER.search(given)):
        return Claim(Reader().finite(given, resolve))
    formula = Reader().finite(given[: found.start()].strip() or "0", resolve)
    offsets = [parse(text, resolve) for text in re.findall(r"\|([^|]*)\|", found["size"])]
    size = parse(re.sub(r"\|([^|]*)\|", r"(\1)", found["size"]), resolve)
    factors = [f.as_base_exp() for f in sympy.Mul.make_args(size) if not f.is_number]
    # In O((lambda/mu)^3) the small parameter is lambda, and in O(1/mu^3) it is 1/mu.
    factors = [pair for pair in factors if pair[1].is_positive] or [(1 / b, -n) for b, n in factors]
    if len(factors) != 1:
        raise _unreadable(found[0])
    ((base, degree),) = factors
    if not offsets:
        terms = sympy.Add.make_args(base)
        offsets = list(terms) if all(term.is_Symbol for term in terms) else [base]
    ends = sorted((_centre(offset, found[0]) for offset in offsets), key=lambda end: end[0].name)
    point = Point(tuple(symbol for symbol, _ in ends), tuple(at for _, at in ends))
    return _claim(formula, point, degree, found[0])


def _centre(offset: Expr, remainder: object) -> tuple[Expr, Expr]:
    """Read mu - 1 as the small parameter mu, about 1."""
    if offset.is_Symbol:
        return offset, NIL
    if (1 / offset).is_Symbol:
        return 1 / offset, sympy.oo
    rising = [s for s in parameters_in([offset]) if offset.diff(s).is_number]
    if len(rising) > 1:
        rising = [s for s in rising if offset.diff(s) == 1]
    if len(rising) != 1:
        raise _unreadable(remainder)
    return rising[0], sympy.expand(rising[0] - offset / offset.diff(rising[0]))


def _claim(formula: Expr, point: Point, degree: Expr, remainder: object) -> Claim:
    distinct = len(set(point.symbols)) == len(point.symbols)
    if not (degree.is_Rational and distinct and all(s.is_Symbol for s in point.symbols)):
        raise _unreadable(remainder)
    return Claim(formula, True, point, to_fraction(degree))


def _unreadable(remainder: object) -> InputError:
    return InputError(
        f"cannot read the remainder {quote(remainder)}; write it as O(lambda^3), "
        "O((alpha + mu)^3) or O((mu - 1)^3), in parameters that have no value."
    )


def split_heavy(formula: object) -> tuple[str, int] | None:
    """Return the terms and the order of text that ends in O(1) or in O((1 - rho)^k)."""
    found = (
        re.search(r"(?:^|[+-])\s*O\s*\(([^O]*)\)\s*$", formula)
        if isinstance(formula, str)
        else None
    )
    text = "".join(found[1].split()) if found else ""
    size = _SIZE.fullmatch(text) or _SIZE.fullmatch(f"({text})")
    if found is None or size is None:
        return None
    power = 0 if text == "1" else int(size["power"] or 1) * (-1 if size["inverse"] else 1)
    return found.string[: found.start()].strip() or "0", power - 1
