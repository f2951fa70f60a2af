"""Following the terms of a sequence of formulas whose exponents move in steps, as in x**K/y."""

from collections.abc import Sequence

import sympy

from symq._algebra.field import Field
from symq._algebra.nodes import NIL, ONE, Expr, parameters_in

_Powers = tuple[int, ...]
# The part that grows with the index, the fixed part, and the numbers in front.
Track = tuple[Expr, Expr, list[tuple[int, Expr]]]
_MAX_TERMS = 40


def split_tracks(points: Sequence[tuple[int, Expr]], index: Expr) -> list[Track] | None:
    entries = [entry for _, entry in points]
    symbols = parameters_in(entries)
    if not symbols or len(points) < 4:
        return None
    field = Field(entries)
    bottom = sympy.denom(field.to_sympy(field.convert(entries[-1])))
    common = sympy.Mul(ONE, *(f for f in sympy.Mul.make_args(bottom) if f.as_base_exp()[0].is_Add))
    splits = [field.split(field.convert(entry * common), symbols) for entry in entries]
    sums = [split for split in splits if split is not None and len(split) <= _MAX_TERMS]
    if len(sums) < len(points):
        return None

    def at(end: _Powers, step: _Powers, back: int) -> _Powers:
        return tuple(e - back * s for e, s in zip(end, step, strict=True))

    lines = []
    for end in sums[-1]:
        steps = [tuple(a - b for a, b in zip(end, before, strict=True)) for before in sums[-2]]
        steps = [step for step in steps if at(end, step, 2) in sums[-3]]
        if not steps:
            return None
        lines.append((end, min(steps, key=lambda step: sum(map(abs, step)))))
    # Where two tracks cross, their numbers add up, so only the values after that are usable.
    usable = next(
        (n for n in range(len(sums)) if len({at(*line, n) for line in lines}) < len(lines)),
        len(sums),
    )
    tracks = []
    for end, step in lines:
        numbers = [
            (
                points[-1 - n][0],
                field.to_sympy(c) if (c := sums[-1 - n].get(at(end, step, n))) else NIL,
            )
            for n in reversed(range(usable))
        ]
        growth = sympy.Mul(*(s ** (n * index) for s, n in zip(symbols, step, strict=True)))
        first = at(end, step, points[-1][0])
        fixed = sympy.Mul(*(s**n for s, n in zip(symbols, first, strict=True))) / common
        tracks.append((growth, fixed, numbers))
    return tracks
