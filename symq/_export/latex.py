"""Equations as LaTeX, broken into lines that fit a page. The output needs only amsmath."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import zip_longest

import sympy

from symq._algebra.nodes import ONE, Expr
from symq._algebra.numbers import to_rational
from symq._algebra.point import Axis, Point
from symq._algebra.terms import Term, Truncation
from symq._errors import InputError
from symq._export import boxes
from symq._export.boxes import COMMA, EMPTY, MINUS, NEGATIVE, PLUS, SPACE, Box, brackets, join
from symq._export.text import formula_text
from symq._export.typeset import (
    Product,
    as_product,
    decimal,
    exponent_box,
    factor_box,
    function_name,
    measure_parts,
    product,
    quotient,
    signed_terms,
    typeset,
)

_MAX_LEFT = 80.0
_INDENT = Box(r"\quad ", 10)
_EQUALS = Box(" = ", 13.4)
_TIMES = Box(r"\times ", 12.3)
_OPEN, _CLOSE = Box(r"\bigl(", 4.6), Box(r"\bigr)", 4.6)
_DIGITS = 30  # in one piece of a number that is too long for a line
_Scaled = tuple[Expr, Box]
_NESTED = 14.0  # room for the brackets and exponent around a broken part


@dataclass(frozen=True)
class _Piece:
    """Something that stays on one line, with what to add if the line breaks before it."""

    box: Box
    ends_line: Box = EMPTY
    starts_line: Box = EMPTY


def series_latex(subject: str, series: Truncation, notebook: bool = False) -> str:
    room, point = _room(subject), series.point
    terms = [_series_term(point, term, room) for term in series.terms]
    return _equation(subject, _sum([*terms, (False, [_Piece(_remainder(series))])]), notebook)


def formula_latex(subject: str, expr: Expr, approximate: bool, notebook: bool = False) -> str:
    relation = Box(r" \approx ", 13.4) if approximate else _EQUALS
    return _equation(subject, _pieces(expr, _room(subject)), notebook, relation)


def values_latex(rows: Sequence[tuple[str, Sequence[str]]], notebook: bool = False) -> str:
    """Set each measure beside its value, or its value and the half-width of an interval."""
    lines = []
    for subject, numbers in rows:
        pieces: list[_Piece] = []
        for k, number in enumerate(numbers):
            own = _number(number)
            pieces += _prefix(Box(r" \pm ", 12.3), own) if k else own
        lines += _lines(subject, pieces, _EQUALS, _MAX_LEFT)
    return _environment(lines, notebook)


def sums_latex(equations: Sequence[tuple[Sequence[_Scaled], ...]], notebook: bool) -> str:
    """Set equations between sums, whose terms are a formula times a box."""
    room, lines = boxes.style.get().width - 3 * PLUS.width - _INDENT.width, []
    for sides in equations:
        left, right = (
            _sum([((p := as_product(c)).negative, _product(p, box, room)) for c, box in side])
            or [_Piece(Box("0", 5))]
            for side in sides
        )
        lines += _broken([*left, *_prefix(_EQUALS, right)], boxes.style.get().width)
    return _environment([f"&{line}" for line in lines], notebook)


def table_latex(columns: Sequence[tuple[str, Truncation]]) -> str:
    """Set the coefficients of some series at one point side by side, for booktabs."""
    point = columns[0][1].point
    terms = sorted((term for _, s in columns for term in s.terms), key=Term.position)
    rows = {(t.degree, t.powers): _row_name(point, t) for t in terms}
    first = max(box.width for box in (Box("Term", 25), *rows.values()))
    room = (boxes.style.get().width - first - 12) / len(columns) - 12
    if room < 100 and any(typeset(t.coefficient).width + 5 > room for t in terms):
        raise InputError("the coefficients are too wide for so many columns; raise width=.")

    def cell(series: Truncation, key: object) -> list[str]:
        found = [t.coefficient for t in series.terms if (t.degree, t.powers) == key]
        if found and typeset(found[0]).width + 5 <= room:
            return [typeset(found[0]).tex]
        return _broken(_pieces(found[0], room - 35), room) if found else ["0"]

    heads = (join(EMPTY, _subject(measure)) for measure, _ in columns)
    lines = [" & ".join(["Term", *(f"${box.tex.strip()}$" for box in heads)]) + r" \\ \midrule"]
    for key, name in rows.items():
        unknown = [key[0] > s.order or key[0] in dict(s.unresolved) for _, s in columns]
        cells = [[] if out else cell(s, key) for out, (_, s) in zip(unknown, columns, strict=True)]
        for line in zip_longest([name.tex], *cells):
            lines.append(
                " & ".join(rf"$\displaystyle {x}$" if x else "" for x in line)
                + r" \\ \addlinespace"
            )
    lines[-1] = lines[-1].removesuffix(r" \addlinespace")
    opening = rf"\begin{{tabular}}{{{'l' * (len(columns) + 1)}}}"
    return "\n".join([opening, r"\toprule", *lines, r"\bottomrule", r"\end{tabular}"])


def _row_name(point: Point, term: Term) -> Box:
    if term.powers is None:
        return Box(rf"\text{{degree {term.degree}}}", 50)
    powers = [_offset_power(axis, n) for axis, n in zip(point.axes, term.powers, strict=True) if n]
    return join(SPACE, powers or [Box("1", 5)])


def _left(subject: str) -> Box | None:
    """Return the left side, unless it is so wide that it needs lines of its own."""
    box = join(EMPTY, _subject(subject))
    return box if box.width <= min(_MAX_LEFT, boxes.style.get().width / 4) else None


def _subject(subject: str) -> list[Box]:
    own = boxes.style.get().names.get(f"[{subject}]")
    return measure_parts(subject) if own is None else [own]


def _room(subject: str) -> float:
    left = _left(subject)
    return boxes.style.get().width - (left.width if left else 0) - _INDENT.width - 2 * PLUS.width


def _equation(subject: str, pieces: list[_Piece], notebook: bool, relation: Box = _EQUALS) -> str:
    left = _left(subject)
    return _environment(_lines(subject, pieces, relation, left.width if left else 0), notebook)


def _lines(subject: str, pieces: list[_Piece], relation: Box, margin: float) -> list[str]:
    left = _left(subject)
    pieces = _prefix(relation, pieces)
    if left is None:
        pieces = [*map(_Piece, _subject(subject)), *pieces]
    first, *rest = _broken(pieces, boxes.style.get().width - margin)
    return [f"{left.tex.strip() + ' ' if left else ''}&{first}", *(f"&{tex}" for tex in rest)]


def _broken(pieces: list[_Piece], room: float) -> list[str]:
    lines, line = [], pieces[0].box
    for piece in pieces[1:]:
        if line.width + piece.box.width + 5 <= room:
            line += piece.box
        else:
            lines.append(line + piece.ends_line)
            line = _INDENT + piece.starts_line + piece.box
    return [" ".join(box.tex.split()) for box in (*lines, line)]


def _environment(lines: list[str], notebook: bool) -> str:
    if notebook:
        return "$$\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}$$"
    ending = " \\displaybreak[0]\\\\\n" if len(lines) > 8 else " \\\\\n"
    return "\\begin{align*}\n" + ending.join(lines) + "\n\\end{align*}"


def _prefix(box: Box, pieces: list[_Piece]) -> list[_Piece]:
    return [replace(pieces[0], box=box + pieces[0].box), *pieces[1:]]


def _suffix(pieces: list[_Piece], box: Box) -> list[_Piece]:
    return [*pieces[:-1], replace(pieces[-1], box=pieces[-1].box + box)]


def _sum(terms: Sequence[tuple[bool, list[_Piece]]]) -> list[_Piece]:
    pieces: list[_Piece] = []
    for negative, own in terms:
        sign = (MINUS if negative else PLUS) if pieces else NEGATIVE if negative else EMPTY
        pieces += _prefix(sign, own)
    return pieces


def _pieces(expr: Expr, room: float) -> list[_Piece]:
    return _sum([(term.negative, _product(term, EMPTY, room)) for term in signed_terms(expr)])


def _series_term(point: Point, term: Term, room: float) -> tuple[bool, list[_Piece]]:
    factors = zip(point.axes, term.powers or (), strict=False)
    powers = [_offset_power(axis, n) for axis, n in factors if n]
    parts = as_product(term.coefficient)
    return parts.negative, _product(parts, join(SPACE, powers), room)


def _product(term: Product, tail: Box, room: float) -> list[_Piece]:
    """Set a fraction, moving the factors that are too long for it out onto the line."""
    top, bottom = list(term.top), list(term.bottom)
    sizes = {factor: factor_box(factor).width for factor in (*top, *bottom)}

    def head() -> Box:
        if not (top or bottom):
            return tail
        return quotient(top, bottom) + (Box(r"\,", 1.7) + tail if tail.tex else EMPTY)

    moved: list[list[_Piece]] = []
    if not (top or bottom or tail.tex):
        return [_Piece(product([]))]
    if head().width > room:
        for factors, exponent in ((top, ONE), (bottom, -ONE)):
            kept, spare = [], room - tail.width - 8
            for factor in factors:
                if sizes[factor] + 2 <= spare:
                    kept.append(factor)
                    spare -= sizes[factor] + 2
                else:
                    moved.append(_factor(factor, exponent, room))
            factors[:] = kept
    pieces = [_Piece(head())] if head().tex else []
    for first, *rest in moved:
        if pieces and first.box.tex[0].isdigit():
            first = _Piece(Box(r" \times ", 12.3) + first.box)
        elif pieces:
            first = _Piece(SPACE + first.box, starts_line=_TIMES)
        pieces += [first, *rest]
    return pieces


def _factor(factor: Expr, sign: Expr, room: float) -> list[_Piece]:
    base, exponent = factor.args if factor.is_Pow else (factor, ONE)
    whole = factor_box(factor if sign == 1 else sympy.Pow(base, -exponent, evaluate=False))
    if whole.width <= room or base.is_Symbol or room < 60:
        return [_Piece(whole)]
    opening, raised = _OPEN, exponent_box(sign * exponent)
    if base.is_Integer or base.is_Float:
        inner = _number(formula_text(base))
        if not raised.tex:
            return inner
    elif isinstance(base, sympy.factorial):
        return [_Piece(whole)]
    elif base.is_Function or isinstance(base, sympy.Min | sympy.Max):
        opening, inner = function_name(base) + _OPEN, []
        for argument in base.args:
            inner = _suffix(inner, COMMA) if inner else inner
            inner += _pieces(argument, room - _NESTED - opening.width)
    else:
        inner = _pieces(base, room - _NESTED - raised.width)
    return _suffix(_prefix(opening, inner), _CLOSE + raised)


def _number(text: str) -> list[_Piece]:
    """Cut a long number into pieces. A backslash marks one that goes on in the next line."""
    mantissa, mark, exponent = text.partition("e")
    chunks = [mantissa[k : k + _DIGITS] for k in range(0, len(mantissa), _DIGITS)]
    chunks[-1] += mark + exponent
    first, *rest = (decimal(chunk) for chunk in chunks)
    return [_Piece(first), *(_Piece(box, ends_line=Box(r"\backslash", 5)) for box in rest)]


def _offset(axis: Axis) -> Box:
    box, at = boxes.symbol(axis.symbol.name), axis.at
    if axis.infinite:
        return box + exponent_box(-ONE)
    if axis.falling:
        return typeset(at) + MINUS + box
    if at == 0:
        return box
    sign, size = (PLUS, -at) if at.could_extract_minus_sign() else (MINUS, at)
    return box + sign + (brackets(typeset(size)) if size.is_Add else typeset(size))


def _offset_power(axis: Axis, exponent: Fraction) -> Box:
    if axis.infinite:
        return boxes.symbol(axis.symbol.name) + exponent_box(to_rational(-exponent))
    base = _offset(axis) if axis.offset.is_Symbol else brackets(_offset(axis))
    return base + exponent_box(to_rational(exponent))


def _remainder(series: Truncation) -> Box:
    axes = series.point.axes
    if len(axes) == 1:
        plain = {Fraction(0): boxes.numeral("1"), Fraction(1): _offset(axes[0])}
        power = plain.get(series.remainder) or _offset_power(axes[0], series.remainder)
        return Box("O", 8) + brackets(power)
    offsets = [brackets(_offset(a), "||") if any(series.point.at) else _offset(a) for a in axes]
    size = brackets(join(PLUS, offsets)) + exponent_box(to_rational(series.remainder))
    return Box("O", 8) + brackets(size)
